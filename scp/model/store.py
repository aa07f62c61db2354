"""The stored cuts, and the best point."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.model.retention import review
from scp.problem.cuts import Cut, downshift, unit_scale
from scp.problem.domain import Domain
from scp.problem.region import SearchBox
from scp.problem.subspace import Subspace
from scp.state import stored

#: A new cut is compared with this many of the values that it passes farthest above.
_WITNESSES = 3
#: A variable without narrow bounds has a size of this many times its magnitude, or times 1.
_SIZE = 10


def default_capacity(variables: int) -> int:
    return 6 * variables + 20


def least_capacity(variables: int) -> int:
    """A proof needs up to n + 1 cuts, and as many again must be able to compete with them."""
    return 2 * variables + 4


@stored
class CutStore:
    """Cuts as rows ℓ(y) = intercept + slope·y. When it is full, the one unused for longest goes.

    They are derived from the table of answers, or from estimates. Cuts that are *supplied* for a step stand
    before the told ones, take none of the capacity, and go when the steps have stopped using them.
    """

    domain: Domain
    capacity: int
    #: The cut of the least value at a feasible point, and the newest cut.
    best: Cut | None
    latest: Cut | None
    cuts: list[Cut]
    supplied_count: int
    #: How many cuts have been added.
    clock: int
    #: The noise is a guess, so it is allowed for near the best point only.
    estimated: bool
    #: Where slopes are noisy: the corners of a box in which the safeguard has enclosed the minimisers.
    enclosure: list[Array] | None
    #: Some cut has had noise.
    is_noisy: bool
    slopes: Array
    points: Array
    scales: Array
    #: Where slopes are noisy, `intercepts` are lower than `told_intercepts`, so as to hold at `best`.
    intercepts: Array
    told_intercepts: Array
    #: No cut may pass above this at the row's point: the value there, or infinity.
    ceilings: Array
    is_value: Array
    last_used: Array
    #: A comparison has given a row more noise since all were last judged.
    has_grown: bool = False

    _COLUMNS = ("slopes", "told_intercepts", "scales", "is_value", "points", "ceilings", "last_used")

    def __init__(self, domain: Domain, capacity: int) -> None:
        self.domain, self.capacity, empty = domain, capacity, domain.arithmetic.zeros
        self.best, self.latest, self.cuts, self.supplied_count, self.clock = None, None, [], 0, 0
        self.estimated, self.enclosure, self.is_noisy = False, None, False
        self.slopes, self.points = empty((0, domain.space.dim)), empty((0, domain.space.dim))
        self.scales, self.told_intercepts, self.ceilings = empty(0), empty(0), empty(0)
        self.intercepts = self.told_intercepts
        self.is_value, self.last_used = np.zeros(0, dtype=bool), np.zeros(0, dtype=int)

    @cached_property
    def space(self) -> Subspace:
        return self.domain.space

    @cached_property
    def arithmetic(self) -> Arithmetic:
        return self.domain.arithmetic

    @property
    def fun(self) -> Scalar:
        return self.arithmetic.inf if self.best is None else self.best.level

    @property
    def sizes(self) -> Array:
        """The lengths against which a move from the best point counts as short."""
        domain, point = self.domain, self.space.point
        extent = np.maximum(abs(point(self.best.x if self.best else domain.start)), abs(point(domain.start)))
        return np.minimum(
            domain.free_upper - domain.free_lower, _SIZE * np.maximum(extent, self.arithmetic.scalar(1))
        )

    @property
    def told_cuts(self) -> list[Cut]:
        return self.cuts[self.supplied_count :]

    @property
    def top(self) -> Scalar:
        """The optimum is no higher than this, even if the best value was lucky."""
        return self.fun if self.best is None else self.fun + self.best.noise

    def add(self, cut: Cut, accuracy: Accuracy) -> Cut:
        """Show a cut to `accuracy` beside the others, store it, and return it as stored."""
        if self.supplied_count or cut.summands is not None:
            idle, is_kept = review(self.cuts, self.supplied_count, self.clock - self.last_used, self._is_best)
            self.last_used = self.clock - idle
            self._keep(is_kept)
        if cut.owner is None and self.domain.settings.convex:
            cut = self._compare(cut if cut.summands is None else self._compare_parts(cut, accuracy), accuracy)
        self._append(cut)
        self.latest = cut
        if cut.is_candidate and cut.level < self.fun and self.domain.holds(cut.x):
            self.best = cut
        self.is_noisy = self.is_noisy or cut.is_noisy or accuracy.estimated
        self._lower_at_best_point()
        self.estimated = accuracy.estimated
        return cut

    def supply(self, cuts: list[Cut]) -> bool:
        """Put these before the told cuts. Return whether any was new."""
        held = {cut.key for cut in self.cuts if cut.owner} if any(cut.owner for cut in cuts) else set()
        if not (cuts := [cut for cut in cuts if not (cut.owner and cut.key in held)]):
            return False
        rows = [self._row(cut) for cut in cuts]
        for name, entries in zip(self._COLUMNS, zip(*rows, strict=True), strict=True):
            setattr(self, name, np.concatenate([np.array(entries), getattr(self, name)]))
        self.cuts, self.supplied_count = [*cuts, *self.cuts], self.supplied_count + len(cuts)
        self.is_noisy = self.is_noisy or any(cut.is_noisy for cut in cuts if cut.owner)
        # They count as unused until a program gives them weight.
        self.last_used[: len(cuts)] -= 1
        self._lower_at_best_point()
        return True

    def forget_limits(self, kept: int) -> bool:
        """Drop the limits' cuts, but for those among the last `kept` rows. Return whether there were any."""
        is_kept = np.array([cut.owner is None for cut in self.cuts], dtype=bool)
        is_kept[len(is_kept) - kept :] = True
        self._keep(is_kept)
        self._lower_at_best_point()
        return not is_kept.all()

    def forget_older_half(self) -> None:
        calls = np.array([cut.call for cut in self.cuts])
        self._keep(calls >= np.median(calls) + 0.25)
        self._lower_at_best_point()

    def amend_errors(self, errors: Mapping[Any, Scalar], accuracy: Accuracy) -> None:
        """Give other errors to the cuts with these keys."""

        def amended(cut: Cut) -> Cut:
            return replace(cut, error=errors[cut.key]) if cut.key in errors else cut

        self.cuts = list(map(amended, self.cuts))
        self.best, self.latest = (cut and amended(cut) for cut in (self.best, self.latest))
        self.judge_again(accuracy)

    def enclose(self, corners: list[Array] | None) -> None:
        self.enclosure = corners

    def heights(self, y: Array) -> Array:
        return self.intercepts + self.slopes @ y

    def _compare_parts(self, cut: Cut, accuracy: Accuracy) -> Cut:
        for row, other in enumerate(self.cuts):
            if other.summands is not None:
                cut = accuracy.reconcile_parts(cut, other)
                if (lowered := accuracy.reconcile_parts(other, cut)) is not other:
                    self._replace_row(row, lowered)
        return cut

    def _keep(self, rows: Array) -> None:
        if not rows.all():
            self.cuts = list(itertools.compress(self.cuts, rows))
            self.supplied_count = int(rows[: self.supplied_count].sum())
            for name in self._COLUMNS:
                setattr(self, name, getattr(self, name)[rows])

    def judge_again(self, accuracy: Accuracy) -> bool:
        """Give every cut the allowances that are now believed. Return whether any has grown."""
        self._keep(np.array([cut.mix is None for cut in self.cuts], dtype=bool))
        before, self.estimated = self.cuts, accuracy.estimated
        self.best, self.latest = (
            cut if not cut or cut.owner else accuracy.judge(cut) for cut in (self.best, self.latest)
        )
        self.cuts = [cut if cut.owner else accuracy.judge(cut) for cut in self.cuts]
        self.is_noisy = any(cut.is_noisy for cut in self.cuts)
        self.told_intercepts = self.arithmetic.array([self._intercept(cut) for cut in self.cuts])
        self.ceilings = self.arithmetic.array([self._ceiling(cut) for cut in self.cuts])
        self._lower_at_best_point()
        has_grown, self.has_grown = self.has_grown, False
        return has_grown or any(map(_is_noisier, self.cuts, before))

    def mark_used(self, weights: Array) -> None:
        self.last_used = np.where(weights > 0, self.clock, self.last_used)

    def slope_noises(self) -> Array | None:
        """A row for each cut, in the user's variables; None if all slopes are exact."""
        if not self.is_noisy or all(cut.slope_noise is None for cut in self.cuts):
            return None
        exact = self.arithmetic.zeros(len(self.domain.x0))
        return np.array([exact if cut.slope_noise is None else cut.slope_noise for cut in self.cuts])

    def reach(self, box: SearchBox) -> tuple[Array, Array]:
        """The centre and the half widths, in the user's variables, of a box that holds every minimiser."""
        return self.space.lift_box(*(self.enclosure or (box.lower, box.upper)))

    def further_drifts(self, box: SearchBox) -> Array | None:
        """How much lower than `intercepts` the rows must be to hold wherever a minimiser can lie."""
        if self.estimated or (noises := self.slope_noises()) is None:
            return None
        center, half = self.reach(box)
        distances = abs(np.array([cut.x for cut in self.cuts]) - center) + half
        drifts = (noises * distances).sum(axis=1) - (self.told_intercepts - self.intercepts)
        return np.maximum(drifts, self.arithmetic.scalar(0))

    def _lower_at_best_point(self) -> None:
        """A far cut is off by its slope's noise times the distance, so it counts for less than a near one."""
        self.intercepts = self.told_intercepts
        if self.best is not None and (noises := self.slope_noises()) is not None:
            distances = abs(np.array([cut.x for cut in self.cuts]) - self.best.x)
            self.intercepts = self.told_intercepts - (noises * distances).sum(axis=1)
        if self.best is not None and not self.domain.settings.convex:
            origin, sizes = self.space.point(self.best.x), self.sizes
            excess = self.heights(origin) - np.where(self.is_value, self.fun, self.arithmetic.scalar(0))
            self.intercepts = self.intercepts - downshift(
                excess, abs(self.slopes) @ sizes, (self.points - origin) / sizes
            )

    def _compare(self, cut: Cut, accuracy: Accuracy) -> Cut:
        y, slope = self.space.point(cut.x), self.space.slopes(cut.normal)
        zero = self.arithmetic.scalar(0)
        limits = (
            self.ceilings
            if cut.is_value
            else np.where(self.ceilings < self.arithmetic.inf, zero, self.ceilings)
        )
        for row in _worst(self._intercept(cut) + self.points @ slope - limits, _WITNESSES):
            cut = accuracy.reconcile(cut, self.cuts[row])
        if cut.feasible:
            excess = self.told_intercepts + self.slopes @ y - np.where(self.is_value, cut.ceiling, zero)
            for row in _worst(excess):
                if self.cuts[row].owner is None:
                    self._replace_row(row, accuracy.reconcile(self.cuts[row], cut))
        return cut

    def _append(self, cut: Cut) -> None:
        self.clock += 1
        row_data, leaving = self._row(cut), self._leaving()
        self.cuts = [*self.cuts[:leaving], *self.cuts[leaving + 1 :], cut]
        for name, entry in zip(self._COLUMNS, row_data, strict=True):
            setattr(self, name, _with_last(getattr(self, name), entry, without=leaving))

    def _row(self, cut: Cut) -> tuple[Any, ...]:
        y, slope = self.space.point(cut.x), self.space.slopes(cut.normal)
        scale = unit_scale(slope, self.arithmetic)
        return slope, self._intercept(cut), scale, cut.is_value, y, self._ceiling(cut), self.clock

    def _replace_row(self, row: int, cut: Cut) -> None:
        self.has_grown = self.has_grown or _is_noisier(cut, self.cuts[row])
        self.cuts, self.told_intercepts = list(self.cuts), self.told_intercepts.copy()
        self.cuts[row], self.told_intercepts[row] = cut, self._intercept(cut)

    def _intercept(self, cut: Cut) -> Scalar:
        at_zero = cut.floor - cut.normal @ cut.x
        return at_zero + self.space.offsets(cut.normal) if len(self.space.basic) else at_zero

    def _ceiling(self, cut: Cut) -> Scalar:
        return cut.ceiling if cut.feasible else self.arithmetic.inf

    def _leaving(self) -> int:
        supplied = self.supplied_count
        if len(self.cuts) - supplied < self.capacity:
            return len(self.cuts)
        oldest = map(int, supplied + np.argsort(self.last_used[supplied:], kind="stable"))
        return next((row for row in oldest if not self._is_best(self.cuts[row])), supplied)

    def _is_best(self, cut: Cut) -> bool:
        best = self.best
        return best is not None and cut.is_value and cut.call == best.call and cut.level == best.level


def _with_last(column: Array, entry: Any, without: int) -> Array:
    """A new column that ends in this entry. The row to go may be one past the end."""
    longer = np.empty((max(len(column), without + 1), *column.shape[1:]), column.dtype)
    longer[:without], longer[-1] = column[:without], entry
    if without < len(column):
        longer[without:-1] = column[without + 1 :]
    return longer


def _is_noisier(cut: Cut, before: Cut) -> bool:
    if cut.slope_noise is None:
        return bool(cut.noise > before.noise)
    return bool(
        cut.noise > before.noise or before.slope_noise is None or (cut.slope_noise > before.slope_noise).any()
    )


def _worst(excess: Array, most: int | None = None) -> Iterator[int]:
    """The rows with a positive excess, largest first."""
    rows = (excess > 0).nonzero()[0]
    return map(int, rows[np.argsort(-excess[rows], kind="stable")][:most] if len(rows) else ())
