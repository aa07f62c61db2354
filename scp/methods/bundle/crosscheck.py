"""Tests convexity where a claim would most likely fail, before the claim is made.

A proof that rests on far cuts is only as good as the assumption. If the function is not convex, such a cut
may hold the model up at a point where the near cuts still promise a fall. So that point is asked. Its answer
bears the claim out, or contradicts the far cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.method import Known
from scp.model.programs import Model
from scp.problem.cuts import LEAST_PENALTY, Cut
from scp.problem.messages import Message, brief
from scp.problem.subspace import Subspace
from scp.proof.proof import Proof
from scp.state import stored

#: Near cuts and checks lie within this share of the answers' spread.
_NEAR = 1 / 32
#: A check aims at a fall of gap^power · span^(1 − power): clear of any noise, and still of first order.
_POWER = 1 / 3
#: A fall below this many allowed gaps is not worth a call. Shallower aims differ by this factor.
_WORTHWHILE, _SHALLOWER = 8, 32
#: A claim gets one check, and one more for every so many cuts, up to the most.
_CUTS_A_CHECK, _MOST_CHECKS = 40, 3
_ROUND_DIGITS = (10, 6)
#: Flat answers get so many checks.
_MOST_THROWS = 8
#: One of them may lie only this share of the way.
_BESIDE = 2**-20
#: A check is awaited for this many answers, since others may come first.
_AWAITED = 8
#: A check that the oracle refuses has tested nothing. So many are tried again, each keeping this many times
#: as clear of the separators as the last fell short.
_MOST_REFUSALS, _CLEARER = 4, 2


@stored
@dataclass(eq=False)
class Crosscheck:
    #: Somebody asks questions, so that a check can be made.
    is_asked: bool = False
    #: The open check and the point that it starts from, in the free variables.
    point: Array | None = None
    base: Array | None = None
    waited: int = 0
    #: The checks that have been answered, and the value that they were for, or None for infeasibility.
    done: int = 0
    claim: Scalar | None = None
    #: The calls that answered this claim's checks, and the separators of those that were refused.
    calls: tuple[int, ...] = ()
    refusals: tuple[Cut, ...] = ()

    def expect_questions(self) -> None:
        self.is_asked = True

    def see(self, y: Array, asked: bool, cuts: Sequence[Cut] = ()) -> None:
        self.is_asked = self.is_asked or asked
        if self.point is not None and self.base is not None:
            self.waited += 1
            if self.waited >= _AWAITED or abs(y - self.point).max() <= abs(self.point - self.base).max() / 2:
                self._count(cuts)
        self.point = None

    def _count(self, cuts: Sequence[Cut]) -> None:
        self.calls, self.waited = (*self.calls, *{cut.call for cut in cuts}), 0
        is_refused = self.claim is not None and cuts and not any(cut.is_value or cut.owner for cut in cuts)
        if is_refused and len(self.refusals) < _MOST_REFUSALS:
            self.refusals = (*self.refusals, cuts[0])
        else:
            self.done += 1

    def of_optimum(self, known: Known, relaxation: Relaxation, best: Cut, allowed: Scalar) -> Array | None:
        """The point to ask before the gap counts as closed, if there is one."""
        store, proof = relaxation.store, relaxation.prover.proof
        if self.claim is None or best.level < self.claim - allowed:
            self.claim, self.done, self.calls, self.refusals = best.level, 0, (), ()
        if self.is_asked and _has_only_a_penalty(known, relaxation):
            is_beside = self.done == 1 and store.slopes[store.is_value].any()
            return self._anywhere(known, relaxation, best, _BESIDE if is_beside else 1)
        if not (self.is_asked and proof) or self.done >= min(1 + store.clock // _CUTS_A_CHECK, _MOST_CHECKS):
            return None
        span = max(known.tolerance.fall, abs(best.level) * _NEAR, allowed)
        fall = span * store.arithmetic.scalar(float(max(allowed / span, 1e-30)) ** _POWER) if span else span
        origin, reach = store.space.point(best.x), _spread(relaxation) * _NEAR
        # Wrong curvature is of second order, so cuts that rise by less than this cannot be off by the gap.
        harmless = store.arithmetic.sqrt(allowed * span)
        if _are_near(proof.cuts, store.space, best, reach, harmless).all():
            return None
        while fall > _WORTHWHILE * allowed:
            if (move := self._descent(known, relaxation, best, reach, fall)) is not None:
                share = min(1 / abs(move / reach).max(), 1)
                return self._open(origin, move * share) if fall * share > _WORTHWHILE * allowed else None
            fall = fall / _SHALLOWER
        return None

    def of_emptiness(self, known: Known, relaxation: Relaxation) -> Array | None:
        """The point to ask before the set counts as empty: where the least violated point's own cuts lead."""
        store, box, proof = relaxation.store, relaxation.box, relaxation.prover.proof
        if not (self.is_asked and proof and proof.cuts):
            return None
        if _rests_on_flat_limits(proof):
            return self._anywhere(known, relaxation, proof.cuts[0])
        if self.done or len({cut.call for cut in proof.cuts}) < 2 or not any(cut.owner for cut in proof.cuts):
            return None
        nearest = known.evidence.nearest or known.evidence.answers[-1]
        base, widths = store.space.point(nearest.x), box.upper - box.lower
        store.supply(
            known.evidence.limited.separators_at(
                nearest.x, _lifted(relaxation, widths), len(base), nearest.call
            )
        )
        model = Model(store, box, base, store.arithmetic.inf, store.arithmetic.eye(len(base)) * widths)
        solution = model.level(
            store.arithmetic.scalar(0), _ignoring([cut.call != nearest.call for cut in store.cuts], model)
        )
        return self._open(base, model.metric @ solution.step) if solution.found else None

    def of_thin_set(self, known: Known, relaxation: Relaxation) -> Array | None:
        """Where limits leave a single point, it mostly has few digits. So the nearest miss is rounded."""
        nearest, space = known.evidence.nearest, relaxation.store.space
        if not (
            self.is_asked and nearest and nearest.relative_violation < relaxation.arithmetic.eps_to(0.75)
        ):
            return None
        for digits in _ROUND_DIGITS[self.done :]:
            short = relaxation.arithmetic.array([f"{float(entry):.{digits}g}" for entry in nearest.x])
            if not any((short == answer.x).all() for answer in known.evidence.answers):
                self.base, self.point = space.point(nearest.x), space.point(short)
                return self.point
        return None

    def _anywhere(self, known: Known, relaxation: Relaxation, flat: Cut, reach: float = 1) -> Array | None:
        """A flat answer shows no way, so the middle of the region is asked, and then random points."""
        box, base = relaxation.box, relaxation.store.space.point(flat.x)
        is_first = (
            not self.done and (abs(box.lower + box.upper - 2 * base) > (box.upper - box.lower) / 8).any()
        )
        shares = relaxation.arithmetic.array(0.5 if is_first else known.rng(2).random(len(base)))
        move = box.lower + (box.upper - box.lower) * shares - base
        return self._open(base, move * reach) if self.done < _MOST_THROWS else None

    def _descent(
        self, known: Known, relaxation: Relaxation, best: Cut, reach: Array, fall: Scalar
    ) -> Array | None:
        """The shortest move along which the near cuts, and those of earlier checks, fall so far."""
        store, limited = relaxation.store, known.evidence.limited
        origin, metric = store.space.point(best.x), store.arithmetic.eye(len(reach)) * reach
        while True:
            model = Model(store, relaxation.box, origin, best.level, metric)
            is_check = np.array([cut.call in self.calls for cut in store.cuts])
            is_far = ~(is_check | _are_near(store.cuts, store.space, best, reach, fall))
            solution = model.level(fall, _ignoring(is_far, model) + self._clearances(model))
            if not solution.found:
                return None
            x, widths = store.space.lift(model.point(solution.step)), _lifted(relaxation, reach)
            if not store.supply(limited.separators_at(x, widths, 2 * len(reach), best.call)):
                return metric @ solution.step if solution.step.any() else None

    def _clearances(self, model: Model) -> Array:
        """Margins on the separators. The feasible set curves away from them, as far as the refusals show."""
        store, lengths = model.store, model.arithmetic.row_norms
        margins = model.arithmetic.zeros(len(store.cuts))
        if self.refusals:
            rows = np.array([store.space.slopes(cut.normal) for cut in self.refusals]) @ model.metric
            shortfall = sum(
                cut.level / length for cut, length in zip(self.refusals, lengths(rows), strict=True) if length
            )
            separators = ~store.is_value
            margins[separators] = lengths(store.slopes[separators] @ model.metric) * shortfall * _CLEARER
        return margins

    def _open(self, base: Array, move: Array) -> Array | None:
        self.base, self.point = base, base + move if move.any() else None
        return self.point


