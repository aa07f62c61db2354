"""The localizer, and the pace at which it must shrink.

Each question must take half the guaranteed gain Ξ off the localizer's volume, on average. When the volume
lags, the next question is the centre, which gains at least Ξ. So the published worst case holds with
twice the calls, plus 2n + 22 for the lead with which a run starts.

The argument needs the volume only when the lead is spent. So where steps are dear, at high precision or with
many variables, the localizer rests while the lead is long, and then catches up by the deepest stored cuts.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry import Localizer, Solid
from scp.model.programs import LARGE
from scp.model.store import CutStore, least_capacity
from scp.problem.cuts import Cut, unit_scale
from scp.problem.region import SearchBox
from scp.problem.settings import Settings

#: This many fruitless answers in a row, at the centre, end the run.
MAX_STALLS = 8
#: A step that gains less than this share of the guarantee is fruitless.
_FRUITFUL = 1 / 64
_NARROWINGS = 3
#: Steps on stored cuts grow in number with the variables up to here, so that a call stays O(n²).
_MOST_VARIABLES = 80


class Taken(NamedTuple):
    cut: Cut
    #: The cut's least height over the localizer, as it stood before.
    lowest: Scalar


class Safeguard:
    def __init__(self, settings: Settings, box: SearchBox, reuse: int, radius: Scalar | None = None) -> None:
        self.settings, self.domain, self.arithmetic = settings, box.domain, settings.arithmetic
        size = box.domain.space.dim
        #: How many of the newest cuts the localizer may take again.
        self.reuse = reuse
        self.solid = Solid(settings.cone_for(size), self.arithmetic)
        self.guaranteed_gain = self.solid.guaranteed_gain()
        self.fruitful_gain = self.guaranteed_gain * _FRUITFUL
        self.step_limit = 200 * (size + 1) ** 2
        #: How far the volume is ahead of its pace, in units of Ξ.
        self.lead = self.full_lead = size + 10.0
        is_dear = self.arithmetic.digits is not None or size >= LARGE
        self._may_rest = is_dear and reuse >= least_capacity(size)
        self.stalls = 0
        #: The open question is the centre.
        self.at_center = False
        self._cover(box, radius)

    def __copy__(self) -> "Safeguard":
        twin = object.__new__(Safeguard)
        vars(twin).update(vars(self))
        twin.localizer = self.localizer.__copy__()
        return twin

    @property
    def permits_rules(self) -> bool:
        return self.lead >= 0

    @property
    def stalled(self) -> bool:
        return self.stalls >= MAX_STALLS

    def take(self, fresh: list[Cut], store: CutStore, box: SearchBox) -> list[Taken]:
        """Shrink the localizer by the newest cuts, and a little more by the stored ones."""
        if self._may_rest and self.lead > self.full_lead / 2 and not (self.at_center or self.stalls):
            return []
        taken = [self._cut(cut, store, box) for cut in fresh if store.best is not None or not cut.is_value]
        if store.cuts and (self.reuse or len(fresh) > 1):
            self._replay(
                store, box, max(self.reuse, len(fresh)), min(self.solid.dim, _MOST_VARIABLES) // 4 + 2
            )
        else:
            self._enclose(store, box)
        return taken

    def count_answer(self, volume_before: Scalar, improved: bool, asked: bool) -> None:
        gain = volume_before - self.localizer.log_volume
        if gain > self.fruitful_gain or improved:
            self.stalls = 0
        elif self.at_center and asked:
            # The localizer is down to rounding, but the model may still have something to say.
            self.stalls, self.lead = self.stalls + 1, self.full_lead
        self._earn(gain)
        self.lead -= 0.5 * asked

    def restart(self, store: CutStore, box: SearchBox, thorough: bool) -> None:
        """Cover the box anew, after it has grown or the cuts have been lowered, and take them again."""
        self._cover(box)
        self.stalls, store.enclosure = 0, None
        self.take([] if self.reuse else store.cuts, store, box)
        if thorough:
            self.shrink(store, box)

    def shrink(self, store: CutStore, box: SearchBox) -> None:
        """Take the stored cuts again until none gains much."""
        if self.reuse:
            self._replay(store, box, self.reuse, 40 * min(self.solid.dim, _MOST_VARIABLES) + 40)

    def narrow_enclosure(self, store: CutStore, box: SearchBox) -> None:
        """Before a proof from noisy slopes. A smaller enclosure deepens the cuts, so this is repeated."""
        for _ in range(_NARROWINGS if store.further_drifts(box) is not None else 0):
            self._replay(store, box, len(store.cuts), 40 * min(self.solid.dim, _MOST_VARIABLES) + 40)

    def settle(self, box: SearchBox) -> bool:
        """Cut by the box and the constraints until the centre meets them. Return whether any room is left."""
        domain, localizer, limit = self.domain, self.localizer, self.step_limit
        while True:
            depths = domain.slopes @ localizer.center - domain.room
            broken = depths > 0
            steps, emptied = localizer.replay(
                domain.slopes[broken], depths[broken], box.lower, box.upper, limit
            )
            limit -= steps
            if emptied or not steps or not len(depths):
                return not emptied

    def move_center(self, store: CutStore, box: SearchBox) -> None:
        """Make the centre a point worth asking: one that nothing known rules out."""
        volume = self.localizer.log_volume
        self.shrink(store, box)
        self.settle(box)
        self._earn(volume - self.localizer.log_volume)

    def center(self, box: SearchBox) -> Array:
        y = self.localizer.center
        if self.stalls:
            # The centre has told us nothing, perhaps because it came back rounded.
            y = self.near_center(
                self.stalls / MAX_STALLS, np.random.default_rng([self.settings.seed, self.stalls])
            )
        return np.clip(y, box.lower, box.upper)

    def near_center(self, share: Scalar, rng: np.random.Generator) -> Array:
        """A random point of the localizer, this share of the way to its inner ball's surface."""
        direction = self.solid.project(self.arithmetic.array(rng.normal(size=self.solid.cone.dim)))
        z = direction * (share * self.solid.inner_radius / self.arithmetic.norm(direction))
        return self.localizer.center + self.localizer.frame.evaluate(z)

    def metric(self) -> Array:
        """A square factor with the localizer's shape, in which all cuts that matter are well scaled."""
        factor, mirror = self.localizer.factor(), self.solid.center.copy()
        # A reflection that takes e to the first axis leaves the first column zero.
        mirror[0] += self.arithmetic.sqrt(self.solid.nu)
        return (factor - np.outer(factor @ mirror, mirror * (2 / (mirror @ mirror))))[:, 1:]

    def _earn(self, gain: Scalar) -> None:
        self.lead = min(self.lead + float(gain / self.guaranteed_gain), self.full_lead)

    def _cover(self, box: SearchBox, radius: Scalar | None = None) -> None:
        """Cover the box, or the ball of this radius about its centre if that is smaller."""
        arithmetic, settings = self.arithmetic, self.settings
        center, half_axes = (box.lower + box.upper) / 2, (box.upper - box.lower) / 2
        half_axes = half_axes * arithmetic.sqrt(len(center)) + abs(center) * (4 * arithmetic.eps)
        if radius is not None and len(center) * arithmetic.log(radius) < arithmetic.log(half_axes).sum():
            center, half_axes = box.center, arithmetic.full(len(center), radius)
        self.localizer = Localizer(self.solid, center, half_axes, settings.step, settings.seed)

    def _enclose(self, store: CutStore, box: SearchBox) -> None:
        """Narrow the box over which a noisy slope must be allowed for, to that around the localizer."""
        if store.is_noisy and not store.estimated and store.slope_noises() is not None:
            center = self.localizer.center
            half = self.arithmetic.row_norms(self.localizer.factor()) * self.solid.outer_radius
            half = half * (1 + 2**-10) + abs(center) * (4 * self.arithmetic.eps)
            before = store.enclosure or (box.lower, box.upper)
            store.enclosure = [np.clip(center - half, *before), np.clip(center + half, *before)]

    def _cut(self, cut: Cut, store: CutStore, box: SearchBox) -> Taken:
        space = self.domain.space
        slope = space.slopes(cut.normal)
        scale = unit_scale(slope, self.arithmetic)
        height = cut.floor + cut.normal @ (space.lift(self.localizer.center) - cut.x)
        if cut.slope_noise is not None and store.estimated:
            height -= cut.drift(abs((store.best or cut).x - cut.x))
        elif cut.slope_noise is not None:
            center, half = store.reach(box)
            height -= cut.drift(abs(cut.x - center) + half)
        depth = height - store.top if cut.is_value else height
        return Taken(cut, height - self.localizer.cut(slope / scale, depth / scale) * scale)

    def _replay(self, store: CutStore, box: SearchBox, newest: int, limit: int) -> None:
        domain, first = self.domain, max(len(store.cuts) - newest, 0)
        usable: Any = slice(first, None) if store.best else first + np.flatnonzero(~store.is_value[first:])
        tops = np.where(store.is_value[usable], store.top, self.arithmetic.scalar(0))
        if store.is_noisy and (drifts := store.further_drifts(box)) is not None:
            tops = tops + drifts[usable]
        intercepts = (store.intercepts[usable] - tops) / store.scales[usable]
        normals = np.concatenate([store.slopes[usable] / store.scales[usable, None], domain.slopes])
        depths = np.concatenate([intercepts, -domain.room]) + normals @ self.localizer.center
        self.localizer.replay(normals, depths, box.lower, box.upper, limit)
        self._enclose(store, box)

    def state(self) -> dict[str, Any]:
        pace = {"lead": self.lead, "stalls": self.stalls, "at_center": self.at_center}
        return pace | {"localizer": self.localizer.state()}

    def load(self, state: Mapping[str, Any]) -> None:
        self.lead, self.stalls, self.at_center = state["lead"], state["stalls"], state["at_center"]
        self.localizer.load(state["localizer"])
