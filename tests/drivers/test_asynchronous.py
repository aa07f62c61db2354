import itertools
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import minimize

import scp
from tests.drivers.functions import BOX, TARGET, Counted, curved, dies_at_the_origin


def bowl(x):
    return 1 + ((x - TARGET) ** 2).sum()


def solve(oracle, size=3, **options):
    with ThreadPoolExecutor(size) as pool:
        return scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=pool, asynchronous=True, **options)


class FirstCallIsSlow(Counted):
    """It returns only once eight later calls have begun, which no round of two allows."""

    def __init__(self, function):
        super().__init__(function)
        self.numbers, self.released = itertools.count(), threading.Event()

    def __call__(self, x):
        number = next(self.numbers)
        if number == 8:
            self.released.set()
        assert number > 0 or self.released.wait(30)
        return super().__call__(x)


@pytest.mark.parametrize("record", [False, True])
@pytest.mark.parametrize("function", [curved, bowl])
def test_a_slow_call_holds_up_no_other_and_its_point_is_not_asked_again(function, record, tmp_path):
    oracle = FirstCallIsSlow(function)
    result = solve(oracle, 2, values_only=function is bowl, record=tmp_path / "run" if record else None)
    assert result.success and result.fun == pytest.approx(1, rel=1e-5)
    assert result.nfev == len(oracle.points)
    assert len({x.tobytes() for x in oracle.points[:9]}) == 9


def test_scipys_method_takes_the_option():
    with ThreadPoolExecutor(2) as pool:
        options = {"executor": pool, "asynchronous": True}
        result = minimize(
            FirstCallIsSlow(curved), [0, 0, 0], jac=True, method=scp.scipy_method, options=options
        )
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)


def test_every_worker_of_the_executor_is_used():
    meeting = threading.Barrier(6, timeout=30)
    assert solve(lambda x: (meeting.wait(), curved(x))[1], 6, max_calls=6).nfev == 6


@pytest.mark.parametrize("budget", [1, 4, 10])
def test_the_budget_counts_the_calls_under_way(budget):
    oracle = Counted(curved)
    result = solve(oracle, max_calls=budget)
    assert (result.status, result.nfev, len(oracle.points)) == ("max_calls", budget, budget)


def test_a_stop_keeps_the_calls_under_way():
    def stop(result):
        raise StopIteration

    result = solve(curved, callback=stop)
    assert (result.status, result.nfev) == ("stopped", 3)


@pytest.mark.lengthy
def test_a_point_that_kills_its_worker_takes_no_other_with_it(monkeypatch):
    failed, tell = [], scp.Optimizer.tell

    def noting(optimizer, x, answer):
        failed.extend([x] * isinstance(answer, scp.Failure))
        tell(optimizer, x, answer)

    monkeypatch.setattr(scp.Optimizer, "tell", noting)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        result = scp.minimize(dies_at_the_origin, np.zeros(3), bounds=BOX, executor=pool, asynchronous=True)
    assert result.success and np.array_equal(failed, [np.zeros(3)])


@pytest.mark.parametrize(("given", "cause"), [(True, "needs an executor"), ("yes", "asynchronous")])
def test_bad_uses_are_refused(given, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.minimize(curved, np.zeros(3), asynchronous=given)
