"""Each status of docs/solver.md, on a problem that deserves it, and on a near one that does not."""

import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from verification.promises import checker
from verification.promises.problems import Problem, exactly, rounded
from verification.promises.watch import Watch, solver
from verification.statements import sampled

both_searches = pytest.mark.parametrize(("memory", "sign"), [(0, -1), ("auto", 1)])


def status(name):
    return sampled("scp status", name)


def finish(oracle, sign, n=2, **options):
    """A run on an oracle that gives the value and slope of a minimisation, or any other answer."""
    optimizer = solver().Optimizer([0] * n, maximize=sign < 0, max_calls=5000, **options)
    while not optimizer.done:
        answer = oracle(x := optimizer.ask())
        optimizer.tell(x, (sign * answer[0], sign * answer[1]) if type(answer) is tuple else answer)
    result = optimizer.result()
    assert result.success == (result.status == "optimal")
    return result


def oracle_of(problem):
    def oracle(x):
        values, slopes = problem.evaluate(exactly(x))
        return float(values.sum()), rounded(slopes.sum(axis=0), None)

    return oracle


@status("optimal")
@both_searches
def test_optimal_means_that_the_gap_meets_the_tolerance(memory, sign, plan):
    # The gap falls by a few percent a call, so a verdict that is slightly early shows at some tolerance.
    for step in range(6):
        problem = Problem(2, Random(plan.seed), curvature=Fraction(9), offset=100 * (-1) ** step)
        size = 0.1 / 1.5**step
        rtol, atol = (size / 100, 0) if step % 3 else (0, size)
        watch = Watch(problem, sign, memory=memory, rtol=rtol, atol=atol)
        watch.run()
        watch.assert_optimal()


@status("running")
def test_running_until_done(plan):
    watch = Watch(Problem(2, Random(plan.seed)))
    while not watch.optimizer.done:
        assert (watch.optimizer.result().status, watch.optimizer.result().success) == ("running", False)
        watch.tell(watch.optimizer.ask())
    assert watch.optimizer.result().status == "optimal"


@status("max_calls")
@both_searches
def test_max_calls_means_that_the_budget_is_spent(memory, sign, plan):
    watch = Watch(Problem(2, Random(plan.seed)), sign, memory=memory, max_calls=3, rtol=0, atol=1e-2)
    result = watch.run()
    assert (result.status, result.nfev, len(watch.history)) == ("max_calls", 3, 4)
    watch.optimizer.max_calls = 1000
    watch.run()
    watch.assert_optimal()


def two_discs(apart):
    """Two unit discs whose centres are this far apart must both hold the point."""

    def oracle(x):
        for center in ([0.3, 0.4], [0.3 + 0.6 * apart, 0.4 - 0.8 * apart]):
            if (excess := (x - center) @ (x - center) - 1) > 0:
                return solver().Separator(2 * (x - center), excess)
        return x[0], np.array([1.0, 0.0])

    return oracle


@status("infeasible")
@both_searches
def test_infeasible_means_that_no_point_meets_the_separators(memory, sign):
    options = {"bounds": [(-3, 3)] * 2, "memory": memory, "certify": True, "rtol": 1e-4}
    result = finish(two_discs(2 + 1e-6), sign, **options)
    assert (result.status, result.x) == ("infeasible", None)
    assert checker.check(result.certificate.to_json()) == result.certificate.check() == sign * math.inf
    assert finish(two_discs(2 - 1e-6), sign, **options).status == "optimal"


@status("infeasible")
def test_infeasible_means_that_no_point_meets_the_rows(plan):
    problem = Problem(3, Random(plan.seed)).with_active_row()
    normal, _, limit = problem.rows[0]
    problem.rows.append((-normal, -math.inf, -limit - Fraction(1, 2**20)))
    result = Watch(problem).optimizer.result()
    assert (result.status, result.nfev) == ("infeasible", 0)
    assert checker.check(result.certificate.to_json()) == result.certificate.check() == math.inf
    problem.rows[1] = (-normal, -math.inf, -limit + Fraction(1, 2**20))
    watch = Watch(problem, rtol=0, atol=1e-8)
    watch.run()
    watch.assert_optimal()


