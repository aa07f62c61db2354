"""Writing a variable for a program: in full, or in a format."""

import re
import warnings
from decimal import Decimal
from typing import Any

from scp.problem.settings import Settings
from scp.runs.text import portable

# Python's format specification, but for what would not read back: other fills, bases and grouping.
_SPECIFICATION = re.compile(
    r"(?:[ 0]?[<>=^])?[-+ ]?z?#?0?(?P<width>[1-9]\d{0,2})?(?:\.(?P<precision>\d{1,4}))?(?P<kind>[deEfFgG]?)"
)
_DEFAULT_PRECISION = 6


class Format:
    def __init__(self, name: str, specification: str) -> None:
        self.placeholder = f"{{{name}:{specification}}}"
        parts = _SPECIFICATION.fullmatch(specification)
        if parts is None or (parts["kind"] == "d" and (parts["precision"] or "z" in specification)):
            raise ValueError(
                f"{self.placeholder} has no format that writes a plain number. "
                f"Write one such as {{{name}:.12e}}, {{{name}:10.4f}} or {{{name}:d}}"
            )
        self._specification, self._kind = specification, parts["kind"].lower()
        self._width = int(parts["width"] or 0)
        self._precision = 0 if self._kind == "d" else int(parts["precision"] or _DEFAULT_PRECISION)

    @property
    def decimals(self) -> int | None:
        """None if it keeps a number of significant digits."""
        return self._precision if self._kind in ("d", "f") else None

    def last_place(self, number: Decimal) -> int:
        """The power of ten of the last digit that it writes of this number."""
        if self.decimals is not None:
            return -self.decimals
        significant = self._precision + 1 if self._kind == "e" else max(self._precision, 1)
        return number.adjusted() + 1 - significant

    def text(self, number: float | str) -> str:
        exact = Decimal(number)
        text = format(
            int(exact) if self._kind == "d" else number if isinstance(number, float) else exact,
            self._specification,
        )
        if 0 < self._width < len(text):
            self._width = 0
            warnings.warn(
                f"{text} is wider than {self.placeholder}, and shifts the rest of its line. If the program "
                "reads fixed columns, stop and write fewer digits.",
                stacklevel=1,
            )
        return text


def whole_variables(settings: Settings) -> list[bool]:
    """Which variables take only whole numbers. Programs read those as integers, so 3.0 will not do."""
    steps = settings.resolution or [0] * len(settings.x0)
    return [step > 0 and step % 1 == 0 for step in steps]


def full_text(entry: Any, digits: int | None, is_whole: bool) -> str:
    number = portable(entry, digits)
    return str(round(Decimal(number))) if is_whole else str(number)
