"""The variables that a difference can move, and the search's cuts and limits in terms of them."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.region import SearchBox
from scp.problem.subspace import Subspace
from scp.state import stored_constant

#: A variable whose bounds are fewer than this many roundings apart counts as fixed.
_NARROW = 1024


class Halfspaces(NamedTuple):
    """The points with `rows @ y ≤ limits`."""

    rows: Array
    limits: Array

    def slack(self, y: Array) -> Array:
        return self.limits - self.rows @ y

    def joined(self, other: "Halfspaces") -> "Halfspaces":
        return Halfspaces(np.vstack([self.rows, other.rows]), np.concatenate([self.limits, other.limits]))


@stored_constant
class Coordinates:
    domain: Domain
    #: The places of these variables among the domain's free ones.
    axes: Array
    size: int
    start: Array

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.start = self.space.point(domain.start)
        wide = domain.free_upper - domain.free_lower > abs(self.start) * (_NARROW * self.arithmetic.eps)
        self.axes = np.flatnonzero(wide[: len(self.space.free)])
        self.size = len(self.axes)

    @property
    def space(self) -> Subspace:
        return self.domain.space

    @property
    def arithmetic(self) -> Arithmetic:
        return self.domain.arithmetic

    def point(self, x: Array) -> Array:
        return self.space.point(x)[self.axes]

    def lift(self, y: Array) -> Array:
        return np.clip(self.space.lift(self._among(y, self.start)), self.domain.lower, self.domain.upper)

    def admit(self, y: Array) -> Array:
        """The same for a point that may break the linear constraints."""
        return self.domain.admit(self._among(y, self.start))

    def reaches(self, x: Array) -> bool:
        """Whether x meets the equalities. Elsewhere, a value is not that of `point(x)`."""
        y = self.space.point(x)
        return bool((abs(self.space.lift(y) - x) <= self.space.magnitude(y) * self.domain.slack).all())

    def normal(self, slope: Array) -> Array:
        """A subgradient in the user's variables that has this slope."""
        zeros = self.arithmetic.zeros
        return self.space.join(self._among(slope, zeros(self.space.dim)), zeros(len(self.space.basic)))

    def widths(self, box: SearchBox) -> Array:
        return (box.upper - box.lower)[self.axes]

    def of_cuts(self, cuts: list[Cut]) -> Halfspaces:
        """Where each cut is at most 0."""
        normals = self.arithmetic.array([cut.normal for cut in cuts]).reshape(len(cuts), len(self.domain.x0))
        rows = self.space.slopes(normals)[:, self.axes]
        limits = [row @ self.point(cut.x) - cut.floor for row, cut in zip(rows, cuts, strict=True)]
        return Halfspaces(rows, self.arithmetic.array(limits))

    def allowed(self, cuts: list[Cut], box: SearchBox | None = None) -> Halfspaces:
        """The domain, as far as these cuts' separators have shown it, and within the box if there is one."""
        domain, eye = self.domain, self.arithmetic.eye(self.size)
        lower, upper = (domain.free_lower, domain.free_upper) if box is None else (box.lower, box.upper)
        fixed_part = domain.slopes @ self._among(self.arithmetic.zeros(self.size), self.start)
        rows = np.vstack([domain.slopes[:, self.axes], eye, -eye])
        limits = np.concatenate([domain.room - fixed_part, upper[self.axes], -lower[self.axes]])
        rows, limits = Halfspaces(rows, limits).joined(self.of_cuts([c for c in cuts if not c.is_value]))
        telling = (limits < self.arithmetic.inf) & (rows != 0).any(axis=1)
        return Halfspaces(rows[telling], limits[telling])

    def _among(self, entries: Array, others: Array) -> Array:
        whole = others.copy()
        whole[self.axes] = entries
        return whole
