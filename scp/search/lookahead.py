"""Looks at what is known after an answer: grows the region, takes the model's step, and tries for a proof.

It reports a `Finding`, and draws no conclusion. That is left to `verdict`.
"""

from enum import StrEnum

from scp.arithmetic import Scalar
from scp.evidence.accuracy.rounding import seen_rounding
from scp.model.programs import LARGE, Model, Solution
from scp.problem.cuts import Cut
from scp.proof import proof as proofs
from scp.proof.proof import Proof
from scp.proof.prover import Outcome
from scp.search.mixing import Mixer
from scp.search.parts import Parts
from scp.search.rules.metric import refit_period
from scp.search.rules.steering import Steering
from scp.search.rules.sum_metric import acts_as_one_part
from scp.search.safeguard import MAX_STALLS

#: Every so many answers, one more program is solved only to raise the bound.
_SHARPEN_EVERY = 4
#: That program is far from the last one, and costs O(n³). So large problems solve it so often in n answers.
_SHARPENINGS = 6
#: Under `radius`, the published method's gap must also fall by this factor. Only then does the best
#: point show whether the minimum lies near the sphere.
_RADIUS_TEST = 1024


class Finding(StrEnum):
    OPEN = "there is more to ask"
    EXHAUSTED = "the gap is as small as it was wanted, or as it can be made"
    EMPTY = "no point is feasible"
    ENDLESS = "the value falls beyond the largest region"
    BEYOND_RADIUS = "no point within the radius is optimal"


def look_ahead(parts: Parts) -> Finding:
    best = parts.store.best
    if parts.steering is None:
        return watch_free_bound(parts)
    finding = _seek_feasible_point(parts) if best is None else _follow_model(parts, parts.steering, best)
    if finding is Finding.OPEN and parts.safeguard.stalled:
        finding = Finding.EXHAUSTED
    if finding is Finding.EXHAUSTED and best is not None:
        finding = _before_the_end(parts, best)
    return finding


def watch_free_bound(parts: Parts) -> Finding:
    """The published method has only the localizer's bound."""
    best, prover = parts.store.best, parts.prover
    if parts.safeguard.stalled:
        return Finding.EXHAUSTED
    if best is None:
        return Finding.OPEN
    gap = best.level - prover.bound
    if parts.tolerance.surely_exceeded_by(gap, best.level) or gap > parts.tolerance.allowed(best):
        return Finding.OPEN
    telling = parts.region.radius is None or gap * _RADIUS_TEST <= prover.first_gap or not best.normal.any()
    return Finding.EXHAUSTED if telling else Finding.OPEN


def sharpest_proof(parts: Parts) -> Proof | None:
    """The best proof that the stored cuts give, for a run that ends unfinished. Nothing changes."""
    best, steering = parts.store.best, parts.steering
    if best is None or steering is None:
        return parts.prover.proof
    if best.summands is not None:
        parts = parts.twin()
        Mixer(parts, best).prepare_bound(max(steering.decrease, parts.tolerance.floor(best.level)))
    return parts.prover.sharpest(parts.model(), steering.decrease, parts.tolerance.allowed(best))


def _seek_feasible_point(parts: Parts) -> Finding:
    """The region grows beyond `radius` too, to tell an empty set from a distant one."""
    store, safeguard, zero = parts.store, parts.safeguard, parts.arithmetic.scalar(0)
    while True:
        box = parts.region.box
        safeguard.move_center(store, box)
        center = safeguard.localizer.center
        # Values say nothing yet: they were told at points that are not allowed.
        model = Model(store, box, center, parts.arithmetic.inf, safeguard.metric())
        solution = model.level(zero)
        store.mark_used(solution.cut_weights)
        outcome = parts.prover.prove_empty(model, solution)
        if outcome is Outcome.PROVED:
            return Finding.EMPTY
        if outcome is None and not (box.can_grow and box.beyond(center, 0.9) and _is_squeezed_outward(model)):
            return Finding.OPEN
        parts.grow_region()


def _is_squeezed_outward(model: Model) -> bool:
    """Central separators never empty the box. They push the centre against an open side instead."""
    margins = abs(model.store.slopes) @ (model.box.upper - model.box.lower) / 2048
    proof = proofs.estimate(model, model.level(model.arithmetic.scalar(0), margins), only_empty=True)
    return proof is not None and proof.falls_outside


