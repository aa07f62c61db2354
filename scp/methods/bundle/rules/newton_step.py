"""The Newton step for a maximum of smooth pieces: sequential quadratic programming on their stored cuts.

About a point c, minimise t + dᵀHd/2, where each piece's cut stays below t, each separator below 0, and c + d
in the domain. A piece's Hessian carries its cut's slope over to c, and H is their sum under the multipliers.

The heights of the cuts are left as they are. So the piece whose cut is the most out of date lies highest at
the new point, and is the one that the oracle reveals: the pieces are visited in turn without being aimed at.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.bundle.rules.newton_curvature import inverse_root
from scp.methods.bundle.rules.newton_pieces import Pieces
from scp.model.store import CutStore
from scp.problem.region import SearchBox
from scp.state import stored

#: The first program finds the multipliers, and the later ones use them.
_PROGRAMS = 2


@stored
class NewtonStep(NamedTuple):
    point: Array
    #: How far the best value is estimated to lie above the minimum.
    gap: Scalar
    #: How many pieces meet at the point.
    active: int
    #: H, and an F with F·Fᵀ = H⁻¹ to within the last change in the multipliers.
    hessian: Array
    metric: Array

    def distance(self, y: Array) -> Scalar:
        """How much higher than at the point the Lagrangian is at y."""
        return _rise(self.hessian, y - self.point)


class PieceModel:
    """The pieces that matter near `center`."""

    def __init__(self, pieces: Pieces, store: CutStore, box: SearchBox, center: Array) -> None:
        assert pieces.shape is not None and store.best is not None
        self.store, self.box, self.center, self.shape = store, box, center, pieces.shape
        self.arithmetic, self.best = store.arithmetic, store.space.point(store.best.x)
        anchors, heights = pieces.anchors(store), store.heights(center)
        by_height = sorted(anchors, key=lambda row: -heights[row])
        values, separators = (
            [row for row in by_height if store.is_value[row] == kind][: 2 * len(center) + 4]
            for kind in (1, 0)
        )
        rows, self.values = values + separators, len(values)
        self.hessians = [anchors[row] for row in rows]
        self.points, self.slopes = store.points[rows], store.slopes[rows]
        self.intercepts = store.intercepts[rows]
        self.intercepts[: self.values] -= store.fun
        self.roundings = np.array([store.cuts[row].rounding for row in rows])

    def step(self, last: NewtonStep | None, inside: bool) -> NewtonStep | None:
        """The estimated minimiser. If it must be `inside`, it keeps clear of the curved separators."""
        point, hessian = self.center, self.shape.hessian if last is None else last.hessian
        for _ in range(_PROGRAMS + (last is None)):
            root = inverse_root(self.arithmetic, hessian)
            if root is None:
                return None
            metric = root
            if (solved := self._solve(point, metric, inside=False)) is None:
                return None
            point, minimum, weights = solved
            hessian = self._lagrangian(weights)
        if inside and weights[self.values :].any() and (solved := self._solve(point, metric, inside=True)):
            point = solved[0]
        return NewtonStep(point, -minimum, int((weights > 0).sum()), hessian, metric)

    def expect_answer_at(self, y: Array) -> bool:
        """Move the cut of the piece that will answer at y, and return True, if that brings it nearer."""
        heights = self.intercepts + self.slopes @ y
        for index, hessian in enumerate(self.hessians):
            if hessian is not None:
                heights[index] += _rise(hessian, y - self.points[index])
        top = int(heights[: self.values].argmax())
        hessian, anchor = self.hessians[top], self.points[top]
        if hessian is None or not _rise(hessian, y - self.center) < _rise(hessian, anchor - self.center):
            return False
        self.slopes[top] += hessian @ (y - anchor)
        self.points[top], self.intercepts[top] = y, heights[top] - self.slopes[top] @ y
        return True

    def _lagrangian(self, weights: Array) -> Array:
        hessian, in_shape = self.arithmetic.zeros(self.shape.hessian.shape), self.arithmetic.eps_to(0.5)
        for index in np.flatnonzero(weights > 0):
            if (own := self.hessians[index]) is not None:
                hessian = hessian + own * weights[index]
            else:
                in_shape += weights[index] * self._share_of_shape(int(index))
        return hessian + self.shape.hessian * in_shape

    def _share_of_shape(self, index: int) -> Scalar:
        """A lone cut's piece is taken to be typical, as far as that keeps it below the best value."""
        room = -(self.intercepts[index] + self.slopes[index] @ self.best)
        rise = self.shape.curvature(self.best - self.points[index]) / 2
        return max(room, 0) / rise if rise > max(room, 0) else 1

    def _solve(self, center: Array, metric: Array, inside: bool) -> tuple[Array, Scalar, Array] | None:
        """One program: its minimiser, its minimum and the multipliers of the pieces."""
        domain, values = self.box.domain, self.values
        heights, slopes = self.intercepts + self.slopes @ center, self.slopes.copy()
        if inside:
            heights[values:] += 4 * self.roundings[values:]
        for index, hessian in enumerate(self.hessians):
            if hessian is not None:
                move = center - self.points[index]
                slopes[index] += (difference := hessian @ move)
                if inside and index >= values:
                    # Twice what the constraint is expected to have risen above its cut.
                    heights[index] += move @ difference
        rows = np.concatenate([slopes @ metric, domain.slopes @ metric, metric, -metric])
        slack = np.concatenate(
            [-heights, domain.room - domain.slopes @ center, self.box.upper - center, center - self.box.lower]
        )
        solved = minimise_maximum(self.arithmetic, rows, slack, values)
        if solved is None:
            return None
        step, weights = solved
        minimum = (rows[:values] @ step + heights[:values]).max() + step @ step / 2
        return center + metric @ step, minimum, weights[: len(heights)]


def _rise(hessian: Array, move: Array) -> Scalar:
    return move @ hessian @ move / 2


def minimise_maximum(
    arithmetic: Arithmetic, rows: Array, slack: Array, count: int
) -> tuple[Array, Array] | None:
    """Minimise |u|²/2 plus the largest of the first `count` entries of rows·u − slack, with the rest ≤ 0.

    Return u and the multipliers. Where one given entry is the largest, this is a projection. If that entry's
    own multiplier comes out negative, another one is larger at the minimum, and takes its place.
    """
    largest = int(np.argmin(slack[:count]))
    for _ in range(count):
        below, limits = rows.copy(), slack.copy()
        below[:count] -= rows[largest]
        limits[:count] -= slack[largest]
        found = shortest_point(arithmetic, below, limits + below @ rows[largest])
        if found.outcome != FOUND:
            return None
        weights = found.weights
        weights[largest] = 1 - weights[:count].sum()
        if weights[largest] >= 0:
            return found.point - rows[largest], weights
        largest = int(np.argmax(weights[:count]))
    return None
