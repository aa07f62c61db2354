import multiprocessing
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import mpmath
import numpy as np
import pytest

import scp
from scp.drivers.precision import Parcel, call_at_digits, working_digits
from tests.drivers.functions import BOX, Counted, curved, dies_at_the_origin, dies_once, distance_to_thirds


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask_client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


def assert_same_as_an_undisturbed_run(result):
    with ThreadPoolExecutor(1) as pool:
        undisturbed = scp.minimize(curved, np.zeros(3), bounds=BOX, executor=pool)
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)
    assert result.nfev == undisturbed.nfev and np.array_equal(result.x, undisturbed.x)


def assert_solves_to_many_digits(executor):
    found = mpmath.mp.prec
    result = scp.minimize(distance_to_thirds, [0, 1], radius=2, digits=50, executor=executor)
    assert mpmath.mp.prec == found
    with mpmath.workdps(50):
        assert result.success and abs(result.fun - mpmath.mpf(1) / 7) < 1e-30


def test_points_are_evaluated_at_the_same_time(threads):
    meeting = threading.Barrier(3, timeout=60)

    def oracle(x):
        meeting.wait()
        return curved(x)

    result = scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=threads, workers=3)
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("budget", [1, 4, 10])
def test_the_budget_is_exact(threads, budget):
    oracle = Counted(curved)
    result = scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=threads, max_calls=budget)
    assert result.status == "max_calls"
    assert result.nfev == len(oracle.points) == budget


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: (1.0, [0, 0])])
def test_a_fault_at_one_point_loses_no_other_answer(threads, fault):
    with pytest.raises((ZeroDivisionError, ValueError)) as caught:
        scp.minimize(lambda x: curved(x) if x.any() else fault(), np.zeros(3), bounds=BOX, executor=threads)
    assert caught.value.partial_result.nfev == 3


def test_ctrl_c_keeps_the_answers_that_were_waiting_their_turn():
    def oracle(x):
        if not x.any():
            raise KeyboardInterrupt
        return curved(x)

    class Finishing(ThreadPoolExecutor):
        def submit(self, *task):
            future = super().submit(*task)
            future.exception()
            return future

    with Finishing(1) as pool:
        result = scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=pool)
    assert (result.status, result.nfev) == ("stopped", 3)


def test_digits_in_threads(threads):
    assert_solves_to_many_digits(threads)


def test_digits_in_processes(processes):
    assert_solves_to_many_digits(processes)
    assert processes.submit(eval, "__import__('mpmath').mp.dps").result() == 15


def test_a_thread_that_finishes_does_not_lower_the_precision_of_another():
    found = mpmath.mp.prec
    first, second = working_digits(50), working_digits(50)
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    still = mpmath.mp.dps
    second.__exit__(None, None, None)
    assert (still, mpmath.mp.prec) == (50, found)


class PrecisionWhenUnpickled:
    def __reduce__(self):
        return eval, ("__import__('mpmath').mp.dps",)


def test_a_task_is_unpickled_at_the_digits_of_the_run_even_after_a_relay():
    task = Parcel((int, PrecisionWhenUnpickled()), pickle.dumps)
    for _ in ("scheduler", "worker"):
        task = pickle.loads(pickle.dumps(task))
    assert call_at_digits(50, task).open() == 50


def test_a_process_pool_whose_worker_dies_in_mid_run(processes, tmp_path):
    result = scp.minimize(partial(dies_once, tmp_path, 6), np.zeros(3), bounds=BOX, executor=processes)
    assert (tmp_path / "died").exists()
    assert_same_as_an_undisturbed_run(result)


def test_a_point_that_always_kills_its_worker_is_a_failure(processes):
    result = scp.minimize(dies_at_the_origin, np.zeros(3), bounds=BOX, executor=processes)
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)


def test_a_dask_worker_killed_in_mid_run(dask_client, tmp_path):
    executor = dask_client.get_executor(pure=False)
    result = scp.minimize(partial(dies_once, tmp_path, 6), np.zeros(3), bounds=BOX, executor=executor)
    assert (tmp_path / "died").exists()
    assert result.nfev == len(list(tmp_path.glob("call*")))
    assert_same_as_an_undisturbed_run(result)


def test_digits_on_dask(dask_client):
    assert_solves_to_many_digits(dask_client.get_executor(pure=False))


def test_a_dask_client_is_told_how_to_become_an_executor(dask_client):
    with pytest.raises(TypeError, match="get_executor"):
        scp.minimize(curved, np.zeros(3), executor=dask_client)


@pytest.mark.slow
def test_a_point_that_dask_gives_up_on_is_a_failure(dask_client):
    executor = dask_client.get_executor(pure=False)
    result = scp.minimize(dies_at_the_origin, np.zeros(3), bounds=BOX, executor=executor)
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)


def test_asynchronous_calls_on_dask(dask_client, tmp_path):
    executor, oracle = dask_client.get_executor(pure=False), partial(dies_once, tmp_path, np.inf)
    result = scp.minimize(oracle, np.zeros(3), bounds=BOX, executor=executor, asynchronous=True)
    assert result.success and result.fun == pytest.approx(1, rel=1e-6)
    assert result.nfev == len(list(tmp_path.glob("call*")))


def test_a_smooth_function_from_values_keeps_the_workers_busy(threads):
    meeting = threading.Barrier(4, timeout=30)

    def oracle(x):
        meeting.wait()
        return 1 + x @ x

    assert scp.minimize(oracle, [1, 2, 3], values_only=True, executor=threads, max_calls=8).nfev == 8
