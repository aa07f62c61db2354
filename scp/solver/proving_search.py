"""Keeps the best proof that the stored cuts have given, and turns proofs into verdicts.

The bound never rests on the localizer, and a run ends `optimal` only after an exact check.
"""

from abc import abstractmethod

from scp.arithmetic import Scalar
from scp.solver import proof as proofs
from scp.solver.model import Model
from scp.solver.proof import Proof
from scp.solver.region import MAX_GROWTHS
from scp.solver.search import MAX_STALLS
from scp.solver.status import Status
from scp.solver.stored_search import StoredSearch


class ProvingSearch(StoredSearch):
    @abstractmethod
    def _model(self) -> Model:
        """The stored cuts around the best point."""

    @abstractmethod
    def _known_decrease(self) -> Scalar:
        """A decrease that the model is known to reach."""

    def conclude(self, verdict: Status, message: str | None = None) -> None:
        if verdict in (Status.optimal, Status.precision_limit) and self._lost_in_rounding():
            return self._end_without_bound(Status.unbounded)
        return super().conclude(verdict, message)

    def _lost_in_rounding(self) -> bool:
        """Whether the value has been followed so far out and down that the answers are mostly noise."""
        far = self.walls.artificial and self.walls.growths >= MAX_GROWTHS // 2
        if not (far and self.fun < -self.tolerance.scale * 2**20):
            return False
        noise = max(cut.noise for cut in self.memory.cuts if cut.level < 0)
        exact = self.best is not None and not self.best.error
        return bool(noise * 2**20 > -self.fun or (exact and self.bound < self.fun * (1 + 2**-10)))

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
        proof, bound, reached = self.proof, self.bound, self._known_decrease()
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

    def _give_up(self) -> None:
        may_grow = self.best is not None and self.settings.radius is None and self.walls.can_grow
        if may_grow and self.stalls >= MAX_STALLS and self.proof is None and self.sharpest_proof() is None:
            # Inexact answers can be too coarse for a small region, and still point the way out of it.
            self._grow()
            return self._go_to_center()
        return super()._give_up()

    def _closed_at_stall(self) -> bool:
        hopeless = self.allowed_gap(stalled=True) * 16 < self.tolerance.floor(self.fun, self.size)
        if hopeless or self.stalls > MAX_STALLS:
            return False
        proof = self.sharpest_proof()
        if proof is None:
            return False
        wanted = self.fun - self.allowed_gap(stalled=True)
        proof = proofs.verify(proof, wanted)
        if not (proof.bound >= wanted and self._improves(proof, -self.arithmetic.inf)):
            return False
        self.proof, self.bound = proof, proof.bound
        return True
