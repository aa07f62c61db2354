"""The superlinear finish: Newton steps where the function is smooth, or a maximum of a few smooth pieces.

It starts once answers in a row have joined pieces, and hands back when the estimated gap stops falling fast.
When that gap is within the tolerance, it asks the few points that the proof still needs.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from scp.arithmetic import Array, Scalar
from scp.methods.bundle import constants
from scp.methods.bundle.rules.newton_pieces import Pieces, Watch
from scp.methods.bundle.rules.newton_step import NewtonStep, PieceModel
from scp.methods.bundle.rules.rule import Rule, View
from scp.methods.bundle.smoothness import acts_as_one_part, has_smooth_parts
from scp.model.programs import Model
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.state import stored

#: A step costs O(n³), and the Hessians O(n²) each, so larger problems do without.
MOST_VARIABLES = 200
#: The proof is planned for this share of the tolerance, which is less than the prover needs.
_AIM = 0.9


@stored
class Round(NamedTuple):
    """The answers since the estimated gap last fell fast enough."""

    gap: Scalar = 0
    answers: int = 0
    #: Those that joined no piece.
    strays: int = 0

    def is_overdue(self, step: NewtonStep, workers: float) -> bool:
        """A round visits each active piece, and may last as long as the proximal steps would need."""
        # Each question waits for an answer from every worker, and those out at first say nothing of it.
        wait = workers + min(workers - 1, constants.NEWTON_PATIENCE)
        is_slow = self.answers > (max(step.active, len(step.point) / 2) + constants.NEWTON_PATIENCE) * wait
        return is_slow or 2 * self.strays > (step.active + constants.NEWTON_PATIENCE) * wait


@stored
@dataclass(eq=False)
class NewtonRule(Rule):
    pieces: Pieces = field(default_factory=Pieces)
    #: Answers in a row that joined a piece.
    evidence: int = 0
    #: The last step, while the rule is at work, and the questions that it has asked for the proof.
    step: NewtonStep | None = None
    round: Round = field(default_factory=Round)
    probes: int = 0
    #: While the watch sees no curvature, the rule sleeps, and the pieces are left as they are.
    watch: Watch = field(default_factory=Watch)
    #: How often the rule has handed back, and how often it has woken without cause.
    failures: int = 0
    false_alarms: int = 0

    def see(self, view: View) -> None:
        store, stored = view.store, len(view.store.cuts)
        if self.watch.sees_curvature:
            self._sort(view, range(max(stored - len(view.fresh), 0), stored))
            if self.step is None and self.round.strays > constants.NEWTON_EVIDENCE + self.round.answers // 2:
                self.false_alarms += 1
                self._sleep(2**self.false_alarms)
        else:
            self.watch = self.watch.after_answer(store)
            if self.watch.sees_curvature:
                # Older cuts follow as these join them.
                self.round = Round()
                for row in range(max(stored - constants.NEWTON_EVIDENCE, 0), stored):
                    self._sort(view, [row] if store.cuts[row].mix is None else [])

    def _sort(self, view: View, rows: Iterable[int]) -> None:
        """Sort the cuts of one answer into the pieces."""
        store, widths, joined = view.store, view.box.upper - view.box.lower, False
        for row in rows:
            if pieces := self.pieces.joined_by(store, row, widths, self._estimate(store)):
                self.pieces, joined = pieces, True
        self.evidence = self.evidence + 1 if joined else 0
        self.round = Round(self.round.gap, self.round.answers + 1, self.round.strays + (not joined))

    def _sleep(self, answers: int) -> None:
        self.step, self.evidence, self.watch = None, 0, Watch(rest=answers)

    def propose(self, view: View) -> Array | None:
        store, best, last = view.store, view.store.best, self.step
        if best is None or (last is None and not self._may_start(view, best)):
            return None
        if last is None:
            self.round, self.probes = Round(store.arithmetic.inf), 0
        model = PieceModel(self.pieces, store, view.box, self._estimate(store))
        was_outside = not any(cut.is_candidate for cut in view.fresh)
        self.step = step = model.step(last, inside=was_outside)
        # With a Hessian that is all but zero, rounding can carry the step far beyond the box.
        if step is None or view.box.beyond(step.point, 1 + 2**-10):
            return self._hand_back()
        tolerance = max(view.tolerance.allowed(best), view.tolerance.floor(best.level))
        if abs(step.gap) <= tolerance * constants.NEWTON_CONVERGED:
            return self._probe(view, step, tolerance)
        if step.gap * constants.NEWTON_FALL < self.round.gap and step.gap > 0:
            self.round = Round(step.gap)
        # A minimum above the best value shows that the pieces are wrong.
        if not step.gap > 0 or self.round.is_overdue(step, view.workers):
            return self._hand_back()
        if abs(best.level) > 2 * step.gap:
            return step.point
        # The minimum may be 0, where the tolerance shrinks with the slope. A leap to where the slopes are
        # mere rounding would leave a tolerance that they cannot prove, so the step stops just short.
        return step.point + (store.space.point(best.x) - step.point) * store.arithmetic.eps_to(0.2)

    def in_parallel(
        self, store: CutStore, box: SearchBox, question: Array, pending: list[Array]
    ) -> Iterator[Array]:
        """The steps that would follow if the pieces answered as predicted. So they are revealed at once."""
        if (step := self.step) is None or self.probes or store.best is None:
            return
        if abs(question - step.point).max() * 64 > abs(question - store.space.point(store.best.x)).max():
            return  # The question is another's.
        model = PieceModel(self.pieces, store, box, step.point)
        expected = sum(map(model.expect_answer_at, pending))
        near = step.distance(store.space.point(store.best.x)) * constants.NEWTON_NEAR_PENDING**2
        if not (expected and any(step.distance(y) < near for y in pending)):
            yield question
            expected = model.expect_answer_at(question)
        for _ in range(2 * step.active + 1):
            further = model.step(step, inside=False) if expected else None
            # A step that strays so far has followed a piece that is out of date.
            if further is None or step.distance(further.point) > step.gap:
                return
            yield further.point
            expected = model.expect_answer_at(further.point)

    def _may_start(self, view: View, best: Cut) -> bool:
        if self.evidence < constants.NEWTON_EVIDENCE:
            return False
        size = max(view.tolerance.scale, abs(best.level))
        is_late = view.step is None or bool(view.step.decrease < size * constants.NEWTON_LATE)
        return is_late or acts_as_one_part(view.store) or has_smooth_parts(view.store)

    def _estimate(self, store: CutStore) -> Array:
        assert store.best is not None
        return store.space.point(store.best.x) if self.step is None else self.step.point

    def _probe(self, view: View, step: NewtonStep, tolerance: Scalar) -> Array | None:
        """A proof needs cuts on all sides of the minimiser, from points that are within the tolerance.

        So go that far towards the nearest point where the stored cuts are still too low.
        """
        store, arithmetic = view.store, view.store.arithmetic
        assert store.best is not None
        self.round, self.probes = Round(self.round.gap), self.probes + 1
        model = Model(store, view.box, store.space.point(store.best.x), store.fun, step.metric)
        obstacle = model.level(tolerance * _AIM)
        if not obstacle.found or self.probes > 2 * len(step.point) + 4:
            return self._hand_back()
        reach, distance = arithmetic.sqrt(tolerance / 2), arithmetic.norm(obstacle.step)
        return model.point(obstacle.step * (reach / distance) if distance > reach else obstacle.step)

    def _hand_back(self) -> Array | None:
        """Rests grow with the answers wasted, and double, so N calls hold at most log₂ N attempts."""
        self.failures += 1
        self._sleep(max(self.round.answers // 4, 1) * 2**self.failures)
        return None
