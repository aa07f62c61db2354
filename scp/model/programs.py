"""The cutting-plane model around the best point, and the two small programs solved over it."""

import functools
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import least
from scp.evidence.accuracy.rounding import slope_doubt
from scp.geometry.polyhedron import Polyhedron
from scp.geometry.precise_projection import precise_shortest_point
from scp.geometry.projection import EMPTY, FOUND, Projection, shortest_point
from scp.geometry.warm_projection import warm_shortest_point
from scp.geometry.warm_start import WarmStart
from scp.model.store import CutStore
from scp.problem.region import SearchBox

#: From this many variables on, multiplying out every row costs more than choosing among them.
LARGE = 160
#: A proximal step is sought this many times as far down as the last one went.
HEADROOM = 30
#: A cut that was told or used within this many answers is tried first.
_LATELY = 2


class Solution(NamedTuple):
    outcome: int
    #: The step from the origin, in the metric's coordinates.
    step: Array
    cut_weights: Array
    row_weights: Array
    #: Those of the box's upper sides, and then of its lower ones.
    side_weights: Array

    @property
    def pinned(self) -> Array:
        """The variables that are held by a side of the box."""
        upper, lower = self.side_weights.reshape(2, -1)
        return (upper > 0) | (lower > 0)

    @property
    def found(self) -> bool:
        return self.outcome == FOUND

    @property
    def empty(self) -> bool:
        return self.outcome == EMPTY


class Model:
    """All known inequalities for points y = origin + metric @ u, with values measured down from `top`."""

    def __init__(
        self,
        store: CutStore,
        box: SearchBox,
        origin: Array,
        top: Scalar,
        metric: Array,
        start: WarmStart | None = None,
    ) -> None:
        self.store, self.box, self.origin, self.top, self.metric = store, box, origin, top, metric
        domain, self.arithmetic = box.domain, box.domain.arithmetic
        #: Where a large program starts. Each proximal step renews it.
        self.start = start
        self.cuts = slice(len(store.cuts))
        self.normals = np.vstack([store.slopes, domain.slopes]) if len(domain.room) else store.slopes
        self._is_small = self.arithmetic.digits is None and len(origin) < LARGE
        #: At the origin: for the cuts, the constraints, the upper and the lower sides of the box.
        self.slack = np.concatenate(
            [
                np.where(store.is_value, top, self.arithmetic.scalar(0)) - store.heights(origin),
                domain.room - domain.slopes @ origin if len(domain.room) else domain.room,
                box.upper - origin,
                origin - box.lower,
            ]
        )
        self.is_value = np.zeros(len(self.slack), dtype=bool)
        self.is_value[self.cuts] = store.is_value

    @functools.cached_property
    def rows(self) -> Array:
        """The cuts and the constraints in the metric's coordinates, at O(n²) each."""
        return self.normals @ self.metric

    def point(self, step: Array) -> Array:
        return self.origin + self.metric @ step

    def decrease(self, step: Array) -> Scalar:
        """How far the model at this step lies below `top`."""
        return least((self.slack[self.cuts] - self._rises(step)[self.cuts])[self.is_value[self.cuts]])

    def slope_doubt(self) -> Array:
        """For each variable, a slope that may be mere rounding. Only open sides need to know."""
        if not self.box.has_open_sides or self.top == self.arithmetic.inf:
            return self.origin * 0
        slopes, errors = self.store.slopes[self.store.is_value], self.slack[self.is_value]
        return slope_doubt(slopes, errors, self.origin, self.top, self.arithmetic)

    def value_weights(self, solution: Solution) -> Array:
        """The solution's weights on the values alone, scaled to sum to 1."""
        weights = solution.cut_weights * self.store.is_value
        return weights / (weights.sum() or 1)

    def proximal(self, scale: Scalar, margins: Array | None = None, center: Array | None = None) -> Solution:
        """Minimise model + |u − center|²/2, provided that the decrease is well below `scale`.

        As a projection: of the point `scale` below the top onto the model's epigraph.
        """
        column = np.where(self.is_value[: len(self.normals)], -self.arithmetic.sqrt(scale), scale * 0)
        limits = self._limits(scale, margins)
        if center is not None:
            move = self.metric @ center
            limits = limits - np.concatenate([self._rises(center), move, -move])
        found, self.start = self._project(column[:, None], limits)
        solution = self._solution(found)
        return solution if center is None else solution._replace(step=solution.step + center)

    def level(self, decrease: Scalar, margins: Array | None = None, within_box: bool = False) -> Solution:
        """The nearest point where the model is this far below the top, or a proof that there is none."""
        limits, no_columns = self._limits(decrease, margins), self.normals[:, :0]
        if self.box.has_open_sides and not within_box:
            # A proof that needs no open side holds everywhere, so look for one first.
            own, without_open_sides = (
                np.concatenate([self.box.open_upper, self.box.open_lower]),
                limits.copy(),
            )
            without_open_sides[-len(own) :][own] = self.arithmetic.inf
            solution = self._solution(self._project(no_columns, without_open_sides)[0])
            if solution.empty or (solution.found and not self.box.beyond(self.point(solution.step), 1)):
                return solution
        return self._solution(self._project(no_columns, limits)[0])

    def _rises(self, step: Array) -> Array:
        """Of the cuts and the constraints."""
        return self.rows @ step if self._is_small else self.normals @ (self.metric @ step)

    def _project(self, columns: Array, limits: Array) -> tuple[Projection, WarmStart | None]:
        """The shortest (u, t) that meets the limits, where the cuts and constraints have `columns` for t."""
        if self._is_small:
            count, size = self.normals.shape
            rows = np.zeros((len(limits), size + columns.shape[1]))
            rows[:count, :size], rows[:count, size:] = self.rows, columns
            rows[count:-size, :size], rows[-size:, :size] = self.metric, -self.metric
            return shortest_point(self.arithmetic, rows, limits), None
        polyhedron = Polyhedron(self.normals, columns, self.metric, limits)
        lately_used = np.flatnonzero(self.store.last_used >= self.store.clock - _LATELY)
        if self.arithmetic.digits is None:
            return warm_shortest_point(polyhedron, self.start, lately_used)
        return precise_shortest_point(self.arithmetic, polyhedron, lately_used), None

    def _limits(self, decrease: Scalar, margins: Array | None) -> Array:
        limits = np.where(self.is_value, self.slack - decrease, self.slack)
        if margins is not None:
            limits[self.cuts] -= margins
        return limits

    def _solution(self, found: Projection) -> Solution:
        size, weights = len(self.origin), found.weights
        on_rows, on_sides = weights[self.cuts.stop : -2 * size], weights[-2 * size :]
        return Solution(found.outcome, found.point[:size], weights[self.cuts], on_rows, on_sides)
