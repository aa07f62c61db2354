"""Lagrangian decomposition, the thesis's first application (§1.1).

The problem is to minimise the sum of cost_k(x_k), with each x_k in a set of its own, subject to linking
constraints on the sum of usage_k(x_k). At prices u the dual function is

    sum_k min (cost_k + <u, usage_k>) - <u, limits>,    with the supergradient  sum_k usage_k - limits.

A certificate's weights make those supergradients cancel, so the same weights turn the subproblems'
solutions into one that meets the linking constraints.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from scp.arithmetic import arithmetic_for
from scp.drivers.numbers import Array, all_finite, as_array, as_number
from scp.drivers.precision import working_digits
from scp.drivers.scheduler import Scheduler
from scp.drivers.solving import check_callback, checked_digits, solve
from scp.drivers.workers import workers_for
from scp.optimizer import Optimizer
from scp.problem.answers import Failure, Value
from scp.problem.inputs import as_numpy
from scp.problem.status import Status
from scp.search import Result

Subproblem = Callable[[Array], Any]

_PRICE_BOUNDS = {"<=": (0, None), ">=": (None, 0), "=": (None, None), "==": (None, None)}
_NOT_FOR_DUALS = ("bounds", "constraints", "values_only", "workers", "record")


@dataclass(frozen=True)
class Decomposition:
    """`bound` is the dual function's value at `multipliers`: no solution is better than that.

    `primal` has an averaged solution for each subproblem. `cost` and `usage` are the same average of
    the costs and usages, and `violation` is the most by which `usage` breaks a linking constraint.
    These four are None until there is a certificate. `dual` is the result of the dual problem.
    """

    multipliers: Array | None
    bound: Any
    primal: list[Any] | None = field(repr=False)
    cost: Any
    usage: Array | None
    violation: Any
    status: Status
    message: str
    dual: Result = field(repr=False)

    @property
    def success(self) -> bool:
        return self.status == Status.optimal


def decompose(
    subproblems: Iterable[Subproblem],
    limits: Any,
    sense: str | Sequence[str] = "<=",
    *,
    maximize: bool = False,
    x0: Any = None,
    callback: Callable[[Decomposition], object] | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    **options: Any,
) -> Decomposition:
    """Solve the Lagrangian dual of subproblems linked by `total usage <sense> limits`.

    `subproblem(prices)` minimises `cost + prices @ usage`, or with `maximize` maximises
    `cost - prices @ usage`. It returns `(solution, cost, usage)`, with a fourth entry `gap` if its
    solution may miss the best by that much, or a Failure. `sense` is "<=", ">=" or "=", for all rows
    or row by row. `x0` holds the first prices. `executor` solves the subproblems side by side.
    Other options go to `Optimizer`.
    """
    solvers = list(subproblems) if isinstance(subproblems, Iterable) else []
    if not solvers or not all(map(callable, solvers)):
        raise TypeError("subproblems must be a list of one or more functions of the prices")
    if refused := [name for name in _NOT_FOR_DUALS if name in options]:
        raise TypeError(f"decompose takes no {refused[0]!r}")
    check_callback(callback)
    digits = checked_digits(options.get("digits"))
    with working_digits(digits), closing(Scheduler(workers_for(executor, digits))) as scheduler:
        dual = _Dual(solvers, limits, sense, maximize, digits, scheduler)
        start = np.zeros(len(dual.limits)) if x0 is None else as_numpy(x0)
        if np.size(start) != len(dual.limits):
            raise ValueError(f"x0 has {np.size(start)} prices, but there are {len(dual.limits)} limits")
        options = {"certify": True, **options, "bounds": [_PRICE_BOUNDS[each] for each in dual.senses]}
        report = None if callback is None else lambda result: callback(dual.recover(result))
        try:
            result = solve(
                Optimizer, dual, start, callback=report, progress=progress, maximize=not maximize, **options
            )
        except Exception as error:
            if isinstance(so_far := vars(error).get("partial_result"), Result):
                vars(error)["partial_result"] = dual.recover(so_far)
            raise
        return dual.recover(result)


class _Dual:
    """The dual function's oracle, and the way back from its result."""

    def __init__(
        self,
        solvers: list[Subproblem],
        limits: Any,
        sense: str | Sequence[str],
        maximize: bool,
        digits: int | None,
        scheduler: Scheduler,
    ) -> None:
        self.limits = np.atleast_1d(as_array(limits, digits, "limits"))
        if self.limits.ndim != 1 or not len(self.limits) or not all_finite(self.limits):
            raise ValueError("limits must be a list of finite numbers, one for each linking constraint")
        self.senses = [sense] * len(self.limits) if isinstance(sense, str) else list(sense)
        if len(self.senses) != len(self.limits) or not all(each in _PRICE_BOUNDS for each in self.senses):
            raise ValueError(f"sense must be '<=', '>=' or '=', or a list of {len(self.limits)} of those")
        self._solvers = solvers
        self._sign = -1 if maximize else 1
        self._digits = digits
        arithmetic = arithmetic_for(digits)
        self._rounding = arithmetic.export(arithmetic.eps) * (len(solvers) + 1)
        self._scheduler = scheduler
        self._layouts: dict[int, Any] = {}

    def __call__(self, prices: Array) -> Value | Failure:
        replies = self._scheduler.gather(partial(_call, prices), self._solvers)
        for number, reply in enumerate(replies):
            if isinstance(reply, Failure):
                return Failure(f"subproblems[{number}]: {reply.reason}")
        solutions, costs, usages, gaps = zip(*map(self._read, range(len(replies)), replies), strict=True)
        cost, usage, gap = sum(costs), sum(usages), sum(gaps)
        slope = self._sign * (usage - self.limits)
        # 0.1 + 0.7 meets a limit of 0.8. Prices would follow the rounding in their difference for ever.
        terms = sum(map(abs, usages)) + abs(self.limits)
        slope[abs(slope) <= terms * self._rounding] *= 0
        # The solutions' own plane is a valid cut, however poor they are. Only the value needs the gap.
        value = cost + prices @ slope - self._sign * gap
        return Value(value, slope, error=gap, payload=(list(solutions), cost, usage))

    def _read(self, number: int, reply: Any) -> tuple[Any, Any, Array, Any]:
        name = f"subproblems[{number}]"
        if not isinstance(reply, tuple) or len(reply) not in (3, 4):
            raise TypeError(f"{name} must return (solution, cost, usage) or (solution, cost, usage, gap)")
        cost = as_number(reply[1], self._digits, f"the cost of {name}")
        usage = as_array(reply[2], self._digits, f"the usage of {name}").ravel()
        gap = as_number(reply[3] if len(reply) == 4 else 0, self._digits, f"the gap of {name}")
        if len(usage) != len(self.limits):
            raise ValueError(f"the usage of {name} has {len(usage)} entries, not {len(self.limits)}")
        if not all(map(all_finite, (cost, usage, gap))):
            raise ValueError(f"{name} returned NaN or an infinity. Every subproblem must be bounded")
        if gap < 0:
            raise ValueError(f"the gap of {name} is negative: {gap}")
        # A solution that cannot be averaged is refused now, not at the end of a long run.
        layout = _layout(reply[0], name)
        if self._layouts.setdefault(number, layout) != layout:
            raise ValueError(f"the solutions of {name} differ in shape or keys, so they have no average")
        return reply[0], cost, usage, gap

    def recover(self, result: Result) -> Decomposition:
        primal = cost = usage = violation = None
        status, message = result.status, result.message
        if status == Status.unbounded:
            status = Status.infeasible
            message = "The dual is unbounded: the subproblems cannot meet the linking constraints together."
        elif result.certificate is not None and result.certificate.values:
            primal, cost, usage = result.certificate.average_payload()
            violation = max(
                max(0 * excess, excess * (sense != ">="), -excess * (sense != "<="))
                for excess, sense in zip(usage - self.limits, self.senses, strict=True)
            )
        return Decomposition(result.x, result.fun, primal, cost, usage, violation, status, message, result)


