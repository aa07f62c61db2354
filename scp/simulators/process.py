"""Starting a program without a shell, limiting its time, and ending it with all its children."""

import math
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import psutil

from scp.simulators.protocol import CallFailedError, StoppedError, Traces
from scp.simulators.streams import OnLine, Stream

GRACE_SECONDS = 2.0
POLL_SECONDS = 0.05


@dataclass(frozen=True)
class Limits:
    """What ends a call early: its time limit, or `stop` being set."""

    timeout: float | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def wait_for(self, has_happened: Callable[[], bool]) -> bool:
        """Whether it happened in time. `has_happened` should block for a moment."""
        deadline = time.monotonic() + (self.timeout or math.inf)
        while not has_happened():
            if self.stop.is_set() or time.monotonic() >= deadline:
                return False
        return True

    def error(self, exit_code: int | None) -> Exception:
        """Why there is no answer from a program that has this exit code, or that we had to end."""
        if self.stop.is_set():
            return StoppedError()
        if exit_code is None:
            return CallFailedError(f"timed out after {self.timeout:g} s")
        if exit_code >= 0:
            return CallFailedError(f"ended with exit code {exit_code}")
        return CallFailedError(f"was killed by signal {-exit_code} ({signal.strsignal(-exit_code)})")


class Process:
    """A running program, whose two streams are being read."""

    def __init__(
        self,
        command: list[str],
        stdin: IO[bytes] | int,
        on_line: OnLine | None,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        try:
            self._popen = subprocess.Popen(
                command,
                stdin=stdin,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=environment,
                bufsize=0,
                start_new_session=True,
            )
        except OSError as error:
            raise OSError(
                f"The simulator {command[0]} cannot be started: {error.strerror}. "
                "If it is a script, check its #! line, or name its interpreter before it"
            ) from None
        assert self._popen.stdout and self._popen.stderr
        self.stdin = self._popen.stdin
        self._output, self._errors = Stream(self._popen.stdout, on_line), Stream(self._popen.stderr)
        # `Popen.wait` with a time limit polls, and would leave the worker idle after each call.
        self._waiter = threading.Thread(target=self._popen.wait, daemon=True)
        self._waiter.start()

    @property
    def exit_code(self) -> int | None:
        return self._popen.poll()

    def has_ended(self, patience: float = POLL_SECONDS) -> bool:
        self._waiter.join(patience)
        return self.exit_code is not None

    def processor_seconds(self) -> float:
        """The time that it and its living descendants have computed for."""
        total = 0.0
        for member in self._family():
            with suppress(psutil.Error):
                total += sum(member.cpu_times()[:4])
        return total

    def finish(self) -> None:
        """End it if it still runs, and read the rest of its output."""
        if self.exit_code is None:
            self._end_family()
        deadline = time.monotonic() + GRACE_SECONDS
        for stream in (self._output, self._errors):
            stream.finish(deadline - time.monotonic())

    def leave_traces(self, traces: Traces) -> None:
        traces.output, traces.errors = self._output.take_tail(), self._errors.take_tail()

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            leader = psutil.Process(self._popen.pid)
            return [leader, *leader.children(recursive=True)]
        return []

    def _end_family(self) -> None:
        """Politely, then by force."""
        # The process group has the orphans, and the tree has those that made a group of their own.
        family = self._family()
        for force in (False, True):
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(self._popen.pid, signal.SIGKILL if force else signal.SIGTERM)
            for member in family:
                with suppress(psutil.Error):
                    member.kill() if force else member.terminate()
            deadline = time.monotonic() + GRACE_SECONDS
            while any(map(_is_alive, family)) and time.monotonic() < deadline:
                time.sleep(0.02)
        self._popen.wait()


def run_once(
    command: list[str],
    limits: Limits,
    traces: Traces,
    *,
    stdin: str = "",
    on_line: OnLine | None = None,
    environment: Mapping[str, str] | None = None,
    good_codes: Container[int] = (0,),
) -> int:
    """Run a program to a good end, in the call's folder if it has one. Returns its exit code."""
    # A file, unlike a pipe, never blocks on a program that does not read it.
    with tempfile.TemporaryFile() as file:
        file.write(stdin.encode())
        file.seek(0)
        process = Process(command, file, on_line, traces.folder, environment)
    limits.wait_for(process.has_ended)
    exit_code = process.exit_code
    process.finish()
    process.leave_traces(traces)
    if exit_code is None or exit_code not in good_codes:
        raise limits.error(exit_code)
    return exit_code


def find_program(program: str, search_path: str | None = None) -> Path:
    if found := shutil.which(program, path=search_path):
        return Path(found).absolute()
    if os.path.isfile(program):  # noqa: PTH113 (Path raises on a name that is too long)
        fix = f"write ./{program}" if os.access(program, os.X_OK) else "make it executable"
        hint = f"The file exists: {fix}, or name its interpreter before it, as in `python {Path(program)}`"
    elif " " in program:
        hint = "No shell is used, so give the program and its arguments as separate words"
    else:
        hint = "Check its spelling and your PATH"
    raise FileNotFoundError(f'The simulator command "{program}" was not found. {hint}')


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
