"""One search: it owns the evidence, the tolerance, the budget, the failures and the verdict."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.evidence.accuracy import PrecisionWarning
from scp.evidence.evidence import Evidence, News
from scp.evidence.tolerance import Tolerance
from scp.methods.differences import Differences
from scp.methods.method import Finding, Known, Method
from scp.methods.published import Published
from scp.methods.smooth import constants as smooth_constants
from scp.methods.smooth.method import Smooth
from scp.problem.domain import Domain
from scp.problem.inputs import read_flag, read_integer, read_point
from scp.problem.limits import read_limits, read_objective
from scp.problem.messages import Message
from scp.problem.options import Options
from scp.problem.reading import read_told
from scp.problem.scales import Scales
from scp.problem.settings import MAX_BATCH, Settings, read_budget, read_settings
from scp.problem.status import Status
from scp.search import lineup, stepped
from scp.search.failures import Failures
from scp.search.localizer_view import LocalizerView
from scp.search.report import result_of
from scp.search.result import Result
from scp.search.verdict import RUNNING, Verdict, verdict_on, within_budget
from scp.state import Transient, stored, twin

_UNFINISHED = (Status.max_calls, Status.precision_limit, Status.oracle_failed)
_FLOAT, _OPEN = np.dtype(float), Finding.OPEN


def start(options: Options) -> "Search":
    budget = read_budget(options.max_calls)
    return Search.start(read_settings(options), budget)


def _refuse_unsolvable_equalities(known: Known) -> None:
    """Only the smooth models can follow them."""
    names = [name for name, limit in known.settings.limits.items() if (limit.lower == limit.upper).any()]
    is_trivial = known.domain.contradiction is not None or not len(known.domain.space.free)
    if names and not (is_trivial or Smooth.suits(known)):
        template = (
            "the limits of {name} are equal, and a nonlinear equality is solved only without {digits}, in at "
            "most {most} free variables. Give it a small range instead"
        )
        raise ValueError(Message(template, name=repr(names[0]), most=smooth_constants.MOST_VARIABLES))


@stored
@dataclass(eq=False)
class Search:
    """Points come and go in the user's units. `told` returns the search that carries on."""

    #: The user's. `known.settings` are those in the search's coordinates.
    settings: Settings
    evidence: Evidence
    tolerance: Tolerance
    method: Method
    max_calls: int | None = None
    failures: Failures = field(default_factory=Failures)
    #: As it would be without a budget.
    verdict: Verdict = RUNNING
    #: Whether anything has been asked since the last answer, and at all.
    asked: bool = False
    ever_asked: bool = False
    #: `known`, while the published method takes answers in place.
    in_place: Transient = None

    @classmethod
    def start(cls, settings: Settings, max_calls: int | None = None) -> "Search":
        with settings.arithmetic.context():
            inner = Scales.of(settings).inner_settings(settings)
            domain = Domain(inner)
            known = Known(inner, domain, Evidence.empty(settings, domain), Tolerance.of(inner, domain.start))
            _refuse_unsolvable_equalities(known)
            method = (stepped if known.evidence.grid else lineup).first_method(known)
            search = cls(settings, known.evidence, known.tolerance, method, max_calls)
            search.judge()
        return search

    @property
    def known(self) -> Known:
        domain = self.evidence.domain
        return Known(domain.settings, domain, self.evidence, self.tolerance)

    @property
    def nfev(self) -> int:
        return self.evidence.calls

    @property
    def status(self) -> Status:
        return within_budget(self.verdict, self.evidence.calls, self.max_calls).status

    @property
    def localizer(self) -> LocalizerView:
        if (localizer := self.method.localizer) is None:
            raise ValueError("this run keeps no localizer")
        return LocalizerView(localizer, self.evidence.domain)

    def ask(self, k: int | None = None, pending: Iterable[Any] = ()) -> Any:
        """The next point, or a list of k. None of them is pending."""
        method = self.method
        if (
            k is None
            and self.in_place
            and type(pending) is tuple
            and not pending
            and type(method) is Published
        ):
            self.asked = self.ever_asked = True
            return method.proposal.copy()
        arithmetic = self.settings.arithmetic
        count, scales = 1 if k is None else read_integer("k", k, 1, MAX_BATCH), self.evidence.scales
        with arithmetic.context():
            busy = [read_point("a pending point", x, len(self.settings.x0), arithmetic) for x in pending]
            points = self._in_user_units(method.propose(self.known, count, list(map(scales.inward, busy))))
        if k is None and not points:
            raise ValueError("every point that is left to ask is pending")
        self.asked = self.ever_asked = True
        return arithmetic.export(points[0]) if k is None else list(map(arithmetic.export, points))

    def _in_user_units(self, points: list[Array]) -> list[Array]:
        points, grid = list(map(self.evidence.scales.outward, points)), self.evidence.grid
        # Multiples of a step do not survive the way through the logarithm exactly.
        return points if grid is None or self.settings.log is None else list(map(grid.nearest, points))

    def worth_asking(self, workers: int | None) -> int:
        """How many of the next questions, open ones included, these workers should get; None for any."""
        return self.method.worth_asking(self.known, workers)

    def note_question(self) -> None:
        """Something was asked of this search, in another process or before a replay."""
        self.asked = self.ever_asked = True

    def withdraw_question(self) -> None:
        """The next answer is not one to what was just asked."""
        self.asked = False

    def expect_stencils(self) -> None:
        """Call it before the answers of a release that knew only the differences, which can read them."""
        if self.settings.values_only and self.evidence.grid is None and not self.nfev:
            with self.settings.arithmetic.context():
                self.method = Differences.start(self.known)

    def skip_call(self) -> None:
        """A call was paid for and is set aside. Later ones keep their numbers."""
        self.evidence.skip()

    def told(self, x: Any, answer: Any) -> "Search":
        """After an error this search is as it was. Otherwise it is spent, and the one returned goes on."""
        if type(self.method) is Published and self._takes_quickly(self.method, x, answer):
            return self
        successor = twin(self)
        with self.settings.arithmetic.context():
            successor._take(x, answer)
        return successor

    def recalled(self, x: Any, answer: Any) -> "Search":
        """`told`, for an answer given under other limits. If it lacks a needed output, it is set aside."""
        successor = self.told(x, answer)
        latest = successor.evidence.answers[-1]
        if latest.failure is None or not latest.outputs:
            return successor
        self.skip_call()
        return self

    def _take(self, x: Any, told: Any) -> None:
        evidence, known, belief, self.in_place = self.evidence, self.known, self.evidence.belief, None
        answer, warning = evidence.add(read_told(x, told, self.settings, evidence.calls + 1))
        if warning:
            warnings.warn(PrecisionWarning(warning), stacklevel=4)
        # A penalty says nothing of the problem's scale.
        if (cut := answer.objective) and cut.feasible and not cut.looks_like_penalty:
            self.tolerance.see_value(cut.level, answer.is_feasible)
        is_mended = self.failures.is_hopeless and answer.failure is None
        self.failures = self.failures.after(answer)
        self.method.see(known, News(answer, belief, self.asked, is_mended=is_mended))
        self.method, self.asked = lineup.successor(self.method, known), False
        self.judge()

    def _takes_quickly(self, method: Published, x: Any, answer: Any) -> bool:
        """An ordinary float64 answer to the published method is taken in place."""
        if (known := self.in_place) is None or known.evidence is not self.evidence:
            is_plain = self.verdict is RUNNING and self.settings.log is None
            if not (is_plain and method.can_step_quickly(known := self.known)):
                return False
            self.in_place = known
        if type(answer) is not tuple or len(answer) != 2:
            return False
        value, slope = answer
        if not (
            isinstance(value, float)
            and type(x) is type(slope) is np.ndarray
            and x.dtype is slope.dtype is _FLOAT
            and x.shape == slope.shape == method.proposal.shape
        ):
            return False
        value, normal = (-float(value), -slope) if self.settings.maximize else (float(value), slope.copy())
        if not method.step_quickly(known, x.copy(), value, normal, self.asked):
            return False
        self.asked = False
        if method.finding is not _OPEN:
            with self.settings.arithmetic.context():
                self.method, self.in_place = lineup.successor(method, known), None
                self.judge()
        return True

    def judge(self) -> None:
        self.verdict = verdict_on(self.known, self.method, self.failures, self.ever_asked)

    def result(self) -> Result:
        verdict, known = within_budget(self.verdict, self.nfev, self.max_calls), self.known
        with self.settings.arithmetic.context():
            return result_of(known, verdict, self.method.report(known, verdict.status in _UNFINISHED))

    def amended(self, options: Mapping[str, Any]) -> "Search":
        """The search with the table's answers, under another `objective`, `limits` or `convex`."""
        old, arithmetic = self.settings, self.settings.arithmetic
        with arithmetic.context():
            convex = read_flag("convex", options.get("convex", old.convex))
            limits = read_limits(options.get("limits", old.limits), convex, arithmetic)
            objective = read_objective(options.get("objective", old.objective), limits)
            names = [name for name in (objective, *limits) if name is not None]
            told = [(answer, answer.as_told(old.maximize, names)) for answer in self.evidence.answers]
        search = Search.start(replace(old, objective=objective, limits=limits, convex=convex), self.max_calls)
        search.ever_asked = self.ever_asked
        with warnings.catch_warnings(action="ignore", category=PrecisionWarning):  # once is enough
            for answer, parts in told:
                search.evidence.skip(answer.call - 1 - search.nfev)
                search = search.recalled(answer.told_at, parts)
        search.evidence.skip(self.nfev - search.nfev)
        return search
