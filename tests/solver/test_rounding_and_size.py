"""Answers whose rounding or sheer size once led to a false verdict."""

from decimal import ROUND_DOWN, Context

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, linprog
from scipy.special import expit

import scp
from scp.problem.domain import Domain
from scp.problem.options import Options
from scp.problem.region import SearchBox
from scp.problem.settings import read_settings
from tests.solver.oracles import finish

CENTER, BOX = np.array([1.3, -0.7, 2.1]), [(-10, 10)] * 3


def printed(numbers, form="%g"):
    return np.array([float(form % each) for each in numbers]) if np.ndim(numbers) else float(form % numbers)


def quantile_regression(seed):
    """The oracle, printed with %g, and the optimum by HiGHS."""
    rng = np.random.default_rng(seed)
    count = int(rng.choice([10, 20, 30]))
    design = np.c_[np.ones(count), 1990 + np.arange(count)]
    heights = 3 + 0.1 * np.arange(count) + rng.normal(size=count)

    def oracle(x):
        weights = np.where((misses := heights - design @ x) > 0, 0.9, -0.1)
        return printed(weights @ misses), printed(-weights @ design)

    costs, rows = np.r_[0, 0, [0.9] * count, [0.1] * count], np.c_[design, np.eye(count), -np.eye(count)]
    return oracle, linprog(
        costs, A_eq=rows, b_eq=heights, bounds=[(None, None)] * 2 + [(0, None)] * 2 * count
    ).fun


@pytest.mark.parametrize("seed", [1, 8, 17, 22])
def test_a_slope_that_cancels_to_rounding_does_not_make_a_run_unbounded(seed):
    oracle, optimum = quantile_regression(seed)
    result = scp.minimize(oracle, [0, 0])
    assert result.status == "optimal" and result.bound <= optimum and result.fun <= optimum * 1.001


def test_far_cuts_of_an_unbounded_run_do_not_set_the_tolerance_within_new_bounds(tmp_path):
    def oracle(x):
        return scp.Sum([x[0] + x[1], max(x[0] - x[1], 0)], [[1, 1], np.array([1, -1]) * (x[0] > x[1])])

    optimizer = scp.Optimizer([0.3, 2], noise=1e-6, record=tmp_path / "run.scp")
    assert finish(optimizer, oracle).status == "unbounded"
    optimizer.set(bounds=[(-5, 5)] * 2)
    result = finish(optimizer, oracle)
    assert result.success and result.bound <= -10 <= result.fun < -10 + 1e-4


@pytest.mark.parametrize(("factor", "shift"), [(4.184, 0), (np.pi, 0), (1, -np.e * 60)])
@pytest.mark.parametrize("seed", range(3))
def test_values_that_are_scaled_or_shifted_after_printing(seed, factor, shift):
    center, start = np.random.default_rng(seed).normal(size=(2, 3)) * [[1], [3]]

    def oracle(x):
        away = x - center
        value, slope = 183.2354 + away @ away + abs(away).sum(), 2 * away + np.sign(away)
        return printed(value) * factor + shift, printed(slope) * factor

    result, optimum = scp.minimize(oracle, start, bounds=BOX), 183.2354 * factor + shift
    assert result.status == "optimal" and result.bound <= optimum and result.fun < optimum + 0.01 * factor


def cut_off(numbers):
    return np.vectorize(lambda number: float(Context(6, ROUND_DOWN).create_decimal_from_float(number)))(
        numbers
    )


def switched(numbers):
    return np.vectorize(lambda number: printed(number, "%.4f" if abs(number) >= 1 else "%.4e"))(numbers)


