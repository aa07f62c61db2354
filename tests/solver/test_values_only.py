"""Values only, through ask and tell. tests/drivers/test_values_only.py has the kinds of function."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.arithmetic import arithmetic_for
from scp.methods.differences.plane import Plane, Simplex, regular_simplex

TARGET = np.array([0.3, -1.7, 2.4])
BOX = [(-5, 5)] * 3


def height(x):
    """1 at TARGET, its minimum."""
    return 1 + abs(x - TARGET).sum() + (x - TARGET) ** 2 @ [1, 4, 9]


def started(**options):
    return scp.Optimizer(np.zeros(3), values_only=True, **{"bounds": BOX, "max_calls": 2000} | options)


def finish(optimizer, function=height, calls=None):
    log = []
    while not optimizer.done and len(log) != calls:
        x = optimizer.ask()
        log.append((x, function(x)))
        optimizer.tell(*log[-1])
    return log


def assert_solved(optimizer, optimum=1, tolerance=2e-6):
    result = optimizer.result()
    assert result.status == "optimal", result.message
    assert result.bound <= optimum <= result.fun + 1e-12 <= optimum + tolerance


@pytest.fixture(scope="module")
def alone():
    optimizer = started()
    log = finish(optimizer)
    assert_solved(optimizer)
    return log


def test_a_planes_overshoot_covers_kinks_inside_its_stencil():
    random, arithmetic, largest = np.random.default_rng(0), arithmetic_for(None), 0
    for _ in range(20):
        slopes = random.normal(size=(12, 4))
        points = 1e-4 * random.normal(size=4) + 1e-3 * np.vstack([np.zeros(4), regular_simplex(4, random)])
        simplex, values = Simplex.around_first(points, arithmetic), (points @ slopes.T).max(axis=1)
        (slope,), (bend,) = simplex.fit(values[:, None])
        plane = Plane(points[0], values[0], slope, bend, simplex.tilts, 0.0)
        for y in random.normal(size=(30, 4)) * np.logspace(-5, 0, 30)[:, None]:
            allowed = plane.overshoot(0.0, y, np.zeros((4, 1)), arithmetic)
            largest = max(largest, (plane.at(y) - (slopes @ y).max()) / allowed)
    assert 0.1 < largest <= 1


def test_the_first_question_is_x0_and_asking_changes_nothing(alone):
    optimizer = started()
    assert not optimizer.ask().any()
    for x, value in alone[:30]:
        assert len({tuple(each) for each in optimizer.ask(17)}) == 17
        assert (optimizer.ask(2)[0] == x).all()
        optimizer.tell(x, scp.Value(value, None))


@pytest.mark.filterwarnings("ignore::scp.PrecisionWarning")
@pytest.mark.parametrize("digits", [None, 30])
def test_a_pickle_in_the_middle_of_a_stencil_goes_on_alike(digits):
    optimizer = started(digits=digits)
    finish(
        optimizer, lambda x: f"{float(height(x)):.6g}" if digits is None else int(1e12 * height(x)), calls=23
    )
    twin = pickle.loads(pickle.dumps(optimizer))
    logs = [
        finish(each, lambda x: int(height(x) * (1e12 if digits else 1e3)), 15) for each in (optimizer, twin)
    ]
    assert len(logs[0]) > 5 and all((x == y).all() for (x, _), (y, _) in zip(*logs, strict=True))


def test_a_recorded_run_is_resumed(tmp_path, alone):
    finish(started(record=tmp_path / "run.scp"), calls=33)
    optimizer = scp.resume(tmp_path / "run.scp")
    finish(optimizer)
    result = optimizer.result()
    assert (result.nfev, result.fun) == (len(alone), min(value for _, value in alone))
    assert result.estimated and result.certificate is None


@pytest.mark.parametrize("workers", [3, pytest.param(12, marks=pytest.mark.slow)])
def test_workers_that_answer_in_any_order(workers, alone):
    calls = []
    for random in map(np.random.default_rng, range(3)):
        optimizer, busy = started(), []
        while not optimizer.done:
            free = [tuple(x) for x in optimizer.ask(workers + len(busy)) if tuple(x) not in busy]
            busy += free[: workers - len(busy)]
            x = np.array(busy.pop(random.integers(len(busy))))
            optimizer.tell(x, height(x))
        assert_solved(optimizer)
        calls.append(optimizer.nfev)
    assert np.mean(calls) / workers < len(alone) * 0.8


def test_values_from_a_run_with_other_settings_are_not_paid_for_again(alone):
    optimizer = started(bounds=[(-4, 7)] * 3, seed=5)
    for x, value in alone:
        optimizer.tell(x, value)
    assert len(finish(optimizer)) <= len(alone) / 5
    assert_solved(optimizer)


@pytest.mark.parametrize(
    ("limits", "optimum"),
    [
        ({"bounds": [(4, 5)] * 3}, height(np.full(3, 4))),
        ({"constraints": LinearConstraint([1, 0, 0], 1.3, 1.3)}, 3),
    ],
)
def test_values_outside_new_limits_do_no_harm(limits, optimum, alone):
    optimizer = started(**limits)
    for x, value in alone:
        optimizer.tell(x, value)
    finish(optimizer)
    assert_solved(optimizer, optimum, 2e-6 * optimum)


def test_points_that_were_not_asked_give_a_head_start(alone):
    optimizer = started()
    for x in [*np.random.default_rng(0).uniform(-5, 5, (20, 3)), TARGET, TARGET, [9, 9, 9]]:
        optimizer.tell(x, height(np.array(x)))
    assert abs(optimizer.ask() - TARGET).max() < 0.5
    finish(optimizer)
    assert_solved(optimizer, tolerance=1e-12)


def test_a_far_better_value_after_the_end_withdraws_the_verdict():
    optimizer = started()
    finish(optimizer)
    optimizer.tell([4, 4, 4], -3)
    assert optimizer.result().status == "running"
    finish(optimizer, lambda x: min(height(x), -3 + abs(x - 4).sum()))
    assert optimizer.result().status == "not_convex"


@pytest.mark.parametrize("form", ["%.6g", "%.4f"])
def test_points_that_come_back_rounded(form):
    optimizer = started()
    while not optimizer.done:
        x = np.array([float(form % entry) for entry in optimizer.ask()])
        optimizer.tell(x, height(x))
    assert_solved(optimizer, tolerance=1e-3 if form == "%.6g" else 1e-2)


def test_points_that_are_snapped_to_a_coarse_grid_end_the_run():
    calls = []
    for seed in range(5):
        optimizer = started(seed=seed)
        while not optimizer.done:
            x = np.round(optimizer.ask())
            optimizer.tell(x, height(x))
        assert optimizer.result().status in ("precision_limit", "oracle_failed")
        calls.append(optimizer.nfev)
    assert np.median(calls) < 200


def test_a_simulator_that_dies_keeps_what_was_found():
    optimizer = started()
    log = finish(optimizer, calls=28)
    assert len(finish(optimizer, lambda x: scp.Failure("no licence"))) < 40
    result = optimizer.result()
    assert result.status == "oracle_failed" and "no licence" in result.message
    assert result.fun == min(value for _, value in log)


def test_separators_are_answers_too():
    optimizer = started()
    finish(optimizer, lambda x: scp.Separator(2 * x, x @ x - 1) if x @ x > 1 else x.sum())
    assert_solved(optimizer, -(3**0.5))


def test_no_question_breaks_a_linear_constraint():
    rows = LinearConstraint([[1, 1, 1], [1, -1, 0]], [-np.inf, 2], [0, 2], keep_feasible=True)
    optimizer = started(constraints=rows)
    points = np.array([x for x, _ in finish(optimizer, lambda x: (x - TARGET) @ (x - TARGET))])
    assert_solved(optimizer, 1 / 3)
    assert points.sum(axis=1).max() <= 1e-14 and abs(points @ [1, -1, 0] - 2).max() <= 1e-14


def test_the_budget_can_be_raised(alone):
    optimizer = started(max_calls=38)
    finish(optimizer)
    assert optimizer.result().status == "max_calls" and optimizer.result().bound <= 1
    optimizer.max_calls = None
    finish(optimizer)
    assert optimizer.nfev == len(alone)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((1.0, [1, 2, 3]), "one number"),
        ([1, 2], "one number"),
        (np.nan, "NaN"),
        (None, "None"),
        ("x", "real"),
    ],
)
def test_a_bad_answer_changes_nothing(answer, cause):
    optimizer = started()
    finish(optimizer, calls=3)
    x = optimizer.ask()
    before = pickle.dumps(optimizer)
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(x, answer)
    assert pickle.dumps(optimizer) == before


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(6))
def test_a_variable_whose_slope_is_lost_in_rounding_gives_no_false_bound(seed):
    optimizer = scp.Optimizer([0, 0], values_only=True, seed=seed, max_calls=2000)
    finish(optimizer, lambda x: 1000 + ((x / [1, -1e15] - 1) ** 2).sum())
    assert optimizer.result().bound <= 1000 <= optimizer.result().fun < 1000.01
