"""Writing the variables for a program: in full, or in formats, which round the point."""

import decimal
import re
import warnings
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.problem.settings import Settings
from scp.runs.text import is_finite, portable, rounded

# Python's format specification, but for what would not read back: other fills, bases and grouping.
_SPECIFICATION = re.compile(
    r"(?:[ 0]?[<>=^])?[-+ ]?z?#?0?(?P<width>[1-9]\d{0,2})?(?:\.(?P<precision>\d{1,4}))?(?P<kind>[deEfFgG]?)"
)
_DEFAULT_PRECISION = 6

_EXACT = decimal.Context(prec=decimal.MAX_PREC, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
#: A row counts as met within this share of its terms' size, a little less than `Domain` allows.
_SLACK = 1e-12
_BREAKS_A_ROW = (
    "the formats have rounded a point out of a linear constraint, so its value cannot be the best. "
    "Give the variables in it more digits, as in {NAME:.13e}."
)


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


class Rounding:
    """The point that a deck's formats can write. It should be as feasible as the one asked.

    `formats` are those of each variable that has some, by its index.
    """

    def __init__(self, formats: Mapping[int, Sequence[Format]], settings: Settings) -> None:
        self._variables = {index: _Variable(each, index, settings) for index, each in formats.items()}
        self._normals = np.array(settings.rows.normals, float)
        self._limits = np.array(settings.rows.limits, float)
        self._has_warned = False

    def point(self, x: Any) -> list[Any]:
        """The nearest, but for entries that are rounded the other way to meet the linear constraints."""
        choices = {index: variable.neighbours(x[index]) for index, variable in self._variables.items()}
        point = [choices[index][0] if index in choices else entry for index, entry in enumerate(x)]
        others = {index: each[1] for index, each in choices.items() if len(each) > 1}
        numbers = np.array([float(entry) for entry in point])
        excess = self._normals @ numbers - self._limits
        excess -= _SLACK * (abs(self._normals) @ abs(numbers) + abs(self._limits))
        while (excess > 0).any() and others:
            moves = {index: float(other) - numbers[index] for index, other in others.items()}
            after = {index: excess + self._normals[:, index] * move for index, move in moves.items()}
            errors = {index: abs(float(other) - float(x[index])) for index, other in others.items()}
            best = min(after, key=lambda index: (self._breach(after[index]), errors[index]))
            if self._breach(after[best]) >= self._breach(excess):
                break
            point[best], excess = others.pop(best), after[best]
        if (excess > 0).any() and not self._has_warned:
            self._has_warned = True
            warnings.warn(_BREAKS_A_ROW, stacklevel=1)
        return point

    def _breach(self, excess: Array) -> float:
        """The summed distances to the rows that are broken."""
        broken = excess > 0
        return float((excess[broken] / np.linalg.norm(self._normals[broken], axis=1)).sum())


class _Variable:
    def __init__(self, formats: Sequence[Format], index: int, settings: Settings) -> None:
        self._formats = formats
        self._digits = settings.arithmetic.digits
        self._lower, self._upper = (self._as_read(side[index]) for side in (settings.lower, settings.upper))
        self._is_positive = settings.log is not None and bool(settings.log[index])
        step = settings.resolution[index] if settings.resolution else 0
        self._has_steps = step > 0
        for each in formats:
            if each.decimals is not None and step * 10**each.decimals % 1:
                raise ValueError(
                    f"{each.placeholder} has too few decimals for the resolution {float(step):g}"
                )
        if self._lower.is_finite() and self._upper.is_finite():
            self._around((self._lower + self._upper) / 2)

    def neighbours(self, entry: Any) -> list[float | str]:
        """The numbers beside it, within its bounds, that all its formats write in full, the nearer first."""
        numbers = self._around(Decimal(str(portable(entry, self._digits))))[: 1 if self._has_steps else 2]
        return [float(number) + 0.0 if self._digits is None else str(number) for number in numbers]

    def _around(self, number: Decimal) -> list[Decimal]:
        coarsest = max(self._formats, key=lambda each: each.last_place(number))
        unit = Decimal(1).scaleb(coarsest.last_place(number), _EXACT)
        ways = (decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING)
        numbers = list(
            filter(self._allows, dict.fromkeys(number.quantize(unit, way, _EXACT) for way in ways))
        )
        if not numbers:
            raise ValueError(
                f"{coarsest.placeholder} can write no number within its bounds. Give it more digits"
            )
        return numbers

    def _allows(self, number: Decimal) -> bool:
        return self._lower <= self._as_read(number) <= self._upper and (number > 0 or not self._is_positive)

    def _as_read(self, number: Any) -> Decimal:
        """To the run's precision."""
        if self._digits is None or not is_finite(number):
            return Decimal(float(number))
        return rounded(number, self._digits)
