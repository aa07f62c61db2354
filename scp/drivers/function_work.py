"""The work of `minimize`: an optimizer's points, answered by a Python function."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from scp.drivers.constraints import FunctionConstraint, Infeasible, evaluate
from scp.drivers.equalities import LinearRows
from scp.drivers.numbers import Array
from scp.drivers.scheduler import Scheduler, Work
from scp.drivers.slopes import Differences
from scp.drivers.undefined import with_failures
from scp.optimizer import Optimizer, tell_call
from scp.problem.settings import MAX_BATCH
from scp.problem.status import Status
from scp.search import Result
from scp.search.report import as_estimate


class FunctionWork(Work):
    def __init__(
        self,
        optimizer: Optimizer,
        oracle: Callable[[Array], Any],
        inequalities: Sequence[FunctionConstraint],
        linear_rows: Sequence[LinearRows],
        scheduler: Scheduler,
    ) -> None:
        self.optimizer, self.scheduler = optimizer, scheduler
        self.after_round: Callable[[], None] = lambda: None
        self.max_points: int | None = None
        self.in_rounds = True
        self.calls = self.infeasible_points = 0
        self._oracle, self._inequalities, self._linear_rows = oracle, inequalities, linear_rows
        settings = optimizer._search.settings
        self._maximize, self._values_only = settings.maximize, settings.values_only
        self._calls_per_point = len(settings.x0) + 2 if settings.values_only else 1
        self._reported = 0
        self._pending: list[Array] = []
        # The simulator of a resumed run may have been mended since it last failed, so it gets one more round.
        self._retry = optimizer._search.status is Status.oracle_failed
        self._best: tuple[int, Array | None] = -1, None
        self._differences = None
        if any(each.jac is None for each in inequalities):
            lower, upper = map(settings.arithmetic.export, (settings.lower, settings.upper))
            self._differences = Differences(lower, upper, settings.arithmetic.digits)
        self.evaluate = partial(evaluate, oracle, inequalities, self._differences)

    @property
    def nfev(self) -> int:
        return self.optimizer.nfev

    @property
    def points(self) -> int:
        """With values only, the calls of one difference count as one point, and x0 as part of the first."""
        values = self.calls - self.infeasible_points
        return self.infeasible_points + max(values - self._values_only, 0) // self._calls_per_point

    def finished(self) -> bool:
        return self.optimizer.done

    def result(self) -> Result:
        result = self.optimizer.result()
        rests_on_guesses = self._differences is not None or any(rows.is_rough for rows in self._linear_rows)
        return as_estimate(result) if rests_on_guesses and not self._values_only else result

    def ask(self, count: int, running: int) -> list[Array]:
        retry, self._retry = self._retry, False
        if self.finished() and not retry:
            return []
        count = self._calls_wanted(count + running) - running
        if count <= 0:
            return []
        points = self._new_points(count)
        self._pending += points
        for rows in self._linear_rows:
            for x in points:
                rows.verify(x)
        if self._differences is not None:
            differences = replace(self._differences, best=self._best_point())
            self.evaluate = partial(evaluate, self._oracle, self._inequalities, differences)
        return points

    def _calls_wanted(self, workers: int) -> int:
        """How many calls should be under way, within the budgets."""
        calls = workers
        if workers > 1 and self.in_rounds:
            calls = self.optimizer._search.worth_asking(None if workers == MAX_BATCH else workers)
        if self.max_points is not None:
            calls = min(calls, (self.max_points - self.points) * self._calls_per_point)
        budget = self.optimizer.max_calls
        return calls if budget is None else min(calls, budget - self.nfev)

    def _new_points(self, count: int) -> list[Array]:
        if not self._pending:
            return [self.optimizer.ask()] if count == 1 else self.optimizer.ask(count)
        offered = self.optimizer.ask(count + len(self._pending))
        return [x for x in offered if not any((x == other).all() for other in self._pending)][:count]

    def _best_point(self) -> Array | None:
        """With values only, a result is too costly to make at every call."""
        if self.points > self._best[0]:
            self._best = self.points, self.optimizer.result().x
        return self._best[1]

    def tell(self, x: Array, outcome: Any, worker: int, seconds: float | None) -> None:
        self._pending = [other for other in self._pending if other is not x]
        is_infeasible = isinstance(outcome, Infeasible)
        self.calls, self.infeasible_points = self.calls + 1, self.infeasible_points + is_infeasible
        answer = outcome.separators if is_infeasible else with_failures(outcome, self._maximize)
        tell_call(self.optimizer, x, answer, worker, seconds)

    def after_answers(self) -> None:
        if self.points > self._reported or self.finished():
            self._reported = self.points
            self.after_round()
