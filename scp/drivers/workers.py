"""Where calls run: in this thread, through a `map`, or on an executor whose workers may die.

The executors that differ are the standard pools, Dask's, and loky's, of which joblib has a copy.
"""

import operator
import os
import pickle
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

from scp.drivers.precision import Parcel, call_at_digits, dumps_by_value
from scp.problem.answers import Failure

Function = Callable[[Any], Any]
#: What a function returned, and how many seconds it took.
Timed = tuple[Any, float | None]

_WORKER_DIED = Failure("the worker died while it evaluated this point"), None


@dataclass(slots=True)
class Call:
    """An evaluation. Without a future it is over. `outcome` raises what the function raised."""

    argument: Any
    outcome: Callable[[], Timed]
    future: Future[Any] | None = None
    failed: bool = False

    def cancel(self) -> None:
        if self.future is not None:
            self.future.cancel()

    def has_succeeded(self) -> bool:
        if self.future is None:
            return not self.failed
        return self.future.done() and not self.future.cancelled() and self.future.exception() is None


class Workers:
    """Where calls run, and at which precision. As such, it means the scheduler's own thread."""

    digits: int | None = None

    def close(self) -> None:
        """Shut down a pool that was started here. The caller's executor stays the caller's."""


class ParallelWorkers(Workers, ABC):
    @abstractmethod
    def start(self, function: Function, arguments: Sequence[Any]) -> Iterator[Call]:
        """A call of `function` for each argument."""


class ExecutorWorkers(ParallelWorkers):
    def __init__(self, executor: Executor, owned: bool = False) -> None:
        self._executor = executor
        self._owned = owned
        self._new_pool = _maker_of_pools_like(executor)
        self._dumps = _pickler_for(executor)
        self._started: list[Future[Any]] = []

    def start(self, function: Function, arguments: Sequence[Any]) -> Iterator[Call]:
        for argument in arguments:
            future = self._submit(function, argument)
            self._started = [*(each for each in self._started if not each.done()), future]
            yield Call(argument, partial(self._outcome, future, function, argument), future)

    def close(self) -> None:
        if self._owned:
            # Not `wait=False`, which crashes the thread of a pool that has `max_tasks_per_child`.
            threading.Thread(target=self._executor.shutdown).start()

    def _submit(self, function: Function, argument: Any) -> Future[Any]:
        task = _task(function, argument, self.digits, self._dumps)
        try:
            return self._executor.submit(operator.call, task)
        except BrokenExecutor:
            if self._new_pool is None:
                raise
        self.close()
        self._executor, self._owned = self._new_pool(), True
        return self._executor.submit(operator.call, task)

    def _outcome(self, future: Future[Any], function: Function, argument: Any) -> Timed:
        try:
            return _opened(future.result())
        except Exception as error:
            # Dask repeats a lost call itself, and gives up once the call has killed several workers.
            if isinstance(error, getattr(sys.modules.get("distributed"), "KilledWorker", ())):
                return _WORKER_DIED
            if self._new_pool is None or not isinstance(error, BrokenExecutor):
                raise
        # One death fails every call in a process pool. Repeating each alone shows which was to blame.
        wait(self._started)
        try:
            return _opened(self._submit(function, argument).result())
        except BrokenExecutor:
            return _WORKER_DIED


class MapWorkers(ParallelWorkers):
    """Runs each batch of calls through a function like `map` or `multiprocessing.Pool.map`."""

    def __init__(self, map_like: Callable[[Function, Sequence[Any]], Iterable[Any]]) -> None:
        self._map = map_like

    def start(self, function: Function, arguments: Sequence[Any]) -> Iterator[Call]:
        tasks = [_task(function, argument, self.digits, dumps_by_value) for argument in arguments]
        replies = self._map(_perform_or_catch, tasks) if tasks else []
        for argument, reply in zip(arguments, replies, strict=True):
            yield Call(argument, partial(_opened, reply), failed=isinstance(reply, Exception))


def workers_for(executor: Executor | Workers | None, digits: int | None) -> Workers:
    """The workers behind the option `executor`."""
    if hasattr(executor, "get_executor"):
        raise TypeError("executor is a Dask client: pass client.get_executor(pure=False)")
    if executor is None or isinstance(executor, Workers):
        workers = executor or Workers()
    elif hasattr(executor, "submit"):
        workers = ExecutorWorkers(executor)
    else:
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    workers.digits = digits
    return workers


def scipy_workers(workers: Any) -> Workers:
    """The workers behind SciPy's option: a function like `map`, a number of processes, or -1 for all."""
    if callable(workers):
        return MapWorkers(workers)
    if isinstance(workers, bool) or not isinstance(workers, Integral) or (workers < 1 and workers != -1):
        raise ValueError(f"workers must be a positive integer, -1 or a function like map, not {workers!r}")
    if workers == 1:
        return Workers()
    from concurrent.futures import ProcessPoolExecutor

    return ExecutorWorkers(ProcessPoolExecutor(processes_for(workers)), owned=True)


def processes_for(workers: Any) -> int:
    return (os.cpu_count() or 1) if workers == -1 else int(workers)


def timed(function: Function, argument: Any) -> Timed:
    started = time.perf_counter()
    return function(argument), time.perf_counter() - started


def _task(
    function: Function, argument: Any, digits: int | None, dumps: Callable[[Any], bytes]
) -> Callable[[], Timed | Parcel]:
    if digits is None:
        return partial(timed, function, argument)
    return partial(call_at_digits, digits, Parcel((partial(timed, function), argument), dumps))


def _perform_or_catch(task: Callable[[], Any]) -> Any:
    """An exception in the middle of a batch would take the other answers with it."""
    try:
        return task()
    except Exception as error:
        return error


def _opened(reply: Timed | Parcel | Exception) -> Timed:
    if isinstance(reply, Exception):
        raise reply
    return reply.open() if isinstance(reply, Parcel) else reply


def _maker_of_pools_like(pool: Any) -> Callable[[], Executor] | None:
    """A way to replace a process pool, which cannot be revived. None for any other executor.

    A pool shows its settings only in private attributes, and loky's drops some when it breaks.
    """
    from concurrent.futures import ProcessPoolExecutor

    kind: Any = next((each for each in type(pool).__mro__ if _is_lokys(each)), None)
    if kind is not None:
        settings = {
            "context": pool._context,
            "timeout": pool._timeout,
            "env": pool._env,
            "job_reducers": getattr(pool._call_queue, "_reducers", None),
            "result_reducers": getattr(pool._result_queue, "_reducers", None),
        }
    elif isinstance(pool, ProcessPoolExecutor):
        kind = ProcessPoolExecutor
        settings = {name: getattr(pool, f"_{name}") for name in ("mp_context", "max_tasks_per_child")}
    else:
        return None
    return partial(
        kind, pool._max_workers, initializer=pool._initializer, initargs=pool._initargs, **settings
    )


def _pickler_for(executor: Executor) -> Callable[[Any], bytes]:
    """Users of any executor but the standard pool count on it to send closures."""
    from concurrent.futures import ProcessPoolExecutor

    return pickle.dumps if isinstance(executor, ProcessPoolExecutor) else dumps_by_value


def size_of(executor: Any) -> int:
    """How many calls a pool or a Dask cluster can run at once, or 0 if it does not show that."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return sum(client.nthreads().values())  # type: ignore[union-attr]
    return getattr(executor, "_max_workers", 0)


def _is_lokys(kind: type) -> bool:
    return kind.__module__.endswith("loky.process_executor")
