"""The protocol `stream`: the lines of `json`, with one long-lived process for each worker."""

import math
import queue
import time
import warnings
from contextlib import suppress

from scp.formats.json_lines import question_line
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.json_answers import NO_ANSWER_LINE, expected_line, parse_reply
from scp.simulators.process import GRACE_SECONDS, Limits, find_program
from scp.simulators.protocol import CallFailedError, Protocol, Traces, UnreadableError
from scp.simulators.session import Session

IDLE_SECONDS = 5.0

_UNFLUSHED = (
    "the simulator answers only once its input ends, so it is now started anew for each call. To avoid that, "
    "make it read one line at a time, and end and flush the line of each answer."
)


class StreamProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options) -> None:
        find_program(command[0])
        self._command = command
        self._limits = limits
        self._options = options
        self._idle: queue.SimpleQueue[Session] = queue.SimpleQueue()
        self._patience = _Patience()
        self.expected = f"{expected_line(options)}, flushed, for each line read"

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
            parts = None if line is None else parse_reply(line, question, self._options, traces)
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
