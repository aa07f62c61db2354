"""Stepped variables with slopes. Optima come from enumeration, closed forms or HiGHS."""

import itertools
import math
import pickle
import runpy
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from benchmarks.whole_families import FAMILIES, generate, outer_approximation
from scp.methods.grid import constants

ROWS = np.array([[2.0, 1, -1], [1, -3, 2], [1, 1, 1], [-1, 2, 2]]) / 3
TARGET = np.array([1.37, -0.61, 2.44])
BOX = [(-4, 4)] * 3
POINTS = np.array(list(itertools.product(range(-4, 5), repeat=3)), dtype=float)


def parts(x):
    """Two squares and two kinks."""
    z = ROWS @ (x - TARGET)
    return np.r_[z[:2] ** 2, abs(z[2:])] + 1, np.r_[2 * z[:2], np.sign(z[2:])][:, None] * ROWS


def valley(x):
    values, slopes = parts(x)
    return values.sum(), slopes.sum(axis=0)


def least(is_allowed=lambda x: True):
    return min(valley(x)[0] for x in POINTS if is_allowed(x))


def solve(oracle, x0=(-4, 4, -4), **options):
    """The result, and the points asked. None is asked twice."""
    optimizer, asked = scp.Optimizer(x0, **{"bounds": BOX, "resolution": 1, "max_calls": 300} | options), []
    while not optimizer.done:
        asked.append(x := optimizer.ask())
        optimizer.tell(x, oracle(x))
    assert len(set(map(tuple, asked))) == len(asked)
    return optimizer.result(), np.array(asked)


def assert_proved(result, optimum, slack=1e-9):
    assert result.status == "optimal", result.message
    assert result.fun == pytest.approx(optimum, rel=slack)
    assert optimum - 2 * slack * abs(optimum) <= result.bound <= result.certificate.check()
    assert result.certificate.check() <= optimum + 1e-13 * abs(optimum)


def test_the_optimum_is_proved_by_a_tree_and_nothing_is_printed(capfd):
    result, asked = solve(valley)
    assert_proved(result, least())
    assert least() > 4.1 and len(result.certificate.tree) > 1
    assert (asked % 1 == 0).all() and result.nfev < 25
    assert scp.Certificate.from_json(result.certificate.to_json()).check() == result.certificate.check()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "family", [pytest.param(name, marks=[pytest.mark.lengthy] * (name != "stock")) for name in FAMILIES]
)
@pytest.mark.parametrize("is_mixed", [False, True])
def test_families_agree_with_outer_approximation(family, is_mixed):
    problem = generate(family, 4, seed=7)
    problem = problem.half_continuous() if is_mixed else problem
    bounds = [(0, high) for high in problem.upper]
    result, _ = solve(problem.oracle, [0] * 4, bounds=bounds, resolution=problem.steps)
    optimum = outer_approximation(problem, 1e-6, 200)[1]
    assert result.status == "optimal" and result.fun == pytest.approx(optimum, rel=2e-6)
    assert result.certificate.check() <= optimum * (1 + 1e-13)


def test_points_print_as_decimals_and_the_start_moves_to_the_grid():
    def oracle(x):
        return abs(x[0] - 0.0712) + (x[1] - 1) ** 2 + math.pi, [np.sign(x[0] - 0.0712), 2 * (x[1] - 1)]

    result, asked = solve(oracle, [0.5649, 0.04], bounds=[(0, 1), (0, 0.3)], resolution=[0.01, 0.1])
    assert asked[0].tolist() == [0.56, 0] and repr(result.x.tolist()) == "[0.07, 0.3]"
    assert all(len(repr(entry)) <= 4 for entry in asked.ravel().tolist())
    assert_proved(result, 0.4912 + math.pi)


