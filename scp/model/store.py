"""The stored cuts, and the best point."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.model.retention import review
from scp.problem.cuts import Cut, unit_scale
from scp.problem.domain import Domain
from scp.problem.region import SearchBox

#: A new cut is compared with this many of the values that it passes farthest above.
_WITNESSES = 3


def default_capacity(variables: int) -> int:
    return 6 * variables + 20


def least_capacity(variables: int) -> int:
    """A proof needs up to n + 1 cuts, and as many again must be able to compete with them."""
    return 2 * variables + 4


class CutStore:
    """Cuts as rows ℓ(y) = intercept + slope·y. When it is full, the one unused for longest goes.

    With no capacity it keeps only `best` and `latest`. Arrays are replaced, never changed in place, so a
    shallow copy is a snapshot.

    For a sum, mixed cuts stand before the told ones. They take none of the capacity, and go as soon as a
    step has not used them.
    """

    _COLUMNS = ("slopes", "told_intercepts", "scales", "is_value", "points", "ceilings", "last_used")

    def __init__(self, domain: Domain, capacity: int) -> None:
        self.domain, self.space, self.capacity = domain, domain.space, capacity
        self.arithmetic = arithmetic = domain.arithmetic
        #: The least value at a point of the domain, and its cut.
        self.fun = arithmetic.inf
        self.best: Cut | None = None
        self.latest: Cut | None = None
        self.cuts: list[Cut] = []
        #: How many cuts have been added.
        self.clock = 0
        #: The noise is a guess, so it is allowed for near the best point only.
        self.estimated = False
        #: Where slopes are noisy: the corners of a box in which the safeguard has enclosed the minimisers.
        self.enclosure: list[Array] | None = None
        #: Some cut has had noise.
        self.is_noisy = False
        empty, size = arithmetic.zeros, self.space.dim
        self.slopes, self.points, self.scales = empty((0, size)), empty((0, size)), empty(0)
        #: Where slopes are noisy, `intercepts` are lower than `told_intercepts`, so as to hold at `best`.
        self.intercepts = self.told_intercepts = empty(0)
        #: No cut may pass above this at the row's point: the value there, or infinity.
        self.ceilings = empty(0)
        self.is_value, self.last_used = np.zeros(0, dtype=bool), np.zeros(0, dtype=int)

    @property
    def top(self) -> Scalar:
        """The optimum is no higher than this, even if the best value was lucky."""
        return self.fun if self.best is None else self.fun + self.best.noise

    @property
    def mixed_count(self) -> int:
        return next((row for row, cut in enumerate(self.cuts) if cut.mix is None), 0)

    def heights(self, y: Array) -> Array:
        return self.intercepts + self.slopes @ y

    def add(self, cut: Cut, accuracy: Accuracy) -> Cut:
        """Compare a cut with the others, store it, and return it as stored."""
        if self.capacity:
            cut = self._add_row(cut if cut.summands is None else self._compare_parts(cut, accuracy), accuracy)
        else:
            for other in filter(None, (self.best, self.latest)):
                accuracy.reconcile(accuracy.reconcile_parts(other, cut), cut)
                cut = accuracy.reconcile(accuracy.reconcile_parts(cut, other), other)
        self.note(cut, self.domain.holds(cut.x))
        self.is_noisy = self.is_noisy or cut.is_noisy or accuracy.estimated
        self._lower_at_best_point()
        self.estimated = accuracy.estimated
        return cut

    def check_part_count(self, cuts: list[Cut]) -> None:
        """Raise ValueError unless all values, stored and new, have as many parts."""
        known = self.best or next((cut for cut in (self.latest, *self.cuts) if cut and cut.is_value), None)
        counts = [cut.part_count for cut in (known, *cuts) if cut and cut.is_value]
        for count in counts:
            if count != counts[0]:
                raise ValueError(
                    f"the number of parts has changed from {counts[0]} to {count}. Every Sum of a run needs "
                    "the same parts in the same order, and a plain value counts as one part"
                )

    def add_mixed(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        rows = [self._row(cut, self.space.point(cut.x), self.space.slopes(cut.normal)) for cut in cuts]
        for name, entries in zip(self._COLUMNS, zip(*rows, strict=True), strict=True):
            setattr(self, name, np.concatenate([np.array(entries), getattr(self, name)]))
        self.cuts = [*cuts, *self.cuts]
        # They count as unused until a program gives them weight.
        self.last_used[: len(cuts)] -= 1
        self._lower_at_best_point()

    def _compare_parts(self, cut: Cut, accuracy: Accuracy) -> Cut:
        idle, is_kept = review(self.cuts, self.clock - self.last_used, self._is_best)
        self.last_used = self.clock - idle
        self._keep(is_kept)
        for row, other in enumerate(self.cuts):
            if other.summands is not None:
                cut = accuracy.reconcile_parts(cut, other)
                if (lowered := accuracy.reconcile_parts(other, cut)) is not other:
                    self._replace_row(row, lowered)
        return cut

    def _keep(self, rows: Array) -> None:
        if not rows.all():
            self.cuts = list(itertools.compress(self.cuts, rows))
            for name in self._COLUMNS:
                setattr(self, name, getattr(self, name)[rows])

    def note(self, cut: Cut, in_domain: bool) -> None:
        self.latest = cut
        if in_domain and cut.feasible and cut.level < self.fun:
            self.best, self.fun = cut, cut.level

    def judge_again(self, accuracy: Accuracy) -> bool:
        """Give every cut the allowances that are now believed. Return whether any has grown."""
        self._keep(np.array([cut.mix is None for cut in self.cuts], dtype=bool))
        before, self.estimated = self.cuts, accuracy.estimated
        self.best, self.latest = (cut and accuracy.judge(cut) for cut in (self.best, self.latest))
        self.cuts = [accuracy.judge(cut) for cut in self.cuts]
        self.is_noisy = any(cut.is_noisy for cut in self.cuts)
        self.told_intercepts = self.arithmetic.array([self._intercept(cut) for cut in self.cuts])
        self.ceilings = self.arithmetic.array([self._ceiling(cut) for cut in self.cuts])
        self._lower_at_best_point()
        return any(map(_is_noisier, self.cuts, before))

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

    def _add_row(self, cut: Cut, accuracy: Accuracy) -> Cut:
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
                self._replace_row(row, accuracy.reconcile(self.cuts[row], cut))
        self.clock += 1
        row_data, leaving = self._row(cut, y, slope), self._leaving()
        self.cuts = [*self.cuts[:leaving], *self.cuts[leaving + 1 :], cut]
        for name, entry in zip(self._COLUMNS, row_data, strict=True):
            setattr(self, name, _with_last(getattr(self, name), entry, without=leaving))
        return cut

    def _row(self, cut: Cut, y: Array, slope: Array) -> tuple[Any, ...]:
        scale = unit_scale(slope, self.arithmetic)
        return slope, self._intercept(cut), scale, cut.is_value, y, self._ceiling(cut), self.clock

    def _replace_row(self, row: int, cut: Cut) -> None:
        self.cuts, self.told_intercepts = list(self.cuts), self.told_intercepts.copy()
        self.cuts[row], self.told_intercepts[row] = cut, self._intercept(cut)

    def _intercept(self, cut: Cut) -> Scalar:
        return cut.floor - cut.normal @ cut.x + self.space.offsets(cut.normal)

    def _ceiling(self, cut: Cut) -> Scalar:
        return cut.ceiling if cut.feasible else self.arithmetic.inf

    def _leaving(self) -> int:
        mixed = self.mixed_count
        if len(self.cuts) - mixed < self.capacity:
            return len(self.cuts)
        oldest = map(int, mixed + np.argsort(self.last_used[mixed:], kind="stable"))
        return next((row for row in oldest if not self._is_best(self.cuts[row])), mixed)

    def _is_best(self, cut: Cut) -> bool:
        best = self.best
        return best is not None and cut.is_value and cut.call == best.call and cut.level == best.level

    def state(self) -> dict[str, Any]:
        return {
            "cuts": [cut.state() for cut in self.cuts],
            "best": self.best and self.best.state(),
            "latest": self.latest and self.latest.state(),
            "clock": self.clock,
            "estimated": self.estimated,
            "enclosure": self.enclosure,
            "columns": [getattr(self, name) for name in self._COLUMNS],
        }

    def load(self, state: Mapping[str, Any]) -> None:
        self.cuts = [Cut.load(cut) for cut in state["cuts"]]
        self.best, self.latest = (state[name] and Cut.load(state[name]) for name in ("best", "latest"))
        self.fun = self.arithmetic.inf if self.best is None else self.best.level
        self.clock, self.estimated = state["clock"], state["estimated"]
        self.is_noisy = any(cut.is_noisy for cut in self.cuts)
        self.enclosure = state["enclosure"]
        for name, column in zip(self._COLUMNS, state["columns"], strict=True):
            setattr(self, name, column)
        self._lower_at_best_point()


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
