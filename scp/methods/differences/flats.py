"""Equal values at nearby points, which prove nothing until a wider look has been taken.

A convex function is flat only at its bottom. So the look goes ever farther until the value differs. If a
lower value is known by then, or a higher one turns out to be flat too, the patch is no bottom: the program
rounds its inputs, or the value stands for a crash.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import Evidence
from scp.methods.differences.constants import WIDE_PATCH, WIDENING
from scp.methods.differences.entries import OBJECTIVE, Entry
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.plane import Plane
from scp.methods.differences.stencil import Stencil
from scp.problem.messages import Message, brief
from scp.state import stored

#: The second point at a higher value lies this share of the way back to the base.
_BACK = 1 / 64
#: Once the look spans the region, so many points are tried, and two more for each variable.
_FAR_POINTS = 12


@stored
@dataclass(frozen=True, eq=False)
class Look:
    stencil: Stencil
    plane: Plane
    #: How far each variable moves at most, and the point that is asked.
    lengths: Array
    question: Array
    far_points: int = 0
    #: The higher value that the question lies next to.
    higher: Scalar | None = None

    @property
    def is_of_round_number(self) -> bool:
        """Such as programs return when they crash."""
        objective = self.stencil.told[0].objective
        return self.plane.entry == OBJECTIVE and objective is not None and objective.looks_like_penalty


@stored
@dataclass(eq=False)
class Flats:
    look: Look | None = None
    #: Values that are taken for failures, and those that have been found to be a true bottom.
    penalties: dict[Entry, Scalar] = field(default_factory=dict)
    bottoms: dict[Entry, Scalar] = field(default_factory=dict)
    #: The latest patch that was no bottom: its entry, its value and its width.
    patch: tuple[Entry, Scalar, Scalar] | None = None
    #: How far the program seems to round each variable, unseen.
    rounding: Array | None = None
    #: A broken limit, or what looks like a penalty, has had the same value wherever it was asked.
    is_stuck: bool = False

    @property
    def question(self) -> Array | None:
        return None if self.look is None else self.look.question

    def is_penalty(self, answer: Answer, evidence: Evidence) -> bool:
        return any(entry.value_in(answer, evidence) == value for entry, value in self.penalties.items())

    def is_bottom(self, plane: Plane) -> bool:
        return bool(self.bottoms.get(plane.entry) == plane.value)

    def begin(self, stencil: Stencil, plane: Plane, estimates: Estimates) -> None:
        if self.look is None:
            lengths = estimates.arithmetic.row_norms(stencil.frame) * stencil.ratio
            self._go_farther(Look(stencil, plane, lengths, stencil.points[0]), estimates)

    def see(self, answer: Answer, estimates: Estimates) -> Look | None:
        """Return the look, once it is over."""
        look, evidence, coordinates = self.look, estimates.evidence, estimates.coordinates
        assert look is not None
        plane, value = look.plane, look.plane.entry.value_in(answer, evidence)
        if value is None or (value == plane.value and look.higher is None):
            if look.higher is None and look.far_points < _FAR_POINTS + 2 * coordinates.size:
                self._go_farther(look, estimates)
                return None
            is_bottom = not self._is_undercut(plane, estimates)
            is_suspect = look.is_of_round_number if plane.entry == OBJECTIVE else evidence.best is None
            self.is_stuck = is_bottom and is_suspect
            is_bottom = is_bottom and not self.is_stuck
        elif self._is_undercut(plane, estimates):
            is_bottom = False
        elif look.higher is None:
            y = coordinates.point(answer.x)
            self.look = replace(look, question=coordinates.lift(y + (plane.base - y) * _BACK), higher=value)
            return None
        else:
            rise, noise = look.higher - plane.value, estimates.noise_at(plane)
            # A convex function falls by this share of its rise at least, which the noise may hide.
            is_bottom = bool(value != look.higher or rise * _BACK <= 4 * noise)
        self.look = None
        if is_bottom:
            self.bottoms = self.bottoms | {plane.entry: plane.value}
        else:
            self._explain(look, estimates)
        return look

    def reason(self, evidence: Evidence) -> Message | None:
        if self.patch is None:
            return None
        entry, value, width = self.patch
        sign = (
            evidence.limited.sides[entry.side].sign
            if entry != OBJECTIVE
            else 1 - 2 * evidence.settings.maximize
        )
        advice = "If that value stands for a crash, answer with {failure} instead."
        if entry != OBJECTIVE:
            advice = "A limited output must show by how much its limit is broken, not only that it is."
        return Message(
            "The values look flat: {name} is {value} at points up to {width} apart, and that is no proof. "
            + advice
            + " If the simulator rounds its inputs, declare their steps with {resolution}.",
            name=entry.name(evidence),
            value=brief(sign * value, 6),
            width=brief(width),
        )

    def _is_undercut(self, plane: Plane, estimates: Estimates) -> bool:
        lowest = estimates.witnesses(plane.entry).values.min(initial=plane.value)
        return bool(lowest < plane.value - 4 * estimates.noise_at(plane))

    def _go_farther(self, look: Look, estimates: Estimates) -> None:
        coordinates, box, evidence = estimates.coordinates, estimates.box, estimates.evidence
        widths, lower = coordinates.widths(box), box.lower[coordinates.axes]
        shares = estimates.arithmetic.array(estimates.known.rng(2).random(coordinates.size))
        lengths = np.minimum(look.lengths * WIDENING, widths)
        is_far = bool((lengths == widths).all())
        # Each variable moves by half its length at least.
        y = lower + widths * shares if is_far else look.plane.base + lengths * (shares - (shares < 0.5))
        question = coordinates.admit(np.clip(y, lower, lower + widths))
        if evidence.answers and (question == evidence.answers[-1].x).all():
            question = coordinates.admit(lower + widths * shares)
        self.look = replace(look, lengths=lengths, question=question, far_points=look.far_points + is_far)

    def _explain(self, look: Look, estimates: Estimates) -> None:
        entry, extents = look.plane.entry, look.lengths / WIDENING
        self.patch = entry, look.plane.value, extents.max()
        is_wide = (extents / estimates.coordinates.widths(estimates.box)).max() > WIDE_PATCH
        if (is_wide or look.is_of_round_number) and entry not in self.penalties and self.rounding is None:
            self.penalties = self.penalties | {entry: look.plane.value}
        else:
            self.penalties = {other: value for other, value in self.penalties.items() if other != entry}
            self.rounding = extents if self.rounding is None else np.maximum(self.rounding, extents)
