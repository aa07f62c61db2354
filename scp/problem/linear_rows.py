"""A linear constraint with exact numbers. SciPy's would round 0.1 to a float, whatever the run's digits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import to_fraction
from scp.arithmetic.exact import to_extended
from scp.problem.inputs import LARGEST_COORDINATE, as_entries


@dataclass(frozen=True)
class LinearRow:
    """Σ terms[i]·xᵢ `relation` limit, in `length` variables. It reads like a `LinearConstraint`."""

    length: int
    terms: dict[int, Fraction]
    #: "<=", ">=" or "=".
    relation: str
    limit: Fraction

    @property
    def A(self) -> list[list[Any]]:
        return [[self.terms.get(index, 0) for index in range(self.length)]]

    @property
    def lb(self) -> list[Any]:
        return [-math.inf if self.relation == "<=" else self.limit]

    @property
    def ub(self) -> list[Any]:
        return [math.inf if self.relation == ">=" else self.limit]

    def limits_the_same_as(self, other: "LinearRow") -> bool:
        """Whether both limit one sum, up to a factor, from the same side. An equality has both sides."""
        if not self.terms or self.terms.keys() != other.terms.keys():
            return False
        factor, *ratios = (weight / other.terms[index] for index, weight in self.terms.items())
        if any(abs(ratio / factor - 1) > 1e-15 for ratio in ratios):  # 0.1 may have been given as a float
            return False
        return "=" in (self.relation, other.relation) or (self.relation == other.relation) == (factor > 0)


def linear_rows(constraints: Any) -> Iterator[LinearRow]:
    """Constraints that the solver has accepted, with one relation to a row."""
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    for constraint in listed:
        if isinstance(constraint, LinearRow):
            yield constraint
        elif constraint is not None:
            matrix = np.atleast_2d(as_entries("A", constraint.A))
            lower, upper = (np.broadcast_to(side, len(matrix)) for side in (constraint.lb, constraint.ub))
            for row, low, high in zip(matrix, lower, upper, strict=True):
                terms = {int(index): to_fraction(row[index]) for index in np.flatnonzero(row)}
                for relation, limit in [("=", low)] if low == high else [(">=", low), ("<=", high)]:
                    if -LARGEST_COORDINATE <= to_extended(limit) <= LARGEST_COORDINATE:
                        yield LinearRow(len(row), terms, relation, to_fraction(limit))