@pytest.mark.parametrize(
    ("row", "low", "high"), [([1, 2, 1], -np.inf, 0), ([3, 5, 7], 4, 4), ([0.1, 0.2, 0.1], -np.inf, 0.3)]
)
def test_linear_constraints_hold_as_they_were_meant(row, low, high):
    def holds(x):
        return low - 1e-9 <= np.dot(row, x) <= high + 1e-9

    result, asked = solve(valley, constraints=LinearConstraint(row, low, high))
    assert all(map(holds, asked))
    assert_proved(result, least(holds))


@pytest.mark.parametrize("options", [{}, {"values_only": True}, {"convex": False}, {"bounds": None}])
def test_constraints_that_hold_no_grid_point_cost_no_call(options):
    result, _ = solve(valley, constraints=LinearConstraint([2, 4, 6], 3, 3), **options)
    assert (result.status, result.nfev) == ("infeasible", 0) and "No point of the grid" in result.message
    if not options:
        assert result.certificate.check() == math.inf


def ball(x, center=(-1.5, 0.5, 0.5)):
    return (x - center) @ (x - center), 2 * (x - center)


@pytest.mark.parametrize("depth", [0, 1])
def test_separators(depth):
    def oracle(x):
        distance, normal = ball(x)
        return scp.Separator(normal, depth * (distance - 4)) if distance > 4 else valley(x)

    assert_proved(solve(oracle)[0], least(lambda x: ball(x)[0] <= 4))


def test_a_limit_that_only_points_between_the_grid_meet():
    result, _ = solve(lambda x: {"f": valley(x), "far": ball(x)}, objective="f", limits={"far": (None, 0.7)})
    assert result.status == "infeasible" and "'far'" in result.message
    assert result.certificate.check() == math.inf and result.certificate.limits


def test_a_limit_on_mixed_variables_has_its_price():
    """x + 4y with 1/x + 1/y ≤ b has y = 1/(b − 1/x). For b = 0.8 the best whole x is 4."""

    def oracle(x):
        return {"mass": (x @ [1, 4], [1, 4]), "sag": ((1 / x).sum(), -1 / x**2)}

    options = {"objective": "mass", "limits": {"sag": (None, 0.8)}, "resolution": [1, 0]}
    result, _ = solve(oracle, [9, 9], bounds=[(1, 10)] * 2, **options)
    assert_proved(result, 4 + 4 / 0.55)
    assert result.prices["sag"] == pytest.approx(-4 / 0.55**2, rel=1e-3)


@pytest.mark.lengthy
def test_ties_of_a_linear_cost_need_no_boxes_of_their_own():
    prices, loads = np.array([3.0, 5, 2, 7]), np.arange(1, 5)

    def oracle(x):
        return {"cost": (prices @ x, prices), "sag": ((loads / (1 + x)).sum(), -loads / (1 + x) ** 2)}

    options = {"objective": "cost", "limits": {"sag": (None, 1.7)}, "resolution": 0.01}
    result, _ = solve(oracle, [3] * 4, bounds=[(0, 20)] * 4, **options)
    without_grid = np.sqrt(prices * loads).sum() ** 2 / 1.7 - prices.sum()
    assert_proved(result, math.ceil(without_grid * 100) / 100)


def test_sums_and_maximisation():
    result, _ = solve(lambda x: scp.Sum(*(-each for each in parts(x))), maximize=True)
    assert result.status == "optimal" and result.fun == pytest.approx(-least())
    assert result.certificate.parts == 4 and result.certificate.check() >= -least()


@pytest.mark.lengthy
def test_open_bounds_grow_until_the_proof_holds_everywhere():
    shift = np.array([300, -2000, 0])
    assert_proved(solve(lambda x: valley(x - shift), [0, 0, 0], bounds=None)[0], least())


@pytest.mark.parametrize("options", [{}, {"values_only": True}])
def test_a_value_that_falls_for_ever_is_unbounded(options):
    answer = (lambda x: -x[0]) if options else (lambda x: (-x[0], [-1]))
    assert solve(answer, [0], bounds=[(0, None)], **options)[0].status == "unbounded"


