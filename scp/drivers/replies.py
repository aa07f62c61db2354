"""What the subproblems of a decomposition return, checked and converted."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.drivers.numbers import all_finite, as_array, as_number, coarse_type, spacing_of
from scp.problem.answers import Failure
from scp.problem.inputs import as_numpy
from scp.problem.pickling import ExactPickle
from scp.problem.public_types import NumberLike, Point, VectorLike
from scp.problem.rows import Rows, entries_of, is_sparse, sparse


@dataclass(frozen=True, eq=False)
class Ray(ExactPickle):
    """A subproblem's reply where it is unbounded: it can follow `direction` for ever, and gains by that.

    Attributes:
        direction: It has the form of a solution.
        cost: The change in the cost for each unit of `direction`.
        usage: The change in the usage.

    Example:
        >>> def endless(prices):  # any amount from 0 on, at 3 a unit
        ...     return scp.Ray(1, 3, [1]) if 3 + prices[0] < 0 else (0, 0, [0])
        >>> round(scp.decompose([endless], limits=[4], sense=">=").bound, 6)
        12.0
    """

    direction: Any
    cost: NumberLike
    usage: VectorLike


#: It returns `(solution, cost, usage)`, perhaps with a gap.
Subproblem = Callable[[Point], Sequence[Any] | Ray | Failure]


class Reply(NamedTuple):
    solution: Any
    cost: Any
    #: A vector, or a sparse matrix of one row.
    usage: Rows
    gap: Any
    is_ray: bool
    #: Of the type that the cost or the usage came in, if that is coarser than float64; else 0.
    spacing: float


class ReplyReader:
    """It holds each subproblem to the form of its first solution, so that all can be averaged."""

    def __init__(self, rows: int, maximize: bool, digits: int | None) -> None:
        self._rows, self._digits = rows, digits
        self._endless_cost = math.inf if maximize else -math.inf
        self._layouts: dict[int, Any] = {}
        self._is_sparse: dict[int, bool] = {}

    def read(self, number: int, reply: Any) -> Reply | Failure:
        name, is_ray = f"subproblems[{number}]", isinstance(reply, Ray)
        if isinstance(reply, Failure):
            return Failure(f"{name}: {reply.reason}")
        if is_ray:
            reply = reply.direction, reply.cost, reply.usage
        if not isinstance(reply, tuple) or len(reply) not in (3, 4):
            raise TypeError(
                f"{name} must return (solution, cost, usage), (solution, cost, usage, gap), scp.Ray or "
                "scp.Failure"
            )
        cost = as_number(reply[1], self._digits, f"the cost of {name}")
        if cost == self._endless_cost:
            raise ValueError(f"the cost of {name} is {cost}. It must be bounded, or return scp.Ray")
        undefined = Failure(f"{name} returned NaN or an infinity")
        if not all_finite(cost):  # a solver that gives up may leave the other entries empty
            return undefined
        gap = as_number(reply[3], self._digits, f"the gap of {name}") if len(reply) == 4 else 0
        usage = self._usage(number, reply[2], f"the usage of {name}")
        if not (all_finite(gap) and all_finite(entries_of(usage))):
            return undefined
        if gap < 0:
            raise ValueError(f"the gap of {name} is negative: {gap}")
        # A solution that cannot be averaged is refused now, not at the end of a long run.
        layout = _layout(reply[0], name)
        if self._layouts.setdefault(number, layout) != layout:
            raise ValueError(f"the solutions of {name} differ in shape or keys, so they have no average")
        return Reply(reply[0], cost, usage, gap, is_ray, spacing_of(coarse_type(reply[1:3])))

    def _usage(self, number: int, given: Any, name: str) -> Rows:
        stays_sparse = self._is_sparse.setdefault(number, is_sparse(given) and self._digits is None)
        usage: Rows = (
            given if stays_sparse and is_sparse(given) else as_array(given, self._digits, name).ravel()
        )
        if (length := math.prod(usage.shape)) != self._rows:
            raise ValueError(f"{name} has {length} entries, not {self._rows}")
        return sparse(usage.reshape(1, -1), dtype=float) if stays_sparse else usage


def call(prices: Array, subproblem: Subproblem) -> Any:
    """Copy the reply at once, because a subproblem may use its arrays again."""
    reply = subproblem(prices.copy())
    if isinstance(reply, Ray):
        return Ray(*map(_copy, (reply.direction, reply.cost, reply.usage)))
    return tuple(map(_copy, reply)) if isinstance(reply, tuple | list) else reply


def _copy(part: Any) -> Any:
    # Not deepcopy, which mpmath 1.4 lets round an mpf.
    if isinstance(part, Mapping) and is_sparse(part):  # SciPy's DOK format
        return sparse(part)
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
