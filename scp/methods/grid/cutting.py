"""The method for a convex problem with slopes: ask open points until a tree shows that none is left."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import News
from scp.methods.grid import constants, reasons, told
from scp.methods.grid.allowed import away_from_failures, beside, scattered
from scp.methods.grid.chooser import Finder
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import Planes
from scp.methods.grid.proof import GridProof, better
from scp.methods.grid.simplex import prices_at_origin
from scp.methods.grid.tree import Node, Tree
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.problem.messages import Message
from scp.problem.region import SearchBox
from scp.state import Transient, stored


@stored
@dataclass(eq=False)
class Cutting:
    region: SearchBox
    #: All of them, since an old cut still closes its boxes; and the cuts of the limits that have mattered.
    answers: list[Answer]
    limit_cuts: list[Cut] = field(default_factory=list)
    #: The best first.
    questions: list[Array] = field(default_factory=list)
    finding: Finding = Finding.OPEN
    reason: Message | None = None
    proof: GridProof | None = None
    #: Since the last improvement: the calls, the failures among them, and the boxes of all trees.
    idle: int = 0
    failures: int = 0
    work: int = 0
    #: The call whose claim to be the best has had its check.
    checked: int = 0
    #: The proof of a short tree, for a run that is cut short.
    short_proof: Transient = None

    @classmethod
    def start(cls, known: Known, region: SearchBox, points: Sequence[Array]) -> "Cutting":
        """It goes on from the table's answers. `points` are all that have been told."""
        cutting = cls(region, known.evidence.answers)
        if known.evidence.grid and known.evidence.grid.misses_an_equality:
            # Boxes are a poor way to show that, so there may be no certificate.
            tree = cutting._finder(known, Lattice.of(known, region)).tree(constants.SHORT_SEARCH_BOXES)
            cutting.finding, cutting.proof = Finding.EMPTY, GridProof.of(tree, [], known.evidence.belief)
        else:
            cutting._plan(known, points)
        if cutting.finding is Finding.EMPTY:
            cutting.reason = reasons.NO_GRID_POINT
        return cutting

    def see(self, known: Known, news: News, points: Sequence[Array], plans: bool) -> None:
        answer, evidence = news.answer, known.evidence
        is_progress = answer is evidence.best and told.is_progress(known, self.answers)
        self.answers, self.short_proof = [*self.answers, answer], None
        if news.is_mended:
            self.answers = [each for each in self.answers if each.failure is None]
        if is_progress or news.is_mended or self.finding is Finding.BLOCKED:
            self.idle = self.failures = self.work = 0
        else:
            self.idle, self.failures = self.idle + 1, self.failures + (answer.failure is not None)
        if evidence.belief[1] != news.belief[1]:
            self.limit_cuts = []
        is_refuted = evidence.best is not None and self.finding is Finding.EMPTY
        if self.proof and (self.proof.belief != evidence.belief or is_refuted):
            self.proof = None
        is_proved = self.proof and self.proof.bound >= told.levels(known).open and not evidence.suspect
        if plans and not (is_proved and self.finding in (Finding.EXHAUSTED, Finding.EMPTY)):
            self._plan(known, points)

    def _plan(self, known: Known, points: Sequence[Array]) -> None:
        """Each round but the last adds a cut of a limit, or grows the region, and both are finite."""
        self.finding, self.reason = Finding.OPEN, None
        while True:
            lattice = Lattice.of(known, self.region)
            is_far = known.evidence.best and lattice.is_far_out
            if is_far and not self.region.can_grow:
                self.finding, self.proof = Finding.ENDLESS, None
                return
            if is_far:
                self.region = self.region.grown()
            elif self._try(known, lattice, points):
                return

    def _try(self, known: Known, lattice: Lattice, points: Sequence[Array]) -> bool:
        """Find questions or a proof. Return False if it must be tried again."""
        finder = self._finder(known, lattice, points)
        most_boxes = constants.most_boxes(lattice.arithmetic.digits)
        if self._is_spent or self._is_blocked:
            tree = finder.tree(most_boxes // 4)
        else:
            found = finder.find(most_boxes)
            self.work += found.work
            if found.positions and (not found.work or self.work <= constants.TREES_WORTH * most_boxes):
                return self._take(known, lattice, found.positions, points)
            tree = found.tree or finder.tree(most_boxes)
        can_grow = self.region.can_grow and self.work <= constants.TREES_WORTH * most_boxes
        if tree.is_complete and tree.leans_outward and can_grow:
            self.region = self.region.grown()
            return False
        return self._look_further(known, tree, points) or self._conclude(known, tree, finder.is_creeping)

    @property
    def _is_spent(self) -> bool:
        return self.idle >= constants.most_idle_calls(len(self.region.domain.x0))

    @property
    def _is_blocked(self) -> bool:
        return self.failures >= constants.most_failures(len(self.region.domain.x0))

    def _finder(self, known: Known, lattice: Lattice, points: Sequence[Array] = ()) -> Finder:
        planes = Planes.of([*told.cuts(known, self.answers), *self.limit_cuts], lattice)
        levels = told.levels(known).lowered_for(planes, lattice.arithmetic)
        return Finder(planes, lattice, levels, lattice.keys(points), self.answers)

    def _take(self, known: Known, lattice: Lattice, ranked: list[Array], points: Sequence[Array]) -> bool:
        """The limits have a cut for each entry and call, so each joins only once it shuts out a question."""
        questions = [point for point in map(lattice.admitted, ranked) if point is not None]
        held = {(cut.call, cut.owner) for cut in self.limit_cuts}
        found = known.evidence.limited.separators_at(
            questions[0], lattice.arithmetic.array(lattice.widths), 2 * len(lattice.origin)
        )
        if fresh := [cut for cut in found if (cut.call, cut.owner) not in held]:
            self.limit_cuts = [*self.limit_cuts, *fresh]
            return False
        self.questions = away_from_failures(lattice, questions, self.answers, points, known.rng())
        return True

    def _look_further(self, known: Known, tree: Tree, points: Sequence[Array]) -> bool:
        """No point is open. Return whether there is a question all the same."""
        lattice, best, others = tree.lattice, told.best_cut(known), iter(list[Array]())
        if known.evidence.suspect and not self._is_spent:
            # A check needs points between those of the grid. Without it, a few more answers decide.
            others = scattered(lattice, constants.BATCH_REACH, points, known.rng())
        elif tree.is_complete and not tree.stuck and best and self.checked != best.call:
            self.checked, others = best.call, told.doubtful_neighbours(best, tree, points)
        elif tree.is_complete and not self._is_blocked:
            others = beside(lattice, [node.box.low for node in self._stuck_at_failures(tree)], points)
        self.questions = list(itertools.islice(others, 1))
        return bool(self.questions)

    def _stuck_at_failures(self, tree: Tree) -> list[Node]:
        return told.stuck_at(tree, [answer for answer in self.answers if answer.failure is not None])

    def _conclude(self, known: Known, tree: Tree, is_creeping: bool) -> bool:
        evidence, is_complete, failed = known.evidence, tree.is_complete, self._stuck_at_failures(tree)
        if not told.survives_a_check(known, self.answers):
            return False
        proof = GridProof.of(tree, told.stuck_at(tree, told.rejected(known, self.answers)), evidence.belief)
        self.proof, self.finding = better(proof, self.proof), Finding.EXHAUSTED
        if evidence.suspect:
            self.finding = Finding.CONTRADICTED
        elif self.proof and self.proof.bound >= told.levels(known).open:
            self.finding = Finding.EXHAUSTED if evidence.best else Finding.EMPTY
        elif failed or self._is_blocked:
            latest = next(answer.failure for answer in reversed(self.answers) if answer.failure is not None)
            self.finding, self.reason = Finding.BLOCKED, reasons.failed(latest)
            self.questions = [tree.lattice.point(node.box.low) for node in failed]
        elif is_complete:
            self.reason = reasons.NO_DEPTH if is_creeping else None
        elif evidence.best is None:
            self.reason = reasons.NONE_FOUND
        else:
            self.reason = reasons.too_many(self.idle) if self._is_spent else reasons.too_large(tree.box_count)
        return True

    def report(self, known: Known, is_cut_short: bool) -> Report:
        proof = self.proof
        if is_cut_short and self.finding is Finding.OPEN and known.evidence.best:
            self.short_proof = self.short_proof or [self._short_proof(known)]
            proof = better(proof, *self.short_proof)
        report = Report(
            self.finding,
            math.inf if self.finding is Finding.EMPTY else -math.inf,
            box=self.region,
            best=told.best_cut(known),
            doubt=known.evidence.suspect,
            reason=self.reason,
        )
        if proof is None:
            return report
        report = replace(report, bound=proof.bound, is_final=True, certify=proof.certificate)
        return replace(report, box=proof.region, prices=self._prices(known), conflict=proof.outputs)

    def _short_proof(self, known: Known) -> GridProof | None:
        finder = self._finder(known, Lattice.of(known, self.region))
        return GridProof.of(finder.tree(constants.SHORT_SEARCH_BOXES), [], known.evidence.belief)

    def _prices(self, known: Known) -> dict[tuple[str, int], Scalar]:
        """Those of the continuous variables' problem, with the stepped ones where they are."""
        if not (self.limit_cuts and known.evidence.best):
            return {}
        lattice = Lattice.of(known, self.region)
        return (
            prices_at_origin(self._finder(known, lattice).planes, lattice) if len(lattice.continuous) else {}
        )
