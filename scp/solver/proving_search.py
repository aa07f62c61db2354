"""The search with stored cuts. They shrink the localizer, steer the questions and prove the bound.

Safeguard: each answer must take half the guaranteed gain Ξ off the localizer's volume, on average.
When the volume lags, the next question is the centre, which gains at least Ξ. So the published
worst case holds with twice the calls, plus the 2n + 20 of the starting credit.
"""

import copy
from dataclasses import replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver import proof as proofs
from scp.solver import steering
from scp.solver.cuts import Cut
from scp.solver.domain import Domain
from scp.solver.memory import CutMemory, default_capacity, least_capacity
from scp.solver.model import Model, Solution
from scp.solver.proof import Proof
from scp.solver.radius import promise_is_broken
from scp.solver.search import MAX_STALLS, Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.steering import Step
from scp.solver.tolerance import Tolerance

#: The model's minimum is sought this many times as far down as the last step went.
_HEADROOM = 30
#: A proof aims at this share of the allowed gap, leaving the rest for rounding.
_AIM = 1 - 2**-5
#: Every so many answers, one more program is solved only to raise the bound.
_SHARPEN_EVERY = 4


class ProvingSearch(Search):
    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance, reuse: int | None) -> None:
        super().__init__(settings, domain, tolerance)
        size = domain.space.dim
        self.reuse = default_capacity(size) if reuse is None else reuse
        self.steers = self.reuse >= least_capacity(size)
        self.memory = CutMemory(domain.space, self.reuse if self.steers else default_capacity(size))
        if settings.radius is not None:
            # Looking beyond the rim is the only way to see whether the promise holds.
            self.walls = self.walls.grown(2)
        self.first_walls = self.walls
        self._new_localizer()
        self.metric: Array | None = None
        self.step: Step | None = None
        self.decrease = self.arithmetic.scalar(0)
        self.credit = self.full_credit = size + 10.0
        self.at_center = False
        if domain.contradiction is not None:
            self.proof, self.bound = (
                proofs.of_contradiction(self.walls, domain.contradiction),
                self.arithmetic.inf,
            )
            self.conclude(Status.infeasible)
        elif self._outside_radius(domain.start) and promise_is_broken(domain, [], self.fun, settings.radius):
            self.conclude(Status.radius_too_small)

    @classmethod
    def taking_over(cls, plain: Search, cuts: list[Cut]) -> Search:
        """Settle what the plain method cannot: whether the rim, or emptiness, is real."""
        return cls(plain.settings, plain.domain, plain.tolerance, None).absorb(cuts, False)

    def __copy__(self) -> Search:
        twin = super().__copy__()
        assert isinstance(twin, ProvingSearch)
        twin.memory = copy.copy(self.memory)
        return twin

    def absorb(self, cuts: list[Cut], asked: bool) -> Search:
        fun, gap, volume = self.fun, self.fun - self.bound, self.localizer.log_volume
        allowed = self.domain.holds(cuts[0].x)
        for cut in cuts:
            self.note(self.memory.add(cut, self.tolerance.scale, self.best), allowed)
        if self.verdict is Status.optimal or self.domain.contradiction is not None:
            return self
        if self.bound == self.arithmetic.inf and self.best is not None:
            self.proof, self.bound = None, -self.arithmetic.inf
        informative = self._learn(cuts, fun)
        self._shrink(len(cuts))
        gain = volume - self.localizer.log_volume
        improved = self.fun < fun and not fun - self.fun <= gap / 64 < self.arithmetic.inf
        improved = improved and (
            gap < self.arithmetic.inf or fun - self.fun > self.tolerance.floor(self.fun, self.size)
        )
        if gain > self.fruitful_gain or improved:
            self.stalls = 0
        elif self.at_center and asked:
            # The localizer is down to rounding, but the model may still have something to say.
            self.stalls, self.credit = self.stalls + 1, self.full_credit
        self._earn(gain)
        self.credit -= 0.5 * asked
        if self.best is None:
            self._seek_feasible_point()
        else:
            self._plan(informative)
        if self.verdict is Status.running and self.stalls >= MAX_STALLS:
            self._give_up()
        return self

    def _earn(self, gain: Scalar) -> None:
        self.credit = min(self.credit + float(gain / self.guaranteed_gain), self.full_credit)

    def _learn(self, cuts: list[Cut], fun: Scalar) -> bool:
        """Update the metric. Return False if the answer leaves the model's proposal standing."""
        step, space = self.step, self.domain.space
        feasible = [cut for cut in cuts if cut.feasible]
        if step is None or self.metric is None or self.at_center:
            return bool(feasible)
        if not feasible:
            return False
        cut = min(feasible, key=lambda cut: cut.level)
        point = step.origin + step.move
        if abs(space.point(cut.x) - point).max() > abs(step.move).max() / 8:
            return abs(space.point(cut.x) - point).max() > abs(point).max() / 4096
        self.metric = steering.learn(
            self.arithmetic, self.metric, step, fun - cut.level, space.slopes(cut.normal)
        )
        return self.fun < fun or cut.floor > fun - step.decrease * 0.9

    def _shrink(self, fresh: int, thorough: bool = False) -> None:
        """Take the `fresh` newest cuts, and replay the stored ones."""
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
            normals, intercepts = (
                np.vstack([normals, domain.slopes]),
                np.concatenate([intercepts, -domain.room]),
            )
            limit = 40 * size + 40 if thorough else size // 4 + 2
            localizer.replay(
                normals, intercepts + normals @ localizer.center, walls.lower, walls.upper, limit
            )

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
        self._shrink(len(self.memory.cuts) if not self.reuse else 0, thorough=True)

    @property
    def _may_grow(self) -> bool:
        return self.settings.radius is None and self.walls.can_grow

    def _seek_feasible_point(self) -> None:
        arithmetic, memory = self.arithmetic, self.memory
        while True:
            self._go_to_center()
            half = (self.walls.upper - self.walls.lower) / 2
            model = Model(
                memory, self.walls, self.localizer.center, arithmetic.scalar(0), self._localizer_metric()
            )
            # Values say nothing yet: they were told at points that are not allowed.
            model.spare[model.is_value] = arithmetic.inf
            solution = model.level(arithmetic.scalar(0), own_walls=False)
            if not solution.empty and self.walls.artificial:
                solution = model.level(arithmetic.scalar(0))
            memory.mark_used(solution.cut_weights)
            proof = self._verified(model, solution, arithmetic.inf)
            if proof and (
                not proof.leans_on_walls or not (self._may_grow or self.settings.radius is not None)
            ):
                self.proof, self.bound = proof, proof.bound
                return self.conclude(Status.infeasible)
            if proof and not self._may_grow:
                return self.conclude(Status.radius_too_small)
            if not proof and not (
                self._may_grow
                and self.walls.beyond(self.localizer.center, 0.9)
                and not model.level(arithmetic.scalar(0), abs(memory.slopes) @ half / 1024).found
            ):
                return None
            self._grow()

    def _localizer_metric(self) -> Array:
        """A square factor with the localizer's shape, in which all cuts that matter are well scaled."""
        factor, center = self.localizer.factor(), self.solid.center
        # A reflection that takes e to the first axis leaves the first column zero.
        mirror = center.copy()
        mirror[0] += self.arithmetic.sqrt(self.solid.nu)
        return (factor - np.outer(factor @ mirror, mirror * (2 / (mirror @ mirror))))[:, 1:]

    def _verified(self, model: Model, solution: Solution, wanted: Scalar) -> Proof | None:
        """The proof in a solution, if it reaches `wanted` in exact arithmetic."""
        proof = proofs.estimate(model, solution) if solution.empty else None
        if proof is None:
            return None
        proof = proofs.verify(proof, wanted)
        if any(cut.is_value for cut in proof.cuts):
            self._offer(proof)
        elif self.best is not None:
            return None
        return proof if proof.bound >= wanted else None

    def _offer(self, proof: Proof | None) -> None:
        if proof and self._improves(proof, self.bound):
            self.proof, self.bound = proof, proof.bound

    def _improves(self, proof: Proof, bound: Scalar) -> bool:
        trusted = self.settings.radius is not None or not proof.leans_on_walls
        return trusted and bool(bound < proof.bound < self.arithmetic.inf)

    def _model(self, metric: Array) -> Model:
        assert self.best is not None
        return Model(self.memory, self.walls, self.domain.space.point(self.best.x), self.fun, metric)

    def _plan(self, informative: bool) -> None:
        best, space = self.best, self.domain.space
        assert best is not None
        if self._outside_radius(best.x) and promise_is_broken(
            self.domain, self.memory.cuts, self.fun, self.settings.radius
        ):
            self.proof, self.bound = None, -self.arithmetic.inf
            return self.conclude(Status.radius_too_small)
        while self.walls.beyond(space.point(best.x), 1 + 2**-10):
            self._grow()
        if self.metric is None:
            half = (self.first_walls.upper - self.first_walls.lower) / 2
            self.metric, self.decrease = steering.first_metric(
                self.arithmetic, half, space.slopes(best.normal)
            )
        self.step = self._model_step()
        if self.verdict is not Status.running:
            return None
        if self.step is None or not (self.steers and informative) or self.credit < 0:
            return self._go_to_center()
        self.at_center = False
        self.proposal = self.domain.admit(self.step.origin + self.step.move)
        return None

    def _model_step(self) -> Step | None:
        """The proximal step. When its promise is below the tolerance, try to prove that no step can do better."""
        assert self.metric is not None
        while True:
            model = self._model(self.metric)
            solution, decrease = self._proximal(model)
            if not solution.found:
                return self._closing_step(model)
            self.memory.mark_used(solution.cut_weights)
            weights = solution.cut_weights / solution.cut_weights[self.memory.is_value].sum()
            self.size = weights @ abs(self.memory.slopes) @ abs(model.origin)
            if self.walls.beyond(model.origin, 0.5) and self.walls.beyond(model.point(solution.step), 0.99):
                if self._may_grow:
                    self._grow()
                    continue
                if self.settings.radius is None and decrease > self.allowed_gap():
                    self.conclude(Status.unbounded)
            if decrease <= max(self.allowed_gap(), self.tolerance.floor(self.fun, self.size)):
                return self._closing_step(model)
            if self.proof is None or self.memory.clock % _SHARPEN_EVERY == 0:
                self._offer(proofs.estimate(model, solution))
                self._offer(self._sharpen(model, self.bound, decrease)[0])
            return self._step(model, solution, decrease)

    def _proximal(self, model: Model) -> tuple[Solution, Scalar]:
        scale = self.decrease * _HEADROOM
        for _ in range(8):
            solution = model.proximal(scale)
            decrease = model.decrease(solution.step)
            if not solution.found or decrease < scale / 2:
                break
            scale = decrease * _HEADROOM
        return solution, decrease

    def _step(self, model: Model, solution: Solution, decrease: Scalar) -> Step:
        weights = solution.cut_weights * self.memory.is_value
        self.decrease = decrease
        slope = weights @ self.memory.slopes / (weights.sum() or 1)
        return Step(model.origin, model.metric @ solution.step, solution.step, decrease, slope)

    def _closing_step(self, model: Model) -> Step | None:
        """Prove the gap, or return the nearest point that stands in the way of the proof."""
        allowed, floor = self.allowed_gap(), self.tolerance.floor(self.fun, self.size)
        reachable = max(allowed, floor)
        target, rescaled = reachable * _AIM, False
        while True:
            solution = model.level(target, own_walls=False)
            if (
                self.walls.artificial
                and not solution.empty
                and self.walls.beyond(model.point(solution.step), 1)
            ):
                solution = model.level(target)
            self.memory.mark_used(solution.cut_weights)
            if solution.found and self.metric is not None and target > 0:
                # Rescale the metric so that this is its proximal step.
                scale = self.arithmetic.sqrt(solution.cut_weights[self.memory.is_value].sum())
                if not scale > 0:
                    return None
                step = self._step(model, solution, target)
                self.metric = model.metric * scale
                return replace(step, scaled=step.scaled / scale)
            proof = self._verified(model, solution, self.fun - reachable)
            if proof is None:
                if rescaled:
                    return None
                # The metric has made the program ill-conditioned. The localizer's shape does not.
                self._shrink(0, thorough=True)
                model, rescaled = self._model(self._localizer_metric()), True
            elif proof.leans_on_walls and self._may_grow:
                self._grow()
                model = self._model(model.metric)
            elif proof.leans_on_walls and self.settings.radius is not None and target > 16 * floor:
                target = target / 16
            else:
                self.proof, self.bound = proof, proof.bound
                self.conclude(Status.optimal if self.fun - self.bound <= allowed else Status.precision_limit)
                return None

    def _sharpen(self, model: Model, bound: Scalar, reached: Scalar) -> tuple[Proof | None, Scalar]:
        """Try a decrease between one that the model reaches and the gap. Return a proof, or the new `reached`."""
        gap = self.fun - bound
        trial = self.arithmetic.sqrt(reached) * self.arithmetic.sqrt(min(gap, reached * 2**16))
        solution = model.level(trial, own_walls=self.settings.radius is not None)
        return (proofs.estimate(model, solution), reached) if solution.empty else (None, trial)

    def sharpest_proof(self) -> Proof | None:
        proof, bound = self.proof, self.bound
        if self.best is None or self.metric is None or not self.decrease > 0:
            return proof
        model, reached = self._model(self.metric), self.decrease
        for _ in range(12):
            if not self.fun - bound > reached:
                break
            attempt, reached = self._sharpen(model, bound, reached)
            if attempt and not self._improves(attempt, bound):
                attempt = proofs.verify(attempt, self.fun)
                if not self._improves(attempt, bound):
                    break
            if attempt:
                proof, bound = attempt, attempt.bound
        return proof