def _follow_model(parts: Parts, steering: Steering, best: Cut) -> Finding:
    """Take the proximal step. If it promises less than the tolerance, try to prove the gap."""
    store, region, tolerance, space = parts.store, parts.region, parts.tolerance, parts.domain.space
    if region.promise_is_broken(best.x, store):
        return Finding.BEYOND_RADIUS
    while region.box.beyond(space.point(best.x), 1 + 2**-10):
        parts.grow_region()
    tolerance.seen_rounding = seen_rounding(store.cuts, best.level, parts.arithmetic.eps)
    steering.begin(space.slopes(best.normal))
    steering.keep_in_range(region.box.upper - region.box.lower)
    if store.clock % refit_period(space.dim) == 0 and acts_as_one_part(store):
        steering.follow_level_set(parts.model())
    if _is_closed_by_flat_cut(parts, best):
        return Finding.EXHAUSTED

    mixer = Mixer(parts, best)
    steering.decrease = mixer.prepare_step(steering.metric, steering.decrease)
    while True:
        model = parts.model()
        solution = steering.proximal_step(model)
        step = steering.step
        if step and mixer.refutes(step.point, step.decrease):
            continue
        leaves_box = step and region.box.beyond(step.origin, 0.5) and region.box.beyond(step.point, 0.99)
        if not (leaves_box and region.may_grow):
            break
        parts.grow_region()
        mixer.prepare_step(steering.metric, steering.decrease)
    if step and leaves_box and region.radius is None and step.decrease > tolerance.allowed(best):
        return Finding.ENDLESS
    if solution.found:
        store.mark_used(solution.cut_weights)
        _follow_accuracy(parts, model, solution, best)

    allowed = tolerance.allowed(best)
    if (
        step is None
        or _is_slope_noise(parts, model, solution, step.decrease, best)
        or step.decrease <= max(allowed, tolerance.floor(best.level))
    ):
        return _close(parts, steering, mixer, model, best)
    if store.clock % (_SHARPEN_EVERY if space.dim < LARGE else space.dim // _SHARPENINGS) == 1:
        parts.prover.raise_bound(model, solution, step.decrease, allowed)
    return Finding.EXHAUSTED if tolerance.is_held_up_by_errors(best, parts.prover.bound) else Finding.OPEN


def _is_closed_by_flat_cut(parts: Parts, best: Cut) -> bool:
    cut = parts.store.cuts[-1]
    if cut.normal.any() or not cut.is_value or cut.slope_noise is not None:
        return False
    parts.tolerance.follow_noise(best, cut.noise)
    if best.level - cut.floor > parts.tolerance.allowed(best):
        return False
    parts.prover.prove_by_flat_cut(parts.region.box, cut)
    return True


def _follow_accuracy(parts: Parts, model: Model, solution: Solution, best: Cut) -> None:
    """Tell the tolerance how accurate the cuts are that determine the step."""
    store, tolerance, space = parts.store, parts.tolerance, parts.domain.space
    tolerance.size = model.value_weights(solution) @ abs(store.slopes) @ abs(model.origin)
    if len(space.basic):
        # Terms that cancel along the equalities are still rounded in the answers.
        tolerance.size = max(tolerance.size, abs(best.normal) @ abs(best.x))
    if best.summands is not None:
        # So are terms that cancel between the parts.
        tolerance.size = max(tolerance.size, abs(best.summands.levels).sum() + best.terms @ abs(best.x))
    if store.is_noisy:
        accuracy = parts.accuracy
        tolerance.follow_noise(
            best, accuracy.near_best(best, _weighted_cuts(model, solution)), accuracy.near_zero(best)
        )
    else:
        tolerance.follow_noise(best, best.noise)


def _weighted_cuts(model: Model, solution: Solution) -> list[tuple[Scalar, Cut]]:
    """The cuts that determine a step, with weights that add up to 1 on the values."""
    weights, store = solution.cut_weights, model.store
    on_values = weights[store.is_value].sum() or 1
    return [(weight / on_values, cut) for weight, cut in zip(weights, store.cuts, strict=True) if weight]


def _is_slope_noise(
    parts: Parts, model: Model, solution: Solution | None, promised: Scalar, best: Cut
) -> bool:
    """Whether a step's promise is written off. No answer there could take it back, being as noisy itself."""
    if solution is None or not parts.store.is_noisy:
        return False
    move = abs(parts.domain.space.lift(model.point(solution.step)) - best.x)
    drift = sum(weight * cut.drift(move) for weight, cut in _weighted_cuts(model, solution))
    return parts.tolerance.writes_off(best, promised, drift)


def _close(parts: Parts, steering: Steering, mixer: Mixer, model: Model, best: Cut) -> Finding:
    steering.step, second_try = None, False
    parts.safeguard.narrow_enclosure(parts.store, parts.region.box)
    while True:
        attempt = parts.prover.try_to_close(model, best, parts.tolerance, second_try)
        match attempt.outcome:
            case Outcome.PROVED:
                return Finding.EXHAUSTED
            case Outcome.ENDLESS:
                return Finding.ENDLESS
            case Outcome.BOX_TOO_SMALL:
                parts.grow_region()
                model = parts.model(model.metric)
            case Outcome.INEXACT:
                # The metric has made the program ill-conditioned. The localizer's shape does not.
                parts.safeguard.shrink(parts.store, parts.region.box)
                model, second_try = parts.model(parts.safeguard.metric()), True
            case Outcome.OBSTACLE if mixer.removes_obstacle(model, attempt.solution, attempt.decrease):
                model = parts.model(model.metric)
            case Outcome.OBSTACLE if _is_slope_noise(parts, model, attempt.solution, attempt.decrease, best):
                continue
            case _:
                if attempt.solution is not None:
                    steering.adopt(model, attempt.solution, attempt.decrease)
                return Finding.OPEN


def _before_the_end(parts: Parts, best: Cut) -> Finding:
    """What is still worth trying once the model has nothing more to offer."""
    prover, region, tolerance, stalls = parts.prover, parts.region, parts.tolerance, parts.safeguard.stalls
    allowed = tolerance.allowed(best, prover.drift)
    if prover.is_final and best.level - prover.bound <= allowed:
        region.look_within_radius(best, parts.store, allowed)
        return Finding.EXHAUSTED if region.question is None else Finding.OPEN
    may_grow = region.may_grow and stalls >= MAX_STALLS and prover.proof is None
    may_close = stalls <= MAX_STALLS and tolerance.allowed(best, eased=True) * 16 >= tolerance.floor(
        best.level
    )
    proof = sharpest_proof(parts) if may_grow or may_close else None
    if may_grow and proof is None:
        # Inexact answers can be too coarse for a small region, and still point the way out of it.
        parts.grow_region()
        return Finding.OPEN
    if may_close and proof is not None:
        prover.check_if_close(proof, best, tolerance)
    return Finding.EXHAUSTED
