"""Looks beyond the region along each variable that seems to make no difference.

A slope that is lost in the noise may still add up to much, if the variable's natural size is far larger than
the region. So before a verdict, the variable is moved farther and farther until the value changes.
"""

from dataclasses import dataclass, field

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.differences.constants import CLEAR_RISE, LEVEL_SHARE, MOST_PROBE_GROWTH, REAL_CHANGE
from scp.methods.differences.estimates import Estimates
from scp.problem.region import GROWTH, MAX_GROWTHS, SearchBox
from scp.state import stored


@stored
@dataclass(eq=False)
class Probes:
    #: The sides that have been taken up, as [axis, ±1].
    tried: list[list[int]] = field(default_factory=list)
    #: The open question along the last of them, and how far out it is.
    question: Array | None = None
    distance: Scalar = 0
    #: How far out the value has been seen to differ, if anywhere.
    changed_at: Scalar = 0

    def begin(self, estimates: Estimates) -> None:
        """Take up an open side of a variable along which the model is level, if one is left."""
        best, box, axes = estimates.best, estimates.box, estimates.coordinates.axes
        if best is None or self.question is not None or box.domain.settings.radius is not None:
            return
        model = estimates.model()
        slack = model.slack(best.base) + best.value + estimates.gap_aimed_at
        rises = model.rows * (box.half[axes] * LEVEL_SHARE)
        is_level = (rises <= slack[:, None]).all(axis=0) | (-rises <= slack[:, None]).all(axis=0)
        # A variable that was in doubt on one side is so on the other, whatever noisy slopes have said since.
        is_level[[axis for axis, _ in self.tried]] = True
        for axis in map(int, np.flatnonzero(is_level)):
            for side, is_open in ((1, box.open_upper), (-1, box.open_lower)):
                if is_open[axes[axis]] and [axis, side] not in self.tried:
                    self.tried, self.distance, self.changed_at = [*self.tried, [axis, side]], 0, 0
                    self._go_to(box.half[axes[axis]], estimates)
                    if self.question is not None:
                        return

    def see(self, value: Scalar | None, estimates: Estimates) -> None:
        """Go farther until the value has clearly risen. Then widen the region to where it has changed."""
        best, box, self.question = estimates.best, estimates.box, None
        assert best is not None
        change, tolerance = REAL_CHANGE * estimates.noise, estimates.gap_aimed_at
        if value is not None and abs(value - best.value) > change:
            self.changed_at = self.distance
        if value is not None and value <= best.value + CLEAR_RISE * tolerance:
            # Between two equal values, a convex function dips by at most their noise times this factor.
            factor = GROWTH if self.changed_at else tolerance / change if change else MOST_PROBE_GROWTH
            self._go_to(self.distance * min(max(factor, GROWTH), MOST_PROBE_GROWTH), estimates)
        half, axis = box.half.copy(), estimates.coordinates.axes[self.tried[-1][0]]
        if self.question is None and self.changed_at > half[axis]:
            half[axis] = self.changed_at
            estimates.widen(SearchBox(box.domain, box.center, half, box.growths))

    def drop(self) -> None:
        """The search goes on after all, so the open side is taken up again at its next verdict."""
        if self.question is not None:
            self.tried, self.question = self.tried[:-1], None

    def _go_to(self, distance: Scalar, estimates: Estimates) -> None:
        best, coordinates, (axis, side) = estimates.best, estimates.coordinates, self.tried[-1]
        assert best is not None
        allowed = estimates.askable(np.diag(coordinates.widths(estimates.box)))
        rates = allowed.rows[:, axis] * side
        size = max(abs(estimates.box.center[coordinates.axes[axis]]), 1)
        farthest = min(
            [size * GROWTH**MAX_GROWTHS, *(allowed.slack(best.base)[rates > 0] / rates[rates > 0])]
        )
        if self.distance * 2 < farthest:
            self.distance = min(distance, farthest)
            y = best.base.copy()
            y[axis] += side * self.distance
            self.question = coordinates.lift(y)
