"""Where to ask, with slopes: at the open grid point where the model plus a proximal term is least.

Outer approximation asks where the model alone is least, which is far from all that is known. The proximal
term, in the curvature seen so far, stands for what the function has risen above its cuts by then.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, to_fraction
from scp.evidence.answer import Answer
from scp.methods.grid import constants
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.neighbours import descend, rounded_in_turn
from scp.methods.grid.planes import Planes
from scp.methods.grid.proximal import Multipliers, Proximal, bfgs_metric, lagrangian_slopes
from scp.methods.grid.tree import Tree


class Levels(NamedTuple):
    """Each is a little lower than the one before, so that rounding cannot blur them."""

    #: A point is open if the model lies below this. It is infinite until a point is feasible.
    open: Scalar
    #: A step aims at this, and a box is closed once its bound reaches that.
    aim: Scalar
    closed: Scalar

    def lowered_for(self, planes: Planes, arithmetic: Arithmetic) -> "Levels":
        """Where the model's values are multiples of a unit, the next better one is a whole unit lower."""
        if not planes.unit or self.closed == arithmetic.inf:
            return self
        unit = arithmetic.scalar(planes.unit)
        top = planes.base + unit * math.ceil(to_fraction(self.closed - planes.base) / planes.unit)
        lowered = Levels(*(top - unit * share for share in constants.UNIT_SHARES))
        return lowered if lowered.open < self.open else self


class Chooser:
    """Ranks the open positions. It steps over the held variables, and solves for the others."""

    def __init__(
        self,
        planes: Planes,
        lattice: Lattice,
        levels: Levels,
        seen: Collection[bytes],
        is_held: Array,
        answers: Sequence[Answer] = (),
    ) -> None:
        self.planes, self.lattice, self.levels, self.seen = planes, lattice, levels, seen
        self.is_held, self.has_free = is_held, not is_held.all()
        self.center = self.origin = lattice.origin * 0
        self.proximal = self._proximal(answers, {})
        step = self.proximal.step(self.center)
        if step and planes.group_count and (multipliers := self._multipliers(step.weights)):
            self.proximal = self._proximal(answers, multipliers)
            step = self.proximal.step(self.center)
        #: Where a search without a grid would go.
        self.target = self.center if step is None else step.move
        if not planes.group_count:
            self.center = self.target
        self._heights, self._slopes = planes.heights.astype(float), planes.slopes.astype(float)

    def _proximal(self, answers: Sequence[Answer], multipliers: Multipliers) -> Proximal:
        lattice, planes, arithmetic = self.lattice, self.planes, self.lattice.arithmetic
        metric, fall = np.diag(lattice.widths), arithmetic.scalar(0)
        if planes.group_count:
            points, slopes = lagrangian_slopes(answers, multipliers)
            metric = bfgs_metric(
                (points - lattice.origin).astype(float), slopes.astype(float), lattice.widths
            )
            slope = planes.slopes[planes.tops].sum(axis=0) @ metric
            fall = slope @ slope
        scale = constants.HEADROOM * fall or arithmetic.scalar(1)
        return Proximal(planes, lattice, metric, scale, self.is_held, self.levels.open < arithmetic.inf)

    def _multipliers(self, weights: Array) -> dict[tuple[str, int], float]:
        multipliers: dict[tuple[str, int], float] = {}
        for source, weight in zip(self.planes.sources, weights, strict=True):
            if weight > 0 and source.cut and (owner := source.cut.owner):
                name = owner.output, owner.entry or 0
                multipliers[name] = multipliers.get(name, 0) + owner.sign * float(weight)
        return multipliers

    def is_open(self, position: Array) -> bool:
        lattice = self.lattice
        return (
            self.planes.is_open(lattice.move(position), self.levels.open)
            and lattice.key(position) not in self.seen
            and lattice.admitted(position) is not None
        )

    def ranked(self, found: Array | None = None) -> list[Array]:
        """Open positions, the best first. They are sought from one `found`, or from target and origin."""
        lattice, known = self.lattice, [] if found is None else [found]
        starts = known or [
            rounded_in_turn(lattice, self.target, self.proximal.metric, self.is_held),
            self.origin,
        ]
        searches = [
            descend(start.astype(float), self._merits, self.is_held * 1.0, lattice.float_box)
            for start in starts
        ]
        tables, merits = zip(*searches, strict=True)
        table = np.vstack(tables)[np.argsort(np.concatenate(merits), kind="stable")]
        wanted = constants.COMPLETIONS if self.has_free else constants.CANDIDATES
        chosen = list({row[self.is_held].tobytes(): row for row in table[: 2 * wanted]}.values())[:wanted]
        positions = [*self.completed([*known, self.origin, *map(lattice.arithmetic.array, chosen)]), *known]
        return sorted(
            {lattice.key(position): position for position in positions}.values(), key=self._surrogate
        )

    def completed(self, positions: list[Array]) -> Iterator[Array]:
        """Those that are open once their free variables have been chosen."""
        lattice = self.lattice
        for position in positions:
            if self.has_free:
                if (step := self.proximal.step(self.center, self.levels.aim, lattice.move(position))) is None:
                    continue
                position = lattice.rounded(np.where(self.is_held, position, lattice.position(step.move)))
            if self.is_open(position):
                yield position

    def _surrogate(self, position: Array) -> Scalar:
        move = self.lattice.move(position)
        away = self.proximal.inverse @ (move - self.center)
        return self.planes.rise(move) + away @ away / 2

    def _merits(self, positions: Array) -> Array:
        """The surrogate, with a penalty on whatever closes a position."""
        planes, proximal, sides = self.planes, self.proximal, self.planes.side_count
        moves = self.lattice.move(positions)
        # Free variables only follow by a guess here, so what seems closed may not be.
        penalty = 1 if self.has_free else constants.PENALTY
        if self.has_free:
            target = self.target.astype(float)
            moves = target + (moves - target) @ proximal.following.T
            moves = moves.clip(proximal.low.astype(float), proximal.high.astype(float))
        away = (moves - self.center.astype(float)) @ proximal.inverse.T
        merits, heights = (away**2).sum(axis=1) / 2, moves @ self._slopes.T + self._heights
        if sides:
            lengths = np.linalg.norm(self._slopes[:sides] @ proximal.metric, axis=1) + 1e-300
            beyond = np.maximum(heights[:, :sides] - 2 * planes.doubts[:sides].astype(float), 0) / lengths
            steepness = np.sqrt(float(proximal.scale) / constants.HEADROOM)
            merits += penalty * (beyond * (beyond + steepness)).max(axis=1)
        if planes.group_count:
            model = np.maximum.reduceat(heights, planes.group_starts, axis=1).sum(axis=1)
            merits += model + penalty * np.maximum(model - float(self.levels.open - planes.base), 0)
        return merits


