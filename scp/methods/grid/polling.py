"""Without slopes or without convexity: follow models within a trust region, then try each neighbour.

It proves nothing beyond the points that it has asked.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.evidence.evidence import News
from scp.methods.grid import constants, reasons
from scp.methods.grid.allowed import nearest_allowed, scattered
from scp.methods.grid.lattice import Box, Lattice
from scp.methods.grid.neighbours import descend, pairs, singles
from scp.methods.grid.outlook import SHUT_OUT, Outlook
from scp.methods.grid.planes import Planes
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.state import stored


def held_variables(lattice: Lattice) -> Array:
    """Those that are searched step by step: the coarse ones, or if there are none, all that are stepped."""
    is_coarse = lattice.is_stepped & ~lattice.is_fine & lattice.can_move
    return is_coarse if is_coarse.any() else lattice.is_stepped


@stored
@dataclass(eq=False)
class Polling:
    region: SearchBox
    #: The trust region's, as a share of the region's widths.
    radius: float
    #: The best first.
    questions: list[Array] = field(default_factory=list)
    finding: Finding = Finding.OPEN
    #: The calls since the last real improvement; and the point and the value that it gave.
    idle: int = 0
    center: Array | None = None
    value: float = np.inf

    @classmethod
    def start(
        cls, known: Known, region: SearchBox, points: Sequence[Array], radius: float, is_late: bool
    ) -> "Polling":
        """`is_late` says that another method has already done all that it can."""
        known.evidence.set_capacity(constants.TABLE_ROWS)
        polling = cls(region, radius, idle=is_late * constants.patience(len(known.domain.x0)) // 2)
        polling.plan(known, points)
        return polling

    def see(self, known: Known, news: News, points: Sequence[Array], plans: bool) -> None:
        answer, evidence, size = news.answer, known.evidence, len(news.answer.x)
        lattice, is_better = Lattice.of(known, self.region), answer is (evidence.best or evidence.nearest)
        move = abs(answer.x - (answer.x if self.center is None else self.center)).astype(float)
        if len(points) > size + 1 and not is_better:
            self.radius *= constants.SHRINK ** (constants.USUAL_SIZE / size)
        elif len(points) > size + 1 and (at_edge := move >= self._radii(lattice) * 0.99).any():
            reached = (move / lattice.widths)[at_edge].min()
            self.radius = min(max(self.radius, reached) * constants.GROW, constants.LARGEST_RADIUS)
        value = float(answer.level) if answer.is_feasible else np.inf
        self.idle = 0 if is_better and self._is_progress(lattice, move, value) else self.idle + 1
        if is_better:
            self.center, self.value = answer.x, value
        if plans:
            self.plan(known, points)

    def _is_progress(self, lattice: Lattice, move: Array, value: float) -> bool:
        """Short moves of the variables that are not held are left to the search that polishes them."""
        is_held = held_variables(lattice)
        if move[is_held & ~lattice.is_fine].any():
            return True
        is_long = move[is_held].any() or (move / lattice.widths).max() > constants.SHORT_MOVE
        return bool(is_long and self.value - value > constants.REAL_GAIN * abs(value))

    def plan(self, known: Known, points: Sequence[Array]) -> None:
        lattice = Lattice.of(known, self.region)
        while lattice.is_far_out:
            if not self.region.can_grow:
                self.finding = Finding.ENDLESS
                return
            self.region = self.region.grown()
            lattice = Lattice.of(known, self.region)
        self.questions = self._first_look(known, lattice, points) or self._by_models(known, lattice, points)
        self.finding = Finding.OPEN if self.questions else Finding.SETTLED

    def _units(self, lattice: Lattice) -> Array:
        """The shortest stride of each variable, in positions."""
        box = lattice.float_box
        mesh = (box.high - box.low) / constants.MESH
        return np.where(held_variables(lattice), 1, np.where(lattice.is_stepped, np.ceil(mesh), mesh))

    def _radii(self, lattice: Lattice) -> Array:
        """In moves."""
        least = lattice.move(self._units(lattice) * float(constants.LEAST_REACH))
        return np.minimum(np.maximum(self.radius * lattice.widths, least), lattice.widths)

    def _trust_box(self, lattice: Lattice) -> Box:
        radii = lattice.arithmetic.array(self._radii(lattice))
        least = self._units(lattice) * constants.LEAST_REACH
        low, high = (lattice.position(radii * sign).astype(float) for sign in (-1, 1))
        low, high = np.minimum(low, -least), np.maximum(high, least)
        return Box(lattice.rounded(low, lattice.float_box), lattice.rounded(high, lattice.float_box))

    def _separators(self, known: Known) -> list[Cut]:
        return [cut for cut in known.evidence.cuts() if not cut.is_value and known.settings.convex]

    def _first_look(self, known: Known, lattice: Lattice, points: Sequence[Array]) -> list[Array]:
        """A long step in each variable that has not moved."""
        answers, separators, size = with_values(known), self._separators(known), len(lattice.origin)
        if len(answers) > size or self.idle > 2 * size or all(answer.has_slopes for answer in answers):
            return []
        box, questions = self._trust_box(lattice), list[Array]()
        farthest = lattice.move(lattice.arithmetic.array(np.where(box.high >= -box.low, box.high, box.low)))
        is_unmoved = np.all([answer.x == answers[0].x for answer in answers], axis=0)
        for variable in np.flatnonzero(is_unmoved & (box.low < box.high)):
            target = lattice.origin + farthest * (np.arange(size) == variable)
            if (point := nearest_allowed(lattice, target, [*points, *questions], separators)) is not None:
                questions.append(point)
        return questions

    def _by_models(self, known: Known, lattice: Lattice, points: Sequence[Array]) -> list[Array]:
        separators, size = self._separators(known), len(lattice.origin)
        if not len(known.domain.space.free):
            return []
        outlook = Outlook(known, lattice, Planes.of(separators, lattice), self._radii(lattice))
        box, told = self._trust_box(lattice), lattice.positions_of(points).astype(float)
        if self.idle < constants.patience(size):
            table, merits = self._search(lattice, outlook, np.zeros(size), box, np.ones(size, bool), told)
            questions = list(_admitted(lattice, outlook, table, merits, points))
            if not questions and len(lattice.rows[0]):
                # Linear constraints may leave no neighbour at all.
                questions = list(islice(scattered(lattice, self.radius, points, known.rng(), separators), 1))
            if questions and (self.idle < constants.patience(size) // 2 or outlook.has_hope(merits.min())):
                return questions
        if lattice.is_fine[held_variables(lattice)].any() and self.idle >= 2 * constants.patience(size):
            # Single fine steps can go on gaining next to nothing for ever.
            return []
        table, merits = self._neighbours(lattice, outlook, box, told)
        return list(_admitted(lattice, outlook, table, merits, points))

    def _search(
        self, lattice: Lattice, outlook: Outlook, start: Array, box: Box, is_moving: Array, told: Array
    ) -> tuple[Array, Array]:
        """A pattern search on the merit, with strides that halve."""
        units, seen = self._units(lattice), {row.tobytes() for row in told + 0.0}

        def merit(table: Array) -> Array:
            return np.where([row.tobytes() in seen for row in table + 0.0], np.inf, outlook.merits(table))

        reach = np.maximum(box.high, -box.low)
        counts = np.divide(reach, units, out=np.zeros(len(units)), where=units > 0) * is_moving
        while True:
            counts = np.maximum(counts // 2, counts > 0)
            table, merits = descend(start, merit, counts * units, box)
            start = table[merits.argmin()]
            if counts.max() <= 1:
                return table, merits

    def _neighbours(self, lattice: Lattice, outlook: Outlook, box: Box, told: Array) -> tuple[Array, Array]:
        """The untried steps in one held variable, with the others as the models choose."""
        is_held, origin = held_variables(lattice), np.zeros(len(lattice.origin))
        table = singles(origin, is_held * 1.0, lattice.float_box)
        if lattice.equalities and not len(lattice.continuous):
            table = np.vstack([table, pairs(origin, table)])
        tried = {row[is_held].tobytes() for row in told + 0.0}
        table = table[[row[is_held].tobytes() not in tried for row in table + 0.0]]
        if not is_held.all():
            for row, start in enumerate(table):
                found, merits = self._search(lattice, outlook, start, box, ~is_held, told)
                table[row] = found[merits.argmin()]
        return table, outlook.merits(table)

    def report(self, known: Known, is_cut_short: bool) -> Report:
        best = known.evidence.best
        if self.finding is not Finding.SETTLED:
            return Report(self.finding, box=self.region)
        if best is None:
            return Report(self.finding, box=self.region, reason=reasons.NONE_NEARBY)
        step = max(Lattice.of(known, self.region).grid.steps)
        return Report(self.finding, best.level, box=self.region, distance=step, reason=reasons.SETTLED)


def with_values(known: Known) -> list[Answer]:
    return [answer for answer in known.evidence.answers if answer.objective or answer.outputs]


def _admitted(
    lattice: Lattice, outlook: Outlook, table: Array, merits: Array, points: Sequence[Array]
) -> Iterator[Array]:
    """The points of the best positions that are allowed and new."""
    seen, order = lattice.keys(points), np.argsort(merits, kind="stable")[: constants.CANDIDATES]
    for position in map(lattice.arithmetic.array, outlook.completed(table[order[merits[order] < SHUT_OUT]])):
        position = position.clip(lattice.box.low, lattice.box.high)
        if lattice.key(position) not in seen and (point := lattice.admitted(position)) is not None:
            seen.add(lattice.key(position))
            yield point
