"""Where to ask, with slopes: at the open grid point where the model plus a proximal term is least.

Outer approximation asks where the model alone is least, which is far from all that is known. The proximal
term, in the curvature seen so far, stands for what the function has risen above its cuts by then.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, to_fraction
from scp.evidence.answer import Answer
from scp.methods.grid import constants, curvature
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.neighbours import descend, rounded_in_turn
from scp.methods.grid.planes import Planes
from scp.methods.grid.proximal import Proximal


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

    def _proximal(self, answers: Sequence[Answer], multipliers: curvature.Multipliers) -> Proximal:
        lattice, planes, arithmetic = self.lattice, self.planes, self.lattice.arithmetic
        metric, fall = np.diag(lattice.widths), arithmetic.scalar(0)
        if planes.group_count:
            points, slopes = curvature.lagrangian_slopes(answers, multipliers)
            metric = curvature.metric(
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
