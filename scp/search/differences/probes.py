"""Looks beyond the region along each variable that seems to make no difference.

A slope that is lost in the noise may still add up to much, if the variable's natural size is far larger than
the region. So before a verdict, the variable is moved farther and farther until the value changes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scp.accuracy.value_noise import may_be_rounded_from
from scp.arithmetic import Arithmetic, Array, Scalar
from scp.problem.region import GROWTH, MAX_GROWTHS, SearchBox
from scp.search.differences.estimates import Estimates

#: A change of this many tolerances is real.
_CHANGE = 4
_MOST_GROWTH = 10_000


class Probes:
    """Attributes are replaced, never changed in place, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        #: The sides that have been taken up, as [axis, ±1].
        self.tried: list[list[int]] = []
        #: The open question along the last of them, in the user's variables, and how far out it is.
        self.question: Array | None = None
        self.distance: Scalar = 0

    def begin(self, estimates: Estimates) -> None:
        """Take up a side of the region that the model's level set reaches along an axis, if one is left."""
        best, box, axes = estimates.best, estimates.box, estimates.coordinates.axes
        if best is None or self.question is not None or estimates.search.settings.radius is not None:
            return
        model = estimates.model()
        spare = model.spare(best.base) + best.value + _CHANGE * estimates.tolerance
        for side, is_open in ((1, box.open_upper), (-1, box.open_lower)):
            for axis in map(int, np.flatnonzero(is_open[axes])):
                half = box.half[axes[axis]]
                if [axis, side] not in self.tried and (model.rows[:, axis] * (side * half) <= spare).all():
                    self.tried, self.distance = [*self.tried, [axis, side]], half / GROWTH
                    self._go_farther(estimates)
                    if self.question is not None:
                        return

    def see(self, value: Scalar | None, estimates: Estimates) -> None:
        """Take the answer to the question. If the value has changed, widen the region to reach it."""
        best, box, self.question = estimates.best, estimates.box, None
        if value is None or best is None:
            return
        if abs(value - best.value) <= _CHANGE * estimates.tolerance:
            self._go_farther(estimates)
            return
        half, axis = box.half.copy(), estimates.coordinates.axes[self.tried[-1][0]]
        half[axis] = max(half[axis], 2 * self.distance)
        wider = SearchBox(box.domain, box.center, half, box.growths)
        estimates.widen(wider)

    def is_at(self, x: Array, arithmetic: Arithmetic) -> bool:
        return self.question is not None and bool(may_be_rounded_from(x, self.question[None], arithmetic)[0])

    def drop(self) -> None:
        """The search goes on after all, so the open side is taken up again at its next verdict."""
        if self.question is not None:
            self.tried, self.question = self.tried[:-1], None

    def _go_farther(self, estimates: Estimates) -> None:
        best, coordinates, (axis, side) = estimates.best, estimates.coordinates, self.tried[-1]
        assert best is not None
        allowed = coordinates.allowed(estimates.cuts)
        rates = allowed.rows[:, axis] * side
        size = max(abs(estimates.box.center[coordinates.axes[axis]]), 1)
        farthest = min(
            [size * GROWTH**MAX_GROWTHS, *(allowed.spare(best.base)[rates > 0] / rates[rates > 0])]
        )
        if self.distance * 2 < farthest:
            # Between two equal values, a convex function dips by at most the noise times their ratio.
            clear = estimates.tolerance / (estimates.noise_at(best) or estimates.tolerance or 1)
            self.distance = min(self.distance * min(max(clear, 2 * GROWTH), _MOST_GROWTH), farthest)
            y = best.base.copy()
            y[axis] += side * self.distance
            self.question = coordinates.lift(y)

    def state(self) -> dict[str, Any]:
        return dict(vars(self))

    def load(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
