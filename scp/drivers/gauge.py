"""Learn from a function's values how exact they are, and which steps suit it."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

from scp.arithmetic import to_fraction
from scp.drivers.differences import Box, Plane
from scp.drivers.numbers import Array

# A step is at most this fraction of the localizer's reach.
_LONGEST_RATIO = 0.05
# Noise that showed in this many of the latest stencils is assumed for values of any size.
_RECENT = 10


class Gauge:
    """One for the objective, and one for each row of a constraint."""

    def __init__(self, epsilon: Any) -> None:
        self.central = False
        self._epsilon = epsilon
        self._ratio = epsilon**0.375
        self._stencils = 0
        # Each is (size of the values, their noise, number of the stencil).
        self._sightings: list[tuple[Any, Any, int]] = []

    def ratios_to_try(self) -> Iterator[Any]:
        ratio = self._ratio
        while ratio < _LONGEST_RATIO:
            yield ratio
            ratio *= max(100, self._epsilon**-0.125)
        yield _LONGEST_RATIO

    def adapt(self, ratio: Any, plane: Plane, box: Box, shortfall: Any, tolerance: Any) -> None:
        """Long steps suffer from curvature and kinks, short ones from noise. Move towards the balance.

        `shortfall` is how far the plane passes below the value at the point asked.
        """
        by_length, by_noise = plane.overshoot_in(box, self.noise(plane))
        if by_length > 2 * by_noise > tolerance / 5:
            # Even at the balance, one-sided differences would not reach the tolerance.
            self.central = True
        harmless = tolerance / 100
        if by_length + shortfall > 10 * max(by_noise, harmless):
            ratio /= 4
        elif by_noise > max(by_length + shortfall, harmless):
            ratio *= 2
        self._ratio = min(ratio, _LONGEST_RATIO)

    def observe(self, plane: Plane, values: Array) -> None:
        """Noise shows as a negative slack, which convexity forbids, or as values that lie on a grid."""
        self._stencils += 1
        noise = max(-plane.slack / len(values), _grid(values) if values.min() < values.max() else 0)
        if noise > 4 * plane.rounding:
            self._sightings.append((abs(values).max(), max(noise, -plane.slack), self._stencils))

    def noise(self, plane: Plane) -> Any:
        """Noise seen long ago, in larger values, may have been in proportion to them."""
        size, recent = abs(plane.value), self._stencils - _RECENT
        return max(
            (
                noise * size / seen_at if size < seen_at and number <= recent else noise
                for seen_at, noise, number in self._sightings
            ),
            default=0,
        )


def _grid(values: Array) -> Any:
    """The last place that any of the values uses: in binary after cancellation, in decimal after printing."""
    exact = [to_fraction(value) for value in values if value]
    binary = min(Fraction(each.numerator & -each.numerator, each.denominator) for each in exact)
    grid = (0 * values[0] + binary.numerator) / binary.denominator if binary > 1e-300 else 0
    printed = [Decimal(str(value)).normalize().as_tuple() for value in values if value]
    if max(len(each.digits) for each in printed) > 14:
        return grid
    return max(grid, (0 * values[0] + 10) ** min(int(each.exponent) for each in printed))
