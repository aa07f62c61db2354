"""Printing to the terminal. Users' text is never read as markup."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.cells import cell_len

from scp.formats.wording import for_command_line
from scp.runs.text import printable

_WIDEST_COLUMN = 40


def say(text: str) -> None:
    """Print to the standard output, which must not fail on a name that its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def note(text: str) -> None:
    with suppress(OSError):  # a full log or a closed terminal is no reason to stop a run
        print(printable(text), file=sys.stderr, flush=True)


def explain(error: BaseException) -> None:
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        message = for_command_line(error) or "there is not enough memory"
    note(f"Error: {message}" + ("" if re.search(r"[.?]$", message) else "."))


@contextmanager
def naming_variables(labels: list[str]) -> Iterator[None]:
    """The solver's errors know a variable only by its index."""

    def named(match: re.Match[str]) -> str:
        index = int(match[2])
        return f"{match[1] or 'for '}{labels[index]}" if index < len(labels) else match[0]

    try:
        yield
    except ValueError as error:
        raise ValueError(re.sub(r"(variable )?at index (\d+)", named, for_command_line(error))) from None


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(f"Warning: {for_command_line(message)}")


def say_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [min(max(map(cell_len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        say("  ".join(cells).rstrip())
