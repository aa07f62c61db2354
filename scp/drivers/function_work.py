"""The work of `minimize`: an optimizer's points, answered by a Python function."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from scp.drivers.constraints import FunctionConstraint, Infeasible, evaluate
from scp.drivers.equalities import LinearEquality
from scp.drivers.numbers import Array
from scp.drivers.scheduler import Scheduler, Work
from scp.optimizer import Optimizer
from scp.search import Result


class FunctionWork(Work):
    """Hands the oracle's answers to the optimizer as they are."""

    def __init__(
        self,
        optimizer: Optimizer,
        oracle: Callable[[Array], Any],
        inequalities: Sequence[FunctionConstraint],
        equalities: Sequence[LinearEquality],
        scheduler: Scheduler,
    ) -> None:
        self._optimizer = optimizer
        self.scheduler = scheduler
        self.after_round: Callable[[], None] = lambda: None
        self.max_points: int | None = None
        self.points = 0
        self.infeasible_points = 0
        self._equalities = equalities
        self.evaluate = partial(evaluate, oracle, inequalities)

    @property
    def optimizer(self) -> Optimizer:
        return self._optimizer

    @property
    def nfev(self) -> int:
        return self.optimizer.nfev

    def finished(self) -> bool:
        return self.optimizer.done

    def result(self) -> Result:
        return self.optimizer.result()

    def ask(self, count: int, running: int) -> list[Array]:
        if self.max_points is not None:
            count = min(count, self.max_points - self.points)
        if count <= 0 or self.finished():
            return []
        if self.optimizer.max_calls is not None:
            count = min(count, self.optimizer.max_calls - self.nfev)
        points = [self.optimizer.ask()] if count == 1 else self.optimizer.ask(count)
        for equality in self._equalities:
            for x in points:
                equality.verify(x)
        return points

    def tell(self, x: Array, outcome: Any, worker: int, seconds: float | None) -> None:
        self.points += 1
        self.infeasible_points += isinstance(outcome, Infeasible)
        self._store(x, outcome)

    def after_answers(self) -> None:
        self.after_round()

    def _store(self, x: Array, outcome: Any) -> None:
        self.optimizer.tell(x, self._as_answer(outcome))

    @staticmethod
    def _as_answer(outcome: Any) -> Any:
        if is_bare_number(outcome):
            raise TypeError(
                "the oracle returned a bare number. Return (value, subgradient), "
                "or pass values_only=True to have slopes estimated from values"
            )
        return outcome.separators if isinstance(outcome, Infeasible) else outcome


def is_bare_number(outcome: Any) -> bool:
    if isinstance(outcome, np.ndarray):
        return outcome.size == 1
    return hasattr(outcome, "__float__")
