"""The grid as seen from one of its points, the *origin*.

A *position* counts steps from the origin in the stepped variables. In the others it is the *move*, which is
the difference from the origin in the search's coordinates.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from scp.arithmetic import Array, to_fraction
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.grid import constants
from scp.methods.method import Known
from scp.problem.domain import Domain
from scp.problem.grid import Grid
from scp.problem.region import SearchBox
from scp.problem.scales import Scales

#: A position this near to a whole number of steps is taken for it.
WHOLE = 1e-6
_REPAIRS = 3
#: That of about 1e91, which leaves room below the largest coordinate.
_FARTHEST_LOGARITHM = 210


@dataclass(frozen=True, eq=False)
class Box:
    """The least and the greatest position of each variable."""

    low: Array
    high: Array

    def split(self, variable: int, below: object, above: object) -> tuple["Box", "Box"]:
        high, low = self.high.copy(), self.low.copy()
        high[variable], low[variable] = below, above
        return Box(self.low, high), Box(low, self.high)


class Lattice:
    def __init__(self, grid: Grid, scales: Scales, region: SearchBox, near: Array) -> None:
        """The origin is the grid point nearest to `near`, which is in the search's coordinates."""
        self.grid, self.scales, self.region = grid, scales, region
        self.domain: Domain = region.domain
        self.arithmetic = arithmetic = self.domain.arithmetic
        self.is_stepped = np.array(list(map(bool, grid.steps)))
        self.stepped, self.continuous = np.flatnonzero(self.is_stepped), np.flatnonzero(~self.is_stepped)
        self.logs = np.intersect1d(self.stepped, scales.logs)
        near = near.clip(self.domain.lower, self.domain.upper)
        x = scales.outward(near)
        #: The origin's index in each stepped variable.
        self.anchor = {variable: grid.index(variable, x[variable]) for variable in self.stepped.tolist()}
        self.origin: Array = np.where(self.is_stepped, scales.inward(grid.nearest(x)), near)
        self._units = arithmetic.array([step or 1 for step in grid.steps])
        self._log_anchor = arithmetic.array([self.anchor[variable] for variable in self.logs])
        self._least_ratio = arithmetic.array([grid.first[each] for each in self.logs]) / self._log_anchor
        #: The positions that the region holds, and which of its sides are the solver's own.
        lower, upper = self.ends = self._ends()
        low, self.open_low = self._side(lower, lower > self.domain.lower, grid.first, -1)
        high, self.open_high = self._side(upper, upper < self.domain.upper, grid.last, 1)
        self.box = Box(low, high)

    @classmethod
    def of(cls, known: Known, region: SearchBox) -> "Lattice":
        """About the best point, or else the least infeasible one, the latest, or the start."""
        evidence = known.evidence
        assert evidence.grid is not None
        told = (answer for answer in reversed(evidence.answers) if answer.failure is None)
        answer = evidence.best or evidence.nearest or next(told, None)
        return cls(evidence.grid, evidence.scales, region, known.domain.start if answer is None else answer.x)

    @cached_property
    def is_fine(self) -> Array:
        """Stepped variables with so many values that single steps are of no use until the very end."""
        return self.is_stepped & (self.box.high - self.box.low > constants.FINE_STEPS)

    @cached_property
    def can_move(self) -> Array:
        return self.box.low < self.box.high

    @cached_property
    def widths(self) -> Array:
        """Those of the box, in moves and in floats. A fixed variable gets 1."""
        widths = (self.move(self.box.high) - self.move(self.box.low)).astype(float)
        return np.where(widths > 0, widths, 1)

    @cached_property
    def float_box(self) -> Box:
        return Box(self.box.low.astype(float), self.box.high.astype(float))

    def keys(self, points: Iterable[Array]) -> set[bytes]:
        return set(map(self.key, self.positions_of(points)))

    @property
    def is_far_out(self) -> bool:
        """Whether the origin is more than halfway to an open side."""
        is_extreme = abs(self.origin[self.scales.logs]) > _FARTHEST_LOGARITHM * 0.9
        is_open = (self.open_low | self.open_high)[self.scales.logs]
        is_beyond = self.region.beyond(self.domain.space.point(self.origin), 0.5)
        return is_beyond or bool((is_extreme & is_open).any())

    def _ends(self) -> tuple[Array, Array]:
        """The region's, where an open side stops short of numbers that are too large to ask."""
        (lower, upper), logs = self.region.in_user_variables(), self.scales.logs
        least = np.where(lower > self.domain.lower, np.maximum(lower, -_FARTHEST_LOGARITHM), lower)
        most = np.where(upper < self.domain.upper, np.minimum(upper, _FARTHEST_LOGARITHM), upper)
        lower[logs], upper[logs] = least[logs], most[logs]
        return np.minimum(lower, self.origin), np.maximum(upper, self.origin)

    def _side(
        self, ends: Array, is_open: Array, last: tuple[int | float, ...], outward: int
    ) -> tuple[Array, Array]:
        """The positions of one side, and whether each is open. The grid's last value closes it."""
        side = self.position(ends - self.origin)
        for variable, anchor in self.anchor.items():
            most = abs(last[variable] - anchor)
            reach = min(int(abs(side[variable])) + 1, most) if is_open[variable] else most
            # More steps than a float can count are rounded outward.
            count = self.arithmetic.scalar(reach)
            count = count * (1 + self.arithmetic.eps) if to_fraction(count) < reach else count
            side[variable], is_open[variable] = outward * count, reach < most
        return side, is_open

    def move(self, positions: Array) -> Array:
        """For one position, or a table of them."""
        is_float = positions.dtype != object
        moves = positions * (self._units.astype(float) if is_float else self._units)
        if len(self.logs):
            anchor, least = (each.astype(positions.dtype) for each in (self._log_anchor, self._least_ratio))
            ratios = np.maximum((positions[..., self.logs] + anchor) / anchor, least)
            moves[..., self.logs] = np.log(ratios) if is_float else self.arithmetic.log(ratios)
        return moves

    def position(self, moves: Array) -> Array:
        positions = moves / self._units
        if len(self.logs):
            positions[..., self.logs] = (self.arithmetic.exp(moves[..., self.logs]) - 1) * self._log_anchor
        return positions

    def rounded(self, position: Array, box: Box | None = None) -> Array:
        box = box or self.box
        position = position.clip(box.low, box.high)
        if position.dtype != object:
            return np.where(self.is_stepped, position.round(), position)
        whole = [round(to_fraction(steps)) for steps in position[self.stepped]]
        position[self.stepped] = self.arithmetic.array(whole)
        return position

    def point(self, position: Array) -> Array:
        """The point to ask, in the search's coordinates."""
        u = (self.origin + self.move(position)).clip(self.domain.lower, self.domain.upper)
        x = self.scales.outward(u)
        for variable, anchor in self.anchor.items():
            index = max(anchor + int(position[variable]), self.grid.first[variable])
            x[variable] = self.grid.value(variable, index)
        return self.scales.inward(x)

    def exact(self, variable: int, position: object) -> Fraction:
        """As a certificate has it: a multiple of the step in the user's units, or else a coordinate."""
        if self.is_stepped[variable]:
            return (self.anchor[variable] + to_fraction(position)) * self.grid.steps[variable]
        return to_fraction(self.origin[variable]) + to_fraction(position)

    def positions_of(self, points: Iterable[Array]) -> Array:
        """A table, in which points on the grid have whole positions."""
        table = np.array(list(points), dtype=self.origin.dtype).reshape(-1, len(self.origin))
        positions = self.position(table - self.origin)
        steps = positions[:, self.stepped].astype(float)
        # A very fine step is not much longer than the rounding of the point itself.
        sizes = abs(table) + abs(self.origin)
        sizes[:, self.logs] += 1
        rounding = self.position(table - self.origin + sizes * (4 * self.arithmetic.eps)) - positions
        is_whole = abs(steps - steps.round()) <= WHOLE + rounding[:, self.stepped].astype(float)
        whole = self.arithmetic.array(steps.round())
        positions[:, self.stepped] = np.where(is_whole, whole, positions[:, self.stepped])
        return positions

    def key(self, position: Array) -> bytes:
        """Equal for positions that give the same point."""
        u = self.origin + position * ~self.is_stepped
        if len(self.scales.logs) > len(self.logs):
            u = self.scales.inward(self.scales.outward(u))
        settled = np.where(self.is_stepped, position, u - self.origin)
        return bytes((settled.astype(float) + 0.0).tobytes())

    @cached_property
    def rows(self) -> tuple[Array, Array]:
        """The linear constraints, normals @ u ≤ limits, without the bounds."""
        count = self.scales.own_rows
        return self.domain.normals[:count], self.domain.limits[:count]

    @property
    def equalities(self) -> list[int]:
        """Which of those rows are equalities."""
        return [row for row, _ in self.domain.settings.rows.equalities if row < len(self.rows[0])]

    def admitted(self, position: Array) -> Array | None:
        """The point, with its continuous variables put right where rounding breaks a linear constraint."""
        domain, free, u = self.domain, self.continuous, self.point(position)
        for _ in range(_REPAIRS):
            if domain.holds(u):
                return u
            if not len(free):
                return None
            room = domain.limits - domain.normals @ u
            slack = (abs(domain.normals) @ abs(u) + abs(domain.limits)) * (domain.slack / 16)
            found = shortest_point(self.arithmetic, domain.normals[:, free], room + slack)
            if found.outcome != FOUND:
                return None
            u[free] = (u[free] + found.point).clip(domain.lower[free], domain.upper[free])
        return None