def flatness(known: Known, relaxation: Relaxation) -> Message | None:
    """Why a claim cannot stand, if it rests on a penalty or on an output that has never shown a slope."""
    proof, best = relaxation.prover.proof, relaxation.store.best
    if best is not None and _has_only_a_penalty(known, relaxation):
        template = (
            "The value {value}, with no slope, looks like a penalty, and nothing better was found. Tell a "
            "crash as {failure}, or start where the simulator works."
        )
        return Message(template, value=brief(abs(best.level), 6))
    if proof is None or not _rests_on_flat_limits(proof) or (owner := proof.cuts[0].owner) is None:
        return None
    if any(cut.owner and cut.owner[:3] == owner[:3] and cut.normal.any() for cut in relaxation.store.cuts):
        return None
    template = (
        "The constraint on {name} looks flat wherever it was asked, so nothing shows the way to a feasible "
        "point. Let it return how far it is broken, with its slopes, or start at a feasible point."
    )
    return Message(template, name=repr(owner.output))


def _has_only_a_penalty(known: Known, relaxation: Relaxation) -> bool:
    """Round or not: a large value that no slope has led down to."""
    store, best = relaxation.store, relaxation.store.best
    if best is None or best.level < LEAST_PENALTY:
        return False
    if not store.slopes[store.is_value].any():
        return True
    if not best.looks_like_penalty:
        return False
    # A throw has landed higher still. The start is a true minimiser if the next one, beside it, has a slope.
    values = [answer.objective for answer in known.evidence.answers if answer.objective]
    sloped = [cut for cut in values if cut.normal.any()]
    is_bottom = len(sloped) > 1 and len(values) == len(sloped) + 1
    return not is_bottom and all(cut.call > best.call for cut in sloped)


