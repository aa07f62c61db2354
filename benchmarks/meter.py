"""One way of counting oracle calls, for every method."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.families import Vector
from benchmarks.problems import ACCURACY, Problem


class Finished(Exception):
    """Raised through a method to end its run."""


class Meter:
    """The problem's oracle, which ends the run when the accuracy is reached or the budget is spent."""

    def __init__(
        self, problem: Problem, max_calls: int, accuracy: float = ACCURACY, max_seconds: float = math.inf
    ) -> None:
        self.problem = problem
        self.max_calls = max_calls
        self.target = problem.optimum + problem.tolerance(accuracy)
        self.deadline = time.perf_counter() + max_seconds
        self.calls = 0
        self.reached = False

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        # Outside the box a value may lie below the optimum, and would pass for a solution.
        if not ((self.problem.lower <= x) & (x <= self.problem.upper)).all():
            raise ValueError(f"{self.problem.name}: asked at a point outside the box")
        value, subgradient = self.problem.oracle(x)
        self.calls += 1
        self.reached = value <= self.target
        if self.reached or self.calls >= self.max_calls or time.perf_counter() > self.deadline:
            raise Finished
        return value, np.asarray(subgradient, dtype=float)


Method = Callable[[Problem, Meter], None]


@dataclass(frozen=True)
class Run:
    """`calls` is None when the method stopped, or spent its budget, short of the accuracy."""

    calls: int | None
    seconds: float
    calls_made: int


def measure(
    method: Method,
    problem: Problem,
    max_calls: int,
    accuracy: float = ACCURACY,
    max_seconds: float = math.inf,
) -> Run:
    """Count the calls until a value within `accuracy * (1 + |optimum|)` of the optimum is seen."""
    meter = Meter(problem, max_calls, accuracy, max_seconds)
    start = time.perf_counter()
    with contextlib.suppress(Finished):
        method(problem, meter)
    return Run(meter.calls if meter.reached else None, time.perf_counter() - start, meter.calls)
