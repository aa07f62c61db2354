"""The work of `minimize`: an optimizer's points, answered by a Python function."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from scp.arithmetic import Array
from scp.drivers.equalities import LinearRows
from scp.drivers.outputs import Outcome, Simulation
from scp.drivers.precision import working_digits
from scp.drivers.scheduler import Scheduler, Work
from scp.optimizer import Optimizer, holding_questions, tell_call
from scp.problem.answers import Failure
from scp.problem.messages import Message
from scp.problem.settings import MAX_BATCH
from scp.problem.status import Status
from scp.search import Result

DEFAULT_WORKERS = 4
#: With this width, a round has all the points that are sure to be needed, or the default number.
OPEN_WIDTH = MAX_BATCH
_ROUGH_ROWS = "{verdict} An equality was read off from few digits, so the bound is an estimate."
_SECONDS_BETWEEN_UPDATES = 0.25

Callback = Callable[[Result], object]


class Pace(NamedTuple):
    #: The most calls that run at once.
    width: int
    in_rounds: bool


class _StoppedByCallbackError(Exception):
    """The callback raised StopIteration. From the oracle, that is an error like any other."""


class FunctionWork(Work):
    def __init__(
        self,
        optimizer: Optimizer,
        simulation: Simulation,
        linear_rows: Sequence[LinearRows],
        scheduler: Scheduler,
    ) -> None:
        self.optimizer, self.evaluate, self._scheduler = optimizer, simulation, scheduler
        #: The calls told, and those among them at which a constraint spared the oracle.
        self._calls = self.points_ruled_out = 0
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

    def drive(
        self, pace: Pace, callback: Callback | None, progress: bool, max_points: int | None = None
    ) -> Result:
        """Evaluate points until the run ends, or has seen `max_points`."""
        self._in_rounds, self._callback, self._max_points = pace.in_rounds, callback, max_points
        optimizer, scheduler = self.optimizer, self._scheduler
        with working_digits(optimizer.digits), scheduler.shield, ExitStack() as stack:
            stack.callback(scheduler.close)
            stack.enter_context(holding_questions(optimizer))
            self._bar = stack.enter_context(closing(ProgressBar(optimizer.max_calls))) if progress else None
            try:
                scheduler.run(self, pace.width, in_rounds=pace.in_rounds)
                result = self._final_result()
            except _StoppedByCallbackError:
                result = self.stopped_by("the callback")
            except Exception as error:
                with suppress(Exception):  # The first error is the one to report.
                    vars(error)["partial_result"] = self.result()
                    calls = optimizer.nfev
                    error.add_note(f"The result of the {calls} calls so far is this error's partial_result.")
                raise
            if self._bar is not None:
                self._bar.show(result)
            return result

    @property
    def points(self) -> int:
        """With values only, the calls of one difference count as one point, and x0 as part of the first."""
        return max(self._calls - self._values_only, 0) // self._calls_per_point

    def result(self) -> Result:
        result = self.optimizer.result()
        if self._hides_infeasible_points and abs(result.fun) == math.inf:
            result = replace(result, x=None)
        if self._values_only or not any(rows.is_rough for rows in self._linear_rows):
            return result
        message = Message(_ROUGH_ROWS, verdict=result.message)
        return replace(result, message=message, certificate=None, estimated=True)

    def stopped_by(self, cause: str) -> Result:
        if (result := self.result()).status != Status.running:
            return result
        stop = f"Stopped by {cause} after {result.nfev} calls."
        message = f"{stop} To go on, resume the run or start again from x."
        return replace(result, status=Status.stopped, message=message)

    def _final_result(self) -> Result:
        if self.optimizer.done:
            return self.result()
        message = f"The limit of {self._max_points} iterations was reached. Raise maxiter to go further."
        return replace(self.result(), status=Status.max_calls, message=message)

    def ask(self, count: int, running: int) -> list[Array]:
        retry, self._retry = self._retry, False
        if self.optimizer.done and not retry:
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
        elif workers > 1 and self._in_rounds:
            calls = worth_asking(workers)
        if self._max_points is not None:
            calls = min(calls, (self._max_points - self.points) * self._calls_per_point)
        budget = self.optimizer.max_calls
        return calls if budget is None else min(calls, budget - self.optimizer.nfev)

    def tell(self, x: Array, outcome: Outcome | Failure, worker: int, seconds: float | None) -> None:
        """The outcome is a bare failure if the worker died."""
        answer, called_oracle = (outcome, True) if isinstance(outcome, Failure) else outcome
        self._pending = [other for other in self._pending if other is not x]
        self._calls += 1
        self.points_ruled_out += not called_oracle
        tell_call(self.optimizer, x, answer, worker, seconds)

    def after_answers(self) -> None:
        if self.points == self._reported and not self.optimizer.done:
            return
        self._reported = self.points
        if self._bar is not None:
            self._bar.offer(self.result)
        if self._callback is not None:
            try:
                self._callback(self.result())
            except StopIteration:
                raise _StoppedByCallbackError from None


class ProgressBar:
    """Shows the calls, the best value, the bound and the gap on the error stream."""

    def __init__(self, max_calls: int | None) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(bar_width=12), TextColumn("{task.description}"), TimeElapsedColumn()
        console = Console(stderr=True)
        # Redirecting would move the oracle's own output to the error stream.
        self._display = Progress(*columns, console=console, redirect_stdout=False)
        self._task = self._display.add_task("starting", total=max_calls)
        self._next_update = 0.0
        self._display.start()

    def offer(self, result_so_far: Callable[[], Result]) -> None:
        """Update if it is time to: a result can cost more than a fast oracle call."""
        if time.monotonic() >= self._next_update:
            self.show(result_so_far())
            self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    def show(self, result: Result) -> None:
        text = (
            f"{result.nfev} calls  best {_brief(result.fun, 8)}"
            f"  bound {_brief(result.bound, 8)}  gap {_brief(result.gap, 2)}"
        )
        self._display.update(self._task, completed=result.nfev, description=text)

    def close(self) -> None:
        self._display.stop()


def _brief(number: Any, digits: int) -> str:
    if isinstance(number, float):
        return f"{number:.{digits}g}"
    from mpmath import nstr

    return nstr(number, digits)
