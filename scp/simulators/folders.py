"""A new folder for each call that exchanges files, so that no call can read another's output."""

import os
import shutil
import tempfile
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

    def create(self, question_id: int) -> Path:
        """The name is new even for an old id: a killed run's simulator may still write to the old one."""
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
        own = set(map(os.path.normpath, own_files))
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
        is_folder = os.path.isdir(path) and name != os.curdir and "/" in path  # noqa: PTH112 (as below)
        is_file = os.path.isfile(path)  # noqa: PTH113 (Path raises on a name that is too long)
        if not (is_file or is_folder) or name in own or Path(path).absolute() == self._run_file:
            return word
        return f"{option}{sign}{os.path.join(Path.cwd(), path)}"  # noqa: PTH118 (Path drops a final slash)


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
