"""The localizer, and the pace at which it must shrink.

Each question must take half the guaranteed gain Ξ off the localizer's volume, on average. When the volume
lags, the next question is the centre, which gains at least Ξ. So the published worst case holds with
twice the calls, plus 2n + 22 for the lead with which a run starts.

The argument needs the volume only when the lead is spent. So where steps are dear, at high precision or with
many variables, the localizer rests while the lead is long, and then catches up by the deepest stored cuts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.geometry import Localizer, Solid
from scp.model import enclosure
from scp.model.programs import LARGE
from scp.model.store import CutStore, least_capacity
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.state import stored

#: A run starts this far ahead, and one more for each variable.
_FIRST_LEAD = 10.0
_NARROWINGS = 3
#: Steps on stored cuts grow in number with the variables up to here, so that a call stays O(n²).
_MOST_VARIABLES = 80


@stored
@dataclass(eq=False)
class Safeguard:
    localizer: Localizer
    #: How many of the newest cuts the localizer may take again.
    reuse: int
    #: How far the volume is ahead of its pace, in units of Ξ.
    lead: float
    stalls: int = 0
    #: The open question is the centre.
    at_center: bool = False

    @classmethod
    def covering(cls, box: SearchBox, reuse: int) -> "Safeguard":
        solid = enclosure.solid_for(box)
        return cls(enclosure.covering(solid, box), reuse, solid.dim + _FIRST_LEAD)

    @property
    def solid(self) -> Solid:
        return self.localizer.solid

    @property
    def arithmetic(self) -> Arithmetic:
        return self.solid.arithmetic

    @property
    def full_lead(self) -> float:
        return self.solid.dim + _FIRST_LEAD

    @cached_property
    def guaranteed_gain(self) -> Scalar:
        return self.solid.guaranteed_gain()

    @property
    def fruitful_gain(self) -> Scalar:
        return self.guaranteed_gain * enclosure.FRUITFUL

    @property
    def _may_rest(self) -> bool:
        is_dear = self.arithmetic.digits is not None or self.solid.dim >= LARGE
        return is_dear and self.reuse >= least_capacity(self.solid.dim)

    @property
    def permits_rules(self) -> bool:
        return self.lead >= 0

    @property
    def stalled(self) -> bool:
        return self.stalls >= enclosure.MAX_STALLS

    def take(self, fresh: list[Cut], store: CutStore, box: SearchBox) -> None:
        """Shrink the localizer by the newest cuts, and a little more by the stored ones."""
        if self._may_rest and self.lead > self.full_lead / 2 and not (self.at_center or self.stalls):
            return
        for cut in fresh:
            if store.best is not None or not cut.is_value:
                self._cut(cut, store, box)
        if store.cuts and (self.reuse or len(fresh) > 1):
            self._replay(
                store, box, max(self.reuse, len(fresh)), min(self.solid.dim, _MOST_VARIABLES) // 4 + 2
            )
        else:
            self._enclose(store, box)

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
        self.localizer, self.stalls = enclosure.covering(self.solid, box), 0
        store.enclose(None)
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

    def move_center(self, store: CutStore, box: SearchBox) -> None:
        """Make the centre a point worth asking: one that nothing known rules out."""
        volume = self.localizer.log_volume
        self.shrink(store, box)
        enclosure.settle(self.localizer, box)
        self._earn(volume - self.localizer.log_volume)

    def center(self, box: SearchBox) -> Array:
        return enclosure.center(self.localizer, box, self.stalls)

    def ask_center(self, at_center: bool) -> None:
        self.at_center = at_center

    def forgive_stalls(self) -> None:
        self.stalls = 0

    def metric(self) -> Array:
        """A square factor with the localizer's shape, in which all cuts that matter are well scaled."""
        factor, mirror = self.localizer.factor(), self.solid.center.copy()
        # A reflection that takes e to the first axis leaves the first column zero.
        mirror[0] += self.arithmetic.sqrt(self.solid.nu)
        return (factor - np.outer(factor @ mirror, mirror * (2 / (mirror @ mirror))))[:, 1:]

    def _earn(self, gain: Scalar) -> None:
        self.lead = min(self.lead + float(gain / self.guaranteed_gain), self.full_lead)

    def _enclose(self, store: CutStore, box: SearchBox) -> None:
        """Narrow the box over which a noisy slope must be allowed for, to that around the localizer."""
        if store.is_noisy and not store.estimated and store.slope_noises() is not None:
            center = self.localizer.center
            half = self.arithmetic.row_norms(self.localizer.factor()) * self.solid.outer_radius
            half = half * (1 + 2**-10) + abs(center) * (4 * self.arithmetic.eps)
            before = store.enclosure or (box.lower, box.upper)
            store.enclose([np.clip(center - half, *before), np.clip(center + half, *before)])

    def _cut(self, cut: Cut, store: CutStore, box: SearchBox) -> None:
        height = enclosure.height_at_center(self.localizer, box, cut)
        if cut.slope_noise is not None and store.estimated:
            height -= cut.drift(abs((store.best or cut).x - cut.x))
        elif cut.slope_noise is not None:
            center, half = store.reach(box)
            height -= cut.drift(abs(cut.x - center) + half)
        enclosure.take_cut(self.localizer, box, cut.normal, height - store.top if cut.is_value else height)

    def _replay(self, store: CutStore, box: SearchBox, newest: int, limit: int) -> None:
        domain, first = box.domain, max(len(store.cuts) - newest, 0)
        usable: Any = slice(first, None) if store.best else first + np.flatnonzero(~store.is_value[first:])
        tops = np.where(store.is_value[usable], store.top, self.arithmetic.scalar(0))
        if store.is_noisy and (drifts := store.further_drifts(box)) is not None:
            tops = tops + drifts[usable]
        scales = store.scales[usable]
        normals, intercepts = (
            store.slopes[usable] / scales[:, None],
            (store.intercepts[usable] - tops) / scales,
        )
        if len(domain.room):
            normals, intercepts = np.vstack([normals, domain.slopes]), np.append(intercepts, -domain.room)
        depths = intercepts + normals @ self.localizer.center
        self.localizer.replay(normals, depths, box.lower, box.upper, limit)
        self._enclose(store, box)
