"""Looks at the cuts after an answer: grows the region, takes the model's step, and tries for a proof."""

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import is_zero
from scp.evidence.accuracy import Accuracy
from scp.evidence.accuracy.rounding import seen_rounding
from scp.methods.bundle.metric import refit_period
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.separation import Separation
from scp.methods.bundle.smoothness import acts_as_one_part
from scp.methods.bundle.steering import Steering
from scp.methods.method import Finding, Known
from scp.model.enclosure import MAX_STALLS
from scp.model.programs import LARGE, Model, Solution
from scp.problem.cuts import Cut
from scp.problem.region import MAX_GROWTHS
from scp.proof import proof as proofs
from scp.proof.proof import Proof
from scp.proof.prover import Outcome
from scp.state import twin

#: Every so many answers, one more program is solved only to raise the bound.
_SHARPEN_EVERY = 4
#: That program is far from the last one, and costs O(n³). So large problems solve it so often in n answers.
_SHARPENINGS = 6


class Lookahead:
    """It lasts for one step."""

    def __init__(self, known: Known, accuracy: Accuracy, relaxation: Relaxation, steering: Steering) -> None:
        self.known, self.accuracy, self.relaxation, self.steering = known, accuracy, relaxation, steering
        self.store, self.prover, self.region = relaxation.store, relaxation.prover, relaxation.region
        self.tolerance, self.space = known.tolerance, known.domain.space
        #: A point that must be asked before the finding can stand, in the free variables.
        self.question: Array | None = None

    def model(self, metric: Array | None = None) -> Model:
        return self.relaxation.model(self.steering, metric)

    def look(self) -> Finding:
        best = self.store.best
        finding = self._seek_feasible_point() if best is None else self._follow_model(best)
        if finding is Finding.OPEN and self.relaxation.safeguard.stalled:
            finding = Finding.EXHAUSTED
        if finding is Finding.EXHAUSTED and best is not None:
            finding = self._before_the_end(best)
        return Finding.ENDLESS if finding is Finding.EXHAUSTED and self._is_lost_in_rounding() else finding

    def is_closed(self) -> bool:
        best, prover = self.store.best, self.prover
        if best is None or not prover.is_final:
            return False
        return bool(best.level - prover.bound <= self.tolerance.allowed(best, prover.drift, eased=True))

    def sharpest_proof(self) -> Proof | None:
        """The best proof that the stored cuts give, for a run that ends unfinished. Nothing changes."""
        best, steering, relaxation = self.store.best, self.steering, self.relaxation
        if best is None:
            return self.prover.proof
        if best.summands is not None:
            relaxation, gap = twin(relaxation), max(steering.decrease, self.tolerance.floor(best.level))
            Separation(self.known, self.accuracy, relaxation).prepare_bound(gap)
        return self.prover.sharpest(
            relaxation.model(steering), steering.decrease, self.tolerance.allowed(best)
        )

    def _seek_feasible_point(self) -> Finding:
        """The region grows beyond `radius` too, to tell an empty set from a distant one."""
        store, safeguard, arithmetic = self.store, self.relaxation.safeguard, self.store.arithmetic
        separation = Separation(self.known, self.accuracy, self.relaxation)
        while True:
            box = self.region.box
            safeguard.move_center(store, box)
            center = safeguard.localizer.center
            # Values say nothing yet: they were told at points that are not allowed.
            model = Model(store, box, center, arithmetic.inf, safeguard.metric())
            solution = model.level(arithmetic.scalar(0))
            store.mark_used(solution.cut_weights)
            if solution.found and separation.breaks_limits(model.point(solution.step)):
                continue
            outcome = self.prover.prove_empty(model, solution)
            if outcome is Outcome.PROVED:
                return Finding.EMPTY
            if outcome is None and not (
                box.can_grow and box.beyond(center, 0.9) and _is_squeezed_outward(model)
            ):
                return Finding.OPEN
            self.relaxation.grow_region()

    def _follow_model(self, best: Cut) -> Finding:
        """Take the proximal step. If it promises less than the tolerance, try to prove the gap."""
        store, region, tolerance, steering = self.store, self.region, self.tolerance, self.steering
        if region.promise_is_broken(best.x, store):
            return Finding.BEYOND_RADIUS
        while region.box.beyond(self.space.point(best.x), 1 + 2**-10):
            self.relaxation.grow_region()
        tolerance.follow_rounding(
            seen_rounding(store.cuts, best.level, store.arithmetic.eps, store.domain.holds)
        )
        steering.begin(self.space.slopes(best.normal))
        steering.keep_in_range(region.box.upper - region.box.lower)
        if store.clock % refit_period(self.space.dim) == 0 and acts_as_one_part(store):
            steering.follow_level_set(self.model())
        if self._is_closed_by_flat_cut(best):
            return Finding.EXHAUSTED

        separation = Separation(self.known, self.accuracy, self.relaxation)
        model, solution, leaves_box = self._proximal_step(separation)
        step = steering.step
        if step and leaves_box and region.radius is None and step.decrease > tolerance.allowed(best):
            return Finding.ENDLESS
        if solution.found:
            store.mark_used(solution.cut_weights)
            self._follow_accuracy(model, solution, best)

        allowed = tolerance.allowed(best)
        if (
            step is None
            or self._is_slope_noise(model, solution, step.decrease, best)
            or step.decrease <= max(allowed, tolerance.floor(best.level))
        ):
            return self._close(separation, model, best)
        if store.clock % (_SHARPEN_EVERY if self.space.dim < LARGE else self.space.dim // _SHARPENINGS) == 1:
            self.prover.raise_bound(model, solution, step.decrease, allowed)
        return Finding.EXHAUSTED if tolerance.is_held_up_by_errors(best, self.prover.bound) else Finding.OPEN

    def _proximal_step(self, separation: Separation) -> tuple[Model, Solution, bool]:
        """With the cuts that it needs, in a region that holds it. The flag says that none does."""
        region, steering = self.region, self.steering
        steering.expect(separation.prepare_step(steering.metric, steering.decrease))
        while True:
            model = self.model()
            solution = steering.proximal_step(model)
            step = steering.step
            if step and separation.refutes(step.point, step.decrease):
                continue
            leaves_box = bool(
                step and region.box.beyond(step.origin, 0.5) and region.box.beyond(step.point, 0.99)
            )
            if not (leaves_box and region.may_grow):
                return model, solution, leaves_box
            self.relaxation.grow_region()
            separation.prepare_step(steering.metric, steering.decrease)

    def _is_closed_by_flat_cut(self, best: Cut) -> bool:
        cut = self.store.cuts[-1]
        if not is_zero(cut.normal) or not cut.is_value or cut.slope_noise is not None:
            return False
        self.tolerance.follow_noise(best, cut.noise)
        if best.level - cut.floor > self.tolerance.allowed(best):
            return False
        self.prover.prove_by_flat_cut(self.region.box, cut)
        return True

    def _follow_accuracy(self, model: Model, solution: Solution, best: Cut) -> None:
        """Tell the tolerance how accurate the cuts are that determine the step."""
        store, accuracy = self.store, self.accuracy
        terms = model.value_weights(solution) @ abs(store.slopes) @ abs(model.origin)
        if len(self.space.basic):
            # Terms that cancel along the equalities are still rounded in the answers.
            terms = max(terms, abs(best.normal) @ abs(best.x))
        if best.summands is not None:
            # So are terms that cancel between the parts.
            terms = max(terms, abs(best.summands.levels).sum() + best.terms @ abs(best.x))
        # So are the limits, which count at their prices. Their declared errors act as noise.
        has_limits = self.known.settings.limits
        priced = [pair for pair in _weighted_cuts(model, solution) if pair[1].owner] if has_limits else []
        errors = 0 if self.known.settings.values_only else sum(weight * cut.error for weight, cut in priced)
        terms += sum(weight * cut.rounding for weight, cut in priced) / store.arithmetic.eps
        self.tolerance.follow_terms(terms)
        if store.is_noisy:
            noise = accuracy.near_best(best, _weighted_cuts(model, solution))
            self.tolerance.follow_noise(best, noise + errors, accuracy.near_zero(best))
        else:
            self.tolerance.follow_noise(best, best.noise + errors)

    def _is_slope_noise(self, model: Model, solution: Solution | None, promised: Scalar, best: Cut) -> bool:
        """Whether noisy slopes explain the predicted decrease, which has failed to come so far."""
        if solution is None or not self.store.is_noisy:
            return False
        move = abs(self.space.lift(model.point(solution.step)) - best.x)
        drift = sum(weight * cut.drift(move) for weight, cut in _weighted_cuts(model, solution))
        return self.tolerance.writes_off(best, promised, drift)

    def _close(self, separation: Separation, model: Model, best: Cut) -> Finding:
        safeguard, second_try = self.relaxation.safeguard, False
        self.steering.drop_step()
        safeguard.narrow_enclosure(self.store, self.region.box)
        while True:
            attempt = self.prover.try_to_close(model, best, self.tolerance, second_try)
            match attempt.outcome:
                case Outcome.PROVED:
                    return Finding.EXHAUSTED
                case Outcome.ENDLESS:
                    return Finding.ENDLESS
                case Outcome.BOX_TOO_SMALL:
                    self.relaxation.grow_region()
                    model = self.model(model.metric)
                case Outcome.INEXACT:
                    # The metric has made the program ill-conditioned. The localizer's shape does not.
                    safeguard.shrink(self.store, self.region.box)
                    model, second_try = self.model(safeguard.metric()), True
                case Outcome.OBSTACLE if separation.removes_obstacle(
                    model, attempt.solution, attempt.decrease
                ):
                    model = self.model(model.metric)
                case Outcome.OBSTACLE if self._is_slope_noise(
                    model, attempt.solution, attempt.decrease, best
                ):
                    continue
                case _:
                    if attempt.solution is not None:
                        self.steering.adopt(model, attempt.solution, attempt.decrease)
                    return Finding.OPEN

    def _before_the_end(self, best: Cut) -> Finding:
        """What is still worth trying once the model has nothing more to offer."""
        prover, region, tolerance = self.prover, self.region, self.tolerance
        allowed, stalls = tolerance.allowed(best, prover.drift), self.relaxation.safeguard.stalls
        if prover.is_final and best.level - prover.bound <= allowed:
            self.question = region.look_within_radius(best, self.store, allowed)
            return Finding.EXHAUSTED if self.question is None else Finding.OPEN
        may_grow = region.may_grow and stalls >= MAX_STALLS and prover.proof is None
        may_close = stalls <= MAX_STALLS and tolerance.allowed(best, eased=True) * 16 >= tolerance.floor(
            best.level
        )
        proof = self.sharpest_proof() if may_grow or may_close else None
        if may_grow and proof is None:
            # Inexact answers can be too coarse for a small region, and still point the way out of it.
            self.relaxation.grow_region()
            return Finding.OPEN
        if may_close and proof is not None:
            prover.check_if_close(proof, best, tolerance)
        return Finding.EXHAUSTED

    def _is_lost_in_rounding(self) -> bool:
        """Whether the value has been followed so far out and down that the answers are mostly rounding."""
        box, best = self.region.box, self.store.best
        far = box.has_open_sides and box.growths >= MAX_GROWTHS // 2
        if best is None or not (far and best.level < -self.tolerance.scale * 2**20):
            return False
        rounding = max(
            cut.rounding + cut.noise * self.accuracy.estimated for cut in self.store.cuts if cut.level < 0
        )
        is_loose = not best.error and self.prover.bound < best.level * (1 + 2**-10)
        return bool(rounding * 2**20 > -best.level or is_loose)


def _is_squeezed_outward(model: Model) -> bool:
    """Central separators never empty the box. They push the centre against an open side instead."""
    margins = abs(model.store.slopes) @ (model.box.upper - model.box.lower) / 2048
    proof = proofs.estimate(model, model.level(model.arithmetic.scalar(0), margins), only_empty=True)
    return proof is not None and proof.falls_outside


def _weighted_cuts(model: Model, solution: Solution) -> list[tuple[Scalar, Cut]]:
    """The cuts that determine a step, with weights that add up to 1 on the values."""
    weights, store = solution.cut_weights, model.store
    on_values = weights[store.is_value].sum() or 1
    return [(weight / on_values, cut) for weight, cut in zip(weights, store.cuts, strict=True) if weight]
