"""A model for each part of a sum. It serves the total's `Model` with *mixed* cuts.

Take one cut for each group of parts, each from whichever answer. Their sum is a cut on the total, and the
model of the sum is the highest of all such cuts. Only the few that determine a step are ever formed.
"""

from functools import cached_property
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.model.interior import NO_GROUP, weigh
from scp.model.staircase import choices_for
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.problem.rows import Rows, entries_of, is_sparse, scaled, sparse, stacked, sums_of
from scp.problem.sum_reading import without_residues
from scp.problem.summands import Mix

#: Below this share of nonzero entries, sparse products are the faster.
_SPARSE = 0.05
#: Cuts that differ by no more than this many times their rounding are the same.
_SAME_SLOPE = 8


class SumModel:
    """The stored answers around the best point. Row a·(groups) + k of a table is answer a on group k."""

    def __init__(self, store: CutStore, best: Cut, declared_noise: Scalar) -> None:
        self.store, self.best, self.declared_noise = store, best, declared_noise
        self.arithmetic, self.space = store.arithmetic, store.space
        #: Newest first, so that ties go to the newest and old answers fall out of use.
        self.sources = [cut.summands for cut in reversed(store.cuts) if cut.summands is not None]
        tables = [source.groups for source in self.sources]
        self.count = len(tables[0].levels)
        self.normals = stacked([table.normals for table in tables])
        self.errors = np.concatenate([table.errors for table in tables])
        self.rounding = np.concatenate([table.rounding for table in tables])
        levels, noise = [], []
        for source, table in zip(self.sources, tables, strict=True):
            move = best.x - source.x
            levels.append(table.levels + table.normals @ move)
            noise.append(
                table.noise if table.slope_noise is None else table.noise + table.slope_noise @ abs(move)
            )
        self.levels, self.noise = np.concatenate(levels), np.concatenate(noise)
        self.floors = self.levels - self.errors - self.rounding - self.noise
        self.floors[self._superseded()] = -self.arithmetic.inf

    @cached_property
    def _terms(self) -> Rows:
        return stacked([source.groups.terms for source in self.sources])

    @cached_property
    def _slope_noise(self) -> Rows | None:
        tables = [source.groups for source in self.sources]
        if all(table.slope_noise is None for table in tables):
            return None
        return stacked(
            [table.normals * 0 if table.slope_noise is None else table.slope_noise for table in tables]
        )

    def highest_cut(self, y: Array) -> Cut:
        """The mixed cut that is highest at this point of the free variables."""
        heights = self.floors + self.normals @ (self.space.lift(y) - self.best.x)
        return self._mixed(heights.reshape(-1, self.count).argmax(axis=0)[None, :])[0]

    def cuts_for_step(self, box: SearchBox, metric: Array, expected: Scalar) -> tuple[list[Cut], Scalar]:
        """The mixed cuts that determine the proximal step in this metric, and the decrease there.

        The program is solved in float64, in units of the `expected` decrease. So it serves at any precision,
        unless the metric is far from the function's shape. Then the cuts are valid, but of little use.
        """
        floors = self.floors.reshape(-1, self.count)
        tops = floors.max(axis=0)
        slack = ((tops - floors) / expected).ravel().astype(float)
        in_x = np.array([self.space.join(column, self.space.coupling @ column) for column in metric.T]).T
        in_x = in_x / self.arithmetic.sqrt(expected)
        # With `digits`, slopes and steps may lie beyond the range of floats where their products do not.
        unit = abs(in_x).max() if self.arithmetic.digits else 1
        normals, frame = (self.normals * unit).astype(float), (in_x / unit).astype(float)
        if not (np.isfinite(entries_of(normals)).all() and np.isfinite(frame).all()):
            return [], expected
        rows = np.flatnonzero(np.isfinite(slack))
        sides, room = self._sides(box, in_x, unit, expected)
        table = stacked([normals[rows], sides])
        is_thin = np.count_nonzero(entries_of(table)) < _SPARSE * table.shape[0] * table.shape[1]
        table = sparse(table) if is_thin else table.toarray() if is_sparse(table) else table
        group = np.concatenate([rows % self.count, np.full(len(room), NO_GROUP)])
        found = weigh(table, frame, np.concatenate([slack[rows], room]), group)
        if not np.isfinite(found.weights.sum() + found.decrease):
            return [], expected
        weights = np.zeros(len(slack))
        weights[rows] = found.weights[: len(rows)]
        choices = choices_for(weights.reshape(-1, self.count).T, normals, slack, frame)
        return self._mixed(choices), expected * found.decrease + (self.best.level - tops.sum())

    def _superseded(self) -> Array:
        """The rows that a newer one repeats. A linear part costs one cut."""
        probe = self.arithmetic.array(2 + np.cos(np.arange(len(self.best.x))))
        marks, doubts = self.normals @ probe, abs(self.normals) @ probe * (_SAME_SLOPE * self.arithmetic.eps)
        superseded = np.zeros((len(self.sources), self.count), dtype=bool)
        marks, doubts, floors, rounding = (
            table.reshape(superseded.shape) for table in (marks, doubts, self.floors, self.rounding)
        )
        for old in range(1, len(superseded)):
            is_as_high = floors[:old] >= floors[old] - _SAME_SLOPE * (rounding[:old] + rounding[old])
            superseded[old] = (is_as_high & (abs(marks[:old] - marks[old]) <= doubts[old])).any(axis=0)
        return superseded.ravel()

    def _sides(self, box: SearchBox, in_x: Array, unit: Scalar, expected: Scalar) -> tuple[Rows, Array]:
        """The separators, the constraints and the box, as rows of length 1 in the metric, and their room."""
        store, domain, space = self.store, box.domain, self.space
        origin, separators = space.point(self.best.x), ~store.is_value
        slopes = np.vstack([store.slopes[separators], domain.slopes])
        room = np.concatenate([-store.heights(origin)[separators], domain.room - domain.slopes @ origin])
        normals = self.arithmetic.zeros((len(slopes), len(self.best.x)))
        normals[:, space.free] = slopes[:, : len(space.free)]
        axes = np.eye(len(self.best.x))[space.free]
        widths = self.arithmetic.row_norms(in_x[space.free])
        lengths = np.concatenate([self.arithmetic.row_norms(normals @ in_x), widths, widths])
        room = np.concatenate([room, (box.upper - origin)[: len(axes)], (origin - box.lower)[: len(axes)]])
        usable = np.flatnonzero(lengths > 0)
        rows = scaled(np.vstack([normals, axes, -axes])[usable], unit / lengths[usable]).astype(float)
        room = (room[usable] / lengths[usable] / expected).astype(float)
        return rows[np.isfinite(room)], room[np.isfinite(room)]

    def _mixed(self, choices: Array) -> list[Cut]:
        rows = choices * self.count + np.arange(self.count)
        tables = self.levels, self.errors, self.rounding, self.noise, self._terms
        levels, errors, rounding, noise, terms = (sums_of(table, rows) for table in tables)
        normals = without_residues(sums_of(self.normals, rows), terms, self.best.part_count, self.arithmetic)
        slope_noise: Any = (
            [None] * len(rows) if self._slope_noise is None else sums_of(self._slope_noise, rows)
        )
        best, cuts = self.best, []
        for line, choice in enumerate(choices):
            used, places = np.unique(choice, return_inverse=True)
            surplus = self.declared_noise * (len(used) - 1)
            sources = tuple(self.sources[answer] for answer in used)
            cut = Cut(
                is_value=True,
                x=best.x,
                normal=normals[line],
                level=levels[line],
                error=errors[line] + surplus,
                feasible=False,
                call=best.call,
                rounding=rounding[line],
                precision=best.precision,
                noise=noise[line] + self.declared_noise,
                slope_noise=slope_noise[line],
                mix=Mix(sources, places.astype(np.int32), terms[line], surplus),
            )
            cuts.append(cut)
        return cuts