def test_declared_noise_keeps_the_bound_true():
    def oracle(x):
        value, slope = valley(x)
        return value + 0.01 * math.cos(x @ [17, 29, 43]), slope

    result, _ = solve(oracle, noise=0.01)
    assert result.status == "optimal" and least() - 0.1 < result.certificate.check() <= least()


@pytest.mark.lengthy
def test_rounded_slopes_are_allowed_for_box_by_box():
    def oracle(x):
        value, slope = valley(x * math.pi / 3)
        return float(f"{value:.6g}"), [float(f"{entry * math.pi / 3:.6g}") for entry in slope]

    result, _ = solve(oracle, bounds=[(-1000, 1000)] * 3)
    optimum = min(valley(x * math.pi / 3)[0] for x in POINTS)
    assert result.status == "optimal" and optimum - 1e-4 < result.certificate.check() <= optimum
    assert any(term.slope_error for term in result.certificate.terms)


def test_a_claim_that_rests_on_a_far_cut_is_checked():
    """The cuts at 0 and 20 prove that 0 is best, but the function goes on falling from there."""

    def oracle(x):
        return (-x[0], [-1]) if x[0] < 10 else (x[0] / 2 - 0.3, [0.5])

    optimizer = scp.Optimizer([0], bounds=[(-20, 20)], resolution=1)
    for x in ([20], [0.0]):
        optimizer.tell(x, oracle(x))
    assert not optimizer.done and optimizer.ask() == [1]
    optimizer.tell([1], oracle([1]))
    assert optimizer.result().status == "not_convex"


def test_failures_away_from_the_optimum_do_no_harm():
    assert_proved(solve(lambda x: scp.Failure("mesh") if x[0] > 2 or x[2] < -3 else valley(x))[0], least())


def test_a_failure_at_the_optimum_is_no_success_until_it_is_mended():
    optimizer = scp.Optimizer([0, 0, 0], bounds=BOX, resolution=1)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, scp.Failure("licence") if valley(x)[0] == least() else valley(x))
    result = optimizer.result()
    assert result.status == "oracle_failed" and "licence" in result.message
    assert result.bound <= least() < result.fun
    while optimizer.result().status != "optimal" and optimizer.nfev < 100:
        optimizer.tell(x := optimizer.ask(), valley(x))
    assert_proved(optimizer.result(), least())


@pytest.mark.lengthy
def test_a_tree_that_grows_too_large_leaves_a_true_bound(monkeypatch):
    problem, options = generate("bowl", 6), {"bounds": [(0, 12)] * 6}
    optimum = solve(problem.oracle, [0] * 6, **options)[0].fun
    monkeypatch.setattr(constants, "most_boxes", lambda digits: 5)
    result, _ = solve(problem.oracle, [0] * 6, **options)
    assert result.status == "precision_limit" and "grew too large" in result.message
    assert -math.inf < result.bound <= result.certificate.check() < optimum


def test_a_run_that_is_cut_short_has_a_true_bound_from_a_tree():
    result, _ = solve(valley, max_calls=solve(valley)[0].nfev - 1)
    assert result.status == "max_calls" and result.certificate.tree
    assert result.bound <= result.certificate.check() <= least()


def test_a_pickled_run_goes_on_as_if_nothing_had_happened():
    optimizer, (whole, asked) = scp.Optimizer([-4, 4, -4], bounds=BOX, resolution=1), solve(valley)
    for x in asked:
        assert (optimizer.ask() == x).all()
        optimizer.tell(x, valley(x))
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert optimizer.result().certificate == whole.certificate


@pytest.mark.lengthy
def test_workers_never_share_a_point():
    asked = []
    with ThreadPoolExecutor(4) as pool:
        options = {"bounds": BOX, "resolution": 1, "executor": pool, "asynchronous": True}
        result = scp.minimize(lambda x: asked.append(tuple(x)) or valley(x), [0, 0, 0], **options)
    assert len(set(asked)) == len(asked)
    assert_proved(result, least())


