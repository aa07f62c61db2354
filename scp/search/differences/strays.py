"""Values at points that no open stencil has asked for.

They may still make up a stencil: one that was handed out far ahead to many workers, or that was asked
before the run was amended. So stencils are recognised by their shape.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.region import SearchBox
from scp.search.differences.coordinates import Coordinates

#: The base lies no farther from the mean of the points than this share of their spread.
_OFF_CENTER = 0.25


class Strays:
    """Attributes are replaced, never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, size: int) -> None:
        self.needed, self.capacity = size + 2, 8 * size + 64
        #: In the user's variables.
        self.points: list[Array] = []
        self.values: list[Scalar] = []
        self.errors: list[Scalar] = []
        self.latest: list[Array] = []
        self.count = 0
        #: How often in a row the same point has come again.
        self.repeats = 0

    def see(self, x: Array) -> bool:
        """Return whether the point differs from the latest ones."""
        is_new = not any((x == other).all() for other in self.latest)
        self.count, self.repeats = self.count + 1, 0 if is_new else self.repeats + 1
        self.latest = [*self.latest[1 - self.needed :], x] if is_new else self.latest
        return is_new

    def add(self, x: Array, value: Scalar, error: Scalar) -> None:
        self.points = [*self.points[1 - self.capacity :], x]
        self.values = [*self.values[1 - self.capacity :], value]
        self.errors = [*self.errors[1 - self.capacity :], error]

    def around_latest(self, coordinates: Coordinates, box: SearchBox) -> list[int] | None:
        """The places of the points nearest the latest one, if one lies at their centre. That comes first."""
        if len(self.points) < self.needed:
            return None
        offsets = coordinates.point(
            np.array(self.points).T - self.points[-1][:, None]
        ).T / coordinates.widths(box)
        nearest = np.argsort(abs(offsets).max(axis=1), kind="stable")[: self.needed]
        from_mean = abs(offsets[nearest] - offsets[nearest].sum(axis=0) / self.needed).max(axis=1)
        order = np.argsort(from_mean, kind="stable")
        is_centered = from_mean[order[0]] <= from_mean[order[-1]] * _OFF_CENTER
        return nearest[order].tolist() if is_centered else None

    def take(self, places: list[int]) -> tuple[Array, list[Scalar], Scalar]:
        points, values = [self.points[i] for i in places], [self.values[i] for i in places]
        return np.array(points), values, max(self.errors[i] for i in places)

    def remove(self, places: list[int]) -> None:
        kept = [place for place in range(len(self.points)) if place not in places]
        self.points, self.values = [self.points[i] for i in kept], [self.values[i] for i in kept]
        self.errors = [self.errors[i] for i in kept]

    def state(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("points", "values", "errors", "latest", "count", "repeats")
        }

    def load(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
