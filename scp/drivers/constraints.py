"""Constraints given as functions, the form (1.1) of the thesis, as SciPy's users write them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.drivers.numbers import as_array, coarse_type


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

    def excess(self, values: Array) -> Array:
        """How far each of these values lies beyond its limits; negative between them."""
        with np.errstate(invalid="ignore"):
            return np.maximum(values - self.upper, self.lower - values)

    @property
    def sides(self) -> tuple[Array, Array]:
        return self.lower, self.upper

    @property
    def is_equality(self) -> Array:
        return self.lower == self.upper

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
