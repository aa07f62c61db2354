"""The cutting-plane model around the best point, and the two small programs solved over it."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.projection import EMPTY, FOUND, Projection, shortest_point
from scp.solver import hidden_rounding
from scp.solver.memory import CutMemory
from scp.solver.region import Walls


class Solution(NamedTuple):
    outcome: int
    #: The step from the origin, in the metric's coordinates.
    step: Array
    cut_weights: Array
    row_weights: Array
    #: The variables that press on a bound or a wall.
    pinned: Array

    @property
    def found(self) -> bool:
        return self.outcome == FOUND

    @property
    def empty(self) -> bool:
        return self.outcome == EMPTY


class Model:
    """All known inequalities for points y = origin + metric @ u, with values measured down from `top`."""

    def __init__(self, memory: CutMemory, walls: Walls, origin: Array, top: Scalar, metric: Array) -> None:
        self.memory, self.walls, self.origin, self.top, self.metric = memory, walls, origin, top, metric
        domain, self.arithmetic = walls.domain, walls.domain.arithmetic
        self.cuts = slice(len(memory.cuts))
        self.rows = np.vstack([memory.slopes @ metric, domain.slopes @ metric, metric, -metric])
        self.spare = np.concatenate(
            [
                np.where(memory.is_value, top, self.arithmetic.scalar(0)) - memory.heights(origin),
                domain.room - domain.slopes @ origin,
                walls.upper - origin,
                origin - walls.lower,
            ]
        )
        self.is_value = np.zeros(len(self.spare), dtype=bool)
        self.is_value[self.cuts] = memory.is_value

    def point(self, step: Array) -> Array:
        return self.origin + self.metric @ step

    def decrease(self, step: Array) -> Scalar:
        """How far the model at this step lies below `top`."""
        return (self.spare[self.is_value] - self.rows[self.is_value] @ step).min()

    def slope_doubt(self) -> Array:
        """For each variable, a slope that may be mere rounding. Only walls of our own need to know."""
        if not self.walls.artificial or self.top == self.arithmetic.inf:
            return self.origin * 0
        slopes, errors = self.memory.slopes[self.memory.is_value], self.spare[self.is_value]
        return hidden_rounding.slope_doubt(slopes, errors, self.origin, self.top, self.arithmetic)

    def value_weights(self, solution: Solution) -> Array:
        """The solution's weights on the values alone, scaled to sum to 1."""
        weights = solution.cut_weights * self.memory.is_value
        return weights / (weights.sum() or 1)

    def proximal(self, scale: Scalar, margins: Array | None = None, center: Array | None = None) -> Solution:
        """Minimise model + |u − center|²/2, provided that the decrease is well below `scale`.

        As a projection: of the point `scale` below the top onto the model's epigraph.
        """
        column = np.where(self.is_value, -self.arithmetic.sqrt(scale), scale * 0)
        limits = self._limits(scale, margins)
        if center is not None:
            limits = limits - self.rows @ center
        solution = self._solution(
            shortest_point(self.arithmetic, np.column_stack([self.rows, column]), limits)
        )
        return solution if center is None else solution._replace(step=solution.step + center)

    def level(self, decrease: Scalar, margins: Array | None = None) -> Solution:
        """The nearest point where the model is this far below the top, or a proof that there is none."""
        limits = self._limits(decrease, margins)
        if self.walls.artificial:
            # A proof that needs no wall of our own holds everywhere, so look for one first.
            own, unwalled = np.concatenate([self.walls.own_upper, self.walls.own_lower]), limits.copy()
            unwalled[-len(own) :][own] = self.arithmetic.inf
            solution = self._solution(shortest_point(self.arithmetic, self.rows, unwalled))
            if solution.empty or (solution.found and not self.walls.beyond(self.point(solution.step), 1)):
                return solution
        return self._solution(shortest_point(self.arithmetic, self.rows, limits))

    def _limits(self, decrease: Scalar, margins: Array | None) -> Array:
        limits = np.where(self.is_value, self.spare - decrease, self.spare)
        if margins is not None:
            limits[self.cuts] -= margins
        return limits

    def _solution(self, found: Projection) -> Solution:
        size, weights = len(self.origin), found.weights
        pinned = (weights[-size:] > 0) | (weights[-2 * size : -size] > 0)
        return Solution(
            found.outcome, found.point[:size], weights[self.cuts], weights[self.cuts.stop : -2 * size], pinned
        )