def test_a_small_grid_runs_out_of_points():
    optimizer = scp.Optimizer([0, 0], bounds=[(0, 1)] * 2, resolution=1)
    points = optimizer.ask(9)
    assert sorted(map(tuple, points)) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert optimizer.ask(1, pending=points) == []


def test_an_answer_off_the_grid_gives_a_cut_but_is_never_the_result():
    optimizer = scp.Optimizer([0, 0, 0], bounds=BOX, resolution=1)
    optimizer.tell(TARGET + 0.01, valley(TARGET + 0.01))
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), valley(x))
    assert_proved(optimizer.result(), least())


@pytest.mark.lengthy
def test_forty_digits():
    """(x − 1/3)² + (y − x/7)² + 1 for x in tenths up to the float 0.3 is 1 + 1/900."""

    def oracle(x):
        near, tied = x[0] - mpmath.mpf(1) / 3, x[1] - x[0] / 7
        return near**2 + tied**2 + 1, [2 * near - 2 * tied / 7, 2 * tied]

    result = scp.minimize(oracle, [0, 1], bounds=[(-1, 0.3), (-1, 1)], resolution=[0.1, 0], digits=40)
    assert result.status == "optimal"
    assert 0 <= Fraction(901, 900) - result.certificate.check() < Fraction(1, 10**30)


@pytest.mark.lengthy
def test_a_step_far_below_the_tolerance_costs_next_to_nothing():
    calls = {None: 0, 1e-11: 0}
    for family, step in itertools.product(("queues", "regression", "log_sum_exp"), calls):
        problem = generate(family, 4)
        bounds = [(0, high) for high in problem.upper]
        result, _ = solve(problem.oracle, [0] * 4, bounds=bounds, resolution=step, rtol=1e-6)
        assert result.status == "optimal"
        calls[step] += result.nfev
    assert calls[1e-11] <= 1.1 * calls[None]


@pytest.mark.lengthy
def test_the_example_agrees_with_highs(capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "whole_units.py"))
    result, whole = example["main"](), example["solve_at_once"]()
    assert result.status == "optimal" and result.fun == pytest.approx(whole.fun, rel=1e-8)
    assert result.x.tolist() == whole.x[:5].round().tolist()


@pytest.mark.parametrize(("step", "price"), [(1, 137), (0.5, 1), (0.5, 12.35)])
def test_exact_values_that_are_as_short_as_their_points_are_not_taken_for_rounded(step, price):
    def oracle(x):
        rows = (3 * ROWS).round()
        misses = rows @ x - [7, -112, 5, 3]
        return price * (misses @ misses), price * 2 * misses @ rows

    result, _ = solve(oracle, resolution=step, bounds=[(-4 * step, 4 * step)] * 3)
    assert_proved(result, min(oracle(x * step)[0] for x in POINTS))


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(6))
def test_mixed_variables_under_a_limit_with_six_digits(seed):
    center = np.random.default_rng(seed).uniform(-2, 0.5, 3)

    def printed(value, slope):
        return float(f"{value:.6g}"), [float(f"{entry:.6g}") for entry in slope]

    def oracle(x, form):
        return {"f": form(*valley(x)), "far": form(*ball(x, center))}

    options = {"objective": "f", "limits": {"far": (None, 3)}, "resolution": [1, 1, 0]}
    result, _ = solve(lambda x: oracle(x, printed), **options)
    slices = [(x[:2], 3 - ball(x[:2], center[:2])[0]) for x in POINTS[::9]]
    optimum = min(
        valley(np.append(steps, last))[0]
        for steps, room in slices
        for last in (center[2] + np.linspace(-1, 1, 201) * room**0.5 if room > 0 else [])
    )
    assert result.status == "optimal" and result.bound <= optimum and result.fun <= optimum + 1e-3