@pytest.mark.parametrize(
    ("in_value", "in_slope"),
    [
        (lambda value: printed(value, "%.10g"), lambda slope: printed(slope, "%.4g")),
        (cut_off, cut_off),
        (switched, switched),
    ],
    ids=["unlike formats", "cut off", "switched"],
)
@pytest.mark.parametrize("least", [1 / 0.7, -1 / 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_where_two_readings_fit_the_bound_holds_for_both(seed, least, in_value, in_slope):
    rows = np.random.default_rng(seed).normal(size=(5, 3))

    def oracle(x):
        away = rows @ (x - CENTER)
        return float(in_value(least + abs(away).sum())), in_slope(np.sign(away) @ rows)

    result = scp.minimize(oracle, np.zeros(3), bounds=BOX)
    assert (result.status, result.estimated) == ("optimal", False)
    assert least - 0.01 < result.certificate.check() <= least


def test_a_simulator_that_rounds_its_inputs_gets_an_estimate():
    def oracle(x):
        away = x.round(3) - CENTER * np.pi / 3
        return 5 + abs(away).sum() + away @ away, np.sign(away) + 2 * away

    result = scp.minimize(oracle, [4, 4, 4], bounds=BOX)
    assert result.success and result.estimated and result.fun < 5.02


@pytest.mark.parametrize("size", [1e50, 1e99])
def test_a_variable_of_any_size_within_bounds(size):
    result = scp.minimize(
        lambda x: (1 + (x[0] / size - 1) ** 2, [2 * (x[0] / size - 1) / size]), [0], bounds=[(0, 3 * size)]
    )
    assert result.success and result.fun == pytest.approx(1, abs=1e-8)


def test_finite_bounds_are_never_unbounded():
    result = scp.minimize(lambda x: (-x[0] / 1e40, [-1e-40]), [0], bounds=[(0, 3e60)])
    assert result.success and result.fun == pytest.approx(-3e20)


def test_an_open_side_beside_the_largest_bound_stays_within_the_range_of_points():
    settings = read_settings(Options(x0=[0, 0], bounds=[(0, 1e100), (0, None)]))
    box = SearchBox.around_start(Domain(settings), None)
    while box.can_grow:
        box = box.grown()
    assert box.upper[0] == 1e100 and 1e18 < box.upper[1] < 1e100


@pytest.mark.parametrize("weight", [1, 1 / 4])
def test_no_question_leaves_the_region_on_separable_data(weight):
    rows = np.c_[np.ones(4), [14, 15, 25, 29]] * np.array([[-1], [-1], [1], [1]])

    def oracle(x):
        assert abs(x).max() < 1e20
        return weight * np.logaddexp(0, -rows @ x).sum(), -weight * expit(-rows @ x) @ rows

    result = scp.minimize(oracle, [0, 0])
    assert result.status != "max_calls" and result.fun < 1e-12


def test_wrong_curvature_beside_huge_values_is_no_noise():
    """Brown's badly scaled function, from Moré, Garbow and Hillstrom (1981)."""

    def oracle(x):
        misses = np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])
        return misses @ misses, 2 * (misses[:2] + misses[2] * x[::-1])

    result = scp.minimize(oracle, [1, 1])
    assert result.status == "not_convex" or result.fun < 1e-6


@pytest.mark.parametrize("call", [2, 7, 11])
def test_one_stray_value_is_no_noise(call):
    calls = iter(range(1, 1000))
    result = scp.minimize(
        lambda x: 1e10 if next(calls) == call else 5 + (x - CENTER) @ (x - CENTER),
        [4, 4, 4],
        bounds=BOX,
        values_only=True,
        max_calls=400,
    )
    is_named = result.status == "not_convex" and f"call {call} " in result.message
    assert is_named or (result.success and result.fun < 5.001 and result.noise < 1e-6)


def test_a_jittering_delay_is_not_optimal_with_a_gap_as_large_as_itself():
    def delay(x):
        jitter = np.random.default_rng(x.view(np.uint64)).uniform(-0.3, 0.3)
        return 400 + 28 * np.cosh(x - CENTER).sum() + jitter

    result = scp.minimize(delay, [3, 1, 0], bounds=[(-4, 4)] * 3, values_only=True, max_calls=400)
    assert result.fun < 487 and (not result.success or result.gap < 484 / 16)


@pytest.mark.parametrize("start", [(3, 4), (0.3, 0.2), (-2, 7.5)])
def test_a_printed_constraint_with_slopes_may_be_shifted(start):
    room = {"type": "ineq", "fun": lambda x: 2.5 - printed(x @ x), "jac": lambda x: -2 * x}
    result = scp.minimize(lambda x: (x.sum(), [1, 1]), start, constraints=room)
    assert result.success and result.fun == pytest.approx(-(5**0.5), rel=1e-4)


@pytest.mark.parametrize("form", ["s <= 2.5", "2.5 - s >= 0"])
def test_a_printed_constraint_without_slopes_may_be_shifted(form):
    def size(x):
        return printed(x @ x + 0.3)

    limit = NonlinearConstraint(size, -np.inf, 2.5)
    if form != "s <= 2.5":
        limit = NonlinearConstraint(lambda x: 2.5 - size(x), 0, np.inf)
    result = scp.minimize(
        lambda x: ((x - CENTER) @ (x - CENTER), 2 * (x - CENTER)),
        [3, 2, 1],
        constraints=limit,
        bounds=BOX,
        max_calls=400,
    )
    optimum = (np.linalg.norm(CENTER) - 2.2**0.5) ** 2
    assert result.status != "not_convex" and result.bound <= optimum == pytest.approx(result.fun, rel=1e-4)
