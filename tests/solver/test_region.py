"""The promise `radius`, and the region that grows without one."""

import numpy as np
import pytest

import scp
from tests.solver.oracles import (
    ORIGIN,
    TARGET,
    assert_solved,
    both_searches,
    both_shapes,
    distance,
    solve,
    squared_distance,
    within_balls,
)

pytestmark = both_searches
UNIT = TARGET / np.linalg.norm(TARGET)


@both_shapes
@pytest.mark.parametrize("away", [1.05, 1.5, 3, 1e8])
def test_a_minimiser_outside_the_radius(memory, shape, away):
    result = solve(shape(UNIT * away), radius=1, rtol=1e-6, memory=memory)
    assert (result.status, result.bound) == ("radius_too_small", -np.inf)


@both_shapes
@pytest.mark.parametrize("away", [0.5, 0.95, 1])
def test_a_minimiser_inside_the_radius_or_on_its_rim(memory, shape, away):
    assert_solved(solve(shape(UNIT * away), radius=1, memory=memory), 1)


def test_a_feasible_set_outside_the_radius(memory):
    assert solve(within_balls(TARGET + 50), radius=1, memory=memory).status == "radius_too_small"
    assert solve(distance(), radius=1, bounds=[(2, 3)] * 5, memory=memory).status == "radius_too_small"


@both_shapes
@pytest.mark.parametrize("away", [1e-3, 1, 1e3, 1e6, 1e8])
def test_the_region_grows_to_the_minimiser(memory, shape, away):
    result = solve(shape(UNIT * away), memory=memory)
    assert_solved(result, 1, 1e-8 + 1e-14 * away)
    assert (result.region.lower < UNIT * away).all() and (UNIT * away < result.region.upper).all()
    assert result.certificate.check() >= result.bound


def test_a_faint_slope_is_followed_to_its_end(memory):
    weights, target = np.array([1, 1e-9]), np.array([0, 1e8])
    result = solve(
        lambda x: (weights @ abs(x - target) + 1, weights * np.sign(x - target)), [1, 0], memory=memory
    )
    assert_solved(result, 1)


@pytest.mark.parametrize("upper", [None, np.inf, 1e20, 1e308])
def test_multipliers_bounded_only_by_zero(memory, upper):
    target = TARGET * 1e4
    result = solve(squared_distance(target), bounds=[(0, upper)] * 5, memory=memory)
    optimum = 1 + (np.minimum(target, 0) ** 2).sum()
    assert_solved(result, optimum, 2e-9 * optimum)
    assert (result.region.lower == 0).all()


def test_no_bound_is_claimed_before_the_minimiser_is_surrounded(memory):
    optimizer, oracle = scp.Optimizer(ORIGIN, memory=memory), distance(TARGET * 1e5)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, oracle(x))
        assert optimizer.result().bound <= 1


def test_a_vast_bound_is_reached(memory):
    assert_solved(solve(lambda x: (x[0], [1]), [0], bounds=[(-1e20, None)], memory=memory), -1e20, 1e11)


def test_answers_too_coarse_for_the_first_region_still_lead_out_of_it(memory):
    exact, rng = distance(UNIT * 1e6, least=1e3), np.random.default_rng(0)

    def oracle(x):
        value, slope = exact(x)
        error = (value - 1e3) * rng.random() / 10
        return scp.Value(value + error * rng.random(), slope, error)

    assert_solved(solve(oracle, memory=memory), 1e3, 2e-6)
