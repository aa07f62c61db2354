"""The one loop that asks, evaluates and tells, for functions, executors and programs.

A `Work` says what to ask and takes the answers. `Workers` say where the calls run.
"""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any, Self

from scp.drivers.workers import Call, Function, ParallelWorkers, Workers, timed

_SECONDS_BETWEEN_LOOKS = 0.5


class Work(ABC):
    """Questions to evaluate, and a place for their answers."""

    #: What a worker does with a question. An executor may have to pickle it.
    evaluate: Function

    @abstractmethod
    def ask(self, count: int, running: int) -> Sequence[Any]:
        """Up to `count` more questions. None, with no call running, ends the work."""

    @abstractmethod
    def tell(self, question: Any, outcome: Any, worker: int, seconds: float | None) -> None:
        """Keep what `evaluate` returned. Workers are numbered from 1; a dead one reports no time."""

    def after_answers(self) -> None:  # noqa: B027
        """Called between telling and asking again."""

    def while_waiting(self, running: int) -> None:  # noqa: B027
        """Called before each wait for a worker, and twice a second during it."""

    def after_error(self) -> None:  # noqa: B027
        """Called when an error means that nothing more will be asked."""


class Scheduler:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.shield = InterruptShield()

    def run(self, work: Work, width: int, *, in_rounds: bool = True) -> None:
        """Do `work` to its end, with up to `width` calls at once.

        In rounds, answers are told in the order asked and the next round waits for all of them, so
        a run can be repeated. Otherwise each is told as it arrives, and its worker gets the next question.

        An exception is raised only after the other calls have been told; Ctrl-C, after those that
        had finished.
        """
        if isinstance(self.workers, ParallelWorkers):
            self._run_on(self.workers, work, width, in_rounds)
            return
        # With nothing to wait for, keeping track of calls would cost half as much as a plain step.
        while questions := work.ask(width, 0):
            for question in questions:
                outcome, seconds = timed(work.evaluate, question)
                self.shield.protect(work.tell, question, outcome, 1, seconds)
            work.after_answers()

    def gather(self, function: Function, arguments: Sequence[Any]) -> list[Any]:
        """The outcome for each argument, in order."""
        self.run(batch := Batch(function, arguments), len(arguments))
        return batch.outcomes

    def close(self) -> None:
        self.workers.close()

    def _run_on(self, workers: ParallelWorkers, work: Work, width: int, in_rounds: bool) -> None:
        running: dict[int, Call] = {}  # by worker, the oldest first
        errors: list[Exception] = []
        try:
            while True:
                try:
                    if not errors and not (in_rounds and running):
                        self._start(workers, work, running, width)
                    if not running:
                        break
                    if not errors:
                        work.while_waiting(len(running))
                    for worker in _finished(running, oldest_only=in_rounds):
                        self._deliver(work, running, worker)
                        if not errors and not (in_rounds and running):
                            work.after_answers()
                except Exception as error:
                    errors.append(error)
                    work.after_error()
        except BaseException:
            work.after_error()
            self._salvage(work, running)
            raise
        if errors:
            raise errors[0]

    @staticmethod
    def _start(workers: ParallelWorkers, work: Work, running: dict[int, Call], width: int) -> None:
        if len(running) < width:
            questions = work.ask(width - len(running), len(running))
            worker = 1
            for call in workers.start(work.evaluate, questions):
                while worker in running:
                    worker += 1
                running[worker] = call

    def _deliver(self, work: Work, running: dict[int, Call], worker: int) -> None:
        try:
            outcome, seconds = running[worker].outcome()
        except Exception:
            del running[worker]
            raise
        self.shield.protect(lambda: work.tell(running.pop(worker).argument, outcome, worker, seconds))

    @staticmethod
    def _salvage(work: Work, running: dict[int, Call]) -> None:
        """Cancel the calls that have not begun, and tell those that have succeeded."""
        for call in running.values():
            call.cancel()
        for worker, call in running.items():
            if call.has_succeeded():
                outcome, seconds = call.outcome()
                work.tell(call.argument, outcome, worker, seconds)


def _finished(running: dict[int, Call], oldest_only: bool) -> list[int]:
    """The workers whose calls can be told now, after a short wait if there are none."""
    workers = [next(iter(running))] if oldest_only else list(running)
    futures = [future for worker in workers if (future := running[worker].future) is not None]
    if not futures:
        return workers
    wait(futures, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
    return [worker for worker, future in zip(workers, futures, strict=True) if future.done()]


class Batch(Work):
    """A fixed list of arguments."""

    def __init__(self, function: Function, arguments: Sequence[Any]) -> None:
        self.evaluate = function
        self._arguments = arguments
        self.outcomes: list[Any] = []
        self._asked = 0

    def ask(self, count: int, running: int) -> Sequence[Any]:
        first, self._asked = self._asked, self._asked + count
        return self._arguments[first : self._asked]

    def tell(self, question: Any, outcome: Any, worker: int, seconds: float | None) -> None:
        self.outcomes.append(outcome)


class InterruptShield:
    """Keeps Ctrl-C from landing between an answer's arrival and its storage.

    While entered, a first Ctrl-C waits for the end of `protect`. A second one does not wait.
    """

    def __init__(self) -> None:
        self._installed = False
        self._protecting = False
        self._pending = False

    def __enter__(self) -> Self:
        # A handler of the application's own is left alone.
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *details: object) -> None:
        if self._pending or not self._protecting:
            raise KeyboardInterrupt
        self._pending = True

    def protect(self, function: Callable[..., None], *arguments: Any) -> None:
        self._protecting = True
        try:
            function(*arguments)
        finally:
            self._protecting = False
            interrupted, self._pending = self._pending, False
        if interrupted:
            raise KeyboardInterrupt
