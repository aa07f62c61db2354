"""A new folder for each call that exchanges files, so that no call can read another's output."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from scp.simulators.process import check_program
from scp.simulators.protocol import Traces
from scp.simulators.streams import CHUNK_BYTES, Lines, OnLine


class Folders:
    """The folders of a run's calls. They lie in RUN.calls, which a cluster's nodes see if they see RUN."""

    def __init__(self, run_file: Path) -> None:
        self._run_file = run_file
        self._parent = Path(f"{run_file}.calls")
        #: When each file that the command names was last changed.
        self._shared: dict[Path, int] = {}

    def create(self, question_id: int) -> Path:
        """The name is new even for an old id: a killed run's simulator may still write to the old one."""
        self._check_shared()
        while True:
            self._parent.mkdir(exist_ok=True)
            with suppress(FileNotFoundError):  # another process on this run has just tidied up
                return Path(tempfile.mkdtemp(prefix=f"{question_id}-", dir=self._parent))

    def tidy(self) -> None:
        with suppress(OSError):  # it holds the folders of failed calls
            self._parent.rmdir()

    def anchored(self, command: list[str], own_files: Collection[str]) -> list[str]:
        """`command`, with the paths in it made to work from a call's folder, where `own_files` will lie."""
        program, *arguments = command
        own = {str(path) for name in own_files for path in (Path(name), *Path(name).parents)}
        if os.path.normpath(program) in own:
            program = os.path.join(os.curdir, os.path.normpath(program))  # noqa: PTH118 (Path drops the dot)
        else:
            check_program(program)
            program = str(Path(shutil.which(program) or program).absolute())
        return [program, *(self._anchored_word(word, own) for word in arguments)]

    def _anchored_word(self, word: str, own: set[str]) -> str:
        option, sign, path = word.partition("=") if word.startswith("-") else ("", "", word)
        name = os.path.normpath(path)
        # A bare word that names a folder, or the run file, is more likely a subcommand.
        is_folder = os.path.isdir(path) and "/" in path  # noqa: PTH112 (as below)
        is_file = os.path.isfile(path)  # noqa: PTH113 (Path raises on a name that is too long)
        if not (is_file or is_folder) or name in own or Path(path).absolute() == self._run_file:
            return word
        if is_file:
            self._shared[Path(path).absolute()] = Path(path).stat().st_mtime_ns
        return f"{option}{sign}{os.path.join(Path.cwd(), path)}"  # noqa: PTH118 (Path drops a final slash)

    def _check_shared(self) -> None:
        """An argument may name a scratch file that an earlier trial has left, and not an input."""
        for path, changed in list(self._shared.items()):
            with suppress(OSError):
                if path.stat().st_mtime_ns != changed and self._shared.pop(path, None) is not None:
                    warnings.warn(
                        f"{path} has changed, and all calls share it. If the simulator writes it, stop and "
                        "remove it, so that each call gets its own.",
                        stacklevel=1,
                    )


def read_file(name: str, traces: Traces, on_line: OnLine) -> None:
    """Read a file that the program should have written in the call's folder."""
    assert traces.folder is not None
    path, lines = traces.folder / name, Lines(on_line)
    try:
        if not path.is_file():
            raise ValueError(f"it wrote no file {name} in its working folder")
        with path.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                lines.feed(chunk)
    except OSError as error:
        raise ValueError(f"{name} cannot be read: {error.strerror}") from None
    lines.finish()
    traces.files[name] = lines.take_tail()
