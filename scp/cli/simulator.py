"""One evaluation by an external program."""

import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from scp.arithmetic import arithmetic_for
from scp.cli.simulator_output import LastAnswer, Stream
from scp.formats import json_lines
from scp.problem.answers import Failure
from scp.problem.options import Options
from scp.problem.reading import read_answer
from scp.runs.evaluations import Part
from scp.runs.matching import is_rounding_of
from scp.runs.questions import Question

GRACE_SECONDS = 2.0


class Simulator:
    def __init__(self, command: list[str], timeout: float | None, options: Options) -> None:
        _check_program(command[0])
        self._command = command
        self._timeout = timeout
        self._options = options
        self.stop = threading.Event()

    def evaluate(self, question: Question) -> list[Part] | None:
        """Run the program once. None means that `stop` cut it short, which says nothing about the point."""
        process = self._start(json_lines.question_line(question, self._options))
        assert process.stdout and process.stderr
        answer = LastAnswer()
        streams = Stream(process.stdout, answer.offer), Stream(process.stderr)
        ended = self._wait(process)
        if not ended:
            _end_tree(process)
        deadline = time.monotonic() + GRACE_SECONDS
        output, errors = (stream.finish(deadline - time.monotonic()) for stream in streams)
        if self.stop.is_set() and (not ended or process.returncode):
            return None
        if not ended:
            return _failure(f"The simulator timed out after {self._timeout:g} s.", errors, output)
        if process.returncode:
            return _failure(f"The simulator {_how_it_ended(process.returncode)}.", errors, output)
        try:
            parts = self._read(answer, question)
        except ValueError as error:
            return _failure(f"The simulator gave no usable answer: {error}.", errors, output)
        if len(parts) == 1 and isinstance(parts[0], Failure):
            return _failure(parts[0].reason, errors)
        return parts

    def _start(self, question: str) -> "subprocess.Popen[bytes]":
        # A file, unlike a pipe, never blocks on a program that does not read it.
        with tempfile.TemporaryFile() as question_file:
            question_file.write(f"{question}\n".encode())
            question_file.seek(0)
            try:
                return subprocess.Popen(
                    self._command,
                    stdin=question_file,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    bufsize=0,
                    start_new_session=True,
                )
            except OSError as error:
                raise OSError(
                    f"The simulator {self._command[0]} cannot be started: {error.strerror}. "
                    "If it is a script, check its #! line, or name its interpreter before it"
                ) from None

    def _wait(self, process: "subprocess.Popen[bytes]") -> bool:
        """Whether the program ended by itself."""
        started = time.monotonic()
        while not self.stop.is_set() and (
            self._timeout is None or time.monotonic() - started < self._timeout
        ):
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
                break
        return process.poll() is not None

    def _read(self, answer: LastAnswer, question: Question) -> list[Part]:
        evaluation = json_lines.parse_answer(answer.parse(), self._options)
        if evaluation.question not in (None, question.id):
            raise ValueError(f"it has the id {evaluation.question}, but the question had {question.id}")
        if evaluation.x is not None and not is_rounding_of(evaluation.x, question.x):
            raise ValueError('its "x" is not the point that was asked')
        # Checked apart from `tell`, so that a fault in the solver cannot make a failure of a good answer.
        arithmetic = arithmetic_for(self._options.digits)
        with arithmetic.context():
            read_answer(question.x, evaluation.parts, len(question.x), arithmetic)
        return evaluation.parts


def _failure(cause: str, errors: str, output: str = "") -> list[Part]:
    streams = (("End of the output", output), ("End of the error stream", errors))
    return [Failure("\n".join([cause, *(f"{title}:\n{text}" for title, text in streams if text)]))]


def _check_program(program: str) -> None:
    if shutil.which(program):
        return
    if os.path.isfile(program):  # noqa: PTH113 (Path raises on a name that is too long)
        fix = f"write ./{program}" if os.access(program, os.X_OK) else "make it executable"
        hint = f"The file exists: {fix}, or name its interpreter before it, as in `python {Path(program)}`"
    elif " " in program:
        hint = "No shell is used, so give the program and its arguments as separate words"
    else:
        hint = "Check its spelling and your PATH"
    raise FileNotFoundError(f'The simulator command "{program}" was not found. {hint}')


def _how_it_ended(code: int) -> str:
    if code > 0:
        return f"ended with exit code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def _end_tree(process: "subprocess.Popen[bytes]") -> None:
    """End the program and its descendants: politely, then by force."""
    # The process group has the orphans, and the tree has those that made a group of their own.
    family: list[psutil.Process] = []
    with suppress(psutil.Error):
        leader = psutil.Process(process.pid)
        family = [leader, *leader.children(recursive=True)]
    for force in (False, True):
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)
        for member in family:
            with suppress(psutil.Error):
                member.kill() if force else member.terminate()
        deadline = time.monotonic() + GRACE_SECONDS
        while any(map(_is_alive, family)) and time.monotonic() < deadline:
            time.sleep(0.02)
    process.wait()


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
