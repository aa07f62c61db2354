"""What `ask` and `tell` accept, refuse and promise."""

import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import scp
from scp.cones import Lorentz, Orthant, Product
from tests.solver.oracles import (
    BOX,
    MAXQUAD_OPTIMUM,
    ORIGIN,
    TARGET,
    assert_solved,
    both_searches,
    distance,
    finish,
    maxquad,
    solve,
    squared_distance,
)

ONES = np.ones(5)


def started(memory, calls=4):
    optimizer = scp.Optimizer(ORIGIN, bounds=BOX, memory=memory, max_calls=calls)
    finish(optimizer, squared_distance())
    optimizer.max_calls = None
    return optimizer


@both_searches
@pytest.mark.parametrize(
    ("x", "answer", "cause"),
    [
        (ORIGIN, (np.nan, ONES), "value contains NaN"),
        (ORIGIN, (np.inf, ONES), "value contains infinity"),
        (ORIGIN, (1.0, ONES * np.nan), "subgradient contains NaN"),
        (ORIGIN, (1.0, ONES * np.inf), "subgradient contains infinity"),
        (ORIGIN, (1.0, ONES * 1e300), "subgradient is too large"),
        (ORIGIN, (1.0, np.ones(4)), "subgradient has length 4"),
        (ORIGIN, (1.0, np.ones((5, 5))), "subgradient must be a vector"),
        (ORIGIN, (1.0, ONES * 1j), "subgradient must hold real numbers"),
        (ORIGIN, (None, ONES), "value must hold real numbers"),
        (ORIGIN, ("high", ONES), "value must hold real numbers"),
        (ORIGIN, (ONES, 1.0), "value must be one number"),
        (ORIGIN, 1.0, "bare number"),
        (ORIGIN, None, "answer must be"),
        (ORIGIN, [], "answer is empty"),
        (ORIGIN, (1.0, ONES, 0.1), "has 3 items"),
        (ORIGIN, scp.Separator(ORIGIN), "normal is zero"),
        (ORIGIN, scp.Value(1, ONES, error=-1), "error must not be negative"),
        (ORIGIN, [scp.Value(1, ONES), scp.Separator(ONES, np.nan)], "depth contains NaN"),
        (ONES * np.nan, (1.0, ONES), "x contains NaN"),
        (np.ones(6), scp.Failure("crash"), "x has length 6"),
    ],
)
def test_a_bad_answer_is_named_and_changes_nothing(memory, x, answer, cause):
    optimizer = started(memory)
    before = pickle.dumps(optimizer)
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(x, answer)
    assert pickle.dumps(optimizer) == before


