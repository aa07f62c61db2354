"""The work of `scp-solver run`: a run file's questions, answered by a program and recorded as they arrive."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from scp.arithmetic import to_fraction
from scp.cli.display import note
from scp.cli.progress import Progress
from scp.drivers.scheduler import Scheduler, Work
from scp.drivers.workers import ExecutorWorkers
from scp.formats import json_lines
from scp.problem.status import Status
from scp.runs.lease import renewing_questions
from scp.runs.questions import NoFreePointError, Question
from scp.runs.run import Run
from scp.runs.text import is_finite
from scp.search import Result
from scp.simulators.simulator import Reply, Simulator

#: Until one answer has been of use, this many unreadable ones show a slip in the format.
MAX_UNREADABLE = 2
_SHOWN_LINES = 10
_REFUSED = "The run refuses this answer, so it is not recorded:"
_NOT_RECORDED = "This answer could not be recorded. Keep the next line, and give it to `scp-solver tell`:"


@dataclass(frozen=True)
class Stops:
    """When this command stops asking, though the run could go on. The calls under way are awaited."""

    max_calls: int | None = None
    max_seconds: float | None = None
    target: Any = None

    def is_target_met(self, result: Result, maximize: bool) -> bool:
        if self.target is None or not is_finite(result.fun):
            return False
        value, target = to_fraction(result.fun), to_fraction(self.target)
        return value >= target if maximize else value <= target


class ProgramWork(Work):
    def __init__(
        self, run: Run, simulator: Simulator, stop: threading.Event, progress: Progress, stops: Stops
    ) -> None:
        self._run = run
        self._simulator = simulator
        self._stop = stop
        self._progress = progress
        self._stops = stops
        self._deadline = time.monotonic() + (stops.max_seconds or math.inf)
        self._retry = False
        self._has_answered = False
        self._unreadable: list[tuple[str, str]] = []
        self.evaluate = simulator.evaluate
        self.interrupted = self.is_out_of_time = False

    def drive(self, workers: int) -> None:
        self._run.pause_at(self._stops.max_calls)
        # The simulator may have been mended since it last failed, so it gets one more round.
        self._retry = self._run.result().status == Status.oracle_failed
        with self._stopping_on_signals(), renewing_questions(self._run), ThreadPoolExecutor(workers) as pool:
            Scheduler(ExecutorWorkers(pool)).run(self, workers, in_rounds=False)

    def ask(self, count: int, running: int) -> list[Question]:
        search = self._run.search
        retry, self._retry = self._retry, False
        if self.interrupted or (search.status is not Status.running and not retry):
            return []
        self.is_out_of_time = time.monotonic() >= self._deadline
        if self.is_out_of_time or self._has_met_target():
            return []
        limit = min(
            limit for limit in (search.max_calls, self._stops.max_calls, math.inf) if limit is not None
        )
        count = int(min(count, limit - search.nfev - running))
        if count > 0 and self._unreadable and not self._has_answered:
            if len(self._unreadable) >= MAX_UNREADABLE and not running:
                raise ValueError(self._slip_in_the_format())
            count = min(count, MAX_UNREADABLE - len(self._unreadable) - running)
        try:
            return self._run.ask(count, unless_done=not retry) if count > 0 else []
        except NoFreePointError:
            if not running:
                raise
            return []  # The answers under way will bring new questions.

    def tell(self, question: Question, reply: Reply | None, worker: int, seconds: float | None) -> None:
        if reply is None:
            return
        self._has_answered |= reply.failure is None and reply.incomplete is None
        if reply.unreadable is not None and not self._has_answered:
            self._unreadable.append(reply.unreadable)
        parts = self._simulator.without_ragged_outputs(reply.parts, self._run.search.evidence.lengths)
        try:
            self._run.tell(reply.x, parts, question.id, worker=worker, seconds=seconds)
        except BaseException as error:
            note(_REFUSED if isinstance(error, ValueError) else _NOT_RECORDED)
            note(json_lines.answer_line(question._replace(x=reply.x), parts, self._run.options))
            raise
        self._progress.recorded(self._run.search.result(), reply)

    def while_waiting(self, running: int) -> None:
        self._progress.show(self._run.search.result, running)

    def after_error(self) -> None:
        self._stop.set()

    def _has_met_target(self) -> bool:
        stops, run = self._stops, self._run
        return stops.target is not None and stops.is_target_met(run.search.result(), run.options.maximize)

    def _slip_in_the_format(self) -> str:
        cause, text = self._unreadable[-1]
        came = [line[:300] for line in text.splitlines()[-_SHOWN_LINES:]] or ["(nothing)"]
        return "\n".join(
            [
                f"Stopped after {len(self._unreadable)} unreadable calls. The last one ended in:",
                *(f"    {line}" for line in came),
                cause,
                f"Expected: {self._simulator.expected}.",
                "Mend the simulator or the options, and run again",
            ]
        )

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """A signal only sets a flag, so it cannot land between an answer and its record."""

        def stop(*_: object) -> None:
            self.interrupted = True
            self._stop.set()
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
