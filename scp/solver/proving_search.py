"""The default search. The stored cuts' model chooses the questions and proves the bound.

The bound never rests on the localizer, and a run ends `optimal` only after an exact check.
"""

import copy
from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver import proof as proofs
from scp.solver import radius as rim
from scp.solver.cuts import Cut
from scp.solver.domain import Domain
from scp.solver.model import Model
from scp.solver.proof import Proof
from scp.solver.search import Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.steering import Steering
from scp.solver.stored_search import StoredSearch
from scp.solver.tolerance import Tolerance

#: A proof aims at this share of the allowed gap, leaving the rest for rounding.
_AIM = 1 - 2**-5
#: Every so many answers, one more program is solved only to raise the bound.
_SHARPEN_EVERY = 4
#: Every so many answers, the metric is drawn towards the model's level set.
_REFIT_EVERY = 4


class ProvingSearch(StoredSearch):
    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance, reuse: int | None) -> None:
        super().__init__(settings, domain, tolerance, reuse)
        self.steering = Steering(self.arithmetic, (self.walls.upper - self.walls.lower) / 2)
        #: Questions spent on looking for an optimal point within the radius.
        self.rim_questions = 0
        if self.verdict is Status.running and self._promise_is_broken(domain.start):
            self.conclude(Status.radius_too_small)

    @classmethod
    def taking_over(cls, plain: Search, cuts: list[Cut]) -> Search:
        """Settle what the plain method cannot: whether the rim, or emptiness, is real."""
        return cls(plain.settings, plain.domain, plain.tolerance, None).absorb(cuts, False)

    def __copy__(self) -> Search:
        twin = super().__copy__()
        vars(twin)["steering"] = copy.copy(self.steering)
        return twin

    def alternatives(self, rng: np.random.Generator) -> Iterator[Array]:
        if self.steers and self.steering.step is not None and self.verdict is Status.running:
            yield from self.steering.alternatives(self._model(), rng)
        yield from super().alternatives(rng)

    def _learn(self, cuts: list[Cut], asked: bool) -> bool:
        if asked and not self.at_center:
            self.steering.remember_question()
        return self.steering.learn(self.domain.space, cuts, self.fun, aside=not self.at_center)

    def _model(self, metric: Array | None = None) -> Model:
        assert self.best is not None
        origin = self.domain.space.point(self.best.x)
        return Model(
            self.memory, self.walls, origin, self.fun, self.steering.metric if metric is None else metric
        )

    def _promise_is_broken(self, x: Array) -> bool:
        return self._outside_radius(x) and rim.promise_is_broken(
            self.domain, self.memory.cuts, self.fun, self.settings.radius
        )

    def _plan(self, may_steer: bool) -> None:
        best, space, steering = self.best, self.domain.space, self.steering
        assert best is not None
        if self._promise_is_broken(best.x):
            return self._end_without_bound(Status.radius_too_small)
        while self.walls.beyond(space.point(best.x), 1 + 2**-10):
            self._grow()
        steering.begin(space.slopes(best.normal))
        steering.keep_in_range(self.walls.upper - self.walls.lower)
        if self.memory.clock % _REFIT_EVERY == 0:
            steering.follow_level_set(self._model())
        if not self._closed_by_flat_cut():
            self._step_or_close()
        if self.verdict is Status.optimal:
            self._look_within_radius()
        elif self.verdict is Status.running and may_steer and steering.step is not None:
            self.at_center, self.proposal = False, self.domain.admit(steering.step.point)
        elif self.verdict is Status.running:
            self._go_to_center()
        return None

    def _end_without_bound(self, verdict: Status) -> None:
        self.forget_bound()
        self.conclude(verdict)

    def _closed_by_flat_cut(self) -> bool:
        """A zero subgradient is a proof by itself."""
        latest = self.memory.cuts[-1]
        if latest.is_value and not latest.normal.any() and self.fun - latest.floor <= self.allowed_gap():
            self._accept(proofs.verify(proofs.of_flat_cut(self.walls, latest), latest.floor))
        return self.verdict is not Status.running

    def _accept(self, proof: Proof) -> None:
        if self.proof is not None and self.proof.walls is proof.walls and self.bound > proof.bound:
            # An earlier estimate was sharper, and the bound should not fall back.
            proof = max(proof, proofs.verify(self.proof, self.bound), key=lambda each: each.bound)
        self.proof, self.bound = proof, proof.bound
        if self.fun - self.bound <= self.allowed_gap():
            self.conclude(Status.optimal)
        else:
            self._give_up()

    def _look_within_radius(self) -> None:
        """The gap is closed. If no point of the ball has been seen to be as good, ask the likeliest one."""
        assert self.best is not None
        if self._outside_radius(self.best.x) and self.rim_questions < 10 * self.solid.dim + 50:
            point = rim.next_question(
                self.domain, self.memory.cuts, self.fun, self.allowed_gap(), self.settings.radius
            )
            if point is not None:
                self.conclude(Status.running)
                self.rim_questions += 1
                self.at_center, self.proposal = False, self.domain.admit(self.domain.space.point(point))

    def _step_or_close(self) -> None:
        """Take the proximal step. If it promises less than the tolerance, try to prove the gap."""
        memory, steering = self.memory, self.steering
        model = self._model()
        solution = steering.proximal_step(model)
        while (
            (step := steering.step)
            and self.walls.beyond(step.origin, 0.5)
            and self.walls.beyond(step.point, 0.99)
        ):
            if self.settings.radius is not None or not self.walls.can_grow:
                if self.settings.radius is None and step.decrease > self.allowed_gap():
                    return self._end_without_bound(Status.unbounded)
                break
            self._grow()
            model = self._model()
            solution = steering.proximal_step(model)
        if solution.found:
            memory.mark_used(solution.cut_weights)
            self.size = model.value_weights(solution) @ abs(memory.slopes) @ abs(model.origin)
        if step is None or step.decrease <= max(
            self.allowed_gap(), self.tolerance.floor(self.fun, self.size)
        ):
            return self._close(model)
        if self.memory.clock % _SHARPEN_EVERY == 1:
            self._offer(proofs.estimate(model, solution))
            self._offer(self._sharpen(model, self.bound, step.decrease)[0])
        return None

    def _close(self, model: Model) -> None:
        """Prove the gap, or step to the nearest point that stands in the way of the proof."""
        floor = self.tolerance.floor(self.fun, self.size)
        reachable = max(self.allowed_gap(), floor)
        target, rescaled = reachable * _AIM, False
        self.steering.step = None
        while target > 0:
            solution = model.level(target)
            self.memory.mark_used(solution.cut_weights)
            if solution.found:
                return self.steering.adopt(model, solution, target)
            proof = proofs.checked(model, solution, self.fun - reachable)
            self._offer(proof)
            if proof is None or not self.fun - reachable <= proof.bound < self.arithmetic.inf:
                if rescaled:
                    break
                # The metric has made the program ill-conditioned. The localizer's shape does not.
                self._shrink(0, thorough=True)
                model, rescaled = self._model(self._localizer_metric()), True
            elif not proof.leans_on_walls(reachable):
                return self._accept(proof)
            elif self.settings.radius is not None:
                # The promise would do, but a smaller target shows whether it is kept.
                if target <= 16 * floor:
                    return self._accept(proof)
                target = target / 16
            elif self.walls.can_grow:
                self._grow()
                model = self._model(model.metric)
            elif proof.fall > reachable:
                return self._end_without_bound(Status.unbounded)
            else:
                return self._accept(proof)
        return None

    def _offer(self, proof: Proof | None) -> None:
        if proof and self._improves(proof, self.bound):
            self.proof, self.bound = proof, proof.bound

    def _improves(self, proof: Proof, bound: Scalar) -> bool:
        trusted = self.settings.radius is not None or not proof.leans_on_walls(self.allowed_gap())
        return trusted and bool(bound < proof.bound < self.arithmetic.inf)

    def _sharpen(self, model: Model, bound: Scalar, reached: Scalar) -> tuple[Proof | None, Scalar]:
        """Try a decrease between `reached` and the gap. Return a proof, or the decrease now reached."""
        gap = max(self.fun - bound, reached)
        trial = self.arithmetic.sqrt(reached) * self.arithmetic.sqrt(min(gap, reached * 2**16))
        solution = model.level(trial)
        return (proofs.estimate(model, solution), reached) if solution.empty else (None, trial)

    def sharpest_proof(self) -> Proof | None:
        proof, bound, reached = self.proof, self.bound, self.steering.decrease
        if self.best is None or not reached > 0:
            return proof
        model = self._model()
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

    def _closed_at_stall(self) -> bool:
        proof = self.sharpest_proof()
        if proof is None:
            return False
        wanted = self.fun - self.allowed_gap(stalled=True)
        proof = proof if proof.exact_weights is not None else proofs.verify(proof, wanted)
        if not (proof.bound >= wanted and self._improves(proof, -self.arithmetic.inf)):
            return False
        self.proof, self.bound = proof, proof.bound
        return True
