"""One answer in, the next question out."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.accuracy import PrecisionWarning
from scp.arithmetic import Array, Scalar
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.inputs import read_integer
from scp.problem.messages import Message
from scp.problem.reading import Reading, read_answer
from scp.problem.region import SearchBox
from scp.problem.settings import MAX_BATCH, Settings
from scp.problem.status import Status
from scp.proof.proof import Proof
from scp.search import detours
from scp.search.failures import FailureLog
from scp.search.localizer_view import LocalizerView
from scp.search.lookahead import Finding, look_ahead, sharpest_proof, watch_free_bound
from scp.search.parts import Parts, choose_parts, with_stored_cuts
from scp.search.quick_step import quick_step_for
from scp.search.report import result_of
from scp.search.result import Result
from scp.search.rules import View
from scp.search.verdict import RUNNING, Verdict, verdict_on, within_limits

#: The published method cannot judge a best point beyond this share of the radius.
_NEAR_THE_SPHERE = 0.9
_UNFINISHED = (Status.max_calls, Status.precision_limit, Status.oracle_failed)


class Search:
    """Everything inside is in the sign of minimisation. `told` returns the search that carries on."""

    def __init__(self, settings: Settings, max_calls: int | None = None) -> None:
        self.settings, self.arithmetic, self.max_calls = settings, settings.arithmetic, max_calls
        self.nfev = 0
        #: Whether anything has been asked since the last answer, and at all.
        self.asked = self.ever_asked = False
        self.failures = FailureLog()
        with self.arithmetic.context():
            self.domain = domain = Domain(settings)
            self.take_parts(choose_parts(settings, domain))
            #: The next point, in the user's variables.
            self.proposal = domain.start.copy()
            self.verdict = verdict_on(self.parts, self._before_any_answer(), can_check=False)

    def take_parts(self, parts: Parts) -> None:
        self.parts, self._quick_step = parts, quick_step_for(self.settings, parts)
        #: The sharpest proof, once it has been sought. With many variables that takes seconds.
        self._sharpened: list[Proof | None] = []

    def _before_any_answer(self) -> Finding:
        parts, domain = self.parts, self.domain
        if domain.contradiction is not None:
            parts.prover.prove_contradiction(parts.region.box, domain.contradiction)
            return Finding.EMPTY
        return (
            Finding.BEYOND_RADIUS
            if parts.region.promise_is_broken(domain.start, parts.store)
            else Finding.OPEN
        )

    def ask(self, k: int | None = None) -> Any:
        first = self.proposal if self.failures.detour is None else self.failures.detour
        if k is None:
            self.asked = self.ever_asked = True
            return self.arithmetic.export(first)
        count, is_running = read_integer("k", k, 1, MAX_BATCH), self.verdict.status is Status.running
        with self.arithmetic.context():
            points = detours.several(self.parts, first, count, self.failures, is_running, self._rng(1))
        self.asked = self.ever_asked = True
        return [self.arithmetic.export(point) for point in points]

    def withdraw_question(self) -> None:
        self.asked = False

    def told(self, x: Any, answer: Any) -> "Search":
        """After an error this search is as it was. Otherwise it is spent, and the one returned goes on."""
        quick_step = self._quick_step
        if (
            quick_step
            and self.verdict is RUNNING
            and not self.failures.points
            and quick_step(self, x, answer)
        ):
            if (finding := watch_free_bound(self.parts)) is not Finding.OPEN:
                with self.arithmetic.context():
                    self._conclude(finding, [], False)
            self.nfev, self.asked = self.nfev + 1, False
            return self
        successor = object.__new__(Search)
        vars(successor).update(vars(self), parts=self.parts.twin(), nfev=self.nfev + 1, asked=False)
        settings = self.settings
        with self.arithmetic.context():
            reading = read_answer(
                x, answer, len(settings.x0), self.arithmetic, settings.maximize, self.nfev + 1
            )
            if reading.cuts:
                # A detour's answer is not the one that the search wanted, so it cannot count as a stall.
                successor.step(reading, self.asked and self.failures.detour is None)
            successor.failures = self.failures.after(reading, self.parts, successor.parts)
            if successor.failures.points:
                successor._avoid_failures()
        return successor

    def revised(self, errors: Mapping[int, Scalar], atol: Scalar, box: SearchBox | None = None) -> "Search":
        """The search once the values of these calls have other errors, under this `atol` and in this box."""
        successor = self._twin()
        parts, store = successor.parts, successor.parts.store

        def amended(cut: Any) -> Any:
            return (
                replace(cut, error=errors[cut.call]) if cut and cut.is_value and cut.call in errors else cut
            )

        store.cuts, store.best = list(map(amended, store.cuts)), amended(store.best)
        store.latest, parts.tolerance.atol = amended(store.latest), atol
        parts.region.box, parts.safeguard.stalls = box or parts.region.box, 0
        if errors or box:
            parts.tolerance.idle = 0
            store.judge_again(parts.accuracy)
            parts.prover.withdraw()
            parts.safeguard.restart(store, parts.region.box, thorough=True)
        if not self._is_final:
            successor._conclude(look_ahead(parts), [], True)
        return successor

    def worth_asking(self, workers: int | None) -> int:
        return workers or 1

    def asking_at(self, x: Array) -> "Search":
        """The search that takes an answer at x, a little way off, for the answer to its step."""
        successor = self._twin()
        if (steering := successor.parts.steering) and steering.step and not self.parts.safeguard.at_center:
            steering.step = replace(steering.step, point=self.domain.space.point(x))
        return successor

    def _twin(self) -> "Search":
        twin = object.__new__(Search)
        vars(twin).update(vars(self), parts=self.parts.twin(), _sharpened=[])
        return twin

    def _avoid_failures(self) -> None:
        store, detour = self.parts.store, None
        if self.verdict is RUNNING and self.failures.outside and store.best and not self.parts.steers:
            # The centre cannot be kept from an edge, since guesses must not enter the localizer.
            self.go_on_with_stored_cuts([*store.cuts, store.best, store.latest], memory=None)
        if self.verdict is RUNNING:
            detour = detours.after_failures(self.parts, self.failures, self.proposal, self._rng())
        self.failures = replace(self.failures, detour=detour)

    def step(self, reading: Reading, asked: bool) -> None:
        """Take one evaluation, reach a verdict, and choose the next point."""
        parts = self.parts
        accuracy, store, safeguard = parts.accuracy, parts.store, parts.safeguard
        belief, fun, volume = accuracy.belief, store.fun, safeguard.localizer.log_volume
        earlier, is_final = [store.best, store.latest], self._is_final

        # 1. Judge how far the answer can be trusted.
        store.check_part_count(reading.cuts)
        cuts, warning = accuracy.assess(reading, store.cuts)
        if warning:
            warnings.warn(PrecisionWarning(warning), stacklevel=4)

        # 2. Compare it with what the model predicted, and store it.
        informative = self._teach_steering(cuts, asked)
        fresh = [self._store(cut) for cut in cuts]

        # 3. If that has changed what is believed of the noise, earlier cuts and the bound must follow.
        in_doubt = accuracy.belief != belief or accuracy.inferred.suspect is not None
        if is_final:
            return None
        if accuracy.inferred.mistake:
            return self._end_with(Finding.OPEN)
        if parts.steering is None and (in_doubt or any(cut.is_noisy for cut in fresh)):
            return self.go_on_with_stored_cuts([*earlier, *fresh], memory=0)
        if in_doubt:
            self._judge_again()
            fresh, volume = store.cuts[-len(fresh) :], safeguard.localizer.log_volume
        elif self.verdict.status is Status.optimal and parts.steering is not None:
            return None

        # 4. Shrink the localizer.
        if not self._shrink(fresh):
            return self.go_on_with_stored_cuts(fresh, memory=None)
        safeguard.count_answer(volume, self._has_improved_on(fun), asked)

        # 5. Try for a proof, give the verdict, and choose the next question.
        return self._conclude(look_ahead(parts), fresh, informative)

    @property
    def _is_final(self) -> bool:
        """No answer undoes contradictory constraints or a mistake. A mere suspicion may be cleared."""
        refuted = self.verdict.status is Status.not_convex and not self.parts.accuracy.inferred.suspect
        return refuted or self.domain.contradiction is not None

    def _teach_steering(self, cuts: list[Cut], asked: bool) -> bool:
        """Return whether the answer gives the model a better idea than it had."""
        steering, at_center = self.parts.steering, self.parts.safeguard.at_center
        if steering is None or self.verdict.status is Status.optimal:
            return True
        if asked and not at_center:
            steering.remember_question()
        return steering.learn(self.domain.space, cuts, self.parts.store, aside=not at_center)

    def _store(self, cut: Cut) -> Cut:
        parts = self.parts
        cut = parts.store.add(cut, parts.accuracy)
        if cut.is_value:
            parts.tolerance.see(cut)
        if parts.store.best is not None and parts.prover.bound == self.arithmetic.inf:
            parts.prover.withdraw()
        return cut

    def _judge_again(self) -> None:
        parts = self.parts
        if parts.store.judge_again(parts.accuracy) or parts.accuracy.inferred.suspect:
            parts.prover.withdraw()
            parts.safeguard.restart(parts.store, parts.region.box, thorough=True)

    def _shrink(self, fresh: list[Cut]) -> bool:
        """Return False if the published method has found no room for a feasible point."""
        parts = self.parts
        taken = parts.safeguard.take(fresh, parts.store, parts.region.box)
        if parts.steering is not None:
            return True
        for cut, lowest in taken:
            if cut.is_value and parts.prover.take_free_bound(lowest, parts.store.fun):
                parts.tolerance.size = abs(cut.normal) @ abs(cut.x)
        has_room = parts.safeguard.settle(parts.region.box)
        return parts.store.best is not None or (has_room and all(lowest < 0 for _, lowest in taken))

    def _has_improved_on(self, before: Scalar) -> bool:
        fun, bound = self.parts.store.fun, self.parts.prover.bound
        if self.parts.steering is None or not fun < before:
            return False
        enough = abs(fun - bound) / 64 if bound > -self.arithmetic.inf else self.parts.tolerance.floor(fun)
        return bool(before - fun > enough)

    def _conclude(self, finding: Finding, fresh: list[Cut], informative: bool) -> None:
        parts = self.parts
        telling = parts.store.best or parts.store.latest
        is_published = parts.steering is None and finding is not Finding.OPEN
        if is_published and telling and parts.region.is_beyond_radius(telling.x, _NEAR_THE_SPHERE):
            return self.go_on_with_stored_cuts([telling], memory=None)
        self._end_with(finding)
        if self.verdict is RUNNING or parts.steering is None:
            self.proposal = self.domain.admit(self._choose_question(fresh, informative))
        return None

    def _end_with(self, finding: Finding) -> None:
        self.verdict = verdict_on(self.parts, finding, self.ever_asked)
        if self.verdict.voids_bound:
            self.parts.prover.withdraw()

    def _choose_question(self, fresh: list[Cut], informative: bool) -> Array:
        """A point that must be asked; else the first that a rule offers; else the centre."""
        parts = self.parts
        store, region, safeguard, suspect = (
            parts.store,
            parts.region,
            parts.safeguard,
            parts.accuracy.inferred.suspect,
        )
        question, region.question = region.question, None
        if suspect and safeguard.permits_rules:
            question = self.domain.space.point(suspect.check_point())
        if store.best is not None and parts.steering is not None:
            step = parts.steering.step
            view = View(
                fresh, store, region.box, parts.accuracy, parts.tolerance, parts.model, step, informative
            )
            for rule in parts.rules:
                rule.see(view)
                if question is None and safeguard.permits_rules:
                    question = rule.propose(view)
            if question is None:
                safeguard.move_center(store, region.box)
        safeguard.at_center = question is None
        return safeguard.center(region.box) if question is None else question

    def go_on_with_stored_cuts(
        self, cuts: list[Any], memory: int | None, box: SearchBox | None = None
    ) -> None:
        """The published method cannot allow for noise, nor tell whether a radius or an empty set is real."""
        parts = with_stored_cuts(self.settings, self.domain, memory)
        parts.accuracy, parts.tolerance = self.parts.accuracy, self.parts.tolerance
        parts.region.box = box or parts.region.box
        self.take_parts(parts)
        for cut in dict.fromkeys(filter(None, cuts)):
            parts.store.add(parts.accuracy.judge(cut), parts.accuracy)
        parts.store.judge_again(parts.accuracy)
        parts.safeguard.restart(parts.store, parts.region.box, thorough=False)
        self._conclude(look_ahead(parts), parts.store.cuts[-1:], True)

    @property
    def standing(self) -> Verdict:
        return within_limits(self.verdict, self.failures, self.nfev, self.max_calls)

    @property
    def status(self) -> Status:
        return within_limits(self.verdict, self.failures, self.nfev, self.max_calls).status

    @property
    def localizer(self) -> LocalizerView:
        return LocalizerView(self.parts.safeguard.localizer, self.domain)

    def result(self) -> Result:
        with self.arithmetic.context():
            verdict = self.standing
            proof = self._sharpest_proof() if verdict.status in _UNFINISHED else self.parts.prover.proof
            return result_of(self.parts, verdict, proof, self.nfev, self.settings)

    def _sharpest_proof(self) -> Proof | None:
        if not self._sharpened or self._quick_step:  # which changes the parts in place
            self._sharpened = [sharpest_proof(self.parts)]
        return self._sharpened[0]

    def _rng(self, purpose: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, self.nfev, purpose])

    def state(self) -> dict[str, Any]:
        return {
            "calls": self.nfev,
            "max_calls": self.max_calls,
            "asked": [self.asked, self.ever_asked],
            "proposal": self.proposal,
            "status": self.verdict.status.value,
            "message": self.verdict.message.state(),
            "failures": self.failures.state(),
            "parts": self.parts.state(),
            "sharpened": [proof and proof.state() for proof in self._sharpened],
        }

    def load(self, state: Mapping[str, Any]) -> None:
        self.nfev, self.max_calls, self.proposal = state["calls"], state["max_calls"], state["proposal"]
        self.asked, self.ever_asked = state["asked"]
        status = Status(state["status"])
        self.verdict = (
            RUNNING if status is Status.running else Verdict(status, Message.load(state["message"]))
        )
        self.failures = FailureLog.load(state["failures"])
        self.take_parts(Parts.load(state["parts"], self.settings, self.domain))
        self._sharpened = [proof and Proof.load(proof, self.domain) for proof in state.get("sharpened", ())]
