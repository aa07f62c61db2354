"""Stepped variables from values, or without convexity. No more is claimed than a local optimum."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from tests.methods.test_grid import BOX, ball, least, solve, valley


def value(x):
    return valley(x)[0]


@pytest.mark.parametrize(
    "options", [{"values_only": True}, {"convex": False}, {"values_only": True, "convex": False}]
)
def test_the_run_ends_as_a_local_optimum_with_every_neighbour_tried(options):
    result, asked = solve(value if "values_only" in options else valley, **options)
    assert result.status == "local_optimum" and result.success and result.fun == least()
    assert result.bound == -math.inf and result.certificate is None
    assert {tuple(result.x + step) for step in np.r_[np.eye(3), -np.eye(3)]} <= set(map(tuple, asked))
    assert result.nfev < 80


@pytest.mark.lengthy
def test_rosenbrocks_valley_in_tenths():
    def oracle(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2

    result, _ = solve(oracle, [-1.2, 1], bounds=[(-2, 2)] * 2, resolution=0.1, values_only=True, convex=False)
    steps = np.r_[np.eye(2), -np.eye(2)] / 10
    assert result.status == "local_optimum" and result.fun <= min(oracle(result.x + step) for step in steps)
    assert result.fun < 1.1


def test_limits():
    options = {"objective": "f", "limits": {"far": (None, 4)}, "values_only": True}
    result, _ = solve(lambda x: {"f": value(x), "far": ball(x)[0]}, **options)
    assert result.status == "local_optimum" and result.fun == least(lambda x: ball(x)[0] <= 4)


@pytest.mark.lengthy
def test_a_limit_that_no_point_meets_is_not_called_infeasible():
    options = {"objective": "f", "limits": {"far": (None, 0.7)}, "values_only": True}
    result, _ = solve(lambda x: {"f": value(x), "far": ball(x)[0]}, **options)
    assert result.status == "precision_limit" and result.violation == pytest.approx(0.05)


@pytest.mark.parametrize("row", [[1, 1, 1], [3, 5, 7]])
@pytest.mark.lengthy
def test_equalities_that_no_single_step_keeps(row):
    result, asked = solve(value, constraints=LinearConstraint(row, 4, 4), values_only=True)
    assert (asked @ row == 4).all() and result.fun == least(lambda x: x @ row == 4)


@pytest.mark.lengthy
def test_separators_and_failures():
    def oracle(x):
        distance, normal = ball(x)
        return (
            scp.Separator(normal, distance - 6) if distance > 6 else scp.Failure("") if x[1] > 1 else value(x)
        )

    assert solve(oracle, values_only=True)[0].fun == least(lambda x: ball(x)[0] <= 6 and x[1] <= 1)


def test_an_oracle_that_always_fails():
    result, _ = solve(lambda x: scp.Failure("no licence"), [1, 1], bounds=[(0, 2)] * 2, values_only=True)
    assert (result.status, result.nfev) == ("oracle_failed", 9) and "no licence" in result.message


@pytest.mark.lengthy
def test_continuous_variables_are_polished_across_pickles():
    """For whole x, (x − 2.4)² + cosh(y − x/3) is least at (2, 2/3)."""
    optimizer = scp.Optimizer([-4, 4], bounds=BOX[:2], resolution=[1, 0], values_only=True, max_calls=200)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, (x[0] - 2.4) ** 2 + math.cosh(x[1] - x[0] / 3))
        optimizer = pickle.loads(pickle.dumps(optimizer)) if optimizer.nfev % 5 == 0 else optimizer
    result = optimizer.result()
    assert result.status == "local_optimum" and result.fun == pytest.approx(1.16, rel=1e-6)


@pytest.mark.lengthy
def test_a_nonlinear_equality_on_mixed_variables():
    """With x·y = 6 and whole x, x + 2y is 7 at x = 3 or 4."""

    def oracle(x):
        return {"cost": (x @ [1, 2], [1, 2]), "area": (x.prod(), x[::-1])}

    options = {"objective": "cost", "limits": {"area": (6, 6)}, "convex": False, "resolution": [1, 0]}
    result, _ = solve(oracle, [8, 5], bounds=[(1, 9), (0.1, 9)], **options)
    assert result.status == "local_optimum" and result.fun == pytest.approx(7, rel=1e-6)
