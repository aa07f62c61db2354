"""One value in, the next question out."""

import copy
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.inputs import read_integer
from scp.problem.settings import MAX_BATCH, Settings
from scp.problem.status import Status
from scp.search.differences.answers import Observation, observe
from scp.search.differences.report import STUCK_AT_ONE_POINT, result_of, verdict_at_the_end
from scp.search.differences.survey import Survey
from scp.search.localizer_view import LocalizerView
from scp.search.result import Result
from scp.search.verdict import RUNNING, Verdict

_MOST_REPEATS = 25


class ValuesOnlySearch:
    """A `Searcher` whose answers are bare values. Asking changes nothing: the answers fix its state."""

    def __init__(self, settings: Settings, max_calls: int | None = None) -> None:
        self.settings, self.arithmetic, self.max_calls = settings, settings.arithmetic, max_calls
        self.nfev = 0
        #: The least value at a point of the domain, in the sign of minimisation.
        self.x: Array | None = None
        self.fun: Scalar = self.arithmetic.inf
        self._unfinished: tuple[Any, Result] | None = None
        with self.arithmetic.context():
            self.survey = Survey(settings)
            self.verdict = self._judge()

    def ask(self, k: int | None = None) -> Any:
        count = 1 if k is None else read_integer("k", k, 1, MAX_BATCH)
        with self.arithmetic.context():
            questions = self.survey.planner.questions(self.survey.estimates, count)
            points = list(itertools.islice(_different(questions), count))
        points = [self.arithmetic.export(point) for point in points]
        return points[0] if k is None else points

    def worth_asking(self, workers: int | None) -> int:
        """The rest of the open stencils, and as many whole further ones as these workers can take at once."""
        return self.survey.planner.worth_asking(workers)

    def withdraw_question(self) -> None:
        """Asking has changed nothing."""

    def told(self, x: Any, answer: Any) -> "ValuesOnlySearch":
        successor = copy.copy(self)
        successor.nfev, successor.survey = self.nfev + 1, copy.copy(self.survey)
        with self.arithmetic.context():
            successor._take(observe(x, answer, self.settings, successor.nfev))
        return successor

    def _take(self, seen: Observation) -> None:
        survey = self.survey
        counts = seen.value is not None and survey.estimates.search.domain.holds(seen.x)
        # A probe lies far out, and may be lower by mere luck.
        margin = survey.estimates.tolerance if survey.is_probe(seen.x) else 0
        if counts and seen.value < self.fun - margin:
            self.x, self.fun = seen.x, seen.value
        survey.take(seen)
        self.verdict = self._judge()

    def _judge(self) -> Verdict:
        if not self.survey.goes_on:
            return verdict_at_the_end(self.survey.estimates, self.fun)
        return STUCK_AT_ONE_POINT if self.survey.strays.repeats >= _MOST_REPEATS else RUNNING

    @property
    def standing(self) -> Verdict:
        is_spent = self.max_calls is not None and self.nfev >= self.max_calls
        return Verdict.plain(Status.max_calls) if is_spent and self.verdict is RUNNING else self.verdict

    @property
    def status(self) -> Status:
        return self.standing.status

    @property
    def localizer(self) -> LocalizerView:
        return self.survey.estimates.search.localizer

    def result(self) -> Result:
        estimates, verdict, sign = self.survey.estimates, self.standing, -1 if self.settings.maximize else 1
        with self.arithmetic.context():
            is_reviewed = not self.survey.goes_on and verdict.status is not Status.oracle_failed
            held = estimates.search.result() if is_reviewed else self._unfinished_result()
            return result_of(held, estimates, verdict, self.x, self.fun, self.nfev, sign)

    def _unfinished_result(self) -> Result:
        """It costs a review, which is repeated only when a plane or the noise has changed."""
        estimates = self.survey.estimates
        basis = estimates.search, estimates.noise.state(), estimates.tolerance
        if self._unfinished is None or self._unfinished[0] != basis:
            self._unfinished = basis, estimates.cut_short(self.survey.planner.placement.frame).result()
        return self._unfinished[1]

    def state(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("nfev", "max_calls", "x", "fun")}
        return own | {"survey": self.survey.state()}

    def load(self, state: Mapping[str, Any]) -> None:
        self.nfev, self.max_calls, self.x, self.fun = (
            state[key] for key in ("nfev", "max_calls", "x", "fun")
        )
        self.survey.load(state["survey"])
        self.verdict = self._judge()


def _different(points: Iterator[Array]) -> Iterator[Array]:
    seen = set()
    for point in points:
        if (key := tuple(np.asarray(point).tolist())) not in seen:
            seen.add(key)
            yield point
