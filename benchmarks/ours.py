"""The solver, driven through its ask/tell interface as a user would."""

from typing import Any

from benchmarks.meter import Meter, Method, measure
from benchmarks.problems import ACCURACY, Problem, generate
from scp import Optimizer, Result


class FalseClaim(Exception):
    """The solver said something that the known optimum contradicts. No figure from such a run counts."""


def optimizer_for(problem: Problem, atol: float, **options: Any) -> Optimizer:
    return Optimizer(problem.x0, bounds=problem.bounds, rtol=0, atol=atol, **options)


def check_claims(problem: Problem, result: Result, accuracy: float = ACCURACY) -> None:
    if result.bound > problem.optimum + problem.tolerance(1e-9):
        raise FalseClaim(f"{problem.name}: the bound {result.bound} is above the optimum {problem.optimum}")
    if result.success and result.fun > problem.optimum + problem.tolerance(accuracy) + problem.tolerance(
        1e-9
    ):
        raise FalseClaim(f"{problem.name}: {result.fun} was called optimal, but {problem.optimum} is")


def solver(batch: int = 1, **options: Any) -> Method:
    """The solver as a method for the meter, asking `batch` points a round."""

    def method(problem: Problem, meter: Meter) -> None:
        optimizer = optimizer_for(problem, problem.tolerance() / 10, max_calls=meter.max_calls, **options)
        while not optimizer.done:
            for x in [optimizer.ask()] if batch == 1 else optimizer.ask(batch):
                optimizer.tell(x, meter(x))

    return method


def calls_to_prove(problem: Problem, max_calls: int) -> int | None:
    """The calls until the solver has proved a gap of `problem.tolerance()`, or None if it stops otherwise."""
    optimizer = optimizer_for(problem, problem.tolerance(), max_calls=max_calls)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, problem.oracle(x))
    result = optimizer.result()
    check_claims(problem, result)
    return result.nfev if result.success else None


def warm_up(method: Method) -> None:
    """Keep imports and compilation out of the timings."""
    measure(method, generate("curved", 4), 30)