def _rests_on_flat_limits(proof: Proof) -> bool:
    return bool(proof.cuts) and all(cut.owner and not cut.normal.any() for cut in proof.cuts)


def _spread(relaxation: Relaxation) -> Array:
    """How far each variable has moved, or would have if it had moved as the others have."""
    store, box = relaxation.store, relaxation.box
    widths = box.upper - box.lower
    points = np.vstack([store.points, store.space.point(relaxation.domain.start)])
    shares = (points.max(axis=0) - points.min(axis=0)) / widths
    return widths * np.maximum(shares, shares.max() / 1024 or store.arithmetic.scalar(1))


def _are_near(cuts: list[Cut], space: Subspace, best: Cut, reach: Array, fall: Scalar) -> Array:
    """A cut that rises by less than the fall on its way cannot be off by as much."""
    moves = abs(np.array([cut.x for cut in cuts]) - best.x)
    slopes = abs(np.array([(cut if cut.is_value else best).normal for cut in cuts]))
    is_told = np.array([cut.mix is None for cut in cuts])
    return is_told & (reach >= space.point(moves.T).T).all(axis=-1) & ((slopes * moves).sum(axis=1) <= fall)


def _lifted(relaxation: Relaxation, widths: Array) -> Array:
    return relaxation.domain.space.lift_box(widths * 0, widths)[1]


def _ignoring(ignored: list[bool] | Array, model: Model) -> Array:
    """Margins that take these cuts out of a program."""
    return np.where(ignored, -model.arithmetic.inf, model.arithmetic.scalar(0))
