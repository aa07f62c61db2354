"""Evaluate a function on several arguments, here or on an executor, and outlive dead workers."""

import pickle
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from scp.drivers.interrupts import InterruptShield
from scp.drivers.precision import Parcel, call_at_digits
from scp.problem.answers import Failure

Function = Callable[[Any], Any]
Receiver = Callable[[int, Any], None]

_WORKER_DIED = Failure("the worker died while it evaluated this point")


class Workers:
    """Runs calls on `executor`, or in this thread if that is None."""

    def __init__(self, executor: Executor | None, digits: int | None) -> None:
        if hasattr(executor, "get_executor"):
            raise TypeError("executor is a Dask client: pass client.get_executor(pure=False)")
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
        self._executor = executor
        self.digits = digits
        self._replacement: Executor | None = None
        self.shield = InterruptShield()

    def close(self) -> None:
        """Shut down a pool that was started here. The caller's executor stays the caller's."""
        if self._replacement is not None:
            self._replacement.shutdown(wait=False, cancel_futures=True)

    def gather(self, function: Function, arguments: Sequence[Any]) -> list[Any]:
        outcomes: dict[int, Any] = {}
        self.run(function, arguments, outcomes.__setitem__)
        return [outcomes[index] for index in range(len(arguments))]

    def run(self, function: Function, arguments: Sequence[Any], receive: Receiver) -> None:
        """Call `receive(index, outcome)` for each argument: in order, so that runs can be repeated.

        The outcome of a call that kills its worker is a Failure. An exception is raised only after
        the other calls have been received; Ctrl-C, after those that had finished.
        """
        if self._executor is None:
            for index, argument in enumerate(arguments):
                self.shield.protect(receive, index, function(argument))
            return

        waiting: dict[int, Future[Any]] = {}
        errors: list[Exception] = []

        def deliver(index: int, outcome: Any) -> None:
            del waiting[index]
            receive(index, outcome)

        try:
            for index, argument in enumerate(arguments):
                waiting[index] = self._submit(function, argument)
            for index, future in list(waiting.items()):
                try:
                    self.shield.protect(deliver, index, self._await(future, function, arguments[index]))
                except Exception as error:
                    waiting.pop(index, None)
                    errors.append(error)
        finally:
            for index, future in waiting.items():
                if not future.cancel() and future.done() and future.exception() is None:
                    receive(index, self._outcome(future))
        if errors:
            raise errors[0]

    def _await(self, future: Future[Any], function: Function, argument: Any) -> Any:
        try:
            return self._outcome(future)
        except BrokenExecutor:
            if not _is_process_pool(self._executor):
                raise
        # One death fails every call in a process pool. Repeating each alone shows which was to blame.
        try:
            return self._outcome(self._submit(function, argument))
        except BrokenExecutor:
            return _WORKER_DIED

    def _outcome(self, future: Future[Any]) -> Any:
        try:
            return future.result() if self.digits is None else future.result().open()
        except Exception as error:
            # Dask repeats a lost call itself, and gives up once the call has killed several workers.
            if isinstance(error, getattr(sys.modules.get("distributed"), "KilledWorker", ())):
                return _WORKER_DIED
            raise

    def _submit(self, function: Function, argument: Any) -> Future[Any]:
        assert self._executor is not None
        task: tuple[Any, ...] = (function, argument)
        if self.digits is not None:
            task = (call_at_digits, self.digits, Parcel(task, _pickler_for(self._executor)))
        try:
            return self._executor.submit(*task)
        except BrokenExecutor:
            if not _is_process_pool(self._executor):
                raise
        self.close()
        self._executor = self._replacement = _pool_like(self._executor)
        return self._executor.submit(*task)


def _is_process_pool(executor: Executor | None) -> bool:
    from concurrent.futures import ProcessPoolExecutor

    return isinstance(executor, ProcessPoolExecutor)


def _pool_like(broken: Any) -> Executor:
    """A process pool cannot be revived, and shows its settings only in private attributes."""
    from concurrent.futures import ProcessPoolExecutor

    return ProcessPoolExecutor(broken._max_workers, broken._mp_context, broken._initializer, broken._initargs)


def _pickler_for(executor: Executor) -> Callable[[Any], bytes]:
    """Cluster executors have loaded cloudpickle, and their users count on it to send closures."""
    return (pickle if _is_process_pool(executor) else sys.modules.get("cloudpickle", pickle)).dumps