class Found(NamedTuple):
    #: The best first.
    positions: list[Array]
    #: The boxes that it took, and the tree over the planes as they are, if there was need of one.
    work: int = 0
    tree: Tree | None = None


@dataclass(frozen=True)
class Finder:
    """Open positions by the cheapest means that gives any: local search first, and then a tree."""

    planes: Planes
    lattice: Lattice
    levels: Levels
    seen: Collection[bytes]
    answers: Sequence[Answer] = ()

    def find(self, most_boxes: int) -> Found:
        """A separator of depth 0 passes through a point that it has refused, and a continuous variable would
        creep along it for ever. So such separators are first taken to be deeper than they were told."""
        if not self.is_creeping:
            return self._find_in(self.planes, most_boxes)
        spans = (abs(self.planes.slopes) @ self.lattice.widths) * self._is_central
        is_elsewhere = self.planes.moves[:, self.lattice.stepped].astype(bool).any(axis=1)
        # Rounded slopes blur a separator by more than the last depths.
        for depth in constants.ASSUMED_DEPTHS[: None if self.planes.slope_noise is None else 2]:
            depths = np.where(is_elsewhere, max(depth, constants.ASSUMED_DEPTHS[1]), depth)
            deeper = replace(self.planes, heights=self.planes.heights + spans * depths)
            found = self._find_in(deeper, most_boxes)
            if found.positions:
                break
        return found._replace(tree=None)

    def tree(self, most_boxes: int) -> Tree:
        """One that looks for nothing, and only raises the bound."""
        tree = Tree(self.planes, self.lattice, self.levels.closed)
        tree.grow(most_boxes, lambda _: False)
        return tree

    @property
    def is_creeping(self) -> bool:
        return bool((~self.lattice.is_stepped & self.lattice.can_move).any() and self._is_central.any())

    @property
    def _is_central(self) -> Array:
        cuts = (source.cut for source in self.planes.sources)
        return np.array(
            [bool(cut and not (cut.is_value or cut.owner) and cut.level == 0) for cut in cuts], bool
        )

    def _find_in(self, planes: Planes, most_boxes: int) -> Found:
        """Fine variables are solved for and rounded, until only single steps are left."""
        lattice = self.lattice
        coarse = [lattice.is_stepped & ~lattice.is_fine] if lattice.is_fine.any() else []
        for is_held in (*coarse, lattice.is_stepped):
            chooser = Chooser(planes, lattice, self.levels, self.seen, is_held, self.answers)
            if positions := chooser.ranked():
                return Found(positions)
        tree = Tree(planes, lattice, self.levels.closed)
        position = tree.grow(
            most_boxes, chooser.is_open, lambda start: next(chooser.completed([start]), None)
        )
        return Found([] if position is None else chooser.ranked(position), tree.box_count, tree)
