"""The format that a simulator's numbers show: so many significant digits, so many decimals, or float32.

A `Format` is the narrowest one that holds every number seen. It says only that the numbers *could* have
been rounded to it, since short numbers may also be exact. `AnswerFormat` looks for the evidence.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, to_fraction
from scp.evidence.accuracy.rounding import size_of
from scp.problem.cuts import Cut
from scp.problem.reading import AsGiven
from scp.state import stored

SINGLE = 2.0**-23
_NO_DECIMALS = -(10**6)
#: A float64 with this many digits has not been shortened.
_LONG_FLOAT = 15
_FLOAT_DIGITS = Context(17)
#: Fewer digits than this fit float32 by chance.
_SINGLE_DIGITS = 8
#: One short value is evidence if it has this many digits. Shorter ones must come this many times.
TELLING_DIGITS, TELLING_VALUES = 4, 3
#: An exact number now and then lacks fewer than this many digits.
_BY_CHANCE = 4
#: Of whole numbers this large, so many are looked at.
_LARGE, _WATCHED = 1e5, 8
#: So many zeros at their ends are evidence.
_TELLING_ZEROS = 2
#: Text output is assumed to have at least six significant digits, or six decimals.
_TEXT_RELATIVE, _TEXT_ABSOLUTE = 1e-5, 1e-6


class Digits(NamedTuple):
    significant: int
    decimals: int
    #: With this many, it is as long as its type allows.
    longest: int
    #: It is a float32, or one printed.
    single: bool

    @property
    def full(self) -> bool:
        return self.significant >= self.longest


def digits_of(number: Any, arithmetic: Arithmetic) -> Digits:
    """The digits of a nonzero number, in its shortest decimal form."""
    if arithmetic.digits is None or isinstance(number, float | np.floating):
        decimal, longest, context = Decimal(repr(float(number))), _LONG_FLOAT, _FLOAT_DIGITS
    else:
        # The last places of a converted number are binary rounding.
        exact, longest = to_fraction(number), arithmetic.digits - 4
        context = Context(arithmetic.digits - 1, Emin=MIN_EMIN, Emax=MAX_EMAX)
        decimal = context.divide(int(exact.numerator), int(exact.denominator))
    decimal = decimal.normalize(context)
    significant = len(decimal.as_tuple().digits)
    decimals = significant - 1 - decimal.adjusted()
    rough = float(decimal)
    single = 1e-37 < abs(rough) < 1e38 and abs(float(np.float32(rough)) - rough) <= 10.0**-decimals / 2
    return Digits(significant, decimals, longest, single)


@stored
@dataclass(frozen=True)
class Format:
    significant: int = 0
    decimals: int = _NO_DECIMALS
    single: bool = True

    def holding(self, digits: "Digits | Format") -> "Format":
        significant, decimals = max(self.significant, digits.significant), max(self.decimals, digits.decimals)
        return Format(significant, decimals, self.single and digits.single)

    def holds_small_whole(self, numbers: Array) -> bool:
        """A quick test for the slopes of a dual, which can tell nothing new."""
        limit = min(10 ** min(self.significant, _LONG_FLOAT), _LARGE) if self.decimals >= 0 else 0
        return all(-limit < number < limit and number % 1 == 0 for number in set(numbers.tolist()))

    def evidence_from(self, digits: Digits) -> int:
        """How strongly a number that this format holds suggests that it was rounded to it."""
        places = min(self.significant, digits.significant + self.decimals - digits.decimals)
        if places >= digits.longest or digits.significant + 2 < places:
            return 0
        # An exact number that is short by chance costs little, and only until the next one disproves it.
        return TELLING_VALUES if digits.significant >= TELLING_DIGITS else 1

    def may_be_printed_like(self, other: "Format") -> bool:
        """Whether these numbers are too long to pass for exact beside `other`. Their last digits may be 0."""
        with_zeros = self.significant - min(self.decimals, 0)
        return (
            self.significant >= min(other.significant, TELLING_DIGITS)
            or (self.significant > 0 and with_zeros >= other.significant)
            or self.decimals >= max(other.decimals, 1)
        )

    @property
    def is_single(self) -> bool:
        return self.single and self.significant >= _SINGLE_DIGITS

    def half_unit(self, numbers: Array, arithmetic: Arithmetic) -> Array:
        """Half of each number's last place, whether digits or decimals are fixed."""
        nonzero = numbers != 0
        logs = arithmetic.log(np.where(nonzero, abs(numbers), arithmetic.scalar(1))).astype(float)
        leading = np.floor(logs / math.log(10) + 1e-13)
        places = np.maximum(np.where(nonzero, leading + 1 - self.significant, -np.inf), -self.decimals)
        if arithmetic.digits is None:
            return 10.0**places / 2
        return arithmetic.array([arithmetic.scalar(10) ** int(place) / 2 for place in places])


