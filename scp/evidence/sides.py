"""The limits on an output, one side at a time, and the cuts that its answers give.

An upper limit is convex where the output is, and a lower one where it is concave. Such an output gives a
valid cut at every point, feasible or not.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.problem.cuts import Cut, Owner, downshift
from scp.problem.limits import Limit
from scp.problem.outputs import ARRAY, SUM, Given, Output
from scp.problem.reading import AsGiven, Reading
from scp.problem.rows import dense
from scp.problem.settings import Settings
from scp.problem.summands import Summands
from scp.state import Transient, stored

#: A new answer is compared with this many of the values that its cuts pass farthest above.
_WITNESSES = 3
#: The cuts of one side hold at most this many slopes, unless that is less than so many answers.
_MOST_SLOPES, _LEAST_ANSWERS = 4_000_000, 16


class _Stack(NamedTuple):
    """The cuts as arrays, by answer and by entry."""

    points: Array
    slopes: Array
    floors: Array
    ceilings: Array
    slope_noise: Array | None

    @classmethod
    def of(cls, cuts: list[Cut]) -> "_Stack":
        rows = [cut.summands or cut for cut in cuts]
        shape = len(cuts), cuts[0].part_count, len(cuts[0].x)
        slopes = np.array([cut.summands.normals if cut.summands else cut.normal for cut in cuts]).reshape(
            shape
        )
        ceilings = np.array([cut.summands.ceilings if cut.summands else cut.ceiling for cut in cuts])
        floors = np.array([cut.summands.floors if cut.summands else cut.floor for cut in cuts])
        noise = None
        if any(row.slope_noise is not None for row in rows):
            noise = slopes * 0
            for place, row in enumerate(rows):
                noise[place] += 0 if row.slope_noise is None else row.slope_noise
        points = np.array([cut.x for cut in cuts])
        return cls(points, slopes, floors.reshape(shape[:2]), ceilings.reshape(shape[:2]), noise)

    def floors_at(self, x: Array) -> Array:
        moves = (x - self.points)[:, :, None]
        floors = self.floors + (self.slopes @ moves)[:, :, 0]
        return floors if self.slope_noise is None else floors - (self.slope_noise @ abs(moves))[:, :, 0]


@stored
@dataclass(eq=False)
class Side:
    """sign·output[entries] ≤ sign·limits."""

    name: str
    sign: int
    entries: Array
    limits: Array
    is_array: bool
    accuracy: Accuracy
    #: An output between two limits is seldom linear. So each is taken as convex only once it has been broken.
    is_assumed: bool
    #: The latest answers with slopes, as cuts on sign·output. Several entries are the parts of one cut.
    cuts: list[Cut] = field(default_factory=list)
    stack: Transient = None

    def see(self, call: int, x: Array, stretch: Array | None, output: Output, given: Given) -> str | None:
        """Learn from an answer. Return a warning if one is due."""
        values, slopes = output.entries[self.entries], output.entry_slopes
        as_given = values if output.kind == SUM else given.values[self.entries]
        settings = self.accuracy.settings
        if slopes is None or settings.values_only:
            self.accuracy.bare.see_values(self.sign * values.sum(), as_given, x)
            return None
        rows = slopes[self.entries]
        rows_given = rows if output.kind == SUM else dense(given.slopes)[self.entries]
        errors = output.errors.sum(keepdims=True) if output.kind == SUM else output.errors[self.entries]
        cut = _cut_of(
            call, x, self.sign * values, rows * (self.sign * (1 if stretch is None else stretch)), errors
        )
        told = AsGiven(as_given, rows_given) if cut.summands else AsGiven(as_given[0], rows_given[0])
        belief, reading = self.accuracy.belief, Reading(x, [replace(cut, stretch=stretch)], [told], "")
        (cut,), warning = self.accuracy.assess(reading, self.cuts)
        self._keep(cut, settings.convex, bool((self.sign * (values - self.limits) > 0).any()))
        if self.accuracy.belief != belief:
            self.cuts, self.stack = list(map(self.accuracy.judge, self.cuts)), None
        return warning

    def _keep(self, cut: Cut, convex: bool, is_broken: bool) -> None:
        size = len(cut.x)
        kept = max(min(6 * size + 20, _MOST_SLOPES // (size * len(self.entries))), _LEAST_ANSWERS)
        self.cuts, self.stack = [*self.cuts[1 - kept :], cut], None
        unchecked = [len(self.cuts) - 1] if self.is_assumed else range(len(self.cuts)) if is_broken else []
        self.is_assumed = self.is_assumed or is_broken
        for row in unchecked if convex else []:
            self._compare(row)

    def _compare(self, row: int) -> None:
        """Show `Accuracy` each pair with this answer in which a cut passes above a value."""
        stack, cuts = self._stacked(), list(self.cuts)
        reconcile = self.accuracy.reconcile_parts if cuts[row].summands else self.accuracy.reconcile
        own_floors = stack.floors[row] + (stack.points - stack.points[row]) @ stack.slopes[row].T
        for other in _positive((own_floors - stack.ceilings).max(axis=1))[:_WITNESSES]:
            cuts[row] = reconcile(cuts[row], cuts[other])
        for other in _positive((stack.floors_at(stack.points[row]) - stack.ceilings[row]).max(axis=1)):
            cuts[other] = reconcile(cuts[other], cuts[row])
        if any(new is not old for new, old in zip(cuts, self.cuts, strict=True)):
            self.cuts, self.stack = cuts, None

    def _stacked(self) -> _Stack:
        self.stack = self.stack or _Stack.of(self.cuts)
        return self.stack

    def separators_at(
        self, x: Array, widths: Array, count: int, call: int | None, around: Array | None
    ) -> list[tuple[Scalar, Cut]]:
        """The deepest cut of each entry that shuts x out, with its depth as a share of these widths."""
        if not (self.cuts and self.is_assumed):
            return []
        stack = self._stacked()
        depths = stack.floors_at(x) - self.sign * self.limits
        if call is not None:
            depths[[cut.call != call for cut in self.cuts]] = -self.accuracy.arithmetic.inf
        if around is not None:
            moves = (stack.points - around)[:, None] / np.where(widths > 0, widths, 1)
            excess = stack.floors_at(around) - self.sign * self.limits
            depths = depths - downshift(excess, abs(stack.slopes) @ widths, moves)
        broken = np.flatnonzero((depths > 0).any(axis=0))
        rows = depths[:, broken].argmax(axis=0)
        reach = abs(stack.slopes[rows, broken]) @ widths
        shares = depths[rows, broken] / (reach + depths[rows, broken])
        return [
            (shares[i], self._separator(self.cuts[rows[i]], broken[i])) for i in _positive(shares)[:count]
        ]

    def broken_by(self, call: int, widths: Array) -> list[tuple[Scalar, Cut]]:
        """The same for the entry that this answer's own values break most, as told."""
        if not self.cuts or (cut := self.cuts[-1]).call != call:
            return []
        depths = (cut.summands.levels if cut.summands else np.array([cut.level])) - self.sign * self.limits
        broken = np.flatnonzero(depths > 0)
        shares = depths[broken] / (abs(self._stacked().slopes[-1, broken]) @ widths + depths[broken])
        return [(shares[i], self._separator(cut, broken[i])) for i in _positive(shares)[:1]]

    def owner(self, place: int, level: Scalar) -> Owner:
        entry = int(self.entries[place]) if self.is_array else None
        return Owner(self.name, entry, self.sign, self.limits[place], self.sign * level)

    def _separator(self, cut: Cut, place: int) -> Cut:
        cut, limit = cut.of_part(int(place)), self.sign * self.limits[place]
        return replace(
            cut,
            is_value=False,
            feasible=False,
            level=cut.level - limit,
            rounding=cut.rounding + abs(limit) * self.accuracy.arithmetic.eps,
            part=None,
            owner=self.owner(place, cut.level),
        )


