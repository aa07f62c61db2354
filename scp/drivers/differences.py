"""Slopes from values alone, with a limit on how wrong they can be.

Take steps h_i from a point y, and let a_i = (f(y + h_i e_i) - f(y)) / h_i. Convexity gives
h_i (a_i - g_i) >= 0 for every subgradient g at y, and f(y) - f(y - h) <= <g, h>. So these terms sum to
at most

    slack = <a, h> - (f(y) - f(y - h)),

and at any z the plane f(y) + <a, z - y> lies at most slack * max_i |z_i - y_i| / |h_i| above f.
One more value thus measures the harm done by curvature and by kinks alike.

For central differences the same holds with half the sum of the second differences as the slack. They are
far better than that where f is smooth, which shows in how well they predict one more difference.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.drivers.numbers import Array

Box = tuple[Array, Array]

# Across a kink, the misfit of a random difference is seldom this many times smaller than the slack.
_MISFIT_MARGIN = 100


@dataclass(frozen=True)
class Stencil:
    """The point y, and steps h that are 0 where a variable cannot move. Central ones have a `test_step`."""

    base: Array
    steps: Array
    test_step: Array | None = None

    @property
    def axes(self) -> Array:
        return np.flatnonzero(self.steps != 0)

    def points(self, bounds: Box) -> list[Array]:
        moves = list(np.diag(self.steps)[self.axes])
        if self.test_step is None:
            moves.append(-self.steps)
        else:
            moves += [self.test_step, *(-move for move in moves), -self.test_step]
        return [np.clip(self.base + move, *bounds) for move in [0, *moves]]


def place_stencil(
    x: Array, lengths: Array, reach: Array, bounds: Box, central: bool, random: np.random.Generator
) -> Stencil:
    """Take the steps from a random point near x, because the solver likes to ask right on a kink."""
    lower, upper = bounds
    lengths = np.minimum(lengths, (upper - lower) / 4)
    # With one kink a variable through x, about one stencil in twenty then lies across a kink.
    spread = np.clip(20 * len(x) * lengths, 4 * lengths, np.maximum(4 * lengths, reach / 4))
    low, high = np.maximum(lower + lengths, x - spread), np.minimum(upper - lengths, x + spread)
    base = low + (high - low) * random.random(len(x))

    def random_step(sizes: Array) -> Array:
        return (base + sizes * random.choice([-1, 1], len(x))) - base

    test_step = random_step(lengths * random.uniform(0.5, 1, len(x))) if central else None
    return Stencil(base, random_step(lengths), test_step)


@dataclass(frozen=True)
class Plane:
    """The plane through a stencil's values. `rounding` is the error expected in each of those."""

    stencil: Stencil
    value: Any
    slope: Array
    slack: Any
    misfit: Any
    rounding: Any

    def at(self, points: Array) -> Any:
        return self.value + (points - self.stencil.base) @ self.slope

    def overshoot_limit(self, points: Array, noise: Any) -> Any:
        """The most by which the plane can lie above a convex function at these points."""
        return sum(self._overshoot(abs(points - self.stencil.base), abs(self.slack), noise))

    def overshoot_in(self, box: Box, noise: Any) -> tuple[Any, Any]:
        """The overshoot to allow for in a box: that due to the steps' length, and that due to noise."""
        slack = abs(self.slack)
        if self.stencil.test_step is not None:
            unexplained = abs(self.misfit) - len(self.slope) * max(self.rounding, noise)
            slack = min(slack, _MISFIT_MARGIN * max(unexplained, 0))
        return self._overshoot(np.maximum(*(abs(side - self.stencil.base) for side in box)), slack, noise)

    def _overshoot(self, distances: Array, slack: Any, noise: Any) -> tuple[Any, Any]:
        axes = self.stencil.axes
        spans = distances[..., axes] / abs(self.stencil.steps[axes])
        return spans.max(-1, initial=0) * slack, (1 + 2 * spans.sum(-1)) * max(self.rounding, noise)

    def is_lost_in(self, noise: Any) -> bool:
        rise = max(abs(self.slope * self.stencil.steps).max(), self.slack)
        return bool(len(self.stencil.axes) and rise < 100 * max(self.rounding, noise))


def fit_plane(stencil: Stencil, values: Array, epsilon: Any) -> Plane:
    """The plane through the values at `stencil.points`."""
    axes, changes = stencil.axes, values[1:] - values[0]
    slope = 0 * stencil.steps
    if stencil.test_step is None:
        slope[axes] = changes[:-1] / stencil.steps[axes]
        slack = misfit = changes.sum()
    else:
        forward, backward = np.split(changes, 2)
        rises = (forward - backward) / 2
        slope[axes] = rises[:-1] / stencil.steps[axes]
        slack, misfit = (forward + backward)[:-1].sum() / 2, rises[-1] - slope @ stencil.test_step
    rounding = epsilon * (abs(values).max() + abs(slope) @ abs(stencil.base))
    return Plane(stencil, values[0], slope, slack, misfit, rounding)