@stored
@dataclass(frozen=True)
class AnswerFormat:
    """What the values, or the separators, of a run have shown of their format."""

    levels: Format = Format()
    normals: Format = Format()
    #: How many levels were short, or float32, where an exact one would have been long.
    short_levels: int = 0
    single_levels: int = 0
    last_level: float = 0.0
    #: The most digits in an entry of a normal that is no simple binary fraction, such as ±1 or 0.25.
    fraction_digits: int = 0
    #: The evidence of such entries, counted as that of levels is.
    short_fractions: int = 0
    normals_are_full: bool = False
    #: How many zeros whole numbers have had in place of digits beyond the format's, and the last such number.
    padding: int = 0
    last_padded: float = 0.0
    #: A normal has predicted a value more exactly than its digits would allow, had they been rounded.
    normals_are_exact: bool = False

    def seeing(self, cut: Cut, given: AsGiven, arithmetic: Arithmetic) -> "AnswerFormat":
        seen = self._seeing_level(cut, given.level, arithmetic) if cut.level else self
        if seen.normals_are_exact or (seen.normals_are_full and not seen.normals.single):
            return seen
        if seen.normals.holds_small_whole(cut.normal):
            return seen
        return seen._seeing_normal(cut.normal, given.normal, arithmetic)

    def _seeing_level(self, cut: Cut, level: Any, arithmetic: Arithmetic) -> "AnswerFormat":
        digits = digits_of(level, arithmetic)
        if self.levels_are_full and digits.full and digits.decimals <= self.levels.decimals:
            return self
        levels = self.levels.holding(digits)
        short = 0 if digits.full and levels != self.levels else self.short_levels
        evidence = levels.evidence_from(digits) if short < TELLING_VALUES else 0
        may_be_single = levels.single and digits.significant >= _SINGLE_DIGITS and not self.single_levels
        telling = bool(evidence or may_be_single) and self._would_be_longer(cut, digits, arithmetic)
        short += evidence * telling
        single = self.single_levels + (telling and may_be_single) if levels.single else 0
        return replace(
            self, levels=levels, short_levels=short, single_levels=single, last_level=float(cut.level)
        )

    def _would_be_longer(self, cut: Cut, digits: Digits, arithmetic: Arithmetic) -> bool:
        """An exact value has the digits of g·x, unless it lies on a plateau."""
        rise, size = abs(cut.normal @ cut.x), size_of(cut)
        if float(cut.level) == self.last_level or not rise > size * arithmetic.eps_to(0.75):
            return False
        # Beside a power of ten as large as its terms, it loses the last places, which are only rounding.
        padded = rise + arithmetic.scalar(10) ** math.ceil(float(arithmetic.log(size)) / math.log(10))
        longer = digits_of(padded if arithmetic.digits else float(f"{padded:.14g}"), arithmetic)
        return longer.decimals >= digits.decimals + 3 or longer.significant >= longer.longest - _BY_CHANCE

    def _seeing_normal(self, normal: Array, given: Array, arithmetic: Arithmetic) -> "AnswerFormat":
        normals, fraction_digits, full = self.normals, self.fraction_digits, self.normals_are_full
        short, simple = self.short_fractions, normal * 256 % 1 == 0
        # Of small whole numbers, the largest says all. Large ones may end in zeros that show a format.
        sizes, lengths = abs(normal), []
        largest = np.argsort(-sizes, kind="stable")[: _WATCHED if sizes.max() >= _LARGE else 1]
        for index in dict.fromkeys([*largest[sizes[largest] > 0], *np.flatnonzero(~simple)]):
            digits = digits_of(given[index], arithmetic)
            lengths.append(digits.significant - digits.decimals)
            before, normals = normals, normals.holding(digits)
            short = 0 if digits.full and normals != before else short
            if not simple[index]:
                fraction_digits = max(fraction_digits, digits.significant)
                short = min(short + normals.evidence_from(digits), TELLING_VALUES)
            # A number that is large, or only just long, may still have a fixed number of decimals.
            is_long = digits.significant > digits.longest
            full = full or (is_long and digits.decimals >= digits.significant - 4)
            if (full or (digits.full and not short)) and not normals.single:
                break
        zeros = sum(max(length - normals.significant, 0) for length in lengths)
        return replace(
            self._seeing_padding(zeros, float(sizes.max()), normals),
            normals=normals,
            fraction_digits=fraction_digits,
            short_fractions=short,
            normals_are_full=full,
        )

    def _seeing_padding(self, zeros: int, largest: float, normals: Format) -> "AnswerFormat":
        """Zeros add up over the answers, but a number that comes again is no news."""
        before = self.padding if normals.significant == self.normals.significant else 0
        if not zeros or (before and largest == self.last_padded) or before >= _TELLING_ZEROS:
            return self if before == self.padding else replace(self, padding=before)
        return replace(self, padding=before + zeros, last_padded=largest)

    def with_short_levels(self) -> "AnswerFormat":
        """After a contradiction that the rounding of the levels' last places explains."""
        return (
            replace(self, short_levels=TELLING_VALUES) if self.levels.significant >= TELLING_DIGITS else self
        )

    @property
    def levels_are_short(self) -> bool:
        return self.short_levels >= TELLING_VALUES

    @property
    def levels_are_rounded(self) -> bool:
        return self.levels_are_short or self.single_levels > 0

    @property
    def levels_are_full(self) -> bool:
        return self.levels.significant >= _LONG_FLOAT and not self.levels.single and not self.short_levels

    def normal_format(self, on_their_own: bool) -> Format | None:
        """The format that normals count as rounded to. Without rounded levels, only `on_their_own`."""
        normals, levels, beside_rounded = self.normals, self.levels, self.levels_are_rounded
        if self.normals_are_exact or not (beside_rounded or on_their_own):
            return None
        # Whole numbers of eight digits may still be exact in float32.
        is_telling = self.fraction_digits >= _SINGLE_DIGITS or normals.significant > _SINGLE_DIGITS
        if normals.is_single and (is_telling or self.single_levels):
            return normals
        if self.normals_are_full:
            return None
        if self.fraction_digits >= TELLING_DIGITS + beside_rounded and self.short_fractions >= TELLING_VALUES:
            return normals
        if TELLING_DIGITS < normals.significant <= _LONG_FLOAT - _BY_CHANCE and (
            self.padding >= _TELLING_ZEROS or normals.decimals < 0
        ):
            return normals
        if self.levels_are_short and (self.fraction_digits or normals.may_be_printed_like(levels)):
            # Too short to show a format, so they are taken to be printed as the levels are.
            decimals = levels.decimals if levels.decimals >= normals.decimals else -_NO_DECIMALS
            return Format(max(normals.significant, levels.significant), decimals, False)
        return None


