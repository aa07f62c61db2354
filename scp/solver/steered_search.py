"""The default search: the stored cuts' model chooses each question, until it can prove the gap."""

import copy
from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver import proof as proofs
from scp.solver import radius as rim
from scp.solver.cuts import Cut
from scp.solver.domain import Domain
from scp.solver.hidden_rounding import seen_noise
from scp.solver.model import Model
from scp.solver.proving_search import ProvingSearch
from scp.solver.search import Search
from scp.solver.settings import Settings
from scp.solver.status import Status
from scp.solver.steering import Steering
from scp.solver.tolerance import Tolerance

#: A proof aims at this share of the allowed gap, leaving the rest for rounding.
_AIM = 1 - 2**-5
#: Every so many answers, one more program is solved only to raise the bound.
_SHARPEN_EVERY = 4
_TRIAL_FACTOR = 4
#: Every so many answers, the metric is drawn towards the model's level set.
_REFIT_EVERY = 4


class SteeredSearch(ProvingSearch):
    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance, reuse: int | None) -> None:
        super().__init__(settings, domain, tolerance, reuse)
        self.steering = Steering(self.arithmetic, (self.walls.upper - self.walls.lower) / 2)
        #: Questions spent on looking for an optimal point within the radius.
        self.rim_questions = 0
        #: How far below the best value the next attempt at a bound is made.
        self.trial = self.arithmetic.scalar(0)
        #: Exact checks that fell short, and the answer at which the next one is due.
        self.failed_checks = self.next_check = 0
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

    def _known_decrease(self) -> Scalar:
        return self.steering.decrease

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
        self.tolerance.noise = seen_noise(self.memory.cuts, self.fun, self.arithmetic.eps)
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
            if self.best is not None and len(self.domain.space.basic):
                # Terms that cancel along the equalities are still rounded in the answers.
                self.size = max(self.size, abs(self.best.normal) @ abs(self.best.x))
        if step is None or step.decrease <= max(
            self.allowed_gap(), self.tolerance.floor(self.fun, self.size)
        ):
            return self._close(model)
        if self.memory.clock % _SHARPEN_EVERY == 1:
            self._offer(proofs.estimate(model, solution))
            self._try_a_lower_level(model, step.decrease)
        return None

    def _try_a_lower_level(self, model: Model, reached: Scalar) -> None:
        """One step of a search for the model's minimum, which goes on from answer to answer."""
        trial = max(min(self.trial, (self.fun - self.bound) / 2), reached * _TRIAL_FACTOR)
        solution = model.level(trial)
        self._offer(proofs.estimate(model, solution, only_empty=True))
        self.trial = trial * _TRIAL_FACTOR**2 if solution.found else trial / _TRIAL_FACTOR**2

    def _close(self, model: Model) -> None:
        """Prove the gap, or step to the nearest point that stands in the way of the proof."""
        floor = self.tolerance.floor(self.fun, self.size)
        reachable = max(self.allowed_gap(), floor)
        target, rescaled = reachable * _AIM, False
        self.steering.step = None
        # An exact check costs as much as dozens of steps, and answers may keep coming after the end.
        known = self.proof if self.proof and self.proof.exact_weights is not None else None
        if known and self.fun - reachable <= known.bound and not known.leans_on_walls(reachable):
            return self._accept(known)
        while target > 0:
            solution = model.level(target)
            self.memory.mark_used(solution.cut_weights)
            if solution.found:
                return self.steering.adopt(model, solution, target)
            if self.memory.clock < self.next_check and not rescaled:
                break
            proof = proofs.checked(model, solution, self.fun - reachable)
            self._offer(proof)
            if proof is None or not self.fun - reachable <= proof.bound < self.arithmetic.inf:
                if rescaled:
                    break
                self.failed_checks += 1
                self.next_check = self.memory.clock + self.failed_checks**2 // 16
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