def sides_of(name: str, limit: Limit, output: Output, settings: Settings) -> list[Side]:
    """Declared noise is the objective's, since every output has its own units."""
    count, own = len(output.entries), replace(settings, noise=0 if settings.noise == 0 else None)
    if len(limit.lower) not in (1, count):
        raise ValueError(f"output {name!r} has {count} entries, but {len(limit.lower)} limits")
    lower, upper = (np.broadcast_to(side, count) for side in limit)
    has_lower, has_upper = lower > -settings.arithmetic.inf, upper < settings.arithmetic.inf
    sides = []
    for sign, limits, has_own, has_other in (
        (1, upper, has_upper, has_lower),
        (-1, lower, has_lower, has_upper),
    ):
        for is_alone in (True, False):
            if len(entries := np.flatnonzero(has_own & (has_other != is_alone))):
                is_array = output.kind == ARRAY
                sides.append(Side(name, sign, entries, limits[entries], is_array, Accuracy(own), is_alone))
    return sides


def _cut_of(call: int, x: Array, levels: Array, normals: Array, errors: Array) -> Cut:
    if len(levels) == 1:
        return Cut(True, x, normals[0], levels[0], errors[0], True, call)
    parts = Summands(str(call), x, levels, normals, errors, None, errors * 0, errors * 0)
    return Cut(True, x, normals.sum(axis=0), levels.sum(), errors.sum(), True, call, summands=parts)


def _positive(numbers: Array) -> list[int]:
    """The places of the positive ones, largest first."""
    places = np.flatnonzero(numbers > 0)
    return places[np.argsort(-numbers[places], kind="stable")].tolist()
