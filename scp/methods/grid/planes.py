"""The cuts and the linear constraints as one table of planes about the lattice's origin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar, to_fraction
from scp.methods.grid import constants
from scp.methods.grid.lattice import Lattice
from scp.problem.cuts import Cut
from scp.problem.rows import dense, sums_of_runs

SIDE = -1
#: A row counts as broken only by this many times the rounding of its terms.
_DOUBT = 8
#: Floats with no more binary places than this are taken to be what was meant.
_EXACT_PLACES = 2**20


class Source(NamedTuple):
    """A cut, and for a sum the run of its parts; or a linear constraint and its limit."""

    cut: Cut | None
    parts: range | None = None
    row: int = 0
    limit: Scalar = 0


class _Row(NamedTuple):
    source: Source
    group: int
    x: Array
    floor: Scalar
    slope: Array
    slope_noise: Array | None


@dataclass(frozen=True, eq=False)
class Planes:
    """At a move d, row j is heights[j] + slopes[j] @ d, less slope_noise[j] @ |d − moves[j]|.

    The model is `base` plus the highest row of each group. The rows of group `SIDE` are at most 0 where
    feasible. A plain answer has one group, and a sum has one for each run of its parts.
    """

    sources: list[Source]
    groups: Array
    group_count: int
    base: Scalar
    heights: Array
    slopes: Array
    moves: Array
    slope_noise: Array | None
    #: The rounding in each height.
    doubts: Array
    #: If the model is one plane, whose values on the grid differ by multiples of a number: that, or else 0.
    unit: Fraction = Fraction(0)

    @classmethod
    def of(cls, cuts: Sequence[Cut], lattice: Lattice) -> "Planes":
        arithmetic, origin = lattice.arithmetic, lattice.origin
        values = [cut for cut in cuts if cut.is_value]
        starts = _group_starts(values, lattice)
        rows = [row for cut in values for row in _value_rows(cut, starts)]
        rows += [_row(cut, SIDE) for cut in cuts if not cut.is_value] + _constraint_rows(lattice)

        def table(entries: list[Array]) -> Array:
            return np.array(entries, dtype=origin.dtype).reshape(len(rows), len(origin))

        slopes, moves = table([row.slope for row in rows]), table([row.x for row in rows]) - origin
        floors = arithmetic.array([row.floor for row in rows])
        groups = np.array([row.group for row in rows], int)
        heights = floors - (slopes * moves).sum(axis=1)
        terms = abs(floors) + (abs(slopes) * (abs(moves) + abs(origin))).sum(axis=1)
        doubts = terms * (_DOUBT * arithmetic.eps)
        count, base = int(groups.max(initial=SIDE)) + 1, arithmetic.scalar(0)
        for group in range(count):
            top = heights[groups == group].max()
            heights[groups == group] -= top
            base += top
        noise = None
        if any(row.slope_noise is not None for row in rows):
            noise = table([origin * 0 if row.slope_noise is None else row.slope_noise for row in rows])
        kept = _distinct(groups, slopes, heights, noise)
        tops = kept[groups[kept] != SIDE]
        is_exact = noise is None or not noise[tops].any()
        return cls(
            [rows[row].source for row in kept],
            groups[kept],
            count,
            base,
            heights[kept],
            slopes[kept],
            moves[kept],
            None if noise is None else noise[kept],
            doubts[kept],
            _unit(slopes[tops[0]], lattice) if len(tops) == 1 and is_exact else Fraction(0),
        )

    @cached_property
    def side_count(self) -> int:
        """The rows are in the order of their groups, so the sides come first."""
        return int((self.groups == SIDE).sum())

    @cached_property
    def group_starts(self) -> Array:
        return np.searchsorted(self.groups, np.arange(self.group_count))

    @property
    def tops(self) -> Array:
        """The highest row of each group at the origin."""
        ends = [*self.group_starts, len(self.groups)]
        return np.array(
            [start + self.heights[start:end].argmax() for start, end in pairwise(ends)], dtype=int
        )

    def rise(self, move: Array) -> Scalar:
        """The model at the move, less `base`."""
        return np.maximum.reduceat(self.at(move), self.group_starts).sum() if self.group_count else 0

    def at(self, move: Array) -> Array:
        heights = self.heights + self.slopes @ move
        if self.slope_noise is None:
            return heights
        return heights - (self.slope_noise * abs(move - self.moves)).sum(axis=1)

    def is_open(self, move: Array, level: Scalar) -> bool:
        """Whether the cuts allow a feasible point here, with a value below the level."""
        sides = self.side_count
        if sides and (self.at(move)[:sides] > self.doubts[:sides] * 2).any():
            return False
        return not self.group_count or bool(self.base + self.rise(move) < level)


def _distinct(groups: Array, slopes: Array, heights: Array, noise: Array | None) -> Array:
    """Of the rows of a group with one exact slope, the highest. A linear part costs one row."""
    highest: dict[tuple[object, ...], int] = {}
    for row, (group, slope) in enumerate(zip(groups.tolist(), slopes.tolist(), strict=True)):
        key = (row,) if noise is not None and noise[row].any() else (group, *slope)
        if heights[row] > heights[highest.setdefault(key, row)]:
            highest[key] = row
    kept = np.array(sorted(highest.values()), dtype=int)
    return kept[np.argsort(groups[kept], kind="stable")]


def _unit(slope: Array, lattice: Lattice) -> Fraction:
    """The greatest common divisor of the changes in a step, if they are in simple ratios, as prices are."""
    moving = np.flatnonzero((slope != 0) & lattice.can_move)
    if not len(moving) or not np.isin(moving, np.setdiff1d(lattice.stepped, lattice.logs)).all():
        return Fraction(0)
    changes = [abs(to_fraction(slope[variable])) * lattice.grid.steps[variable] for variable in moving]
    ratios = [(change / max(changes)).limit_denominator(constants.MOST_UNITS) for change in changes]
    count = math.lcm(*(ratio.denominator for ratio in ratios))
    misses = (abs(ratio - change / max(changes)) for ratio, change in zip(ratios, changes, strict=True))
    is_simple = count <= constants.MOST_UNITS and max(misses) <= 4 * to_fraction(lattice.arithmetic.eps)
    return max(changes) / count if is_simple else Fraction(0)


def surplus(cut: Cut) -> Scalar:
    """What a sum's total is lowered by beyond its parts."""
    assert cut.summands is not None
    parts = cut.summands
    return max(cut.level - cut.floor - (parts.errors + parts.rounding + parts.noise).sum(), cut.level * 0)