def repeats_exactly(cut: Cut, earlier: Iterable[Cut]) -> bool:
    """Whether an earlier cut with this normal predicts this value, far better than a rounded one could."""
    for other in earlier:
        if other.slope_noise is not None and other.is_value and (other.normal == cut.normal).all():
            move = cut.x - other.x
            doubt = 4 * (cut.rounding + other.rounding) + 2 * other.noise
            predicted = abs(other.level + other.normal @ move - cut.level) <= doubt
            if predicted and other.drift(abs(move)) > 1000 * doubt:
                return True
    return False


def text_rounding(cut: Cut, witness: Cut, scale: Scalar, arithmetic: Arithmetic) -> Scalar:
    """How far a cut can overshoot if both answers have been through float32, or text with six digits."""

    def last_place(number: Scalar) -> float:
        if not 1e-300 < abs(number) < 1e300:
            return 0.0 if number else _TEXT_ABSOLUTE / 2
        digits = digits_of(float(number), arithmetic)
        sixth_digit = 10.0 ** (digits.significant - 1 - digits.decimals) * _TEXT_RELATIVE
        return min(10.0**-digits.decimals, max(sixth_digit, _TEXT_ABSOLUTE)) / 2

    size = abs(cut.level) + abs(cut.normal) @ (abs(witness.x) + abs(cut.x))
    if not cut.is_value:
        return size * _TEXT_RELATIVE + last_place(cut.level)
    levels = (cut.level, witness.level)
    rounding = sum(map(last_place, levels))
    if all(float(np.float32(float(level))) == level for level in levels) and any(
        level % 1 for level in levels
    ):
        rounding += 16 * SINGLE * (size + abs(witness.level) + scale)
    return rounding + sum(
        map(lambda slope, move: last_place(slope) * abs(move), cut.normal, witness.x - cut.x)
    )
