"""A long-lived process that answers one JSON line after another."""

import queue
import subprocess
import threading
import time
from contextlib import suppress

from scp.problem.options import Options
from scp.simulators.json_answers import Likeness, id_in, likeness
from scp.simulators.process import POLL_SECONDS, Process

_SECONDS_BETWEEN_SAMPLES = 0.5


class Session:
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
