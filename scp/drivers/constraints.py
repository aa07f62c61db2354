"""Constraints given as functions, the form (1.1) of the thesis, and the deep cuts that they yield."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scp.drivers.numbers import Array, all_finite, as_array, coarse_type, in_type, spacing_of
from scp.drivers.slopes import Differences
from scp.problem.answers import Failure, Separator
from scp.problem.inputs import LARGEST_COORDINATE
from scp.problem.reading import portable


class Typed(NamedTuple):
    """Converted numbers, and the coarsest type that they came in."""

    numbers: Array
    kind: type


@dataclass(frozen=True)
class FunctionConstraint:
    """lower <= fun(x, *args) <= upper, row by row."""

    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    digits: int | None

    def values(self, x: Array) -> Array:
        return self.typed_values(x).numbers

    def typed_values(self, x: Array) -> Typed:
        given = self.fun(x.copy(), *self.args)
        values = as_array(given, self.digits, f"the value of {self.name}").ravel()
        if len(self.lower) not in (1, len(values)):
            raise ValueError(f"{self.name} returned {len(values)} values, but has {len(self.lower)} limits")
        return Typed(values, coarse_type(given))

    def jacobian(self, x: Array, rows: int) -> Typed:
        assert self.jac is not None
        given = self.jac(x.copy(), *self.args)
        matrix = as_array(given, self.digits, f"the jac of {self.name}")
        if matrix.size != rows * len(x) or (min(rows, len(x)) > 1 and matrix.shape != (rows, len(x))):
            raise ValueError(f"the jac of {self.name} has shape {matrix.shape}, not {(rows, len(x))}")
        return Typed(matrix.reshape(rows, len(x)), coarse_type(given))

    def excess(self, x: Array) -> Typed:
        """The convex functions that must not be positive; 0 in rows that have no limit."""
        values, kind = self.typed_values(x)
        return Typed(np.where(self.is_limited, self.signs * (values - self.limits), 0), kind)

    @property
    def limits(self) -> Array:
        return np.where(self.upper < math.inf, self.upper, np.where(self.is_limited, self.lower, 0))

    @property
    def signs(self) -> Array:
        return np.where(self.upper < math.inf, 1, -1)

    @property
    def is_limited(self) -> Array:
        return (self.lower > -math.inf) | (self.upper < math.inf)

    @property
    def is_two_sided(self) -> Array:
        return (self.lower > -math.inf) & (self.upper < math.inf)

    def without(self, rows: Array) -> "FunctionConstraint":
        """The constraint with no limits on these rows."""
        return replace(
            self, lower=np.where(rows, -math.inf, self.lower), upper=np.where(rows, math.inf, self.upper)
        )


@dataclass(frozen=True)
class Infeasible:
    """The separators of a point's violated rows."""

    separators: list[Separator]


def evaluate(
    oracle: Callable[[Array], Any],
    constraints: Sequence[FunctionConstraint],
    differences: Differences | None,
    x: Array,
) -> Any:
    """Return the oracle's answer if x meets the constraints. The oracle is not called otherwise."""
    separators: list[Separator] = []
    failure = None
    for constraint in constraints:
        excess = constraint.excess(x)
        if not np.all(excess.numbers < math.inf):
            failure = Failure(f"{constraint.name} returned NaN or an infinity")
        if rows := [row for row, amount in enumerate(excess.numbers) if 0 < amount < math.inf]:
            if constraint.jac is not None:
                separators += _from_jacobian(constraint, x, excess, rows)
            else:
                assert differences is not None
                separators += _from_differences(constraint, x, excess.numbers, rows, differences)
            failure = failure or Failure(f"{constraint.name} is violated, and has no finite slope")
    if separators:
        return Infeasible([_in_range(each) for each in separators])
    return failure or portable(oracle(x.copy()))


def _from_jacobian(
    constraint: FunctionConstraint, x: Array, excess: Typed, rows: list[int]
) -> list[Separator]:
    """The separators keep the types of the functions, by which the solver judges their accuracy."""
    jacobian = constraint.jacobian(x, len(excess.numbers))
    normals, depths = constraint.signs[:, None] * jacobian.numbers, excess.numbers
    if excess.kind is not float:
        # The solver sees the small excess, but the value was rounded at the size of the limit.
        depths = depths - abs(constraint.limits) * spacing_of(excess.kind)
    return [
        Separator(in_type(normals[row], jacobian.kind), in_type(depths[row], excess.kind))
        for row in rows
        if all_finite(normals[row])
    ]


def _from_differences(
    constraint: FunctionConstraint, x: Array, excess: Array, rows: list[int], differences: Differences
) -> list[Separator]:
    # Rows differ in the steps that suit them, so only the worst is measured.
    worst = max(rows, key=lambda row: excess[row])
    sign, limit = (
        np.broadcast_to(each, len(excess))[worst] for each in (constraint.signs, constraint.limits)
    )
    separator = differences.separator(lambda y: int(sign) * constraint.values(y)[worst], int(sign) * limit, x)
    return [] if separator is None else [separator]


def _in_range(separator: Separator) -> Separator:
    """A separator says the same at any scale, and an exponential is soon too large to compute with."""
    sizes = [size for size in (abs(separator.normal).max(), abs(separator.depth)) if isinstance(size, float)]
    if max(sizes, default=0) <= LARGEST_COORDINATE:
        return separator
    exponent = -math.frexp(max(sizes))[1]
    return Separator(
        np.ldexp(separator.normal.astype(float), exponent), math.ldexp(separator.depth, exponent)
    )


def sort_constraints(constraints: Any, digits: int | None) -> tuple[list[Any], list[FunctionConstraint]]:
    """Return the optimizer's own linear constraints, and those given as functions."""
    if constraints is None:
        constraints = []
    elif isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    linear, functions = [], []
    for number, given in enumerate(constraints):
        name = f"constraints[{number}]"
        if isinstance(given, Mapping):
            functions.append(_from_dict(given, name, digits))
        elif hasattr(given, "fun"):
            functions.append(_from_nonlinear(given, name, digits))
        else:
            linear.append(given)
    return linear, functions


def _from_dict(given: Mapping[str, Any], name: str, digits: int | None) -> FunctionConstraint:
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name} needs a 'type' of 'ineq' or 'eq', not {given.get('type')!r}")
    upper = 0 if kind == "eq" else math.inf
    return _checked(name, given.get("fun"), given.get("jac"), tuple(given.get("args", ())), 0, upper, digits)


def _from_nonlinear(given: Any, name: str, digits: int | None) -> FunctionConstraint:
    constraint = _checked(name, given.fun, given.jac, (), given.lb, given.ub, digits)
    for row, (lower, upper) in enumerate(zip(constraint.lower, constraint.upper, strict=True)):
        if not (lower <= upper and lower < math.inf and upper > -math.inf):
            raise ValueError(f"row {row} of {name} has the limits {lower} and {upper}, which no value meets")
    return constraint


def _checked(
    name: str, fun: Any, jac: Any, args: tuple[Any, ...], lower: Any, upper: Any, digits: int | None
) -> FunctionConstraint:
    if not callable(fun):
        raise TypeError(f"{name} needs a callable 'fun', not {fun!r}")
    lower, upper = (as_array(limit, digits, f"the limits of {name}").ravel() for limit in (lower, upper))
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{name} has {len(lower)} lower limits but {len(upper)} upper limits")
    lower, upper = np.broadcast_arrays(lower, upper)
    return FunctionConstraint(name, fun, jac if callable(jac) else None, args, lower, upper, digits)
