import multiprocessing
import os
import pickle
import sqlite3
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize

import scp
from scp.drivers.precision import dumps_by_value
from scp.drivers.scheduler import Batch, Scheduler, Work
from scp.drivers.workers import scipy_workers, workers_for
from tests.drivers.functions import BOX, TARGET, curved, dies_at_the_origin


class FirstWaitsForLast(Work):
    """Question 0 is answered only once question `last` has been."""

    def __init__(self, total, last):
        self.questions, self.told, self.last, self.released = list(range(total)), [], last, threading.Event()

    def evaluate(self, question):
        if question == 0:
            assert self.released.wait(60)
            time.sleep(0.05)
        if question == self.last:
            self.released.set()
        return -question

    def ask(self, count, running):
        asked, self.questions = self.questions[:count], self.questions[count:]
        return asked

    def tell(self, question, outcome, worker, seconds):
        assert outcome == -question
        self.told.append((question, worker, seconds))


def schedule(work, width, in_rounds):
    with ThreadPoolExecutor(width) as pool:
        Scheduler(workers_for(pool, None)).run(work, width, in_rounds=in_rounds)
    return work.told


def test_in_rounds_answers_are_told_in_the_order_asked():
    told = schedule(FirstWaitsForLast(5, last=2), 3, in_rounds=True)
    assert [entry[:2] for entry in told] == [(0, 1), (1, 2), (2, 3), (3, 1), (4, 2)]
    assert told[0][2] >= 0.05


def test_otherwise_a_slow_call_holds_up_only_its_own_worker():
    told = schedule(FirstWaitsForLast(5, last=4), 2, in_rounds=False)
    assert [entry[:2] for entry in told[:3]] == [(1, 2), (2, 2), (3, 2)]
    assert sorted(entry[:2] for entry in told[3:]) == [(0, 1), (4, 2)]


def test_an_exception_inside_a_map_loses_no_other_answer():
    batch = Batch(lambda number: 6 / number, [1, 0, 2])
    scheduler = Scheduler(scipy_workers(lambda function, tasks: list(map(function, tasks))))
    with pytest.raises(ZeroDivisionError):
        scheduler.run(batch, 3)
    assert batch.outcomes == [6, 3]


def test_one_worker_elsewhere_gives_the_same_run_as_none():
    with ThreadPoolExecutor(1) as pool:
        here, there = (scp.minimize(curved, np.zeros(3), executor=each, workers=1) for each in (None, pool))
    assert here.nfev == there.nfev and np.array_equal(here.x, there.x)


def squares(x):
    return 1 + ((x - TARGET) ** 2).sum()


@pytest.mark.parametrize("workers", [2, map])
def test_scipys_workers_are_accepted(workers):
    result = minimize(squares, np.zeros(3), bounds=BOX, method=scp.scipy_method, options={"workers": workers})
    assert result.success and result.fun == pytest.approx(1, rel=1e-5)


def test_scipys_number_of_workers_means_processes():
    scheduler = Scheduler(scipy_workers(2))
    assert os.getpid() not in scheduler.gather(eval, ["__import__('os').getpid()"] * 2)
    scheduler.close()


def test_threads_that_raise_the_precision_do_not_disturb_each_other():
    seen = set()

    def call(pause):
        with mpmath.extradps(40):
            time.sleep(pause)
            seen.add(mpmath.mp.dps)
        time.sleep(pause)
        seen.add(mpmath.mp.dps)

    found = mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        Scheduler(workers_for(pool, 50)).gather(call, [0.001, 0.02, 0.005, 0.01] * 2)
    assert seen == {50, 90}
    assert mpmath.mp.prec == found and "prec" not in vars(type(mpmath.mp))


def test_threads_that_leave_the_precision_alone_run_together_at_digits():
    meeting = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        places = Scheduler(workers_for(pool, 50)).gather(lambda _: meeting.wait(), range(3))
    assert sorted(places) == [0, 1, 2]


def test_a_script_that_imports_mpmath_can_be_sent_to_a_cluster_at_digits():
    pytest.importorskip("cloudpickle")
    script = {"__name__": "__main__"}
    exec("import mpmath\nfrom mpmath import mp, pi, sqrt\nf = lambda: (mpmath, mp, sqrt(pi))", script)
    with mpmath.workdps(50):
        assert pickle.loads(dumps_by_value(script["f"]))() == (mpmath, mpmath.mp, mpmath.sqrt(mpmath.pi))


def process_or_death(die):
    return os._exit(1) if die else os.getpid()


def test_a_replaced_pool_keeps_its_limit_of_tasks():
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as pool:
        scheduler = Scheduler(workers_for(pool, None))
        death, first, second = scheduler.gather(process_or_death, [True, False, False])
        scheduler.close()
    assert isinstance(death, scp.Failure) and first != second


def needs_its_setting(function, x):
    assert os.environ["POOL_SETTING"] == "kept"
    return function(x)


def test_a_worker_may_die_in_loky():
    loky = pytest.importorskip("loky")
    with loky.ProcessPoolExecutor(1, env={"POOL_SETTING": "kept"}) as pool:
        oracle = partial(needs_its_setting, lambda x: dies_at_the_origin(x))
        result = scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=pool)
    assert result.success and result.fun == pytest.approx(curved(TARGET)[0], rel=1e-6)


def test_a_run_file_gets_each_calls_worker_and_duration(tmp_path):
    def slow(x):
        time.sleep(0.01)
        return curved(x)

    with ThreadPoolExecutor(2) as pool:
        scp.minimize(slow, np.zeros(3), executor=pool, workers=2, max_calls=4, record=tmp_path / "run")
    with closing(sqlite3.connect(tmp_path / "run")) as connection:
        recorded = connection.execute("SELECT worker, seconds >= 0.01 FROM timings").fetchall()
    assert recorded == [(1, 1), (2, 1), (1, 1), (2, 1)]
