"""Named outputs with limits. The optima and the prices come from closed forms and from HiGHS."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy.optimize import linprog

import scp
from tests.solver.oracles import finish, solve

BOX = [(-5, 5)] * 3
COST = np.array([1.0, -2.0, 2.0])


def ball(x, cost=1.0, size=1.0):
    """The least of COST·x with |x|² ≤ r is −3·√r, at the price −1.5/√r."""
    return {"cost": (cost * COST @ x, cost * COST), "size": (size * x @ x, size * 2 * x)}


def within(limit=4, oracle=ball, **options):
    options = {"bounds": BOX, "limits": {"size": (None, limit)}} | options
    return solve(oracle, [3.0, 3.0, 3.0], objective="cost", **options)


def assert_proved(result, optimum, error=1e-8):
    assert result.status == "optimal", result.message
    assert result.fun == pytest.approx(optimum, rel=error) and result.violation == 0
    assert optimum - error * abs(optimum) <= result.certificate.check() <= optimum + 1e-14 * abs(optimum)


@pytest.mark.parametrize("memory", ["auto", 0])
def test_a_limit_binds_at_its_price(memory):
    result = within(memory=memory, rtol=1e-8)
    assert_proved(result, -6)
    assert result.outputs == {"cost": result.fun, "size": result.x @ result.x} and result.outputs["size"] <= 4
    assert result.prices == {"size": pytest.approx(-0.75, rel=1e-3)}


@pytest.mark.parametrize(("cost", "size"), [(8e-12, 2e8), (2e8, 8e-12)])
def test_each_output_has_its_own_scale(cost, size):
    result = within(4 * size, lambda x: ball(x, cost, size))
    assert_proved(result, -6 * cost)
    assert result.prices["size"] == pytest.approx(-0.75 * cost / size, rel=1e-3)


def test_maximising_above_a_lower_limit():
    result = within(oracle=lambda x: ball(x, -1, -1), limits={"size": (-4, np.inf)}, maximize=True)
    assert result.success and result.fun == pytest.approx(6) and result.certificate.check() >= 6
    assert result.prices["size"] == pytest.approx(-0.75, rel=1e-3)


@pytest.mark.parametrize("rows", [8, 300])
def test_an_array_between_two_limits_against_highs(rows):
    random = np.random.default_rng(rows)
    matrix, lower, upper = random.normal(size=(rows, 3)), -1 - random.random(rows), 1 + random.random(rows)
    known = linprog(COST, np.vstack([matrix, -matrix]), np.r_[upper, -lower], bounds=BOX)
    result = within(oracle=lambda x: ball(x) | {"sag": (matrix @ x, matrix)}, limits={"sag": (lower, upper)})
    assert_proved(result, known.fun)
    prices = known.ineqlin.marginals
    assert result.prices["sag"] == pytest.approx(prices[:rows] - prices[rows:], abs=1e-5)
    assert result.outputs.keys() == {"cost", "size", "sag"} and result.outputs["sag"].shape == (rows,)


def test_a_limit_that_is_never_broken_may_have_either_curvature():
    assert_proved(within(limits={"size": (-1, 4)}), -6)


def test_sums_as_the_objective_and_as_a_limited_output():
    def oracle(x):
        return {"cost": scp.Sum(COST * x, np.diag(COST)), "size": scp.Sum(x * x, np.diag(2 * x))}

    result = within(oracle=oracle)
    assert result.success and result.fun == pytest.approx(-6) and result.certificate.check() <= -6


def test_thirty_digits():
    with mpmath.workdps(30):
        result = within(
            oracle=lambda x: {"cost": (x @ [1, -2, 2], [1, -2, 2]), "size": (x @ x, 2 * x)}, digits=30
        )
        assert result.success and abs(result.fun + 6) < 1e-21 and result.certificate.check() <= -6


def test_six_printed_digits_give_a_true_bound():
    def printed(x):
        short = np.vectorize(lambda number: float(f"{number:g}"))
        return {
            name: (float(short(value + np.e)), short(slopes))
            for name, (value, slopes) in ball(x, np.pi).items()
        }

    result = within(6.71828, printed)
    optimum = np.e - 3 * np.pi * (6.71828 - np.e) ** 0.5
    assert result.success and result.certificate.check() <= optimum and result.fun - optimum < 1e-3


def test_limits_in_conflict_are_named():
    def oracle(x):
        return ball(x) | {"reach": (x[0], np.eye(3)[0]), "idle": (x[1], np.eye(3)[1])}

    result = within(oracle=oracle, limits={"size": (None, 1), "reach": (2, None), "idle": (None, 100)})
    assert result.status == "infeasible" and result.certificate.check() == np.inf
    assert "'size'" in result.message and "'reach'" in result.message and "idle" not in result.message
    assert result.violation == max(result.x @ result.x - 1, 2 - result.x[0]) > 0
    assert result.fun == np.inf and result.prices is None


def test_limits_that_leave_a_single_point():
    """The first constrained example in Dakota's manual."""

    def text_book(x):
        slopes = [[2 * x[0], -0.5], [-0.5, 2 * x[1]]]
        return {"cost": (((x - 1) ** 4).sum(), 4 * (x - 1) ** 3), "g": (x * x - x[::-1] / 2, slopes)}

    result = solve(
        text_book, [0.9, 1.1], bounds=[(0.5, 5.8), (-2.9, 2.9)], objective="cost", limits={"g": (None, 0)}
    )
    assert_proved(result, 0.125)


