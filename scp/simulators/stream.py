"""The protocol `stream`: the lines of `json`, with one long-lived process for each worker."""

import math
import queue
import subprocess
import threading
import time
import warnings
from contextlib import suppress

from scp.formats.json_lines import question_line
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.json import NO_ANSWER_LINE, JsonProtocol, Likeness, id_in, likeness
from scp.simulators.process import GRACE_SECONDS, POLL_SECONDS, Limits, Process
from scp.simulators.protocol import CallFailedError, Traces, UnreadableError

IDLE_SECONDS = 5.0
_SECONDS_BETWEEN_SAMPLES = 0.5

_UNFLUSHED = (
    "the simulator answers only once its input ends, so it is now started anew for each call. To avoid that, "
    "make it read one line at a time, and end and flush the line of each answer."
)


class Session:
    """A long-lived process that answers one JSON line after another."""

    def __init__(self, command: list[str], options: Options) -> None:
        self._options = options
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._questions: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._earlier_ids: set[int] = set()
        self._id: int | None = None
        self._sampled_at = self._busy_at = time.monotonic()
        self._processor_seconds = 0.0
        #: The line that answers the last question sent.
        self.answer: str | None = None
        self.input_is_open = True
        self.process = Process(command, subprocess.PIPE, self._offer)
        # A thread writes, because a pipe blocks on a program that has hung.
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, question_id: int, line: str) -> None:
        if self._id is not None:
            self._earlier_ids.add(self._id)
            if self._next_answer(0) is not None:
                raise OSError(
                    f"The simulator gave two answers to question {self._id}, and the first was taken. "
                    "Under --protocol stream it must print exactly one answer line for each question"
                )
        self._earlier_ids.discard(question_id)  # it is tried again
        self._id, self.answer = question_id, None
        self._questions.put(f"{line}\n".encode())

    def has_answered_or_ended(self) -> bool:
        self.answer = self._next_answer(POLL_SECONDS)
        if self.answer is None and self.process.exit_code is not None:
            self.process.finish()
            self.answer = self._next_answer(0)
            return True
        return self.answer is not None

    def seconds_idle(self) -> float:
        """For how long neither the process nor its children have been seen to compute."""
        now = time.monotonic()
        if now - self._sampled_at > _SECONDS_BETWEEN_SAMPLES:
            before, self._processor_seconds = self._processor_seconds, self.process.processor_seconds()
            self._sampled_at = now
            if self._processor_seconds != before:
                self._busy_at = now
        return now - self._busy_at

    def end_input(self) -> None:
        if self.input_is_open:
            self.input_is_open = False
            self._questions.put(b"")

    def close(self) -> None:
        self.end_input()
        self.process.finish()

    def _offer(self, line: str) -> None:
        rank = likeness(line, self._options)
        if rank >= Likeness.INCOMPLETE or (rank == Likeness.PREFIXED and id_in(line) is not None):
            self._answers.put(line)

    def _next_answer(self, patience: float) -> str | None:
        """A line with the id of an earlier question is a repeat, and is passed over."""
        with suppress(queue.Empty):
            while True:
                line = self._answers.get(timeout=patience)
                if id_in(line) not in self._earlier_ids:
                    return line
        return None

    def _write(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as pipe:
            while data := self._questions.get():
                while data:
                    data = data[pipe.write(data) :]


class StreamProtocol(JsonProtocol):
    def __init__(self, command: list[str], limits: Limits, options: Options) -> None:
        super().__init__(command, limits, options)
        self._idle: queue.SimpleQueue[Session] = queue.SimpleQueue()
        self._patience = _Patience()
        self.expected = f"{self._expected_line()}, flushed, for each line read"

    def call(self, question: Question, traces: Traces) -> list[Part]:
        with suppress(queue.Empty):
            # A process may retire between two questions, which is no fault of the next point.
            session = self._idle.get_nowait()
            if session.process.exit_code is not None:
                session.close()
            elif (parts := self._ask(session, question, traces)) is not None:
                return parts
        parts = self._ask(Session(self._command, self._options), question, traces)
        if parts is None:
            raise ValueError(NO_ANSWER_LINE)
        return parts

    def close(self) -> None:
        sessions = [self._idle.get() for _ in range(self._idle.qsize())]
        for session in sessions:
            session.end_input()
        deadline = time.monotonic() + GRACE_SECONDS
        for session in sessions:
            session.process.has_ended(deadline - time.monotonic())
            session.close()

    def _ask(self, session: Session, question: Question, traces: Traces) -> list[Part] | None:
        """None if the process ends in good order without an answer. Only one that is in step is kept."""
        keep = False
        try:
            line = self._exchange(session, question)
            parts = None if line is None else self._read(line, question, traces)
            keep = parts is not None and session.input_is_open
            return parts
        finally:
            if not keep:
                session.close()
            session.process.leave_traces(traces)
            if keep:
                self._idle.put(session)

    def _exchange(self, session: Session, question: Question) -> str | None:
        patience, started = self._patience.seconds, time.monotonic()
        session.send(question.id, question_line(question, self._options))

        def is_over() -> bool:
            if self._patience.seconds < math.inf and session.seconds_idle() >= patience:
                session.end_input()
            return session.has_answered_or_ended()

        ended = self._limits.wait_for(is_over)
        if session.answer is not None:
            self._patience.learn(patience, time.monotonic() - started, session.input_is_open)
            return session.answer
        if ended and session.process.exit_code == 0:
            return None
        error = self._limits.error(session.process.exit_code if ended else None)
        if not ended and isinstance(error, CallFailedError) and self._patience.seconds == IDLE_SECONDS:
            raise UnreadableError(f"{error}, and has never answered")
        raise error


class _Patience:
    """How long a process may sit idle without an answer before its input is ended.

    A program that buffers, or prints something else, would wait for us while we wait for it. The end of
    its input brings that out, and lets a program that is merely slow finish its call.
    """

    def __init__(self) -> None:
        self.seconds = IDLE_SECONDS

    def learn(self, patience: float, call_seconds: float, input_was_open: bool) -> None:
        """From a call that was answered, and that started with this patience."""
        if self.seconds in (0, math.inf):
            return
        if input_was_open:
            self.seconds = math.inf
        elif patience == IDLE_SECONDS:
            self.seconds = max(self.seconds, 2 * call_seconds)  # enough, if it was only slow
        else:
            self.seconds = 0
            warnings.warn(_UNFLUSHED, stacklevel=1)
