"""Lagrangian decomposition, the thesis's first application (§1.1).

The problem is to minimise the sum of cost_k(x_k), with each x_k in a set of its own, subject to linking
constraints on the sum of usage_k(x_k). `dual` turns that into a search for the constraints' prices.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from scp.drivers.dual import PRICE_BOUNDS, Dual
from scp.drivers.functions import check_callback, checked_digits, solve
from scp.drivers.precision import working_digits
from scp.drivers.replies import Subproblem
from scp.drivers.scheduler import Scheduler
from scp.drivers.workers import workers_for
from scp.optimizer import Optimizer
from scp.problem.inputs import as_numpy
from scp.problem.options import read_once
from scp.problem.pickling import ExactPickle
from scp.problem.public_types import Number, Point, TuningOptions, VectorLike
from scp.problem.status import Status
from scp.search import Result

_INFEASIBLE = "The dual is unbounded: the subproblems cannot meet the linking constraints together."
_UNBOUNDED = (
    "Some subproblem is unbounded at any prices. So is the whole problem, if it has a solution at all."
)
_MET_IN_THE_LIMIT = (
    "The solution meets the bound, but only as the prices grow without limit: no best prices exist."
)
_RUNAWAY = (
    "The prices grew without limit, which proves neither that the bound is the best nor that there is no "
    "solution. The linking constraints can be met only just, if at all; ease them a little."
)


@dataclass(frozen=True)
class Decomposition(ExactPickle):
    """What `decompose` has found. `primal`, `cost`, `usage` and `violation` are None without a certificate.

    Attributes:
        multipliers: The best prices.
        bound: The dual function's value there, less its noise. No solution is better than that.
        primal: For each subproblem, a weighted average of the solutions that it returned.
        cost: The same average of the total costs.
        usage: The same average of the total usages.
        violation: The most by which `usage` breaks a linking constraint.
        status: How the whole problem stands.
        message: What that means, and what to try next.
        dual: The result of the search for prices, with its `gap`, `nfev` and `certificate`.
        success: Whether the status is `optimal`.

    Example:
        >>> def plant(prices):  # up to 10 units, at 2 each
        ...     made = 10 if 2 + prices[0] < 0 else 0
        ...     return made, 2 * made, [made]
        >>> found = scp.decompose([plant], limits=[4], sense=">=")
        >>> found.multipliers.round(6), np.round(found.primal, 6)
        (array([-2.]), array([4.]))
    """

    multipliers: Point | None
    bound: Number
    primal: list[Any] | None = field(repr=False)
    cost: Number | None
    usage: Point | None
    violation: Number | None
    status: Status
    message: str
    dual: Result = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status == Status.optimal


def decompose(
    subproblems: Iterable[Subproblem],
    limits: VectorLike,
    sense: str | Sequence[str] = "<=",
    *,
    maximize: bool = False,
    x0: VectorLike | None = None,
    callback: Callable[[Decomposition], object] | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    **options: Unpack[TuningOptions],
) -> Decomposition:
    """Solve the Lagrangian dual of subproblems that are linked by `total usage <sense> limits`.

    Args:
        subproblems: Functions of the prices. Each minimises `cost + prices @ usage`, and returns
            `(solution, cost, usage)`, with a fourth entry `gap` if its solution may miss the best by
            that much; or a `Ray`, if it is unbounded; or a `Failure`.
        limits: The right-hand sides of the linking constraints.
        sense: "<=", ">=" or "=", for all rows or row by row.
        maximize: `cost` is a profit, and each subproblem maximises `cost - prices @ usage`.
        x0: The first prices; zeros by default.
        callback: Gets the `Decomposition` so far after each call. It may raise `StopIteration`.
        progress: Show the progress on the error stream.
        executor: A `concurrent.futures.Executor` that solves the subproblems side by side.
        options: Those of `Optimizer` that tune the search, such as `rtol`, `max_calls` and `digits`.

    Example:
        >>> def plant(unit_cost, capacity):
        ...     def subproblem(prices):
        ...         made = capacity if unit_cost + prices[0] < 0 else 0
        ...         return made, unit_cost * made, [made]
        ...     return subproblem
        >>> found = scp.decompose([plant(20, 80), plant(35, 60)], limits=[100], sense="=")
        >>> np.round(found.primal, 4)
        array([80., 20.])
    """
    solvers = list(subproblems) if isinstance(subproblems, Iterable) else []
    if not solvers or not all(map(callable, solvers)):
        raise TypeError("subproblems must be a list of one or more functions of the prices")
    if refused := sorted(options.keys() - TuningOptions.__optional_keys__):
        raise TypeError(f"decompose takes no {refused[0]!r}")
    check_callback(callback)
    limits, x0 = read_once("limits", limits), read_once("x0", x0)
    digits = checked_digits(options.get("digits"))
    with working_digits(digits), closing(Scheduler(workers_for(executor, digits))) as scheduler:
        dual = Dual(solvers, limits, sense, maximize, digits, scheduler)
        start = np.zeros(len(dual.limits)) if x0 is None else as_numpy(x0)
        if np.size(start) != len(dual.limits):
            raise ValueError(f"x0 has {np.size(start)} prices, but there are {len(dual.limits)} limits")
        bounds = [PRICE_BOUNDS[each] for each in dual.senses]
        given: dict[str, Any] = {"certify": True, **options, "bounds": bounds, "maximize": not maximize}
        report = None if callback is None else lambda result: callback(_recover(dual, result))
        try:
            result = solve(Optimizer, dual, start, callback=report, progress=progress, **given)
        except Exception as error:
            if isinstance(so_far := vars(error).get("partial_result"), Result):
                vars(error)["partial_result"] = _recover(dual, so_far)
            raise
        return _recover(dual, result)


def _recover(dual: Dual, result: Result) -> Decomposition:
    status, message, primal = result.status, str(result.message), None
    if status == Status.unbounded and dual.proves_infeasible():
        status, message = Status.infeasible, _INFEASIBLE
    elif status == Status.unbounded and (primal := dual.limit_solution()):
        status, message = Status.optimal, _MET_IN_THE_LIMIT
    elif status == Status.unbounded:
        status, message = Status.precision_limit, _RUNAWAY
    elif status == Status.infeasible:
        status, message = Status.unbounded, _UNBOUNDED
    elif result.certificate is not None and result.certificate.values:
        primal = dual.average(result.certificate)
    solutions, cost, usage = primal or (None, None, None)
    violation = None if usage is None else max(dual.violations(usage))
    # Noise may have made the best value look better than it is.
    noise = max(result.noise, dual.rounding())
    bound = result.fun - dual.sign * noise if noise else result.fun
    return Decomposition(result.x, bound, solutions, cost, usage, violation, status, message, result)
