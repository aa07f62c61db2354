"""What an exact value and an exact slope would look like, as the rivals in the format test."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy.constants import DOUBT, ENOUGH, WATCHED_PARTS, WATCHED_SLOPES
from scp.evidence.accuracy.digits import Digits, as_printed, digits_of
from scp.evidence.accuracy.formats import ANY_DECIMALS, SINGLE, TELLING_DIGITS, Format, FormatTest
from scp.evidence.accuracy.rounding import size_of
from scp.evidence.repeats import repeats_a_cut
from scp.problem.cuts import Cut
from scp.problem.reading import AsGiven
from scp.state import stored

#: Text output is assumed to have at least six significant digits, or six decimals.
_TEXT = Format(6, 6, False)


@stored
@dataclass(frozen=True, eq=False)
class AnswerTest:
    """What the values and the slopes of one part, or the separators, have shown."""

    levels: FormatTest = field(default_factory=FormatTest)
    slopes: FormatTest = field(default_factory=FormatTest)
    #: A value has had all its digits. A slope has, or has predicted a value better than a rounded one could.
    has_full_level: bool = False
    has_exact_slope: bool = False

    def seeing(
        self, cut: Cut, given: AsGiven, earlier: Iterable[Cut], arithmetic: Arithmetic
    ) -> "AnswerTest":
        test = self
        if cut.level and (number := self._news(given.level, arithmetic)):
            # An exact value has the places of g·x, and none far below the rounding of its terms.
            size = size_of(cut)
            rounded_at = math.floor(float(arithmetic.log(size * arithmetic.eps or size)) / math.log(10))
            place = _last_place(abs(cut.normal @ cut.x), size, number, arithmetic)
            test = self._with(number, max(place, rounded_at - 1))
        told = cut.normal if cut.stretch is None else arithmetic.array(given.normal)
        test = test._seeing_slopes(told, given.normal, arithmetic)
        if cut.is_value and (form := test.slope_format) and (earlier := list(earlier)):
            errors = form.units(told, arithmetic) / 2 * (1 if cut.stretch is None else cut.stretch)
            return replace(test, has_exact_slope=True) if repeats_a_cut(cut, earlier, errors) else test
        return test

    def seeing_bare(self, value: Any, x: Array | None, arithmetic: Arithmetic) -> "AnswerTest":
        if not (arithmetic.scalar(value) and (number := self._news(value, arithmetic))):
            return self
        # No proof rests on these, and a reading that wavers with each last 0 would upset the models.
        if x is None or number.significant > TELLING_DIGITS:
            return self._with(number, number.exact_last, ENOUGH)
        # With no slope to go by, only a short value at a short point passes for exact.
        return self._with(number, _last_place(size := abs(x).sum(), size, number, arithmetic), ENOUGH)

    def _news(self, level: Any, arithmetic: Arithmetic) -> Digits | None:
        number = digits_of(as_printed(level), arithmetic)
        is_known = self.has_full_level and number.is_full and -number.last <= self.levels.narrowest.decimals
        return None if is_known else number

    def _with(self, number: Digits, exact_last: int, for_switch: float = DOUBT) -> "AnswerTest":
        levels = self.levels.seeing(
            [number._replace(exact_last=max(number.exact_last, exact_last))], for_switch
        )
        has_full_level = (number.is_full or self.has_full_level) and not levels.is_rounded
        return replace(self, levels=levels, has_full_level=has_full_level)

    def _seeing_slopes(self, told: Array, given: Array, arithmetic: Arithmetic) -> "AnswerTest":
        """Slopes such as ±1, 0.25 or 12 are exact, and say nothing about a format."""
        if self.has_exact_slope:
            return self
        quarters = told * 4
        is_broken = quarters % 1 != 0 if told.dtype == object else quarters != np.rint(quarters)
        if not len(places := (is_broken | (abs(told) >= 1000)).nonzero()[0]):
            return self
        if len(places) > WATCHED_SLOPES:
            places = places[np.argsort(abs(told[places]))][spread_over(len(places), WATCHED_SLOPES)]
        numbers = []
        for place in places:
            number = digits_of(given[place], arithmetic)
            # A number that is large may be long, and still have a fixed number of decimals.
            if number.last <= number.exact_last and number.leading < 4 and not number.single:
                slopes = FormatTest(self.slopes.narrowest.holding([number]))
                return AnswerTest(self.levels, slopes, self.has_full_level, has_exact_slope=True)
            numbers.append(_as_data(number, told[place]))
        return replace(self, slopes=self.slopes.seeing(numbers))

    @property
    def slope_format(self) -> Format | None:
        levels, own = self.levels.narrowest if self.levels.is_rounded else None, self.slopes.narrowest
        if self.has_exact_slope or not (self.slopes.is_rounded or (levels and own.digits)):
            return None
        if levels and own.digits < TELLING_DIGITS:
            # Too short to show a format, so they are taken to be printed as the values are.
            return own.joined(levels._replace(switches=()))
        # Whole numbers may have had any number of zeros after the point.
        decimals = max(levels.decimals, 0) if levels else ANY_DECIMALS
        return own if own.decimals > 0 else own._replace(decimals=decimals)


def _last_place(rise: Scalar, size: Scalar, number: Digits, arithmetic: Arithmetic) -> int:
    if not rise > size * arithmetic.eps_to(0.75):
        return number.last  # On a plateau the value is a constant of the program.
    # Beside a power of ten as large as its terms, it loses the last places, which are only rounding.
    padded = rise + arithmetic.scalar(10) ** math.ceil(float(arithmetic.log(size)) / math.log(10))
    shown = digits_of(padded if arithmetic.digits else float(f"{padded:.14g}"), arithmetic)
    return number.exact_last if shown.last <= shown.exact_last + 5 else shown.last


def _as_data(number: Digits, slope: Scalar) -> Digits:
    """An exact slope may be a whole number, a binary fraction, or a short constant of the problem."""
    is_datum = number.significant < TELLING_DIGITS or slope * 256 % 1 == 0 < slope % 1
    whole = 0 if slope % 1 == 0 else number.exact_last
    return number._replace(exact_last=number.last if is_datum else max(whole, number.exact_last))


@lru_cache
def spread_over(count: int, most: int = WATCHED_PARTS) -> list[int]:
    return sorted({place * (count - 1) // (most - 1) for place in range(most)})


def text_rounding(cut: Cut, witness: Cut, scale: Scalar, arithmetic: Arithmetic) -> Scalar:
    """How far a cut can overshoot if both answers have been through float32, or text with six digits."""
    levels = np.array([cut.level, witness.level * cut.is_value])
    in_levels, in_slopes = (
        _TEXT.holding(digits_of(each, arithmetic) for each in numbers if each).units(numbers, arithmetic)
        for numbers in (levels, cut.normal)
    )
    is_single = (
        all(abs(each) < 1e38 and np.float32(float(each)).item() == each for each in levels)
        and (levels % 1).any()
    )
    size = abs(levels).sum() + abs(cut.normal) @ (abs(witness.x) + abs(cut.x))
    by_type = 16 * SINGLE * (size + scale) * is_single if cut.is_value else size * 10.0 ** (1 - _TEXT.digits)
    return (in_levels.sum() + in_slopes @ abs(witness.x - cut.x)) / 2 + by_type
