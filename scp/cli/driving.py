"""The loop of `scp-solver run`: keep the workers busy, and record each answer as it arrives."""

import math
import signal
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager

from scp.cli import protocol
from scp.cli.display import note
from scp.cli.progress import Progress
from scp.cli.simulator import Simulator
from scp.problem.status import Status
from scp.runs.evaluations import Evaluation, Part
from scp.runs.questions import LEASE_SECONDS, Question
from scp.runs.run import Run

Answer = list[Part] | None


class Driver:
    def __init__(self, run: Run, simulator: Simulator, workers: int, max_calls: int | None) -> None:
        self._run = run
        self._simulator = simulator
        self._workers = workers
        self._max_calls = max_calls
        self._running: dict[Future[Answer], Question] = {}
        self.interrupted = False

    def drive(self, progress: Progress) -> None:
        self._run.pause_at(self._max_calls)
        # The simulator may have been mended since it last failed, so it gets one more round.
        retry = self._run.result().status == Status.oracle_failed
        with self._stopping_on_signals(), ThreadPoolExecutor(self._workers) as pool:
            try:
                self._start_more(pool, retry)
                while self._running:
                    progress.show(self._run.search.result(), len(self._running))
                    for future in self._next_finished():
                        self._record(future, progress)
                    self._start_more(pool)
            except BaseException:
                self._simulator.stop.set()
                self._hand_over_unrecorded()
                raise

    def _start_more(self, pool: ThreadPoolExecutor, retry: bool = False) -> None:
        optimizer = self._run.search
        if self.interrupted or (optimizer.status is not Status.running and not retry):
            return
        limit = min(limit for limit in (optimizer.max_calls, self._max_calls, math.inf) if limit is not None)
        count = int(min(self._workers, limit - optimizer.nfev)) - len(self._running)
        for question in self._run.ask(count, unless_done=not retry) if count > 0 else []:
            self._running[pool.submit(self._simulator.evaluate, question)] = question

    def _next_finished(self) -> list[Future[Answer]]:
        renewed = time.monotonic()
        while not (finished := wait(self._running, 0.5, FIRST_COMPLETED).done):
            if time.monotonic() - renewed > LEASE_SECONDS / 3:
                renewed = time.monotonic()
                self._run.renew_questions()
        return [future for future in self._running if future in finished]

    def _record(self, future: Future[Answer], progress: Progress) -> None:
        question, parts = self._running[future], future.result()
        if parts is not None:
            self._run.tell(question.x, parts, question.id)
        del self._running[future]
        if parts is not None:
            progress.recorded(self._run.search.result(), Evaluation(parts).failure)

    def _hand_over_unrecorded(self) -> None:
        """When the file cannot take them, finished evaluations go to the user instead of being lost."""
        for future, question in self._running.items():
            if future.exception() is None and (parts := future.result()):
                note(
                    "This answer could not be recorded. Keep the next line, and give it to `scp-solver tell`:"
                )
                note(protocol.answer_line(question, parts, self._run.options))

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """A signal only sets a flag, so it cannot land between an answer and its record."""

        def stop(*_: object) -> None:
            self.interrupted = True
            self._simulator.stop.set()
            signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C does not wait

        numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
        before = {number: signal.getsignal(number) for number in numbers}
        for number, handler in before.items():
            if number.name != "SIGHUP" or handler != signal.SIG_IGN:  # as under nohup
                signal.signal(number, stop)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