def test_an_interrupt_inside_tell_changes_nothing(monkeypatch):
    optimizer = started("auto")
    x = optimizer.ask()
    before = pickle.dumps(optimizer)

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(scp.problem.domain.Domain, "admit", interrupt)
    with pytest.raises(KeyboardInterrupt):
        optimizer.tell(x, squared_distance()(x))
    assert pickle.dumps(optimizer) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x0": []}, "x0 has 0 variables"),
        ({"x0": np.zeros(2001)}, "from 1 to 2000"),
        ({"x0": [0, np.inf]}, "x0 contains infinity"),
        ({"x0": np.zeros((2, 2))}, "x0 must be a vector"),
        ({"x0": [[1, 2], [3]]}, "x0"),
        ({"bounds": [(0, 1)]}, "bounds must be 5 pairs"),
        ({"bounds": [(0, 1)] * 4 + [(2, 1)]}, "bounds at index 4"),
        ({"bounds": [(0, np.nan)] * 5}, "bounds contains NaN"),
        ({"radius": 0}, "radius must be positive"),
        ({"cone": "cube"}, "cone must be"),
        ({"cone": "octonion"}, "at least 26"),
        ({"cone": Lorentz(3)}, "has dimension 4"),
        ({"step": "fast"}, "step must be"),
        ({"memory": -1}, "memory must be at least 0"),
        ({"memory": "all"}, "memory must be"),
        ({"digits": 10**6}, "digits must be at most 10000"),
        ({"digits": 30.5}, "digits must be an integer"),
        ({"rtol": -1}, "rtol must not be negative"),
        ({"atol": np.nan}, "atol contains NaN"),
        ({"max_calls": -1}, "max_calls"),
        ({"seed": "a"}, "seed"),
        ({"maximize": "yes"}, "maximize"),
        ({"constraints": LinearConstraint(np.ones(3), 0, 1)}, r"constraints\[0\] has a matrix of shape"),
        ({"constraints": NonlinearConstraint(sum, 0, 1)}, "scp.minimize"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.Optimizer(**{"x0": ORIGIN, **options})


@both_searches
def test_a_zero_separator_of_positive_depth_is_infeasible(memory):
    result = solve(lambda x: scp.Separator(ORIGIN, 1), bounds=BOX, memory=memory)
    assert (result.status, result.nfev) == ("infeasible", 1)


@both_searches
@pytest.mark.parametrize("x0", [[0, 1, 2, 3, 4], np.arange(5), np.ones(5, "f"), ONES * 99, np.ones((5, 1))])
@pytest.mark.parametrize("form", [list, lambda slope: slope[:, None]])
def test_starts_and_gradients_in_any_form(memory, x0, form):
    kept = np.array(x0)
    result = solve(
        lambda x: (distance()(x)[0], form(distance()(x)[1])), x0, bounds=Bounds(-10, 10), memory=memory
    )
    assert_solved(result, 1)
    assert np.array_equal(x0, kept)


def test_the_first_question_is_x0_if_it_is_allowed():
    assert (scp.Optimizer(TARGET, bounds=BOX, memory=0).ask() == TARGET).all()
    assert (scp.Optimizer(ONES * 99, bounds=BOX).ask() == 10).all()


@both_searches
def test_the_callers_arrays_are_not_kept(memory):
    buffer, optimizer = np.zeros(5), scp.Optimizer(ORIGIN, bounds=BOX, memory=memory)
    while not optimizer.done:
        optimizer.ask().fill(np.nan)
        x = optimizer.ask()
        value, buffer[:] = squared_distance()(x)
        optimizer.tell(x, (value, buffer))
        for array in (x, buffer, optimizer.result().x, optimizer.localizer.center):
            array.fill(np.nan)
    result, clean = optimizer.result(), solve(squared_distance(), bounds=BOX, memory=memory)
    assert (result.nfev, result.fun) == (clean.nfev, clean.fun)


@both_searches
@pytest.mark.parametrize("text", ["{:.6g}", "{:.6f}", "{:.2f}"])
def test_points_that_come_back_rounded(memory, text):
    target, optimizer = TARGET * np.pi, scp.Optimizer(ORIGIN, bounds=BOX, memory=memory, max_calls=3000)
    while not optimizer.done:
        x = np.array([float(text.format(entry)) for entry in optimizer.ask()])
        optimizer.tell(x, distance(target)(x))
    result = optimizer.result()
    assert result.status == "precision_limit"
    assert result.bound <= 1 < result.fun == distance(target)(result.x)[0]
    assert result.fun < 1 + (0.2 if "2" in text else 2e-4)


@both_searches
def test_calls_in_any_order(memory):
    oracle, optimizer = distance(), scp.Optimizer(ORIGIN, bounds=BOX, memory=memory)
    for _ in range(30):
        optimizer.tell(ONES, oracle(ONES))
    optimizer.tell(ONES * 50, oracle(ONES * 50))
    while not optimizer.done:
        x = optimizer.ask()
        assert (optimizer.ask() == x).all()
        optimizer.tell(x, oracle(x))
        optimizer.tell(x, oracle(x))
    calls = optimizer.nfev
    optimizer.tell(optimizer.ask(), oracle(optimizer.ask()))
    optimizer.tell(TARGET, oracle(TARGET))
    assert_solved(optimizer.result(), 1, 0)
    assert optimizer.nfev == calls + 2


@both_searches
def test_a_point_outside_the_bounds_is_never_the_result(memory):
    optimizer = scp.Optimizer(ONES * 3, bounds=[(2, 4)] * 5, memory=memory)
    optimizer.tell(TARGET, distance()(TARGET))
    assert optimizer.result().x is None
    assert_solved(finish(optimizer, distance()), 1 + (2 - TARGET).sum(), 1e-7)


@both_searches
def test_several_cuts_from_one_evaluation(memory):
    def oracle(x):
        walls = [scp.Separator(-np.eye(5)[i], 1 - x[i]) for i in range(5)]
        return [scp.Value(*distance()(x)), *walls]

    result = solve(oracle, bounds=BOX, memory=memory)
    assert_solved(result, 1 + np.maximum(1 - TARGET, 0).sum())
    assert result.x.min() >= 1


@both_searches
def test_batches_are_distinct_and_may_be_told_in_any_order(memory):
    oracle, optimizer = maxquad(), scp.Optimizer(np.ones(10), bounds=[(-2, 2)] * 10, memory=memory)
    while not optimizer.done:
        points = optimizer.ask(4)
        assert len({tuple(point) for point in points}) == 4
        assert np.array_equal(points, optimizer.ask(4))
        assert np.array_equal(points[0], optimizer.ask())
        assert abs(np.array(points)).max() <= 2
        for x in reversed(points):
            optimizer.tell(x, oracle(x))
    assert_solved(optimizer.result(), MAXQUAD_OPTIMUM)
    assert len({tuple(point) for point in optimizer.ask(50)}) == 50


def failing_at_random(x):
    return np.random.default_rng(np.frombuffer(x.tobytes(), dtype=np.uint32)).random() < 0.3


@both_searches
@pytest.mark.parametrize(
    "fails", [failing_at_random, lambda x: x[0] > TARGET[0] + 0.1 or x[1] < TARGET[1] - 0.5]
)
def test_a_simulator_that_fails_at_some_points(memory, fails):
    failed = []

    def oracle(x):
        if not fails(x):
            return distance()(x)
        assert not any((x == point).all() for point in failed[-20:])
        failed.append(x)
        return scp.Failure("no convergence")

    assert_solved(solve(oracle, ONES, bounds=BOX, memory=memory), 1)
    assert failed


@both_searches
def test_a_simulator_that_always_fails_until_it_is_mended(memory):
    optimizer = scp.Optimizer(ORIGIN, bounds=BOX, memory=memory)
    result = finish(optimizer, lambda x: scp.Failure("licence expired"))
    assert (result.status, result.nfev, result.x) == ("oracle_failed", 25, None)
    assert "licence expired" in result.message
    optimizer.tell(optimizer.ask(), distance()(optimizer.ask()))
    assert_solved(finish(optimizer, distance()), 1)


@both_searches
def test_a_simulator_that_fails_all_around_the_minimiser(memory):
    def oracle(x):
        return scp.Failure("singular") if abs(x - TARGET).sum() < 0.5 else distance()(x)

    result = solve(oracle, bounds=BOX, memory=memory)
    assert result.status == "oracle_failed"
    assert result.bound <= 1


def test_a_cone_of_ones_own():
    cone = Product(Lorentz(2), Orthant(3))
    assert_solved(solve(distance(), radius=5, cone=cone, step="newton", memory=0), 1)


def test_numpy_error_settings_do_not_disturb_the_solver():
    with np.errstate(all="raise"):
        assert_solved(solve(squared_distance(scale=1e-150), bounds=BOX), 1e-150, 1e-158)


def test_a_result_pickles_with_its_certificate():
    result = pickle.loads(pickle.dumps(solve(distance(), bounds=BOX, max_calls=5)))
    assert result.certificate.check() >= result.bound
    assert "max_calls" in repr(result)


def test_a_bound_sought_at_the_end_of_one_budget_is_not_kept_for_the_next():
    optimizer = scp.Optimizer(np.ones(10), bounds=[(-2, 2)] * 10, max_calls=10)
    first = finish(optimizer, maxquad()).bound
    optimizer.max_calls = 40
    assert first < finish(optimizer, maxquad()).bound <= MAXQUAD_OPTIMUM
