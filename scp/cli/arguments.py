"""Arguments that several commands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

MAX_AT_ONCE = 1000

RunPath = Annotated[Path, Argument(metavar="RUN", help="The run file.", show_default=False)]


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


_MARKS = {DecimalMark.point: ".", DecimalMark.comma: ",", None: None}

Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The file's encoding, if it cannot be detected.")
]
Mark = Annotated[DecimalMark | None, Option(help="A table's decimal mark, if it cannot be detected.")]


def text_option(metavar: str, explanation: str) -> Any:
    return Option(metavar=metavar, help=explanation)


def decimal_mark(choice: DecimalMark | None) -> str | None:
    return _MARKS[choice]
