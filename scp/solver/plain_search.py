"""The published method: one step a call, asked at the centre, with no stored cuts."""

from functools import partial
from typing import Any

import numpy as np

from scp.arithmetic import Scalar
from scp.geometry.kernels import compiled_steps
from scp.solver.convexity import reconcile
from scp.solver.cuts import Cut, unit_scale
from scp.solver.domain import Domain
from scp.solver.search import MAX_STALLS, Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.steered_search import SteeredSearch
from scp.solver.tolerance import Tolerance

#: Under `radius`, the gap must also fall by this factor. Only then does the best point show
#: whether the minimum lies at the rim.
_RIM_TEST = 1024
_FLOAT = np.dtype(float)


class PlainSearch(Search):
    """Its bound is min f ≥ f(c) − σ|p|, which holds while the localizer contains a minimiser."""

    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance) -> None:
        super().__init__(settings, domain, tolerance)
        self._new_localizer(settings.radius)
        self._settle()
        self.first_gap = self.arithmetic.inf
        self.restore()

    def restore(self) -> None:
        self._step = None
        if self.domain.is_box and (steps := compiled_steps(self.solid, self.settings.step)):
            from scp.solver.compiled_plain_step import step

            self._step = partial(step, *steps[1:], self.step_limit)

    def absorb(self, cuts: list[Cut], asked: bool) -> Search:
        space, localizer, volume = self.domain.space, self.localizer, self.localizer.log_volume
        allowed, emptied = self.domain.holds(cuts[0].x), False
        for cut in cuts:
            for other in (self.best, self.latest):
                if other is not None:
                    reconcile(other, cut, self.tolerance.scale)
                    cut = reconcile(cut, other, self.tolerance.scale)
            self.note(cut, allowed)
            if cut.is_value and self.best is None:
                continue
            slope = space.slopes(cut.normal)
            scale = unit_scale(slope, self.arithmetic)
            height = cut.floor + cut.normal @ (space.lift(localizer.center) - cut.x)
            reach = (
                localizer.cut(slope / scale, (height - self.fun if cut.is_value else height) / scale) * scale
            )
            if cut.is_value:
                self._raise_bound(height - reach, abs(cut.normal) @ abs(cut.x))
            else:
                emptied = emptied or height >= reach
        emptied = not self._settle() or emptied
        if self.best is None and emptied:
            return SteeredSearch.taking_over(self, cuts)
        self.stalls = 0 if volume - localizer.log_volume > self.fruitful_gain else self.stalls + asked
        self._propose_center()
        return self._judge()

    def absorb_quickly(self, x: Any, value: Any, subgradient: Any, asked: bool) -> Search | None:
        """`absorb` in place, for an ordinary float64 answer. Otherwise None, and nothing changes."""
        best, latest, localizer, walls = self.best, self.latest, self.localizer, self.walls
        if self._step is None or best is None or latest is None or self.stalls or not self.tolerance.scale:
            return None
        if not (
            latest.feasible
            and isinstance(value, float)
            and type(x) is type(subgradient) is np.ndarray
            and x.dtype == subgradient.dtype == _FLOAT
            and x.shape == subgradient.shape == best.x.shape
        ):
            return None
        x, value, normal, frame = x.copy(), float(value), subgradient.copy(), localizer.frame
        if self.settings.maximize:
            value, normal = -value, -normal
        size, noise, bound, log_det = self._step(
            frame.rows, frame.offsets, localizer.widths, walls.lower, walls.upper, self.proposal,
            x, value, normal, best.x, best.level, best.normal, latest.x, latest.level, latest.normal,
        )  # fmt: skip
        if size < 0:
            return None
        localizer.log_volume += log_det
        self.note(Cut(True, x, normal, value, 0.0, noise, self.arithmetic.eps, True), True)
        self._raise_bound(bound, size)
        if not -log_det > self.fruitful_gain:
            self.stalls += asked
            self._propose_center()
        return self._judge()

    def _raise_bound(self, bound: Scalar, size: Scalar) -> None:
        if bound > self.bound:
            if self.first_gap == self.arithmetic.inf:
                self.first_gap = self.fun - bound
            self.bound, self.size = bound, size

    def _judge(self) -> Search:
        stalled, gap = self.stalls >= MAX_STALLS, self.fun - self.bound
        if not stalled and gap > self.tolerance.ceiling(self.fun, self.size):
            return self
        if self.best is not None and gap <= self.allowed_gap():
            if not self.walls.artificial and self.settings.radius is None:
                self.conclude(Status.optimal)
            elif stalled or gap * _RIM_TEST <= self.first_gap or not self.best.normal.any():
                if self._outside_radius(self.best.x, 0.9):
                    return SteeredSearch.taking_over(self, [self.best])
                self.conclude(Status.optimal)
        elif stalled:
            telling = self.best or self.latest
            if telling is not None and self._outside_radius(telling.x, 0.9):
                return SteeredSearch.taking_over(self, [telling])
            self._give_up()
        return self
