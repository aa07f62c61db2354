"""Slopes from values alone, with a limit on how wrong they can be.

Take steps h_i from a point y, and let a_i = (f(y + h_i e_i) - f(y)) / h_i. Convexity gives
h_i (a_i - g_i) >= 0 for every subgradient g at y, and f(y) - f(y - h) <= <g, h>. So these terms sum to
at most

    slack = <a, h> - (f(y) - f(y - h)),

and at any z the plane f(y) + <a, z - y> lies at most slack * max_i |z_i - y_i| / |h_i| above f.
One more value thus measures the harm done by curvature and by kinks alike.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from scp.drivers.numbers import Array

Box = tuple[Array, Array]

# A step is this fraction of the localizer's reach at most.
_LONGEST_RATIO = 0.05


@dataclass(frozen=True)
class Stencil:
    """The point y and the steps h, which are 0 for variables that cannot move."""

    base: Array
    steps: Array

    @property
    def axes(self) -> Array:
        return np.flatnonzero(self.steps != 0)

    def points(self, bounds: Box) -> list[Array]:
        points = [self.base, self.base - self.steps, *(self.base + np.diag(self.steps)[self.axes])]
        return [np.clip(point, *bounds) for point in points]


def place_stencil(
    x: Array, reach: Array, ratio: Any, bounds: Box, epsilon: Any, random: np.random.Generator
) -> Stencil:
    """Take steps of `ratio * reach` from a random point near x: the solver likes to ask right on a kink."""
    lower, upper = bounds
    lengths = np.minimum(np.maximum(ratio * reach, 64 * epsilon * abs(x)), (upper - lower) / 4)
    # With one kink a variable through x, about one stencil in twenty then lies across a kink.
    spread = np.clip(20 * len(x) * lengths, 4 * lengths, np.maximum(4 * lengths, reach / 4))
    low, high = np.maximum(lower + lengths, x - spread), np.minimum(upper - lengths, x + spread)
    base = low + (high - low) * random.random(len(x))
    return Stencil(base, (base + lengths * random.choice([-1, 1], len(x))) - base)


@dataclass(frozen=True)
class Plane:
    """The plane through a stencil's values. `rounding` limits the error of each of those."""

    stencil: Stencil
    value: Any
    slope: Array
    slack: Any
    rounding: Any

    def at(self, points: Array) -> Any:
        return self.value + (points - self.stencil.base) @ self.slope

    def overshoot(self, distances: Array, noise: Any) -> tuple[Any, Any]:
        """How far the plane may lie above f at these distances from its base: by slack, and by noise."""
        axes = self.stencil.axes
        spans = distances[..., axes] / abs(self.stencil.steps[axes])
        by_noise = (1 + 2 * spans.sum(-1)) * max(self.rounding, noise)
        return spans.max(-1, initial=0) * abs(self.slack), by_noise

    def overshoot_in(self, box: Box, noise: Any) -> tuple[Any, Any]:
        return self.overshoot(np.maximum(*(abs(side - self.stencil.base) for side in box)), noise)

    def is_lost_in(self, noise: Any) -> bool:
        rise = abs(self.slope * self.stencil.steps).max()
        return bool(len(self.stencil.axes) and rise < 100 * max(self.rounding, noise))


class Gauge:
    """What is known of one function: how exact its values are, and which steps suit it."""

    def __init__(self, epsilon: Any) -> None:
        self._ratio = epsilon**0.375
        self._epsilon = epsilon
        self._unexplained: deque[Any] = deque([0], maxlen=20)
        self._distinct: set[Any] = set()
        self._most_digits = 0
        self._finest_place = np.inf
        self._only_float32 = self._only_floats = True

    @property
    def noise(self) -> Any:
        return max(self._unexplained)

    def ratios_to_try(self) -> Iterator[Any]:
        ratio = self._ratio
        while ratio < _LONGEST_RATIO:
            yield ratio
            ratio *= max(100, self._epsilon**-0.125)
        yield _LONGEST_RATIO

    def adapt(self, ratio: Any, harm_of_length: Any, harm_of_noise: Any, harmless: Any) -> None:
        """Long steps suffer from curvature and kinks, short ones from noise. Move towards the balance."""
        if harm_of_length > 10 * max(harm_of_noise, harmless):
            ratio /= 4
        elif harm_of_noise > max(harm_of_length, harmless):
            ratio *= 2
        self._ratio = min(ratio, _LONGEST_RATIO)

    def fit(self, stencil: Stencil, values: Array) -> Plane:
        """Fit a plane to the values at `stencil.points`."""
        rises = values[2:] - values[0]
        slope = 0 * stencil.steps
        slope[stencil.axes] = rises / stencil.steps[stencil.axes]
        slack = rises.sum() - (values[0] - values[1])
        size = abs(values).max()
        rounding = self._epsilon * (size + abs(slope) @ abs(stencil.base)) + self._resolution(values, size)
        # A convex function has no negative slack, so noise must have caused it.
        self._unexplained.append(-slack if -slack > 2 * len(values) * rounding else 0)
        return Plane(stencil, values[0], slope, slack, rounding)

    def _resolution(self, values: Array, size: Any) -> Any:
        """The last place of values that were printed with few digits, or computed in a shorter type."""
        if self._only_floats:
            self._only_floats = all(float(value) == value for value in values)
        if not self._only_floats:
            return 0
        for value in map(float, values):
            if len(self._distinct) < 2:
                self._distinct.add(value)
            self._only_float32 &= abs(value) < 1e38 and float(np.float32(value)) == value
            _, digits, place = Decimal(repr(value)).normalize().as_tuple()
            self._most_digits = max(self._most_digits, len(digits))
            self._finest_place = min(self._finest_place, int(place))
        if len(self._distinct) < 2:
            return self._epsilon * size
        by_type = np.finfo(np.float32 if self._only_float32 else float).eps.item() * size
        if self._most_digits >= 15:
            return by_type
        leading_place = Decimal(float(size)).adjusted() if size else -np.inf
        return max(by_type, 10.0 ** max(self._finest_place, leading_place + 1 - self._most_digits))