def _group_starts(values: list[Cut], lattice: Lattice) -> Array | None:
    """Where each run of parts begins. None unless all the answers are sums of the same parts."""
    counts = {cut.summands and len(cut.summands) for cut in values}
    if len(counts) != 1 or not (parts := counts.pop()):
        return None
    # Noise that was declared for the total says nothing about the parts of different answers.
    groups = 1 if lattice.grid.settings.noise else min(parts, constants.most_groups(len(lattice.origin)))
    return np.arange(groups + 1) * parts // groups


def _row(cut: Cut, group: int) -> _Row:
    return _Row(Source(cut), group, cut.x, cut.floor, cut.normal, cut.slope_noise)


def _value_rows(cut: Cut, starts: Array | None) -> list[_Row]:
    if starts is None or (parts := cut.summands) is None:
        return [_row(cut, 0)]
    floors = sums_of_runs(parts.levels - parts.errors - parts.rounding - parts.noise, starts) - surplus(cut)
    slopes = dense(sums_of_runs(parts.normals, starts))
    noises = (
        [None] * len(floors) if parts.slope_noise is None else dense(sums_of_runs(parts.slope_noise, starts))
    )
    return [
        _Row(Source(cut, range(*ends)), group, cut.x, floors[group], slopes[group], noises[group])
        for group, ends in enumerate(pairwise(starts))
    ]


def _constraint_rows(lattice: Lattice) -> list[_Row]:
    """(1, 1) meets 0.1·x + 0.2·y ≤ 0.3 as it was meant, so the rounding of such numbers is allowed for."""
    (normals, limits), box, origin = lattice.rows, lattice.box, lattice.origin
    reach = np.maximum(abs(origin + lattice.move(box.low)), abs(origin + lattice.move(box.high)))
    rounded = (_inexact(normals) * lattice.is_stepped) @ reach + _inexact(limits)
    limits = limits + rounded * (4 * lattice.arithmetic.eps)
    return [
        _Row(Source(None, row=row, limit=limit), SIDE, origin * 0, -limit, normal, None)
        for row, (normal, limit) in enumerate(zip(normals, limits, strict=True))
    ]


def _inexact(numbers: Array) -> Array:
    return abs(numbers) * (numbers * _EXACT_PLACES % 1 != 0)
