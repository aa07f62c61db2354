"""Compares a plane with the values that have been told. Convexity keeps it below all of them."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy.checks import Contradiction
from scp.evidence.evidence import Doubt, Evidence
from scp.methods.differences.constants import UNEXPLAINED
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.entries import OBJECTIVE, Entry
from scp.methods.differences.plane import Plane
from scp.problem.cuts import Cut

#: So many of the values that a plane passes farthest above are looked into.
_EXAMINED = 3


class Witnesses(NamedTuple):
    """The values of one entry, a row each."""

    evidence: Evidence
    coordinates: Coordinates
    points: Array
    values: Array
    errors: list[Scalar]
    calls: list[int]

    @classmethod
    def at_bases(cls, planes: list[Plane], evidence: Evidence, coordinates: Coordinates) -> "Witnesses":
        arithmetic, shape = coordinates.arithmetic, (len(planes), coordinates.size)
        return cls(
            evidence,
            coordinates,
            arithmetic.array([plane.base for plane in planes]).reshape(shape),
            arithmetic.array([plane.value for plane in planes]),
            [plane.error + abs(plane.bend) for plane in planes],
            [plane.call for plane in planes],
        )

    def with_table(self, entry: Entry) -> "Witnesses":
        evidence, coordinates = self.evidence, self.coordinates
        inside = (
            a for a in evidence.answers if a.is_feasible or (a.violation and evidence.domain.holds(a.x))
        )
        told = [(each, value) for each in inside if (value := entry.value_in(each, evidence)) is not None]
        if not (told and coordinates.size):
            return self
        return self._replace(
            points=np.vstack([self.points, coordinates.point(np.array([each.x for each, _ in told]).T).T]),
            values=np.concatenate([self.values, coordinates.arithmetic.array([value for _, value in told])]),
            errors=self.errors + [entry.error_in([each], evidence) for each, _ in told],
            calls=self.calls + [each.call for each, _ in told],
        )

    def judge(self, plane: Plane, noise: Scalar) -> tuple[Scalar, Doubt | None]:
        """The most by which the plane passes above a value; and a doubt, if differences cannot explain it."""
        excess = plane.value + (self.points - plane.base) @ plane.slope - self.values
        if not (excess > 0).any():
            return noise * 0, None
        no_axes, arithmetic = plane.base[:, None] * 0, self.coordinates.arithmetic
        for row in np.argsort(-excess, kind="stable")[:_EXAMINED]:
            expected = plane.overshoot(noise, self.points[row], no_axes, arithmetic, wary=True)
            own = plane.entry.noise(self.evidence).of(self.values[row], plane.terms) + self.errors[row]
            if excess[row] > UNEXPLAINED * (expected + own):
                return excess.max(), self._doubt(plane, row, excess[row])
        return excess.max(), None

    def _doubt(self, plane: Plane, row: int, excess: Scalar) -> Doubt:
        lift, normal = self.coordinates.lift, self.coordinates.normal(plane.slope)
        cut = Cut(True, lift(plane.base), normal, plane.value, 0, True, plane.call)
        witness = Cut(True, lift(self.points[row]), normal * 0, self.values[row], 0, True, self.calls[row])
        found = Contradiction(cut, witness, excess)
        if plane.entry == OBJECTIVE:
            return Doubt(found)
        side = self.evidence.limited.sides[plane.entry.side]
        return Doubt(
            found, side.name, side.entries[[plane.entry.place]] if side.is_array else None, side.sign
        )
