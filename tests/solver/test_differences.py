"""The differences alone: limited outputs, flat and stray values, rounded points, and pending ones."""

import itertools
import pickle
from collections import Counter

import mpmath
import numpy as np
import pytest

import scp
from scp.methods.smooth import constants

TARGET = np.array([1.3, -0.7, 2.1])
BOX = [(-10, 10)] * 3
LIMITED = {"objective": "cost", "limits": {"load": (None, 1)}}


@pytest.fixture(autouse=True)
def without_smooth_models(monkeypatch):
    monkeypatch.setattr(constants, "MOST_VARIABLES", 0)


def bowl(x):
    return 5 + (x - TARGET) @ (x - TARGET)


def vee(x):
    return 5 + abs(x - TARGET).sum()


def solved(function, x0=(4, 4, 4), form=None, **options):
    """The result, and how often the most frequent point was told."""
    optimizer, told = scp.Optimizer(x0, values_only=True, **{"bounds": BOX, "max_calls": 900} | options), []
    while not optimizer.done:
        x = optimizer.ask()
        x = x if form is None else np.array([float(form % entry) for entry in x])
        told.append(tuple(x))
        optimizer.tell(x, function(x))
    return optimizer.result(), max(Counter(told).values())


def in_diamond(x):
    """With a load of at most 1, the least cost is 7 at (0, 0, 1), and falls by 3 for each unit of load."""
    return {"cost": 10 - x @ [1, 2, 3], "load": abs(x).sum()}


def hiding_the_cost(x):
    outputs = in_diamond(x)
    return outputs | {"cost": scp.Failure("not computed")} if outputs["load"] > 1 else outputs


def printed(x):
    return {name: float(f"{value:.6g}") for name, value in in_diamond(x).items()}


@pytest.mark.parametrize(("function", "rtol"), [(in_diamond, 1e-6), (hiding_the_cost, 1e-6), (printed, 1e-3)])
def test_a_kinked_limit_from_an_infeasible_start(function, rtol):
    result, _ = solved(function, rtol=rtol, **LIMITED)
    assert result.status == "optimal" and result.outputs["load"] <= 1
    assert result.bound <= 7 and result.fun == pytest.approx(7, rel=rtol)
    assert result.prices["load"] == pytest.approx(-3, rel=0.02)


def test_a_lower_limit_on_many_entries_in_other_units():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    normals = np.c_[np.cos(angles), np.sin(angles)]
    options = {"objective": "cost", "limits": {"room": (0, None)}, "bounds": BOX[:2]}
    result, _ = solved(lambda x: {"cost": -1e-9 * x[0], "room": 1e8 * (1 - normals @ x)}, (3, 3), **options)
    assert result.status == "optimal" and result.fun == pytest.approx(-1e-9, rel=2e-6, abs=0)
    assert result.prices["room"].sum() == pytest.approx(1e-17, rel=0.01, abs=0)


@pytest.mark.lengthy
def test_limits_with_more_digits():
    def outputs(x):
        return {"cost": x.sum(), "load": x @ x}

    result = scp.minimize(outputs, [2, 2], values_only=True, digits=40, **LIMITED)
    with mpmath.workdps(40):
        assert result.status == "optimal" and result.bound <= -mpmath.sqrt(2) <= result.fun
        assert result.gap < 1e-14


@pytest.mark.parametrize("bounds", [BOX, [(4, 4)] * 3])
def test_limits_in_conflict_are_named(bounds):
    options = {"objective": "cost", "limits": {"near": (None, 1), "far": (3, None), "idle": (None, 99)}}
    result, _ = solved(
        lambda x: {"cost": 0.5, "near": x @ x, "far": x[0], "idle": x[1]}, bounds=bounds, **options
    )
    assert result.status == "infeasible" and "'near'" in result.message and "'idle'" not in result.message


def test_a_limit_that_is_not_convex_is_named():
    result, _ = solved(lambda x: {"cost": x @ x, "load": [x[0] - 20, 5 - x @ x]}, **LIMITED)
    assert result.status == "not_convex" and "'load'[1]" in result.message


