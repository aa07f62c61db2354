"""How far a bare value can be trusted, from its digits and from the values around it."""

from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, arithmetic_for, to_fraction
from scp.evidence.accuracy.formats import SINGLE, TELLING_DIGITS, TELLING_VALUES, Format, digits_of
from scp.state import stored

#: Noise that showed in this many of the latest stencils is assumed for values of any size.
_RECENT = 10
_KEPT_SIGHTINGS = 32
#: A sighting counts if it is this many times what is believed.
_SURPRISE = 2
#: A stencil bears noise out if it shows more than one part in this many of it.
_FAINT = 16
_MOST_DOUBTS = 2
#: A point that comes back keeps at least three digits, or three decimals.
_COARSEST_SHARE, _COARSEST_PLACE = 5e-3, 5e-4


@stored
class ValueNoise:
    arithmetic: Arithmetic
    declared: Scalar
    takes_as_exact: bool
    format: Format
    examples: list[Scalar]
    stencils: int
    sightings: list[list[Any]]
    borne_out_at: Scalar
    doubts: int

    def __init__(self, arithmetic: Arithmetic, declared: Scalar | None) -> None:
        self.arithmetic = arithmetic
        self.declared = declared or arithmetic.scalar(0)
        self.takes_as_exact = declared == 0
        self.format = Format()
        #: The first few different values. One short value may well be exact.
        self.examples = []
        self.stencils = 0
        #: Each is the size of a stencil's values, the noise that they showed, and the stencil's number.
        self.sightings = []
        #: The least value at which a stencil has borne the sightings out, and how often they were dropped.
        self.borne_out_at, self.doubts = arithmetic.inf, 0

    def see_value(self, value: Scalar, as_given: Any) -> None:
        if value and not self.takes_as_exact:
            self.format = self.format.holding(digits_of(as_given, self.arithmetic))
            if len(self.examples) < TELLING_VALUES and value not in self.examples:
                self.examples = [*self.examples, value]

    def is_surprised_by(self, value: Scalar, slack: Scalar, terms: Scalar) -> bool:
        """Whether the slack is more negative than the noise allows, from more noise or a concave function."""
        return self._is_news(-2 * slack, abs(value), terms)

    def see_stencil(self, values: Array, slack: Scalar, terms: Scalar) -> None:
        """Noise shows as a negative slack, which convexity forbids, or as a grid after cancellation."""
        self.stencils += 1
        size, shown = abs(values).max(), -2 * slack
        if values.min() < values.max():
            shown = max(shown, self.arithmetic.scalar(_binary_grid(values) / 2))
        if self._is_news(shown, size, terms):
            self.sightings = [*self.sightings[1 - _KEPT_SIGHTINGS :], [size, shown, self.stencils]]
        if self.sightings and shown * _FAINT > self._sighted(size):
            self.borne_out_at = min(self.borne_out_at, values[0])

    def drop_if_remote(self, value: Scalar, terms: Scalar, reach: Scalar) -> bool:
        """Forget noise that counts for this value, but has shown only more than `reach` above it.

        It may belong to that place alone, as where a formula is about to overflow. If not, it shows again.
        """
        counts = self.sightings and self._sighted(abs(value)) >= self.of(value, terms)
        if not counts or self.borne_out_at <= value + reach or self.doubts >= _MOST_DOUBTS:
            return False
        self.sightings, self.borne_out_at, self.doubts = [], self.arithmetic.inf, self.doubts + 1
        return True

    def of(self, value: Scalar, terms: Scalar = 0) -> Scalar:
        """How far this value may be off. `terms` is |g|·|x|, by which the rounding of x is multiplied."""
        return max(self._visible(abs(value), terms), self._sighted(abs(value)))

    def of_each(self, values: Array) -> Array:
        """`of` for an array of floats."""
        sizes = abs(values)
        noise = np.maximum(sizes * (SINGLE / 2 if self.format.is_single else 2.0**-52), float(self.declared))
        if self._shows_format:
            noise = np.maximum(noise, self.format.half_unit(sizes, arithmetic_for(None)))
        return np.maximum(noise, float(self._sighted(sizes.min(initial=np.inf))))

    @property
    def _shows_format(self) -> bool:
        return self.format.significant > TELLING_DIGITS or len(self.examples) >= TELLING_VALUES

    def _is_news(self, shown: Scalar, size: Scalar, terms: Scalar) -> bool:
        """Rounding alone can make a slack of twice its size."""
        believed = max(2 * self._visible(size, terms), self._sighted(size))
        return not self.takes_as_exact and bool(shown > _SURPRISE * believed)

    def _visible(self, size: Scalar, terms: Scalar) -> Scalar:
        precision = SINGLE / 2 if self.format.is_single else self.arithmetic.eps
        return max((size + terms) * precision, self.declared, self._printed(size))

    def _printed(self, value: Scalar) -> Scalar:
        if not self._shows_format:
            return 0
        return self.format.half_unit(self.arithmetic.array([value]), self.arithmetic)[0]

    def _sighted(self, size: Scalar) -> Scalar:
        """Noise seen long ago, in larger values, may have been in proportion to them."""
        long_ago = self.stencils - _RECENT
        return max(
            (
                noise * (size / seen_at) if size < seen_at and number <= long_ago else noise
                for seen_at, noise, number in self.sightings
            ),
            default=0,
        )


def may_be_rounded_from(x: Array, questions: Array, arithmetic: Arithmetic) -> Array:
    """For each row of `questions`, whether printing it, or storing it in a shorter type, can give x."""
    distances = abs(questions - x)
    near: Array = np.all(distances <= np.maximum(abs(x) * _COARSEST_SHARE, _COARSEST_PLACE), axis=1)
    if not near.any() or not x.any():
        return near
    shown = Format()
    for entry in x[x != 0]:
        shown = shown.holding(digits_of(entry, arithmetic))
    precision = SINGLE if shown.is_single else 2.0**-52 if shown.significant > 15 else 0
    return near & (distances <= shown.half_unit(x, arithmetic) * 1.01 + abs(x) * precision).all(axis=1)


def _binary_grid(values: Array) -> Fraction:
    """The last binary place that any of the values uses."""
    exact = (to_fraction(value) for value in values if value)
    return min(Fraction(each.numerator & -each.numerator, each.denominator) for each in exact)
