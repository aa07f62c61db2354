"""A localizer that is shrunk by stored cuts, in a region that can grow.

Safeguard: each question must take half the guaranteed gain Ξ off the localizer's volume, on average.
When the volume lags, the next question is the centre, which gains at least Ξ. So the published
worst case holds with twice the calls, plus the 2n + 22 that the starting credit pays for.
"""

import copy
from abc import abstractmethod

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver import proof as proofs
from scp.solver.cuts import Cut
from scp.solver.domain import DEGENERATE, Domain
from scp.solver.memory import CutMemory, default_capacity, least_capacity
from scp.solver.model import Model
from scp.solver.search import MAX_STALLS, Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.tolerance import Tolerance


class StoredSearch(Search):
    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance, reuse: int | None) -> None:
        super().__init__(settings, domain, tolerance)
        size = domain.space.dim
        #: How many of the newest cuts the localizer may take again.
        self.reuse = default_capacity(size) if reuse is None else reuse
        self.steers = self.reuse >= least_capacity(size)
        # A memory too small to steer by is too small for a proof, which keeps its own.
        self.memory = CutMemory(domain.space, self.reuse if self.steers else default_capacity(size))
        if settings.radius is not None:
            # Looking beyond the rim is the only way to see whether the promise holds.
            self.walls = self.walls.grown(2)
        self._new_localizer()
        self.credit = self.full_credit = size + 10.0
        self.at_center = False
        if domain.contradiction is not None:
            self.bound = self.arithmetic.inf
            self.proof = proofs.verify(proofs.of_contradiction(self.walls, domain.contradiction), self.bound)
            if self.proof.bound < self.bound:
                raise ValueError(DEGENERATE)
            self.conclude(Status.infeasible)

    @abstractmethod
    def _learn(self, cuts: list[Cut], asked: bool) -> bool:
        """See an answer before it is stored. Return whether the model may choose the next point."""

    @abstractmethod
    def _plan(self, may_steer: bool) -> None:
        """Reach a verdict, or choose the next point. There is a feasible one."""

    def __copy__(self) -> Search:
        twin = super().__copy__()
        vars(twin)["memory"] = copy.copy(self.memory)
        return twin

    def absorb(self, cuts: list[Cut], asked: bool) -> Search:
        settled = self.verdict is Status.optimal or self.domain.contradiction is not None
        may_steer = not settled and self._learn(cuts, asked)
        fun, volume, allowed = self.fun, self.localizer.log_volume, self.domain.holds(cuts[0].x)
        for cut in cuts:
            self.note(self.memory.add(cut, self.tolerance.scale, self.best), allowed)
        if settled:
            return self
        if self.bound == self.arithmetic.inf and self.best is not None:
            self.forget_bound()
        self._shrink(len(cuts))
        gain = volume - self.localizer.log_volume
        if gain > self.fruitful_gain or self._improved_on(fun):
            self.stalls = 0
        elif self.at_center and asked:
            # The localizer is down to rounding, but the model may still have something to say.
            self.stalls, self.credit = self.stalls + 1, self.full_credit
        self._earn(gain)
        self.credit -= 0.5 * asked
        if self.best is None:
            self._seek_feasible_point()
        else:
            self._plan(may_steer and self.steers and self.credit >= 0)
        if self.verdict is Status.running and self.stalls >= MAX_STALLS:
            self._give_up()
        return self

    def _improved_on(self, fun: Scalar) -> bool:
        if self.bound > -self.arithmetic.inf and self.best is not None:
            return bool(fun - self.fun > abs(self.fun - self.bound) / 64)
        return bool(self.fun < fun and fun - self.fun > self.tolerance.floor(self.fun, self.size))

    def _earn(self, gain: Scalar) -> None:
        self.credit = min(self.credit + float(gain / self.guaranteed_gain), self.full_credit)

    def _shrink(self, fresh: int, thorough: bool = False) -> None:
        """Take the `fresh` newest cuts, and replay the stored ones: a little, or until none gains much."""
        memory, localizer, walls, domain = self.memory, self.localizer, self.walls, self.domain
        size = len(walls.lower)
        usable = np.arange(len(memory.cuts))[-max(self.reuse, fresh, 1) :]
        if self.best is None:
            usable = usable[~memory.is_value[usable]]
        normals = memory.slopes[usable] / memory.scales[usable, None]
        tops = np.where(memory.is_value[usable], self.fun, self.arithmetic.scalar(0))
        intercepts = (memory.intercepts[usable] - tops) / memory.scales[usable]
        for row in np.flatnonzero(usable >= len(memory.cuts) - fresh):
            localizer.cut(normals[row], intercepts[row] + normals[row] @ localizer.center)
        if self.reuse or fresh > 1:
            normals = np.vstack([normals, domain.slopes])
            depths = np.concatenate([intercepts, -domain.room]) + normals @ localizer.center
            limit = 40 * size + 40 if thorough else min(size, 80) // 4 + 2
            localizer.replay(normals, depths, walls.lower, walls.upper, limit)

    def _go_to_center(self) -> None:
        volume = self.localizer.log_volume
        self._shrink(0, thorough=True)
        self._settle()
        self._earn(volume - self.localizer.log_volume)
        self.at_center = True
        self._propose_center()

    def _grow(self) -> None:
        self.walls = self.walls.grown()
        self._new_localizer()
        self.stalls = 0
        self._shrink(0 if self.reuse else len(self.memory.cuts), thorough=not self.steers)

    def _localizer_metric(self) -> Array:
        """A square factor with the localizer's shape, in which all cuts that matter are well scaled."""
        factor, mirror = self.localizer.factor(), self.solid.center.copy()
        # A reflection that takes e to the first axis leaves the first column zero.
        mirror[0] += self.arithmetic.sqrt(self.solid.nu)
        return (factor - np.outer(factor @ mirror, mirror * (2 / (mirror @ mirror))))[:, 1:]

    def _seek_feasible_point(self) -> None:
        """Ask at the centre. The region grows beyond `radius`, to tell an empty set from a distant one."""
        memory, zero, infinity = self.memory, self.arithmetic.scalar(0), self.arithmetic.inf
        while True:
            self._go_to_center()
            walls, center = self.walls, self.localizer.center
            # Values say nothing yet: they were told at points that are not allowed.
            model = Model(memory, walls, center, infinity, self._localizer_metric())
            solution = model.level(zero)
            memory.mark_used(solution.cut_weights)
            proof = proofs.checked(model, solution, infinity)
            empty = proof is not None and proof.bound == infinity
            if proof is not None and empty and not (proof.presses and walls.can_grow):
                self.proof, self.bound = proof, proof.bound
                return self.conclude(Status.infeasible)
            # Central separators never empty the region. They push the centre against a wall instead.
            margins = abs(memory.slopes) @ (walls.upper - walls.lower) / 2048
            if not empty and not (
                walls.can_grow
                and walls.beyond(center, 0.9)
                and (squeezed := proofs.estimate(model, model.level(zero, margins), only_empty=True))
                and squeezed.presses
            ):
                return None
            self._grow()
