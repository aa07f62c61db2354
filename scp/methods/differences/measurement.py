"""The planes that one stencil gives, and what their bends say of the noise."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import Evidence
from scp.methods.differences.constants import CONTRAST, LIMIT_REACH, OUTLIER
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.entries import OBJECTIVE, Entry, side_values
from scp.methods.differences.plane import Plane, Simplex
from scp.state import stored


@stored
class Surprise(NamedTuple):
    """Bends that are more negative than the noise allows, and the ratio of the stencil that had them."""

    bends: dict[Entry, Scalar]
    ratio: Scalar


class Measurement(NamedTuple):
    #: The base comes first.
    answers: Sequence[Answer]
    #: None if a point lacks it.
    objective: Plane | None
    #: Those that matter, beginning with the one that is broken most.
    limits: list[Plane]

    @property
    def planes(self) -> list[Plane]:
        return self.limits if self.objective is None else [self.objective, *self.limits]

    def broken(self, evidence: Evidence) -> list[Plane]:
        return [plane for plane in self.limits if plane.value > plane.entry.limit(evidence)]

    def surprises(self, evidence: Evidence) -> dict[Entry, Scalar]:
        return {
            plane.entry: plane.bend
            for plane in self._most_concave()
            if -plane.bend > 2 * plane.error
            and plane.entry.noise(evidence).is_surprised_by(plane.value, plane.bend, plane.terms)
        }

    def teach_noise(self, evidence: Evidence, earlier: Surprise | None, ratio: Scalar) -> None:
        """A negative bend is noise only if a stencil of another size has a like one."""
        bends = earlier.bends if earlier else {}
        for plane in dict.fromkeys([*self._most_concave(), *(p for p in self.planes if p.entry in bends)]):
            bend = plane.bend if -plane.bend > 2 * plane.error else max(plane.bend, plane.bend * 0)
            if earlier and plane.entry in bends:
                if _is_curvature(plane.bend / bends[plane.entry], ratio > earlier.ratio, evidence):
                    continue
                # One that does not come again at all was a stray value's.
                if abs(plane.bend) * OUTLIER > -bends[plane.entry]:
                    bend = min(bend, bends[plane.entry])
            values = np.array([plane.entry.value_in(answer, evidence) for answer in self.answers])
            plane.entry.noise(evidence).see_stencil(values, bend, plane.terms)

    def with_bends_as_errors(self) -> "Measurement":
        """Without convexity, a plane is as wrong for a negative bend as for a positive one."""
        objective, *limits = (p and replace(p, bend=abs(p.bend)) for p in (self.objective, *self.limits))
        return Measurement(self.answers, objective, [plane for plane in limits if plane])

    def _most_concave(self) -> list[Plane]:
        """One plane for each output's side, since its entries share their noise."""
        by_falling_bend = sorted(self.planes, key=lambda plane: -plane.bend)
        return list({plane.entry.side: plane for plane in by_falling_bend}.values())


def _is_curvature(growth: Scalar, is_larger: bool, evidence: Evidence) -> bool:
    """Whether a bend has followed the stencil's size: as its square, or at a concave kink in proportion."""
    least = CONTRAST**2 / 4 if evidence.settings.convex else CONTRAST / 2
    return bool(growth > least if is_larger else 0 < growth < 1 / least)


def measure(
    answers: Sequence[Answer],
    evidence: Evidence,
    coordinates: Coordinates,
    frame: Array,
    rounding: Array,
    in_use: Container[Entry],
) -> Measurement | None:
    """None unless the points, as they were told, surround the first. They may be off by `rounding`."""
    arithmetic = coordinates.arithmetic
    simplex = Simplex.around_first(np.array([coordinates.point(each.x) for each in answers]), arithmetic)
    if simplex is None:
        return None

    def plane(entry: Entry, value: Scalar, slope: Array, bend: Scalar) -> Plane:
        error = entry.error_in(answers, evidence) + abs(slope) @ rounding
        return Plane(simplex.base, value, slope.copy(), bend, simplex.tilts, error, entry, answers[0].call)

    def near_limits(number: int) -> Iterator[tuple[Scalar, Entry, Scalar, Array, Scalar]]:
        """Each comes with its depth, which runs from −1 far inside the limit to 1 far beyond it."""
        if (values := side_values(number, answers, evidence)) is None:
            return
        side, (slopes, bends) = evidence.limited.sides[number], simplex.fit(values)
        excess = values[0] - side.sign * side.limits
        rises = arithmetic.row_norms(slopes @ frame) if len(frame) else excess * 0
        for place in map(int, np.flatnonzero(excess + LIMIT_REACH * rises > 0)):
            entry = Entry(number, place)
            if side.is_assumed or entry in in_use or values[:, place].max() > entry.limit(evidence):
                depth = excess[place] / (abs(excess[place]) + rises[place])
                yield depth, entry, values[0, place], slopes[place], bends[place]

    objective = None
    if all(answer.value is not None for answer in answers):
        slopes, bends = simplex.fit(arithmetic.array([[answer.value] for answer in answers]))
        objective = plane(OBJECTIVE, answers[0].value, slopes[0], bends[0])
    near = [found for number in range(len(evidence.limited.sides)) for found in near_limits(number)]
    # No more than n + 1 limits can hold a point, or conflict.
    deepest = sorted(near, key=lambda found: -found[0])[: coordinates.size + 1]
    return Measurement(answers, objective, [plane(*found[1:]) for found in deepest])
