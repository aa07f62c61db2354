"""Small convex quadratic programs, solved by DAQP, and the linear constraints that enter them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth.quadratics import length, lengths

_EQUALITY, _UNLIMITED = 5, 1e30
#: A step counts as reaching the unit sphere between these lengths.
_SHORTEST, _LONGEST = 0.9, 1.05
_MOST_DAMPINGS = 14


class Rows(NamedTuple):
    """lower ≤ normals @ u ≤ upper."""

    normals: Array
    lower: Array
    upper: Array

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def seen_from(self, point: Array) -> "Rows":
        offsets = self.normals @ point
        return Rows(self.normals, self.lower - offsets, self.upper - offsets)


class Solution(NamedTuple):
    point: Array
    #: One for each row: positive at its upper limit, negative at its lower one.
    multipliers: Array


class Program:
    """The rows that a move of length `reach` can meet, as unit vectors."""

    def __init__(self, rows: Rows, reach: float = np.inf) -> None:
        norms = lengths(rows.normals)
        self.count = len(norms)
        self.kept = np.flatnonzero((norms > 0) & (np.minimum(rows.upper, -rows.lower) / reach < norms))
        self.norms = norms = norms[self.kept]
        self.normals = rows.normals[self.kept] / norms[:, None]
        self.lower = np.maximum(rows.lower[self.kept] / norms, -_UNLIMITED)
        self.upper = np.minimum(rows.upper[self.kept] / norms, _UNLIMITED)
        self.senses = np.where(self.lower == self.upper, _EQUALITY, 0).astype(np.intc)

    def minimise(self, hessian: Array, slope: Array) -> Solution | None:
        """None if the rows cannot be met."""
        import daqp

        multipliers = np.zeros(self.count)
        if not len(self.kept):
            return Solution(-np.linalg.solve(hessian, slope), multipliers)
        scale = hessian.trace() / len(slope)
        point, _, flag, details = daqp.solve(
            hessian / scale,
            slope / scale,
            self.normals,
            self.upper,
            self.lower,
            self.senses,
            primal_tol=1e-10,
        )
        if flag < 1 or not np.isfinite(point).all():
            return None
        multipliers[self.kept] = details["lam"] * scale / self.norms
        return Solution(point, multipliers)

    def shortest(self) -> Solution | None:
        size = self.normals.shape[1]
        return self.minimise(np.eye(size), np.zeros(size))

    def minimise_in_ball(
        self, hessian: Array, slope: Array, start: Array, damping: float
    ) -> tuple[Solution, float] | None:
        """The best move from `start` that ends in the unit ball, and the ball's multiplier.

        That is found from the guess `damping` by the secant rule on 1/|u|, which is nearly linear in it
        (Moré and Sorensen 1983).
        """
        identity, least = np.eye(len(slope)), 1e-9 * length(slope) + 1e-11 * hessian.trace() + 1e-300
        low, high, inside, previous = 0.0, np.inf, None, None
        damping = max(damping, least)
        for _ in range(_MOST_DAMPINGS):
            found = self.minimise(hessian + damping * identity, slope + damping * start)
            if found is None and (inside is not None or damping > length(slope)):
                break
            reach = 1e3 if found is None else length(start + found.point) + 1e-300
            if found is not None and reach <= _LONGEST:
                inside, high = (found, damping), damping
                if reach >= _SHORTEST or damping <= least:
                    break
            else:
                low = damping
            guess = damping * reach**2 if reach > 0.3 else 0.0
            if previous is not None and abs(previous[1] / reach - 1) > 1e-9:
                guess = damping + (1 - 1 / reach) * (damping - previous[0]) / (1 / reach - 1 / previous[1])
            elif previous is not None and reach < 1:
                guess = 0.0
            previous = damping, reach
            if high == np.inf:
                damping = min(max(guess, 2 * low), 1e3 * low + length(slope))
                damping = length(slope) / 30 + damping if low == least else damping
            elif low == 0:
                damping = max(min(guess, high / 2), least)
            else:
                is_central = low**0.9 * high**0.1 < guess < low**0.1 * high**0.9
                damping = guess if is_central else max((low * high) ** 0.5, high / 30)
        return inside


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The bounds, and `normals @ y ≤ room`."""

    lower: Array
    upper: Array
    normals: Array
    room: Array

    def in_frame(self, centre: Array, axes: Array) -> Rows:
        """The rows on u, where y = centre + axes @ u."""
        bounds = Rows(axes, self.lower - centre, self.upper - centre)
        if not len(self.room):
            return bounds
        unlimited = np.full(len(self.room), -np.inf)
        return bounds.joined(Rows(self.normals @ axes, unlimited, self.room - self.normals @ centre))

    def holds(self, points: Array) -> Array:
        """For each point, whether it lies inside, but for the rounding of the rows."""
        rounding = 1e-11 * (abs(points) @ abs(self.normals.T) + abs(self.room))
        within_rows = (points @ self.normals.T - self.room <= rounding).all(axis=-1)
        return within_rows & ((self.lower <= points) & (points <= self.upper)).all(axis=-1)

    def nearest(self, point: Array, axes: Array) -> Array:
        """The nearest point inside, in the metric of these axes."""
        found = None if self.holds(point) else Program(self.in_frame(point, axes)).shortest()
        return (point if found is None else point + axes @ found.point).clip(self.lower, self.upper)
