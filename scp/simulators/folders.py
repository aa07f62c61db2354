"""A new folder for each call that exchanges files, so that no call can read another's output."""

import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from scp.runs.run import Run
from scp.simulators.process import find_program
from scp.simulators.protocol import Traces
from scp.simulators.streams import CHUNK_BYTES, Lines, OnLine

_FOLDER_NAME = re.compile(r"(\d+)-\w{8}")


class Folders:
    """The folders of a run's calls. They lie in RUN.calls, which a cluster's nodes see if they see RUN."""

    def __init__(self, run_file: Path, links: Sequence[Path] = ()) -> None:
        self._run_file = run_file
        self._parent = _parent_of_folders(run_file)
        self._to_link = links
        self._links = _Links()
        #: When each file that the command names, or that is linked, was last changed.
        self._shared: dict[Path, int] = {}

    @property
    def has_links(self) -> bool:
        return bool(self._to_link)

    def create(self, question_id: int) -> Path:
        """The name is new even for an old id: a killed run's simulator may still write to the old one."""
        self._check_shared()
        while True:
            self._parent.mkdir(exist_ok=True)
            with suppress(FileNotFoundError):  # another process on this run has just tidied up
                folder = Path(tempfile.mkdtemp(prefix=f"{question_id}-", dir=self._parent))
                break
        self._links.place_in(folder)
        return folder

    def tidy(self) -> None:
        self._check_shared()
        with suppress(OSError):  # it holds the folders of failed calls
            self._parent.rmdir()

    def prepare(
        self, command: list[str], own_files: Collection[str], search_path: str | None = None
    ) -> list[str]:
        """`command`, with the paths in it made to work from a call's folder, where `own_files` will lie."""
        self._links = _Links(self._to_link, own_files, left_out=self._parent)
        self._shared |= {path: path.stat().st_mtime_ns for path in self._links.files.values()}
        self._shared.pop(self._run_file, None)
        names = [*map(Path, own_files), *self._links.files]
        own = {str(path) for name in names for path in (name, *name.parents)}
        program, *arguments = command
        if os.path.normpath(program) in own and Path(program) not in self._links.folders:
            program = os.path.join(os.curdir, os.path.normpath(program))  # noqa: PTH118 (Path drops the dot)
        else:
            program = str(find_program(program, search_path))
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
                        "remove it, or give it as a --template, so that each call gets its own.",
                        stacklevel=1,
                    )


def clear_abandoned(run: Run) -> None:
    """Remove the folders of calls that were killed: nobody is evaluating them, and no failure names them."""
    parent = _parent_of_folders(run.path)
    with suppress(OSError):
        # In this order, a call of another process is seen either as pending or as recorded.
        names = [match for path in parent.iterdir() if (match := _FOLDER_NAME.fullmatch(path.name))]
        pending = {question.id for question in run.pending()}
        kept = {name[0] for row in run.rows() for name in _FOLDER_NAME.finditer(row.answer)}
        for name in names:
            if int(name[1]) not in pending and name[0] not in kept:
                shutil.rmtree(parent / name[0], ignore_errors=True)
        parent.rmdir()


def _parent_of_folders(run_file: Path) -> Path:
    return Path(f"{run_file}.calls")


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


class _Links:
    """Files that appear in each call's folder.

    A folder is made anew, and only the files in it are links. So neither our clean-up nor a program's own
    `rm -r data/*` can reach an original.

    `own_files` are written for each call, or by it. The folder `left_out` holds the calls' folders.
    """

    def __init__(
        self, paths: Sequence[Path] = (), own_files: Collection[str] = (), left_out: Path | None = None
    ) -> None:
        self._own = {Path(os.path.normpath(name)) for name in own_files}
        #: By their places in a call's folder, parents first.
        self.folders: list[Path] = []
        self.files: dict[Path, Path] = {}
        by_name: dict[Path, Path] = {}
        for given in paths:
            given.stat()  # names a path that does not exist
            original = Path(os.path.abspath(given))  # noqa: PTH100 (Path keeps a final "..")
            name = Path(original.name)
            if name in self._own or by_name.setdefault(name, original) != original:
                raise ValueError(f"--link {given}: two of the call's files would be named {name}")
            self._add(name, original, passed=[left_out.resolve()] if left_out else [])

    def place_in(self, folder: Path) -> None:
        for name in self.folders:
            (folder / name).mkdir(exist_ok=True)
        for name, original in self.files.items():
            try:
                (folder / name).symlink_to(original)
            except OSError:  # as on Windows without the right, and on FAT
                shutil.copy2(original, folder / name)

    def _add(self, name: Path, original: Path, passed: list[Path]) -> None:
        if name in self._own or not original.exists():
            return
        if not original.is_dir():
            self.files[name] = original
        elif (real := original.resolve()) not in passed:
            self.folders.append(name)
            for child in sorted(original.iterdir()):
                self._add(name / child.name, child, [*passed, real])