def _call(prices: Array, subproblem: Subproblem) -> Any:
    """Copy the reply at once, because a subproblem may use its arrays again."""
    reply = subproblem(prices.copy())
    return tuple(map(_copy, reply)) if isinstance(reply, tuple | list) else reply


def _copy(part: Any) -> Any:
    # Not deepcopy, which mpmath 1.4 lets round an mpf.
    if isinstance(part, Mapping):
        return {key: _copy(entry) for key, entry in part.items()}
    if isinstance(part, tuple | list):
        return (list if isinstance(part, list) else tuple)(map(_copy, part))
    part = as_numpy(part)
    return part.copy() if hasattr(part, "copy") else part


def _layout(solution: Any, name: str) -> Any:
    if isinstance(solution, dict):
        return {key: _layout(entry, name) for key, entry in solution.items()}
    if isinstance(solution, tuple | list):
        return [_layout(entry, name) for entry in solution]
    if hasattr(solution, "toarray"):
        return "sparse", solution.shape
    entries = np.asarray(solution)
    if entries.dtype.kind not in "biuf" and not all(isinstance(entry, Number) for entry in entries.flat):
        raise TypeError(
            f"the solution of {name} must be a number or an array, or a list, tuple or dict of them, "
            f"not {solution!r:.80}"
        )
    return entries.shape
