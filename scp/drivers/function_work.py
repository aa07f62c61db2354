"""The work of `minimize`: an optimizer's points, answered by a Python function."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from scp.drivers.equalities import LinearRows
from scp.drivers.numbers import Array
from scp.drivers.outputs import Outcome, Simulation
from scp.drivers.scheduler import Scheduler, Work
from scp.optimizer import Optimizer, tell_call
from scp.problem.answers import Failure
from scp.problem.messages import Message
from scp.problem.settings import MAX_BATCH
from scp.problem.status import Status
from scp.search import Result

DEFAULT_WORKERS = 4
#: With this width, a round has all the points that are sure to be needed, or the default number.
OPEN_WIDTH = MAX_BATCH
_ROUGH_ROWS = "{verdict} An equality was read off from few digits, so the bound is an estimate."


class FunctionWork(Work):
    def __init__(
        self,
        optimizer: Optimizer,
        simulation: Simulation,
        linear_rows: Sequence[LinearRows],
        scheduler: Scheduler,
    ) -> None:
        self.optimizer, self.evaluate, self.scheduler = optimizer, simulation, scheduler
        self.after_round: Callable[[], None] = lambda: None
        self.max_points: int | None = None
        self.in_rounds = True
        #: The calls told, and those among them at which a constraint spared the oracle.
        self.calls = self.points_ruled_out = 0
        self._linear_rows = linear_rows
        settings = optimizer._search.settings
        self._values_only = settings.values_only
        self._calls_per_point = len(settings.x0) + 2 if settings.values_only else 1
        # Callers who name no outputs tell by a missing x that nothing is feasible.
        self._hides_infeasible_points = settings.convex and not simulation.own_names
        self._reported = 0
        self._pending: list[Array] = []
        # The simulator of a resumed run may have been mended since it last failed, so it gets one more round.
        self._retry = optimizer._search.status is Status.oracle_failed

    @property
    def nfev(self) -> int:
        return self.optimizer.nfev

    @property
    def points(self) -> int:
        """With values only, the calls of one difference count as one point, and x0 as part of the first."""
        return max(self.calls - self._values_only, 0) // self._calls_per_point

    def finished(self) -> bool:
        return self.optimizer.done

    def result(self) -> Result:
        result = self.optimizer.result()
        if self._hides_infeasible_points and abs(result.fun) == math.inf:
            result = replace(result, x=None)
        if self._values_only or not any(rows.is_rough for rows in self._linear_rows):
            return result
        message = Message(_ROUGH_ROWS, verdict=result.message)
        return replace(result, message=message, certificate=None, estimated=True)

    def ask(self, count: int, running: int) -> list[Array]:
        retry, self._retry = self._retry, False
        if self.finished() and not retry:
            return []
        count = self._calls_wanted(count + running) - running
        if count <= 0:
            return []
        points = self.optimizer.ask(count, pending=self._pending)
        self._pending = self._pending + points
        for rows in self._linear_rows:
            for x in points:
                rows.verify(x)
        return points

    def _calls_wanted(self, workers: int) -> int:
        """How many calls should be under way, within the budgets."""
        calls, worth_asking = workers, self.optimizer._search.worth_asking
        if workers == OPEN_WIDTH:
            calls = max(worth_asking(None), worth_asking(DEFAULT_WORKERS))
        elif workers > 1 and self.in_rounds:
            calls = worth_asking(workers)
        if self.max_points is not None:
            calls = min(calls, (self.max_points - self.points) * self._calls_per_point)
        budget = self.optimizer.max_calls
        return calls if budget is None else min(calls, budget - self.nfev)

    def tell(self, x: Array, outcome: Outcome | Failure, worker: int, seconds: float | None) -> None:
        """The outcome is a bare failure if the worker died."""
        answer, called_oracle = (outcome, True) if isinstance(outcome, Failure) else outcome
        self._pending = [other for other in self._pending if other is not x]
        self.calls += 1
        self.points_ruled_out += not called_oracle
        tell_call(self.optimizer, x, answer, worker, seconds)

    def after_answers(self) -> None:
        if self.points > self._reported or self.finished():
            self._reported = self.points
            self.after_round()
