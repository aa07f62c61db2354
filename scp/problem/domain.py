"""The points allowed by the bounds and the linear constraints, which cost no oracle call."""

import copy

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.arithmetic.elimination import column_units
from scp.geometry.projection import EMPTY, FOUND, shortest_point
from scp.problem.messages import Message
from scp.problem.settings import Settings
from scp.problem.subspace import Subspace

DEGENERATE = Message(
    "constraints are so nearly degenerate that rounding hides whether they can be met; "
    "rescale them, drop redundant rows, or set {digits}"
)
_MAX_MARGINS = 200
#: A limit may have been computed, from terms of the row's size, with an error of this many eps.
_LIMIT_ROUNDING = 64


class Domain:
    """In the free variables y it is a box and `slopes @ y ≤ room`, and it has an interior."""

    slopes: Array
    room: Array
    #: Which of the user's rows each of these stands for.
    row_index: Array

    def __init__(self, settings: Settings) -> None:
        arithmetic, x0, rows = settings.arithmetic, settings.x0, settings.rows
        lower, upper = settings.lower, settings.upper
        self.settings, self.arithmetic, self.x0 = settings, arithmetic, x0
        self.lower, self.upper = lower, upper
        #: Which variables are logarithms of the user's; None if none is.
        self.log = settings.log
        self.normals, self.limits = rows.normals, rows.limits
        #: Rows count as met within this share of their terms' size.
        self.slack = arithmetic.eps_to(0.75)
        #: Weights on the rows that add up to 0 ≤ a negative number, if they contradict each other.
        self.contradiction: Array | None = None
        self._find_interior(rows.equalities)
        free = self.space.free
        self.free_lower = lower[free] if len(free) else arithmetic.full(1, -1)
        self.free_upper = upper[free] if len(free) else arithmetic.full(1, 1)
        # The box serves the bounds of the free variables; they need no rows.
        self._keep_rows(
            np.flatnonzero(self.row_index < len(self.limits) - self._count_bound_rows()), with_basic=True
        )
        self.start = x0 if self.contradiction is not None or self.holds(x0) else self._nearest_to_x0()

    @property
    def is_box(self) -> bool:
        return not len(self.limits)

    def holds(self, x: Array) -> bool:
        if np.count_nonzero((self.lower <= x) & (x <= self.upper)) < len(x):
            return False
        if self.is_box:
            return True
        terms = abs(self.normals) @ self.space.magnitude(self.space.point(x)) + abs(self.limits)
        return bool((self.normals @ x - self.limits <= terms * self.slack).all())

    def admit(self, y: Array) -> Array:
        """A point of the domain at or near y, in the user's variables."""
        y = np.minimum(np.maximum(y, self.free_lower), self.free_upper)
        if self.is_box:
            return y
        excess = self.slopes @ y - self.room
        if (broken := excess > 0).any():
            share = (excess[broken] / (self.slopes[broken] @ (y - self.interior))).max()
            y = y + (self.interior - y) * min(share * (1 + 2**-10), 1)
        return np.clip(self.space.lift(y), self.lower, self.upper)

    def narrowed(self, slopes: Array, room: Array) -> "Domain":
        """With further rows in the free variables. They are guesses, which only choose questions."""
        narrow = copy.copy(self)
        narrow.slopes, narrow.room = np.concatenate([self.slopes, slopes]), np.concatenate([self.room, room])
        return narrow

    def _count_bound_rows(self) -> int:
        finite = (abs(self.lower) < self.arithmetic.inf).sum() + (abs(self.upper) < self.arithmetic.inf).sum()
        return int(finite) if len(self.limits) else 0

    def _keep_rows(self, kept: Array, with_basic: bool = False) -> None:
        if with_basic:
            kept = np.union1d(
                kept, np.flatnonzero(self.normals[self.row_index][:, self.space.basic].any(axis=1))
            )
        self.slopes, self.room, self.row_index = self.slopes[kept], self.room[kept], self.row_index[kept]

    def _find_interior(self, equalities: list[tuple[int, int]]) -> None:
        """Eliminate equalities, declared or hidden, until the rest can be met with room to spare."""
        arithmetic, count = self.arithmetic, len(self.limits)
        tight = [row for row, _ in equalities]
        reversals = [_unit(arithmetic, count, opposite) for _, opposite in equalities]
        while True:
            self.space = space = Subspace(arithmetic, self.normals, self.limits, tight, reversals)
            self.slopes, self.room = space.slopes(self.normals), self.limits - space.offsets(self.normals)
            self.row_index, self.interior = np.arange(count), space.point(self.x0)
            doubt = (abs(self.limits) + abs(self.normals[:, space.basic]) @ space.origin_terms) * self.slack
            constant = ~self.slopes.astype(bool).any(axis=1)
            broken = self._forgive_rounding(np.flatnonzero(constant & (self.room < -doubt)))
            self._keep_rows(np.flatnonzero(~constant))
            weights = (
                _unit(arithmetic, count, broken[0]) if len(broken) else self._blocking_rows(doubt[~constant])
            )
            if weights is None:
                return
            pinched = np.flatnonzero(weights)
            weights = space.complete(weights, arithmetic.zeros(len(self.x0)))
            if len(broken) or weights[self.row_index] @ (self.room + doubt[~constant]) < 0:
                self.contradiction = weights
                return
            tight, reversals = list(space.tight), list(space.reversals)
            for row in pinched:
                tight.append(int(row))
                reversals.append(weights / weights[row] - _unit(arithmetic, count, int(row)))

    def _forgive_rounding(self, broken: Array) -> Array:
        """The rows that still conflict with the equalities, once limits such as 1e-17 are read as 0."""
        sizes = abs(self.normals[broken]) @ np.maximum(abs(self.x0), self.arithmetic.scalar(1))
        slight = -self.room[broken] <= sizes * (_LIMIT_ROUNDING * self.arithmetic.eps)
        self.limits = self.limits.copy()
        self.limits[broken[slight]] -= self.room[broken[slight]]
        return broken[~slight]

    def _blocking_rows(self, doubt: Array) -> Array | None:
        """Set `interior`, or return weights on rows that leave no room between them."""
        arithmetic, units = self.arithmetic, column_units(self.arithmetic, self.slopes)
        slopes, near = self.slopes * units, self.interior / units
        lengths = arithmetic.row_norms(slopes)
        margin = max(abs(near).max(), arithmetic.scalar(1)) / 1024
        spare = self.room - slopes @ near
        for _ in range(_MAX_MARGINS):
            found = shortest_point(arithmetic, slopes, spare - lengths * margin, arithmetic.eps_to(0.8))
            if found.outcome == FOUND:
                near = near + found.point
                self.interior = near * units
                if (self.slopes @ self.interior < self.room).all():
                    return None
                # The margin was lost in the rounding of a long step; start again from where it ended.
                spare = self.room - slopes @ near
                margin = max(margin, abs(near).max() * self.slack)
                continue
            if found.outcome != EMPTY:
                break
            shares = found.weights * lengths
            weights = np.where(shares > shares.max() * self.slack, found.weights, arithmetic.scalar(0))
            if weights @ (self.room - doubt) <= 0:
                on_all_rows = arithmetic.zeros(len(self.limits))
                on_all_rows[self.row_index] = weights
                return on_all_rows
            margin = min(margin, weights @ self.room / (weights @ lengths)) / 4
        raise ValueError(DEGENERATE)

    def _nearest_to_x0(self) -> Array:
        y = self.space.point(self.x0)
        if self.is_box:
            return self.admit(y)
        eye = self.arithmetic.eye(len(y))
        rows = np.vstack([self.slopes, eye, -eye])
        spare = np.concatenate([self.room - self.slopes @ y, self.free_upper - y, y - self.free_lower])
        found = shortest_point(self.arithmetic, rows, spare)
        return self.admit(y + found.point if found.outcome == FOUND else self.interior)


def _unit(arithmetic: Arithmetic, length: int, index: int) -> Array:
    vector = arithmetic.zeros(length)
    vector[index] = arithmetic.scalar(1)
    return vector
