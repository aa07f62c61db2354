"""Constraints given as functions, the form (1.1) of the thesis, and the deep cuts that they yield."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.drivers.numbers import Array, all_finite, as_array
from scp.problem.answers import Failure, Separator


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
        return as_array(self.fun(x.copy(), *self.args), self.digits, f"the value of {self.name}").ravel()

    def jacobian(self, x: Array, rows: int) -> Array:
        assert self.jac is not None
        matrix = as_array(self.jac(x.copy(), *self.args), self.digits, f"the jac of {self.name}")
        if matrix.size != rows * len(x) or (min(rows, len(x)) > 1 and matrix.shape != (rows, len(x))):
            raise ValueError(f"the jac of {self.name} has shape {matrix.shape}, not {(rows, len(x))}")
        return matrix.reshape(rows, len(x))

    def excess(self, x: Array) -> Array:
        """The convex functions that must not be positive; 0 in rows that have no limit."""
        values = self.values(x)
        if len(self.lower) not in (1, len(values)):
            raise ValueError(f"{self.name} returned {len(values)} values, but has {len(self.lower)} limits")
        limits = np.where(self.upper < math.inf, self.upper, self.lower)
        limited = abs(limits) < math.inf
        return np.where(limited, self.signs * (values - np.where(limited, limits, 0)), 0)

    @property
    def signs(self) -> Array:
        return np.where(self.upper < math.inf, 1, -1)


@dataclass(frozen=True)
class Infeasible:
    """A point's violated rows: separators where there is a jac, else the excess by constraint number."""

    separators: list[Separator]
    without_jac: dict[int, Array]


def evaluate(oracle: Callable[[Array], Any], constraints: Sequence[FunctionConstraint], x: Array) -> Any:
    """Return the oracle's answer if x meets the constraints. The oracle is not called otherwise."""
    violated = Infeasible([], {})
    failure = None
    for number, constraint in enumerate(constraints):
        excess = constraint.excess(x)
        if not np.all(excess < math.inf):
            failure = Failure(f"{constraint.name} returned NaN or an infinity")
        rows = [row for row, amount in enumerate(excess) if 0 < amount < math.inf]
        if rows and constraint.jac is None:
            violated.without_jac[number] = excess
        elif rows:
            normals = constraint.signs[:, None] * constraint.jacobian(x, len(excess))
            usable = [row for row in rows if all_finite(normals[row])]
            violated.separators.extend(Separator(normals[row], excess[row]) for row in usable)
            failure = failure or Failure(f"the jac of {constraint.name} returned NaN or an infinity")
    if violated.separators or violated.without_jac:
        return violated
    return failure or oracle(x.copy())


def sort_constraints(
    constraints: Any, digits: int | None
) -> tuple[list[Any], list[FunctionConstraint], list[FunctionConstraint]]:
    """Return the optimizer's own linear constraints, the inequalities, and the dicts of type "eq"."""
    if constraints is None:
        constraints = []
    elif isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    linear = []
    inequalities: list[FunctionConstraint] = []
    equalities: list[FunctionConstraint] = []
    for number, given in enumerate(constraints):
        name = f"constraints[{number}]"
        if isinstance(given, Mapping):
            constraint = _from_dict(given, name, digits)
            (equalities if constraint.upper[0] == 0 else inequalities).append(constraint)
        elif hasattr(given, "fun"):
            inequalities.append(_from_nonlinear(given, name, digits))
        else:
            linear.append(given)
    return linear, inequalities, equalities


def _from_dict(given: Mapping[str, Any], name: str, digits: int | None) -> FunctionConstraint:
    kind = str(given.get("type")).lower()
    if kind not in ("eq", "ineq"):
        raise ValueError(f"{name} needs a 'type' of 'ineq' or 'eq', not {given.get('type')!r}")
    upper = 0 if kind == "eq" else math.inf
    return _checked(name, given.get("fun"), given.get("jac"), tuple(given.get("args", ())), 0, upper, digits)


def _from_nonlinear(given: Any, name: str, digits: int | None) -> FunctionConstraint:
    constraint = _checked(name, given.fun, given.jac, (), given.lb, given.ub, digits)
    for row, (lower, upper) in enumerate(zip(constraint.lower, constraint.upper, strict=True)):
        if not (lower < math.inf and upper > -math.inf):
            raise ValueError(f"row {row} of {name} has the limits {lower} and {upper}, which no value meets")
        if lower > -math.inf and upper < math.inf:
            kind = "is a nonlinear equality" if lower == upper else "has both a lower and an upper limit"
            raise ValueError(
                f"row {row} of {name} {kind}, which is not a convex constraint. Give a convex function an "
                "upper limit only, a concave one a lower limit only, and a linear one as a LinearConstraint"
            )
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
