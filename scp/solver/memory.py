"""The stored cuts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver.convexity import reconcile
from scp.solver.cuts import Cut, unit_scale
from scp.solver.hidden_rounding import root_curvature
from scp.solver.subspace import Subspace


def default_capacity(variables: int) -> int:
    return 6 * variables + 20


def least_capacity(variables: int) -> int:
    """A proof needs up to n + 1 cuts, and as many again must be able to compete with them."""
    return 2 * variables + 4


class CutMemory:
    """Cuts as rows ℓ(y) = intercept + slope·y. When it is full, the one unused for longest goes.

    Arrays are replaced, never changed in place, so a shallow copy is a snapshot.
    """

    _COLUMNS = ("slopes", "intercepts", "scales", "is_value", "points", "ceilings", "last_used")

    def __init__(self, space: Subspace, capacity: int) -> None:
        self.space, self.capacity = space, capacity
        self.cuts: list[Cut] = []
        self.clock = 0
        empty = space.arithmetic.zeros
        #: The first value, and the curvature seen between it and the later ones.
        self.first: Cut | None = None
        self.root = empty(space.normals.shape[1])
        self.slopes, self.points = empty((0, space.dim)), empty((0, space.dim))
        self.intercepts, self.scales = empty(0), empty(0)
        #: No cut may pass above this at the row's point: the value there, or infinity.
        self.ceilings = empty(0)
        self.is_value, self.last_used = np.zeros(0, dtype=bool), np.zeros(0, dtype=int)

    def heights(self, y: Array) -> Array:
        return self.intercepts + self.slopes @ y

    def add(self, cut: Cut, scale: Scalar, keep: Cut | None) -> Cut:
        """Store a cut, and return it as stored. Raises ContradictionError if it conflicts with another."""
        space, y = self.space, self.space.point(cut.x)
        slope = space.slopes(cut.normal)
        zero = space.arithmetic.scalar(0)
        bounded = np.where(self.ceilings < space.arithmetic.inf, zero, self.ceilings)
        heights = self._intercept(cut) + self.points @ slope
        for row in _worst(heights - (self.ceilings if cut.is_value else bounded)):
            cut = reconcile(cut, self.cuts[row], scale, self.root)
        if cut.feasible:
            self._check_against(
                cut, self.heights(y) - np.where(self.is_value, cut.level + cut.noise, zero), scale
            )
        self.clock += 1
        if cut.is_value:
            self.first = self.first or replace(cut, payload=None)
            self.root = np.maximum(self.root, root_curvature(self.first, cut, space.arithmetic))
        ceiling = cut.level + cut.noise if cut.feasible else space.arithmetic.inf
        row_data = (
            slope,
            self._intercept(cut),
            unit_scale(slope, space.arithmetic),
            cut.is_value,
            y,
            ceiling,
            self.clock,
        )
        leaving = self._leaving(keep)
        self.cuts = [*self.cuts[:leaving], *self.cuts[leaving + 1 :], cut]
        for name, entry in zip(self._COLUMNS, row_data, strict=True):
            column = getattr(self, name)
            setattr(self, name, np.concatenate([column[:leaving], column[leaving + 1 :], [entry]]))
        return cut

    def mark_used(self, weights: Array) -> None:
        self.last_used = np.where(weights > 0, self.clock, self.last_used)

    def _intercept(self, cut: Cut) -> Scalar:
        return cut.floor - cut.normal @ cut.x + self.space.offsets(cut.normal)

    def _check_against(self, witness: Cut, excess: Array, scale: Scalar) -> None:
        for row in _worst(excess, every=True):
            lowered = reconcile(self.cuts[row], witness, scale, self.root)
            self.cuts, self.intercepts = list(self.cuts), self.intercepts.copy()
            self.cuts[row], self.intercepts[row] = lowered, self._intercept(lowered)

    def _leaving(self, keep: Cut | None) -> int:
        if len(self.cuts) < self.capacity:
            return len(self.cuts)
        oldest = map(int, np.argsort(self.last_used, kind="stable"))
        return next(row for row in oldest if keep is None or self.cuts[row].normal is not keep.normal)


def _worst(excess: Array, every: bool = False) -> Iterator[int]:
    """The rows with a positive excess, largest first: all of them, or the first few."""
    rows = np.flatnonzero(excess > 0)
    return map(int, rows[np.argsort(-excess[rows], kind="stable")][: None if every else 3])
