"""Output files, which are complete or absent and never take the place of a run."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO


@contextmanager
def output_file(path: Path) -> Iterator[TextIO]:
    """A UTF-8 text file at `path`; "-" is the standard output."""
    if str(path) == "-":
        stream = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8", newline="")
        try:
            yield stream
        finally:
            stream.detach()
    elif path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    else:
        _refuse_database(path)
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                yield file
            draft.replace(target)
        except OSError as error:
            if error.strerror:
                error.filename = str(path)
            raise
        finally:
            draft.unlink(missing_ok=True)


def _refuse_database(path: Path) -> None:
    if path.exists():
        with path.open("rb") as file:
            if file.read(16) == b"SQLite format 3\0":
                raise FileExistsError(f"{path} is a run file or another database; choose another name")