def test_an_error_declared_with_a_limited_output_ends_the_run():
    result = within(oracle=lambda x: ball(x) | {"size": scp.Value(x @ x, 2 * x, 1e-4)}, max_calls=100)
    assert result.success and -6.001 < result.bound <= -6 <= result.fun < -5.999


def test_answers_without_the_objective_are_no_failures_under_wider_limits():
    def lazy(limit):
        return lambda x: ball(x) | ({"cost": scp.Failure("skipped")} if x @ x > limit else {})

    optimizer = scp.Optimizer([3, 3, 3], bounds=BOX, objective="cost", limits={"size": (None, 4)})
    calls = finish(optimizer, lazy(4)).nfev
    optimizer.set(limits={"size": (None, 36)})
    kept = optimizer._search.evidence.answers
    assert optimizer.nfev == calls > len(kept) and not any(answer.failure for answer in kept)
    assert_proved(finish(optimizer, lazy(36)), -18)


def test_the_objective_may_be_missing_where_a_limit_is_broken():
    result = within(oracle=lambda x: ball(x) | ({"cost": scp.Failure("skipped")} if x @ x > 4 else {}))
    assert_proved(result, -6)


def test_an_output_that_is_never_computed_counts_as_a_failure():
    result = within(oracle=lambda x: ball(x) | {"size": scp.Failure("no mesh")})
    assert result.status == "oracle_failed" and "size: no mesh" in result.message


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ({"cost": (1.0, COST)}, "no output 'size'"),
        ({"size": (1.0, COST)}, "no output 'cost'"),
        ({"cost": (1.0, COST), "size": ([1.0, 2.0], [COST, COST])}, "'size' has changed from 1 to 2"),
        ({"cost": (1.0, COST), "size": (1.0, [1, 2])}, "'size'.*length 2"),
        ({"cost": (1.0, COST), "size": (np.nan, COST)}, "'size'.*NaN"),
        ({"cost": 1.0, "size": (1.0, COST)}, "'cost' has no slopes"),
        ({"cost": (1.0, COST), "size": 9.0}, "'size' breaks its limit, but has no slopes"),
        ((1.0, COST), "dict of named outputs"),
    ],
)
def test_a_bad_answer_names_its_output_and_changes_nothing(answer, cause):
    optimizer = scp.Optimizer([1, 1, 1], objective="cost", limits={"size": (None, 4)})
    optimizer.tell(x := optimizer.ask(), ball(x))
    before = pickle.dumps(optimizer)
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(x, answer)
    assert pickle.dumps(optimizer) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": None}, "needs objective"),
        ({"limits": {"size": 4}}, "must be a pair"),
        ({"limits": {"size": (5, 4)}}, "leave no room"),
        ({"limits": {"size": (4, 4)}}, "convex=False"),
        ({"limits": {"size": (4, 4)}, "convex": False, "digits": 30}, "only without digits"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.Optimizer([1, 1, 1], **{"objective": "cost", "limits": {"size": (None, 4)}} | options)


def test_a_pickled_copy_asks_the_same_points():
    original = scp.Optimizer([3, 3, 3], bounds=BOX, objective="cost", limits={"size": (None, 4)})
    for _ in range(8):
        twin, x = pickle.loads(pickle.dumps(original)), original.ask()
        for optimizer in (twin, original):
            optimizer.tell(x, ball(x))
        assert np.array_equal(twin.ask(), original.ask())


def test_limits_and_the_objective_change_with_every_answer_kept():
    optimizer = scp.Optimizer([3, 3, 3], bounds=BOX, objective="cost", limits={"size": (None, 4)})
    calls = finish(optimizer, ball).nfev
    optimizer.set(limits={"size": (None, 9)})
    assert optimizer.nfev == calls and optimizer.result().fun <= -6 + 1e-6
    assert_proved(finish(optimizer, ball), -9)
    optimizer.set(objective="size", limits={"cost": (None, -3)})
    assert_proved(finish(optimizer, ball), 1)
    with pytest.raises(ValueError, match="no output 'mass'"):
        optimizer.set(limits={"mass": (None, 1)})
    assert optimizer.result().success


def test_memory_does_not_grow_with_the_run():
    optimizer, sizes = scp.Optimizer([0, 0, 0], bounds=BOX, objective="cost", limits={"size": (None, 4)}), []
    for points in np.random.default_rng(0).uniform(-3, 3, (2, 95, 3)):
        for x in points:
            optimizer.tell(x, ball(x))
        sizes.append(len(pickle.dumps(optimizer)))
    assert sizes[1] < 1.15 * sizes[0]
