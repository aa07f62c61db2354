"""A search: its parts, its count of answers, and the question that is open."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.domain import Domain
from scp.problem.inputs import read_integer
from scp.problem.messages import Message
from scp.problem.pickling import shallow_twin
from scp.problem.reading import read_answer
from scp.problem.region import SearchBox
from scp.problem.settings import MAX_BATCH, Settings
from scp.problem.status import Status
from scp.proof.proof import Proof
from scp.search import detours
from scp.search.failures import FailureLog
from scp.search.localizer_view import LocalizerView
from scp.search.lookahead import Finding, sharpest_proof, watch_free_bound
from scp.search.parts import Parts, choose_parts
from scp.search.quick_step import quick_step_for
from scp.search.report import result_of
from scp.search.result import Result
from scp.search.step import Next, conclude, go_on_with_stored_cuts, revise, step
from scp.search.verdict import RUNNING, Verdict, verdict_on, within_limits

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
            self.verdict = verdict_on(self.parts, self._before_any_answer())

    def take_parts(self, parts: Parts) -> None:
        self.parts, self._quick_step = parts, quick_step_for(self.settings, parts)
        #: The sharpest proof, once it has been sought. With many variables that takes seconds.
        self._sharpened: list[Proof | None] = []

    def _before_any_answer(self) -> Finding:
        parts, domain = self.parts, self.domain
        if domain.contradiction is not None:
            parts.prover.prove_contradiction(parts.region.box, domain.contradiction)
            return Finding.EMPTY
        is_broken = parts.region.promise_is_broken(domain.start, parts.store)
        return Finding.BEYOND_RADIUS if is_broken else Finding.OPEN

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

    def worth_asking(self, workers: int | None) -> int:
        return workers or 1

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
                    self.go_on(conclude(self.parts, finding))
            self.nfev, self.asked = self.nfev + 1, False
            return self
        successor, settings = self._twin(), self.settings
        successor.nfev, successor.asked = self.nfev + 1, False
        with self.arithmetic.context():
            reading = read_answer(
                x, answer, len(settings.x0), self.arithmetic, settings.maximize, successor.nfev
            )
            if reading.cuts:
                # A detour's answer is not the one that the search wanted, so it cannot count as a stall.
                asked = self.asked and self.failures.detour is None
                successor.go_on(step(successor.parts, self.verdict, reading, asked))
            successor.failures = self.failures.after(reading, self.parts, successor.parts)
            if successor.failures.points:
                successor._avoid_failures()
        return successor

    def revised(self, errors: Mapping[int, Scalar], atol: Scalar, box: SearchBox | None = None) -> "Search":
        """The search once the values of these calls have other errors, under this `atol` and in this box."""
        successor = self._twin()
        successor.parts.tolerance.atol = atol
        successor.go_on(revise(successor.parts, self.verdict, errors, box))
        return successor

    def asking_at(self, x: Array) -> "Search":
        """The search that takes an answer at x, a little way off, for the answer to its step."""
        successor = self._twin()
        if (steering := successor.parts.steering) and steering.step and not self.parts.safeguard.at_center:
            steering.step = replace(steering.step, point=self.domain.space.point(x))
        return successor

    def go_on(self, following: Next) -> None:
        if following.parts is not self.parts:
            self.take_parts(following.parts)
        self.verdict = following.verdict
        if following.question is not None:
            self.proposal = following.question

    def _twin(self) -> "Search":
        twin = shallow_twin(self)
        twin.parts, twin._sharpened = self.parts.twin(), []
        twin.parts.accuracy.inferred.can_check = self.ever_asked
        return twin

    def _avoid_failures(self) -> None:
        parts, store, detour = self.parts, self.parts.store, None
        if self.verdict is RUNNING and self.failures.outside and store.best and not parts.steers:
            # The centre cannot be kept from an edge, since guesses must not enter the localizer.
            self.go_on(go_on_with_stored_cuts(parts, [*store.cuts, store.best, store.latest], memory=None))
        if self.verdict is RUNNING:
            detour = detours.after_failures(self.parts, self.failures, self.proposal, self._rng())
        self.failures = replace(self.failures, detour=detour)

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
