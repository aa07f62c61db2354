"""Writing a point for a program. A format rounds it, and the run must record what was written."""

import decimal
import re
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from scp.problem.settings import Settings
from scp.runs.text import is_finite, portable, rounded

# Python's format specification, but for what would not read back: other fills, bases and grouping.
_SPECIFICATION = re.compile(
    r"(?:[ 0]?[<>=^])?[-+ ]?z?#?0?(?P<width>[1-9]\d{0,2})?(?:\.(?P<precision>\d{1,4}))?(?P<kind>[deEfFgG]?)"
)
_DEFAULT_PRECISION = 6
_EXACT = decimal.Context(prec=decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)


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


class Rounding:
    """Moves a variable to the nearest number within its bounds that all its formats write in full."""

    def __init__(self, formats: Sequence[Format], index: int, settings: Settings) -> None:
        self._formats = formats
        self._digits = settings.arithmetic.digits
        self._lower, self._upper = (self._bound(side[index]) for side in (settings.lower, settings.upper))
        self._is_positive = settings.log is not None and bool(settings.log[index])
        step = settings.resolution[index] if settings.resolution else 0
        for each in formats:
            if each.decimals is not None and step * 10**each.decimals % 1:
                raise ValueError(
                    f"{each.placeholder} has too few decimals for the resolution {float(step):g}"
                )
        if self._lower.is_finite() and self._upper.is_finite():
            self._nearest((self._lower + self._upper) / 2)

    def __call__(self, entry: Any) -> float | str:
        number = self._nearest(Decimal(portable(entry, self._digits)))
        return float(number) + 0.0 if self._digits is None else str(number)

    def _nearest(self, number: Decimal) -> Decimal:
        coarsest = max(self._formats, key=lambda each: each.last_place(number))
        unit = Decimal(1).scaleb(coarsest.last_place(number), _EXACT)
        for way in (decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING):
            written = number.quantize(unit, way, _EXACT)
            if self._lower <= self._as_read(written) <= self._upper and (
                written > 0 or not self._is_positive
            ):
                return written
        raise ValueError(
            f"{coarsest.placeholder} can write no number within the variable's bounds. Give it more digits"
        )

    def _as_read(self, number: Decimal) -> Decimal:
        return Decimal(float(number)) if self._digits is None else rounded(number, self._digits)

    def _bound(self, bound: Any) -> Decimal:
        return (
            Decimal(float(bound))
            if self._digits is None or not is_finite(bound)
            else rounded(bound, self._digits)
        )


def whole_variables(settings: Settings) -> list[bool]:
    """Which variables take only whole numbers. Programs read those as integers, so 3.0 will not do."""
    steps = settings.resolution or [0] * len(settings.x0)
    return [step > 0 and step % 1 == 0 for step in steps]


def full_text(entry: Any, digits: int | None, is_whole: bool) -> str:
    number = portable(entry, digits)
    return str(round(Decimal(number))) if is_whole else str(number)
