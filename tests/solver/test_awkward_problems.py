import numpy as np
import pytest

import scp
from tests.solver.oracles import (
    BOX,
    MAXQUAD_OPTIMUM,
    ORIGIN,
    TARGET,
    assert_solved,
    both_searches,
    both_shapes,
    distance,
    finish,
    maxquad,
    solve,
    squared_distance,
    within_balls,
)

pytestmark = both_searches


def test_one_variable(memory):
    assert_solved(solve(distance(np.array([0.3])), [0], bounds=[(-1, 1)], memory=memory), 1)


@pytest.mark.parametrize("fixed", [1, 5])
def test_fixed_variables(memory, fixed):
    result = solve(distance(), bounds=[(1, 1)] * fixed + BOX[fixed:], memory=memory)
    assert_solved(result, 1 + abs(TARGET[:fixed] - 1).sum())
    assert (result.x[:fixed] == 1).all()


@pytest.mark.parametrize("region", [{}, {"radius": 1}, {"bounds": BOX}])
@pytest.mark.parametrize("least", [0, 5])
def test_a_zero_subgradient_ends_the_run_at_once(memory, region, least):
    result = solve(squared_distance(ORIGIN, least=least), memory=memory, rtol=0, atol=0, **region)
    assert (result.status, result.nfev, result.gap) == ("optimal", 1, 0)


@pytest.mark.parametrize("cone", ["ball", "simplex"])
@pytest.mark.parametrize("region", [{}, {"radius": 3}, {"bounds": [(-9, 9)] * 2}])
def test_a_flat_direction(memory, cone, region):
    optimizer = scp.Optimizer([0, 0], memory=memory, cone=cone, rtol=1e-12, **region)
    result = finish(
        optimizer, lambda x: (abs(x[0] - x[1] - 1) + 1, np.sign(x[0] - x[1] - 1) * np.array([1, -1]))
    )
    assert_solved(result, 1, 1e-12)
    assert abs(optimizer.localizer.support([1, 1])).max() < 1e3


@pytest.mark.parametrize("region", [{}, {"bounds": BOX}])
def test_a_rotated_norm_with_condition_number_1e10(memory, region):
    matrix = (
        np.geomspace(1e-10, 1, 5)[:, None] * np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    )
    result = solve(
        lambda x: (abs(matrix @ (x - TARGET)).sum(), np.sign(matrix @ (x - TARGET)) @ matrix),
        memory=memory,
        atol=2e-14,
        **region,
    )
    assert_solved(result, 0, 2e-14)


@both_shapes
@pytest.mark.parametrize("scale", [1e-150, 1e-12, 1e12, 1e150])
def test_the_scale_of_the_function_does_not_matter(memory, shape, scale):
    assert_solved(solve(shape(scale=scale), bounds=BOX, memory=memory), scale, 2e-9 * scale)


@both_shapes
@pytest.mark.parametrize("bounded", [True, False])
def test_variables_of_very_different_sizes(memory, shape, bounded):
    units = np.array([1e-6, 1e6, 1, 1e-6, 1e6])

    def oracle(x):
        value, slope = shape()(x / units)
        return value, slope / units

    bounds = list(zip(-10 * units, 10 * units, strict=True)) if bounded else None
    assert_solved(solve(oracle, bounds=bounds, memory=memory), 1)


@both_shapes
def test_a_minimiser_near_1e6(memory, shape):
    assert_solved(solve(shape(TARGET + 1e6), ORIGIN + 1e6, radius=10, memory=memory), 1, 1e-7)


@both_shapes
@pytest.mark.parametrize(("x0", "target"), [(ORIGIN, TARGET), (TARGET, ORIGIN)])
def test_an_optimum_of_zero_takes_a_normal_number_of_calls(memory, shape, x0, target):
    result = solve(shape(target, least=0), x0, bounds=BOX, memory=memory)
    assert_solved(result, 0, 1e-11)
    assert result.nfev <= 3 * solve(shape(target), x0, bounds=BOX, memory=memory).nfev


def test_a_huge_first_value_does_not_loosen_the_tolerance(memory):
    result = solve(
        lambda x: (np.cosh(x - TARGET).sum(), np.sinh(x - TARGET)),
        ORIGIN + 50,
        bounds=[(-100, 100)] * 5,
        memory=memory,
    )
    assert_solved(result, 5)


@pytest.mark.parametrize("tolerances", [{"rtol": 1e-25}, {"rtol": 0, "atol": 0}])
def test_an_unreachable_tolerance(memory, tolerances):
    result = solve(maxquad(), np.ones(10), radius=10, memory=memory, **tolerances)
    assert result.status == "precision_limit"
    assert "digits" in result.message
    assert result.bound <= MAXQUAD_OPTIMUM <= result.fun + 1e-14
    assert result.gap < 1e-12


def test_a_minimiser_in_a_corner(memory):
    def oracle(x):
        assert (x >= -0.1).all() and (x <= 1 / 3).all()
        return x @ TARGET, TARGET

    result = solve(oracle, bounds=[(-0.1, 1 / 3)] * 5, memory=memory)
    assert_solved(result, np.minimum(-0.1 * TARGET, TARGET / 3).sum())


@pytest.mark.parametrize("deep", [True, False])
@pytest.mark.parametrize("region", [{}, {"radius": 20}, {"bounds": BOX}])
def test_an_empty_feasible_set(memory, deep, region):
    result = solve(within_balls(TARGET, TARGET + 2, deep=deep), memory=memory, **region)
    assert (result.status, result.x, result.fun, result.success) == ("infeasible", None, np.inf, False)