@status("unbounded")
@pytest.mark.parametrize(("memory", "sign"), [pytest.param(0, -1, marks=pytest.mark.slow), ("auto", 1)])
def test_unbounded_means_that_the_value_never_stops_falling(memory, sign):
    def valley(end):
        return lambda x: (
            abs(x[1] - 1) + max(-x[0], x[0] - 2 * end) / 1024,
            np.array([(1 if x[0] > end else -1) / 1024, np.sign(x[1] - 1)]),
        )

    result = finish(valley(math.inf), sign, memory=memory)
    assert (result.status, sign * result.bound, result.certificate) == ("unbounded", -math.inf, None)
    result = finish(valley(2.0**26), sign, memory=memory, rtol=1e-6)
    assert result.status == "optimal"
    assert sign * result.bound <= -(2**16) <= sign * result.fun


@status("precision_limit")
@both_searches
def test_precision_limit_means_that_the_gap_cannot_close(memory, sign, plan):
    error = Fraction(1, 2**10)
    for options, reachable in (({"atol": 1e-25}, 1e-12), ({"atol": 1e-5, "error": error}, 4 * error)):
        problem = Problem(1, Random(plan.seed), curvature=Fraction(1))
        result = Watch(problem, sign, memory=memory, rtol=0, max_calls=2000, **options).run()
        assert result.status == "precision_limit"
        assert options["atol"] < result.gap < reachable


@status("radius_too_small")
@both_searches
def test_radius_too_small_means_that_no_optimal_point_is_that_near(memory, sign, plan):
    problem = Problem(2, Random(plan.seed), box=None, distance=5)
    distance = math.sqrt(problem.minimiser @ problem.minimiser)
    for share, expected in ((0.1, "radius_too_small"), (0.9, "radius_too_small"), (1.01, "optimal")):
        result = finish(oracle_of(problem), sign, radius=share * distance, memory=memory, rtol=1e-4)
        assert result.status == expected


@status("not_convex")
@pytest.mark.parametrize("sign", [1, -1])
def test_not_convex_means_that_two_answers_contradict_convexity(sign, plan):
    honest, answers = oracle_of(Problem(2, Random(plan.seed), curvature=Fraction(1))), []

    def wrong_sign(x):
        value, slope = honest(x)
        answers.append((x, value, -slope))
        return value, -slope

    result = finish(wrong_sign, sign, bounds=[(-2, 2)] * 2)
    assert (result.status, result.certificate) == ("not_convex", None)
    excess = max(value + slope @ (y - x) - other for x, value, slope in answers for y, other, _ in answers)
    assert excess > 1e-6


@status("oracle_failed")
@both_searches
def test_oracle_failed_means_25_failures_in_a_row(memory, sign, plan):
    def failing(count):
        honest, calls = oracle_of(Problem(2, Random(plan.seed))), iter(range(10**6))
        return lambda x: solver().Failure("down") if 1 <= next(calls) <= count else honest(x)

    options = {"bounds": [(-2, 2)] * 2, "memory": memory, "rtol": 1e-3}
    result = finish(failing(25), sign, **options)
    assert (result.status, result.nfev) == ("oracle_failed", 26)
    assert finish(failing(24), sign, **options).status == "optimal"


@status("stopped")
def test_stopped_means_that_a_callback_ended_the_run(plan):
    def stop_at_three(result):
        if result.nfev == 3:
            raise StopIteration

    problem = Problem(3, Random(plan.seed))
    result = solver().minimize(oracle_of(problem), [0] * 3, bounds=[(-2, 2)] * 3, callback=stop_at_three)
    assert (result.status, result.success, result.nfev) == ("stopped", False, 3)
    assert result.bound <= problem.optimum < result.fun