def test_a_pickle_among_limits_goes_on_alike():
    optimizer = scp.Optimizer([4, 4, 4], bounds=BOX, values_only=True, **LIMITED)
    for _ in range(18):
        optimizer.tell(x := optimizer.ask(), in_diamond(x))
    copy = pickle.loads(pickle.dumps(optimizer))
    for _ in range(12):
        x = optimizer.ask()
        assert (copy.ask() == x).all()
        optimizer.tell(x, in_diamond(x))
        copy.tell(x, in_diamond(x))


def test_inputs_that_are_rounded_unseen():
    result, _ = solved(lambda x: vee(x.round(6)))
    assert result.status == "optimal" and result.bound <= 5 <= result.fun < 5.001


@pytest.mark.lengthy
def test_coarse_unseen_steps_point_to_resolution():
    result, _ = solved(lambda x: bowl(x.round()))
    assert not result.success and "resolution" in result.message


@pytest.mark.parametrize(("x0", "penalty"), [((8, 0, 0), 1e10), ((8, 0, 0), 777.0), ((-8, 0, 0), 1e10)])
def test_a_penalty_value_counts_as_a_failure(x0, penalty):
    result, _ = solved(lambda x: penalty if x[0] > 2 else vee(x), x0)
    assert result.status == "optimal" and result.fun == pytest.approx(5, rel=2e-6)


def test_nothing_but_a_penalty_is_no_success():
    result, _ = solved(lambda x: 1e10)
    assert not result.success and "Failure" in result.message


def test_a_flat_limit_is_not_infeasible():
    result, _ = solved(lambda x: {"cost": bowl(x), "load": 1 + float(x @ x > 0.01)}, **LIMITED)
    assert result.status == "precision_limit" and "flat" in result.message and "'load'" in result.message


@pytest.mark.parametrize(("function", "least"), [(lambda x: 5.0, 5), (lambda x: max(vee(x), 7), 7)])
def test_a_true_flat_bottom_is_optimal(function, least):
    result, _ = solved(function)
    assert (result.status, result.fun) == ("optimal", least)


def with_stray(call, value):
    calls = itertools.count(1)
    return lambda x: value if next(calls) == call else bowl(x)


@pytest.mark.parametrize("call", [2, 7, 9])
def test_one_huge_value_is_asked_again(call):
    result, most_often = solved(with_stray(call, 1e10))
    assert result.status == "optimal" and result.fun == pytest.approx(5, rel=2e-6) and most_often == 2


def test_one_value_that_is_too_low_is_named():
    result, _ = solved(with_stray(7, 0.0))
    assert result.status == "not_convex" and "value of call 7 " in result.message


@pytest.mark.parametrize(("form", "error"), [("%.2f", 0.2), ("%.3e", 0.02)])
def test_stencils_stay_above_the_grid_of_rounded_points(form, error):
    result, most_often = solved(vee, form=form)
    assert result.bound <= 5 <= result.fun < 5 + error and most_often <= 4
    assert result.success or "resolution" in result.message


def mifflin_2(x):
    circle = x @ x - 1
    return -x[0] + 2 * circle + 1.75 * abs(circle)


def crescent(x):
    circle = x[0] ** 2 + (x[1] - 1) ** 2
    return max(circle + x[1] - 1, -circle + x[1] + 1)


@pytest.mark.parametrize(("function", "x0", "least"), [(mifflin_2, (-1, -1), -1), (crescent, (-1.5, 2), 0)])
def test_kinks_without_convexity(function, x0, least):
    """The problems and their optima are from Lukšan and Vlček (2000)."""
    result, _ = solved(function, x0, bounds=None, convex=False)
    assert result.status == "local_optimum" and result.fun == pytest.approx(least, abs=1e-5)
    assert result.noise < 1e-12


@pytest.mark.parametrize("log", [False, pytest.param(True, marks=pytest.mark.lengthy)])
def test_busy_workers_get_new_points_and_save_time(log):
    def calls(workers):
        optimizer, busy = scp.Optimizer([4, 4], bounds=[(0.1, 10)] * 2, values_only=True, log=log), []
        while not optimizer.done:
            busy += optimizer.ask(workers - len(busy), pending=busy)
            assert len({tuple(x) for x in busy}) == workers
            optimizer.tell(x := busy.pop(0), max(1 / x.prod(), x[0], x[1] ** 2))
        assert optimizer.result().status == "optimal" and optimizer.result().fun == pytest.approx(1, rel=2e-6)
        return optimizer.nfev

    assert calls(8) / 8 < calls(1) / 2