@pytest.mark.parametrize("deep", [True, False])
@pytest.mark.parametrize(("x0", "region"), [(ORIGIN + 3, {"bounds": BOX}), (ORIGIN + 1e5, {})])
def test_a_feasible_set_known_only_by_separators(memory, deep, x0, region):
    assert_solved(solve(within_balls(TARGET, deep=deep), x0, memory=memory, **region), TARGET[0] - 1)


@pytest.mark.parametrize(
    ("oracle", "x0", "bounds"),
    [
        (lambda x: (x @ TARGET, TARGET), ORIGIN, None),
        (lambda x: (1e12 + x[0], [1]), [0], [(None, 5)]),
        (lambda x: (abs(x[1] - 1) - x[0], [-1, np.sign(x[1] - 1)]), [0, 0], None),
        (lambda x: ((x[0] - x[1]) ** 2 - x[0], [2 * (x[0] - x[1]) - 1, 2 * (x[1] - x[0])]), [0, 0], None),
        (lambda x: (-np.log(x[0]), -1 / x), [1], [(1, None)]),
    ],
)
def test_a_function_unbounded_below(memory, oracle, x0, bounds):
    result = solve(oracle, x0, bounds=bounds, memory=memory)
    assert (result.status, result.bound) == ("unbounded", -np.inf)


def test_an_infimum_that_is_not_attained(memory):
    result = solve(lambda x: (1 + 1 / x[0], -1 / x**2), [1], bounds=[(1, None)], memory=memory)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("region", [{}, {"bounds": BOX}])
@pytest.mark.parametrize(
    "oracle",
    [
        squared_distance(scale=-1),
        lambda x: (squared_distance()(x)[0], -squared_distance()(x)[1]),
        lambda x: (1e-12 * distance()(x)[0], -1e-12 * distance()(x)[1]),
    ],
)
def test_wrong_signs_are_not_convex(memory, oracle, region):
    result = solve(oracle, memory=memory, **region)
    assert (result.status, result.bound, result.certificate) == ("not_convex", -np.inf, None)


def test_a_contradiction_names_both_points_and_is_final(memory):
    optimizer = scp.Optimizer([0], bounds=[(-9, 9)], memory=memory)
    optimizer.tell([1.5], (1, [1]))
    optimizer.tell([2.25], (0, [1]))
    optimizer.tell([-3], (-10, [1]))
    result = optimizer.result()
    assert (result.status, result.fun) == ("not_convex", -10)
    assert "1.5" in result.message and "2.25" in result.message


def test_a_separator_that_cuts_off_a_feasible_point_is_not_convex(memory):
    optimizer = scp.Optimizer([0], bounds=[(-9, 9)], memory=memory)
    optimizer.tell([2], (1, [1]))
    optimizer.tell([1], scp.Separator([1]))
    assert optimizer.result().status == "not_convex"


@pytest.mark.parametrize(
    "rounded",
    [np.float32, lambda v: float(np.float32(v)), lambda v: float(f"{v:.6g}"), lambda v: float(f"{v:.6f}")],
)
def test_rounded_answers_are_not_taken_for_a_contradiction(memory, rounded):
    exact = maxquad()

    def oracle(x):
        value, slope = exact(x)
        return rounded(value), [rounded(entry) for entry in slope]

    result = solve(oracle, np.ones(10), radius=10, memory=memory)
    assert result.status in ("optimal", "precision_limit")
    assert result.fun == pytest.approx(MAXQUAD_OPTIMUM, abs=1e-5)


def test_cancellation_inside_the_oracle_is_not_taken_for_a_contradiction(memory):
    target = TARGET + 100
    result = solve(
        lambda x: (x @ x - 2 * target @ x + target @ target, 2 * (x - target)),
        target + 0.001,
        radius=1,
        memory=memory,
    )
    assert result.status in ("optimal", "precision_limit")
    assert abs(result.fun) < 1e-9


def test_the_budget_is_exact_and_can_be_raised(memory):
    oracle, optimizer = maxquad(), scp.Optimizer(np.ones(10), radius=10, memory=memory, max_calls=17)
    result = finish(optimizer, oracle)
    assert (result.status, result.nfev, result.fun) == ("max_calls", 17, oracle(result.x)[0])
    assert -np.inf < result.bound <= MAXQUAD_OPTIMUM
    optimizer.max_calls = None
    assert_solved(finish(optimizer, oracle), MAXQUAD_OPTIMUM)


def test_maximising_keeps_the_users_sign(memory):
    result = solve(distance(scale=-1), bounds=BOX, maximize=True, memory=memory)
    assert result.status == "optimal"
    assert -1 - 1e-8 < result.fun <= -1 <= result.bound
    assert result.gap == result.bound - result.fun


@pytest.mark.parametrize(("atol", "status"), [(1e-2, "optimal"), (1e-5, "precision_limit")])
@pytest.mark.parametrize("sign", [1, -1])
def test_inexact_answers_keep_the_bound_true(memory, atol, status, sign):
    rng, exact = np.random.default_rng(0), maxquad()

    def oracle(x):
        value, slope = exact(x)
        return scp.Value(sign * (value + 1e-3 * rng.random()), sign * slope, error=1e-3)

    result = solve(oracle, np.ones(10), radius=10, atol=atol, memory=memory, maximize=sign < 0)
    assert result.status == status
    assert sign * result.bound <= MAXQUAD_OPTIMUM <= sign * result.fun < MAXQUAD_OPTIMUM + 1e-2
