"""Keeps the bound, and the best proof that the stored cuts have given.

The bound counts as final only after an exact check. It owes nothing to the localizer,
except that noisy slopes are allowed for only where that leaves room for a minimiser.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.tolerance import Tolerance
from scp.model.programs import Model, Solution
from scp.problem.cuts import Cut
from scp.problem.domain import DEGENERATE, Domain
from scp.problem.region import SearchBox
from scp.proof import proof as proofs
from scp.proof.proof import Proof
from scp.state import stored

#: A proof aims at this share of the allowed gap, leaving the rest for rounding.
_AIM = 1 - 2**-5
_TRIAL_FACTOR = 4


class Outcome(Enum):
    #: The gap is as small as was wanted, or as the answers allow.
    PROVED = auto()
    #: The model is still low at some point, which is therefore worth asking.
    OBSTACLE = auto()
    #: The proof holds only inside the box, which should grow.
    BOX_TOO_SMALL = auto()
    #: The same, but the box cannot grow.
    ENDLESS = auto()
    #: The exact check fell short. A better scaled model may do.
    INEXACT = auto()
    POSTPONED = auto()


class Attempt(NamedTuple):
    outcome: Outcome
    #: For an obstacle: the step to it, and the decrease there.
    solution: Solution | None = None
    decrease: Scalar = 0


@stored
@dataclass(eq=False)
class Prover:
    domain: Domain
    has_radius: bool
    proof: Proof | None = None
    #: What noisy slopes cost the latest proof, across the region.
    drift: Scalar = 0
    #: How far below the best value the next attempt at a bound is made.
    trial: Scalar = 0
    #: Exact checks that fell short, and the store's clock at which the next one is due.
    failed_checks: int = 0
    next_check: int = 0

    @property
    def arithmetic(self) -> Arithmetic:
        return self.domain.arithmetic

    @property
    def bound(self) -> Scalar:
        return -self.arithmetic.inf if self.proof is None else self.proof.bound

    @property
    def is_final(self) -> bool:
        """Whether the bound has been checked exactly, and so may end a run."""
        return self.proof is not None and self.proof.exact_weights is not None

    def withdraw(self) -> None:
        self.proof, self.drift = None, 0

    def prove_contradiction(self, box: SearchBox, row_weights: Array) -> None:
        self._keep(proofs.verify(proofs.of_contradiction(box, row_weights), self.arithmetic.inf))
        if self.bound < self.arithmetic.inf:
            raise ValueError(DEGENERATE)

    def prove_empty(self, model: Model, solution: Solution) -> Outcome | None:
        """Try to show that no point of the box is feasible."""
        proof = proofs.estimate(model, solution, only_empty=True)
        if proof is None or (proof := proofs.verify(proof, self.arithmetic.inf)).bound < self.arithmetic.inf:
            return None
        if proof.falls_outside and model.box.can_grow:
            return Outcome.BOX_TOO_SMALL
        self._keep(proof)
        return Outcome.PROVED

    def prove_by_flat_cut(self, box: SearchBox, cut: Cut) -> None:
        """A zero subgradient is a proof by itself."""
        self._accept(proofs.verify(proofs.of_flat_cut(box, cut), cut.floor))

    def try_to_close(self, model: Model, best: Cut, tolerance: Tolerance, second_try: bool) -> Attempt:
        """Prove the gap, or find the nearest point that stands in the way of the proof."""
        fun, floor = best.level, tolerance.floor(best.level)
        reachable = max(tolerance.allowed(best), floor)
        # An exact check costs as much as dozens of steps, and answers may keep coming after the end.
        known = self.proof if self.is_final else None
        if known and fun - reachable <= known.bound and not known.holds_only_inside(reachable):
            return self._accept(known)
        target = reachable * _AIM
        while target > 0:
            solution = model.level(target)
            model.store.mark_used(solution.cut_weights)
            if solution.found:
                return Attempt(Outcome.OBSTACLE, solution, target)
            if model.store.clock < self.next_check and not second_try:
                break
            proof = proofs.estimate(model, solution, only_empty=True)
            if proof and target > floor and target + proof.drift > tolerance.allowed(best, proof.drift):
                # Noisy slopes have taken too much of a tolerance that the user set.
                target = max(target / 4, floor * _AIM)
                continue
            wanted = fun - reachable - (proof.drift if proof else 0)
            proof = proof and proofs.verify(proof, wanted)
            self._offer(proof, reachable)
            if proof is None or not wanted <= proof.bound < self.arithmetic.inf:
                return self._fall_short(model.store.clock, second_try)
            if not proof.holds_only_inside(reachable) or (self.has_radius and target <= 16 * floor):
                return self._accept(proof)
            if self.has_radius:
                # The promise would do, but a smaller target shows whether it is kept.
                target = target / 16
            elif model.box.can_grow:
                return Attempt(Outcome.BOX_TOO_SMALL)
            else:
                return Attempt(Outcome.ENDLESS) if proof.fall > reachable else self._accept(proof)
        return Attempt(Outcome.POSTPONED)

    def _fall_short(self, clock: int, second_try: bool) -> Attempt:
        if second_try:
            return Attempt(Outcome.POSTPONED)
        self.failed_checks += 1
        self.next_check = clock + self.failed_checks**2 // 16
        return Attempt(Outcome.INEXACT)

    def raise_bound(self, model: Model, proximal: Solution, reached: Scalar, allowed: Scalar) -> None:
        """One step of a search for the model's minimum, which goes on from answer to answer."""
        self._offer(proofs.estimate(model, proximal), allowed)
        trial = max(min(self.trial, (model.top - self.bound) / 2), reached * _TRIAL_FACTOR)
        solution = model.level(trial)
        self._offer(proofs.estimate(model, solution, only_empty=True), allowed)
        self.trial = trial * _TRIAL_FACTOR**2 if solution.found else trial / _TRIAL_FACTOR**2

    def sharpest(self, model: Model, reached: Scalar, allowed: Scalar) -> Proof | None:
        """The best proof that the model gives, where it is known to fall by `reached`. Nothing changes."""
        proof, bound, sqrt = self.proof, self.bound, self.arithmetic.sqrt
        for _ in range(12):
            if not 0 < reached < (gap := model.top - bound):
                break
            trial = sqrt(reached) * sqrt(min(gap, reached * 2**16))
            solution = model.level(trial)
            if not solution.empty:
                reached = trial
            elif attempt := proofs.estimate(model, solution):
                if not self._improves(attempt, bound, allowed):
                    attempt = proofs.verify(attempt, model.top)
                if not self._improves(attempt, bound, allowed):
                    break
                proof, bound = attempt, attempt.bound
        return proof

    def check_if_close(self, proof: Proof, best: Cut, tolerance: Tolerance) -> None:
        """At the end: keep this proof, if an exact check shows it to meet the eased tolerance."""
        wanted = best.level - tolerance.allowed(best, proof.drift, eased=True)
        proof = proofs.verify(proof, wanted)
        if proof.bound >= wanted and self._improves(proof, -self.arithmetic.inf, tolerance.allowed(best)):
            self._keep(proof)

    def _accept(self, proof: Proof) -> Attempt:
        earlier, drift = self.proof, proof.drift
        if earlier is not None and earlier.box.growths == proof.box.growths and self.bound > proof.bound:
            # An earlier estimate was sharper, and the bound should not fall back.
            proof = max(proof, proofs.verify(earlier, self.bound), key=lambda each: each.bound)
        self._keep(proof)
        self.drift = drift
        return Attempt(Outcome.PROVED)

    def _offer(self, proof: Proof | None, allowed: Scalar) -> None:
        if proof and self._improves(proof, self.bound, allowed):
            self._keep(proof)

    def _improves(self, proof: Proof, bound: Scalar, allowed: Scalar) -> bool:
        trusted = self.has_radius or not proof.holds_only_inside(allowed)
        return trusted and bool(bound < proof.bound < self.arithmetic.inf)

    def _keep(self, proof: Proof) -> None:
        self.proof, self.drift = proof, proof.drift
