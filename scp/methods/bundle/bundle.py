"""One answer in; the finding and the next question out."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.evidence.accuracy import Accuracy
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.bundle.crosscheck import Crosscheck, flatness
from scp.methods.bundle.edges import detours
from scp.methods.bundle.edges.log import FailureLog
from scp.methods.bundle.local import Locality, LocalLookahead
from scp.methods.bundle.lookahead import Lookahead
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.report import report_on
from scp.methods.bundle.rules import Rule, View, default_rules
from scp.methods.bundle.steering import Steering
from scp.methods.bundle.step import NEAR, Outputs
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.proof.proof import Proof
from scp.state import stored


@stored
@dataclass(eq=False)
class Bundle:
    """As a method it takes the told cuts. The differences give it planes instead, through `take`.

    Where a function takes an `accuracy`, that is the judge of the cuts that this bundle is given.
    """

    relaxation: Relaxation
    steering: Steering
    rules: list[Rule]
    #: The next point, unless failures call for a detour.
    proposal: Array
    failures: FailureLog = field(default_factory=FailureLog)
    crosscheck: Crosscheck = field(default_factory=Crosscheck)
    #: It serves in place of the localizer and the prover with `convex=False`.
    trust: Locality = field(default_factory=Locality)
    #: A point that has come back twice in place of a question, and how far off that question was.
    rounded_to: tuple[Array, Array] | None = None
    outcome: Finding = Finding.OPEN
    #: A checked bound meets the tolerance.
    is_closed: bool = False
    #: The sharpest proof, once it has been sought. With many variables that takes seconds.
    sharpened: list[Proof | None] = field(default_factory=list)

    @classmethod
    def start(cls, known: Known, memory: int | None, box: SearchBox | None = None) -> "Bundle":
        domain, relaxation = known.domain, Relaxation.start(known.domain, memory, box)
        box, has_rules = relaxation.box, relaxation.steers and known.settings.convex
        rules = default_rules(known.settings, domain) if has_rules else []
        steering = Steering.start_in_box(domain.arithmetic, (box.upper - box.lower) / 2)
        bundle = cls(relaxation, steering, rules, domain.start.copy())
        if domain.contradiction is not None:
            relaxation.prover.prove_contradiction(box, domain.contradiction)
            bundle.outcome = Finding.EMPTY
        elif relaxation.region.promise_is_broken(domain.start, relaxation.store):
            bundle.outcome = Finding.BEYOND_RADIUS
        return bundle

    @classmethod
    def from_cuts(cls, known: Known, accuracy: Accuracy, cuts: Iterable[Cut], memory: int | None) -> "Bundle":
        """One that goes on from these cuts."""
        bundle = cls.start(known, memory)
        bundle.crosscheck.expect_questions()
        bundle.adopt(known, accuracy, cuts)
        return bundle

    def adopt(self, known: Known, accuracy: Accuracy, cuts: Iterable[Cut]) -> None:
        relaxation, store = self.relaxation, self.relaxation.store
        for cut in dict.fromkeys(cuts):
            store.add(cut if cut.owner else accuracy.judge(cut), accuracy)
        if store.cuts and self.outcome is Finding.OPEN:
            store.judge_again(accuracy)
            relaxation.safeguard.restart(store, relaxation.box, thorough=False)
            self._conclude(known, accuracy, store.cuts[-1:])

    @property
    def finding(self) -> Finding:
        return Finding.BLOCKED if self.outcome is Finding.OPEN and self.failures.hopeless else self.outcome

    @property
    def localizer(self) -> Localizer:
        return self.relaxation.safeguard.localizer

    @property
    def question(self) -> Array:
        return self.proposal if self.failures.detour is None else self.failures.detour

    def insists(self, known: Known) -> bool:
        """Whether its question must be asked, for the worst-case bound or to check something."""
        is_check = known.evidence.suspect is not None or self.crosscheck.point is not None
        return is_check or not self.relaxation.safeguard.permits_rules

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        if count == 1 and not pending:
            return [self.question]
        is_open, rng = self.outcome is Finding.OPEN, known.rng(1 + len(pending))
        return detours.several(
            self.relaxation,
            self.steering,
            self.rules,
            self.failures,
            self.question,
            count,
            pending,
            is_open,
            rng,
        )

    def worth_asking(self, known: Known, workers: int | None) -> int:
        return workers or 1

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        return self.report_with(known, known.evidence.accuracy, is_cut_short)

    def report_with(self, known: Known, accuracy: Accuracy, is_cut_short: bool) -> Report:
        lookahead = self._lookahead(known, accuracy)
        if isinstance(lookahead, LocalLookahead) and known.domain.contradiction is None:
            return lookahead.report(self.finding, self.failures.is_clustered)
        if is_cut_short and not self.sharpened:
            self.sharpened = [lookahead.sharpest_proof()]
        proof = self.sharpened[0] if is_cut_short else self.relaxation.prover.proof
        return report_on(lookahead, proof, self.finding, self.is_closed, self.failures.is_clustered)

    def _lookahead(self, known: Known, accuracy: Accuracy) -> Lookahead:
        if known.settings.convex:
            return Lookahead(known, accuracy, self.relaxation, self.steering)
        return LocalLookahead(known, accuracy, self.relaxation, self.steering, self.trust)

    def see(self, known: Known, news: News) -> None:
        answer, evidence = news.answer, known.evidence
        if news.is_mended:
            self.forget_failures()
        if answer.failure is not None:
            self.take_failure(known, evidence.accuracy, answer.x)
            return
        box, cuts = self.relaxation.box, answer.cuts
        if evidence.limited.sides:
            widths = known.domain.space.lift_box(box.lower, box.upper)[1]
            cuts = [*evidence.limited.broken_by(answer.call, widths), *cuts]
        if not news.is_own:
            self.relaxation.safeguard.ask_center(False)
        if cuts:
            self.take(known, evidence.accuracy, cuts, news.asked, news.is_own, news.belief)

    def take(
        self, known: Known, accuracy: Accuracy, cuts: list[Cut], asked: bool, is_own: bool, belief: Any
    ) -> None:
        """The cuts of one answer. `belief` is what `Evidence.belief` was before it, or None for estimates."""
        volume, self.sharpened = self.localizer.log_volume, []
        self.crosscheck.see(known.domain.space.point(cuts[0].x), asked, cuts)
        is_second_try = self.failures.is_second_try(cuts[0].x, self.relaxation)
        # A detour's answer is not the one that was wanted, so it cannot count as a stall.
        self._step(known, accuracy, cuts, asked and self.failures.detour is None, is_own, belief)
        gain = volume - self.localizer.log_volume
        self.failures = self.failures.after_answer(self.relaxation, known.tolerance, gain, is_second_try)
        self._avoid_failures(known, accuracy)

    def take_failure(self, known: Known, accuracy: Accuracy, x: Array) -> None:
        self.failures = self.failures.after_failure(x, self.relaxation)
        if self.crosscheck.point is not None:
            self.crosscheck.see(known.domain.space.point(x), True)
            self._conclude(known, accuracy)
        self._avoid_failures(known, accuracy)

    def forget_failures(self) -> None:
        """The oracle has been mended, so its failures say nothing of their places."""
        self.failures = FailureLog()

    def _step(
        self, known: Known, accuracy: Accuracy, cuts: list[Cut], asked: bool, is_own: bool, belief: Any
    ) -> None:
        relaxation, evidence = self.relaxation, known.evidence
        store, safeguard = relaxation.store, relaxation.safeguard
        fun, volume = store.fun, self.localizer.log_volume

        # 1. Compare the answer with what the model predicted, and store it.
        answer = evidence.answer_of(cuts[0].call) if belief is not None and known.settings.limits else None
        outputs = answer.outputs if answer else None
        informative = self.is_closed or self._teach_steering(cuts, outputs, asked, is_own)
        if evidence.repeats and asked and is_own and not safeguard.at_center:
            self.rounded_to = store.space.point(cuts[0].x), abs(store.space.point(self.proposal - cuts[0].x))
        fresh = [self._store(known, accuracy, cut) for cut in cuts]
        if accuracy.mistake or evidence.mistake or known.domain.contradiction is not None:
            return

        # 2. If that has changed what is believed of the noise, earlier cuts and the bound must follow.
        if belief is not None and (evidence.belief != belief or evidence.suspect):
            has_grown = store.judge_again(accuracy)
            if evidence.belief[1] != belief[1]:
                has_grown = store.forget_limits(kept=len(fresh)) or has_grown
            if has_grown or evidence.suspect:
                relaxation.start_over()
            fresh, volume = store.cuts[-len(fresh) :], self.localizer.log_volume
        elif self.is_closed:
            return

        # 3. Shrink the localizer, or without convexity, let the trust region follow.
        if known.settings.convex or store.best is None:
            safeguard.take(fresh, store, relaxation.box)
            safeguard.count_answer(
                volume, self._has_improved_on(known, fun), asked and self.steering.backlog.ends_turn
            )
        elif is_own:
            self.trust.learn(store, self.steering, store.points[-1], store.fun < fun)

        # 4. Try for a proof, and choose the next question.
        self._conclude(known, accuracy, fresh, informative)

    def revise(
        self, known: Known, accuracy: Accuracy, errors: Mapping[Any, Scalar], box: SearchBox | None = None
    ) -> None:
        """Go on with other errors for the cuts with these keys, in this box, under today's tolerance."""
        relaxation, self.sharpened = self.relaxation, []
        relaxation.safeguard.forgive_stalls()
        if box is not None:
            relaxation.region.widen(box)
        if errors or box:
            known.tolerance.restart_patience()
            relaxation.store.amend_errors(errors, accuracy)
            relaxation.start_over()
        if not accuracy.mistake and known.domain.contradiction is None:
            self._conclude(known, accuracy)

    def expect_answer_at(self, x: Array) -> None:
        """Take an answer at x, a little way off, for the answer to the step."""
        if not self.relaxation.safeguard.at_center:
            self.steering.move_step_to(self.relaxation.domain.space.point(x))

    def _teach_steering(self, cuts: list[Cut], outputs: Outputs | None, asked: bool, is_own: bool) -> bool:
        """Return whether the answer gives the model a better idea than it had."""
        store, at_center = self.relaxation.store, self.relaxation.safeguard.at_center
        if asked and is_own and not at_center:
            self.steering.remember_question()
        x, origin = cuts[0].x, (store.best or cuts[0]).x
        is_timely = not is_own or bool(max_norm(x - self.proposal) <= max_norm(x - origin) * NEAR)
        self.steering.count_answer(store.space.point(x), asked, is_timely)
        return self.steering.learn(cuts, outputs, store, aside=not at_center)

    def _store(self, known: Known, accuracy: Accuracy, cut: Cut) -> Cut:
        store, prover = self.relaxation.store, self.relaxation.prover
        cut = store.add(cut, accuracy)
        if cut.is_value:
            known.tolerance.see(cut)
        if store.best is not None and prover.bound > store.best.ceiling:
            prover.withdraw()
            self.is_closed = False
        return cut

    def _has_improved_on(self, known: Known, before: Scalar) -> bool:
        fun, bound = self.relaxation.store.fun, self.relaxation.prover.bound
        if not fun < before:
            return False
        enough = abs(fun - bound) / 64 if bound > -known.domain.arithmetic.inf else known.tolerance.floor(fun)
        return bool(before - fun > enough)

    def _conclude(
        self, known: Known, accuracy: Accuracy, fresh: Sequence[Cut] = (), informative: bool = True
    ) -> None:
        lookahead = self._lookahead(known, accuracy)
        finding = lookahead.look()
        self.outcome = Finding.OPEN if known.evidence.suspect else finding
        self.is_closed = self.outcome is Finding.EXHAUSTED and lookahead.is_closed()
        if known.settings.convex and (check := self._check(known)) is not None:
            self.outcome, self.is_closed, self.proposal = Finding.OPEN, False, known.domain.admit(check)
            self.relaxation.safeguard.ask_center(False)
        elif self.outcome is Finding.OPEN:
            self.proposal = known.domain.admit(self._choose_question(lookahead, list(fresh), informative))
        elif self.outcome is Finding.EMPTY and flatness(known, self.relaxation):
            self.outcome = Finding.EXHAUSTED
        elif self.outcome in (Finding.ENDLESS, Finding.BEYOND_RADIUS):
            self.relaxation.prover.withdraw()

    def _check(self, known: Known) -> Array | None:
        """The point to ask before the outcome may stand."""
        relaxation, best = self.relaxation, self.relaxation.store.best
        if self.outcome is Finding.EMPTY:
            return self.crosscheck.of_emptiness(known, relaxation)
        if best is None and self.outcome is not Finding.BEYOND_RADIUS and not known.settings.values_only:
            return self.crosscheck.of_thin_set(known, relaxation)
        if not self.is_closed or best is None:
            return None
        allowed = max(
            known.tolerance.allowed(best, relaxation.prover.drift), best.level - relaxation.prover.bound
        )
        return self.crosscheck.of_optimum(known, relaxation, best, allowed)

    def _choose_question(self, lookahead: Lookahead, fresh: list[Cut], informative: bool) -> Array:
        """A point that must be asked; else the first that a rule offers; else the centre."""
        known, relaxation, question = lookahead.known, self.relaxation, lookahead.question
        store, box, safeguard = relaxation.store, relaxation.box, relaxation.safeguard
        if (suspect := known.evidence.suspect) and safeguard.permits_rules:
            question = known.domain.space.point(suspect.found.check_point())
        if store.best is not None:
            step = self.steering.step
            view = View(
                fresh,
                store,
                box,
                lookahead.accuracy,
                known.tolerance,
                lookahead.model,
                step,
                informative,
                self.steering.backlog.workers,
            )
            for rule in self.rules:
                rule.see(view)
                if question is None and safeguard.permits_rules:
                    question = rule.propose(view)
            # Where the slopes underflow, a step is mere rounding, and may lie anywhere.
            if question is None or box.beyond(question, 2) or self._comes_back_as_told(question):
                question = None
                safeguard.move_center(store, box)
        safeguard.ask_center(question is None)
        return safeguard.center(box) if question is None else question

    def _comes_back_as_told(self, y: Array) -> bool:
        return self.rounded_to is not None and bool(
            (abs(y - self.rounded_to[0]) <= self.rounded_to[1].max()).all()
        )

    def _avoid_failures(self, known: Known, accuracy: Accuracy) -> None:
        if not self.failures.points:
            return
        store, detour = self.relaxation.store, None
        if (
            self.outcome is Finding.OPEN
            and self.failures.outside
            and store.best
            and not self.relaxation.steers
        ):
            # The centre cannot be kept from an edge, since guesses must not enter the localizer.
            steered = Bundle.from_cuts(known, accuracy, [*store.told_cuts, store.best], memory=None)
            vars(self).update(vars(steered), failures=self.failures)
        if self.outcome is Finding.OPEN:
            detour = detours.after_failures(
                self.relaxation, self.steering, self.failures, self.proposal, known.rng()
            )
        self.failures = self.failures.with_detour(detour)
