"""The published method: one step a call, asked at the centre, with no stored cuts."""

from typing import Any

import numpy as np

from scp.arithmetic import Scalar
from scp.geometry.kernels import compiled
from scp.solver.convexity import reconcile
from scp.solver.cuts import Cut, rounding_noise, unit_scale
from scp.solver.domain import Domain
from scp.solver.proving_search import ProvingSearch
from scp.solver.search import MAX_STALLS, Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.tolerance import Tolerance

#: Under `radius`, the gap must also fall by this factor. Only then does the best point show
#: whether the minimum lies at the rim.
_RIM_TEST = 1024
_FLOAT_ARRAY = np.dtype(float)


class PlainSearch(Search):
    """Its bound is min f ≥ f(c) − σ|p|, which holds while the localizer contains a minimiser."""

    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance) -> None:
        super().__init__(settings, domain, tolerance)
        self._new_localizer(settings.radius)
        self._settle()
        self.first_gap = self.arithmetic.inf
        self.restore()

    def restore(self) -> None:
        usable = self.domain.is_box and self.localizer.is_compiled
        self._kernels = compiled("scp.solver.compiled_screen", self.arithmetic) if usable else None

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
            return ProvingSearch.taking_over(self, cuts)
        self._count_stall(volume, asked)
        self._propose_center()
        return self._judge()

    def absorb_quickly(self, x: Any, value: Any, subgradient: Any, asked: bool) -> Search | None:
        """`absorb` for a plain float64 answer with nothing odd about it. Otherwise None, and nothing changes."""
        best, latest, localizer, walls = self.best, self.latest, self.localizer, self.walls
        if self._kernels is None or best is None or latest is None or self.stalls or not self.tolerance.scale:
            return None
        if not (
            latest.feasible
            and isinstance(value, float)
            and type(x) is type(subgradient) is np.ndarray
            and x.dtype is subgradient.dtype is _FLOAT_ARRAY
            and x.shape == subgradient.shape == best.x.shape
        ):
            return None
        x = x.copy()
        value, normal = (
            (-float(value), -subgradient) if self.settings.maximize else (float(value), subgradient.copy())
        )
        frame = localizer.frame
        size, rise = self._kernels.screen(
            x, value, normal, frame.offsets, walls.lower, walls.upper,
            best.x, best.level, best.normal, latest.x, latest.level, latest.normal,
        )  # fmt: skip
        if size < 0:
            return None
        eps = self.arithmetic.eps
        noise = rounding_noise(abs(value) + size, eps)
        self.note(Cut(True, x, normal, value, 0.0, noise, eps, True), True)
        height, volume = value - noise + rise, localizer.log_volume
        reach = localizer.cut_and_trim(normal, height - self.fun, walls.lower, walls.upper, self.step_limit)
        self._raise_bound(height - reach, size)
        self._count_stall(volume, asked)
        if self.stalls:
            self._propose_center()
        else:
            self.proposal = self._kernels.clip(frame.offsets, walls.lower, walls.upper)
        return self._judge()

    def _raise_bound(self, bound: Scalar, size: Scalar) -> None:
        if bound > self.bound:
            if self.first_gap == self.arithmetic.inf:
                self.first_gap = self.fun - bound
            self.bound, self.size = bound, size

    def _count_stall(self, volume_before: Scalar, asked: bool) -> None:
        fruitful = volume_before - self.localizer.log_volume > self.fruitful_gain
        self.stalls = 0 if fruitful else self.stalls + asked

    def _judge(self) -> Search:
        stalled = self.stalls >= MAX_STALLS
        gap = self.fun - self.bound
        if self.best is not None and gap <= self.allowed_gap():
            if not self.walls.artificial and self.settings.radius is None:
                self.conclude(Status.optimal)
            elif stalled or gap * _RIM_TEST <= self.first_gap or not self.best.normal.any():
                if self._outside_radius(self.best.x, 0.9):
                    return ProvingSearch.taking_over(self, [self.best])
                self.conclude(Status.optimal)
        elif stalled:
            telling = self.best or self.latest
            if telling is not None and self._outside_radius(telling.x, 0.9):
                return ProvingSearch.taking_over(self, [telling])
            self._give_up()
        return self
