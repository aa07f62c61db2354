"""A VOCS in the solver's terms. What the solver cannot take gets a ValueError."""

import math
from numbers import Real
from typing import Any

import numpy as np
from gest_api import vocs as fields

from scp.arithmetic import Array
from scp.drivers.numbers import as_array
from scp.problem.answers import Failure, Value
from scp.problem.inputs import LARGEST_VALUE

#: The steps between discrete values may differ by this share of one.
_UNEVENNESS = 1e-9
#: A discrete value that has been through float32 or text may be off by this share of a step.
_ROUNDING = 1e-4


def check(vocs: fields.VOCS) -> None:
    if not isinstance(vocs, fields.VOCS):
        raise ValueError(f"vocs must be a gest_api.vocs.VOCS, not {type(vocs).__name__}")
    if not variables_of(vocs):
        raise ValueError("the VOCS needs at least one variable")
    if len(vocs.objectives) != 1:
        raise ValueError(
            f"the VOCS needs exactly one objective, not {len(vocs.objectives)}. "
            "To weigh several, optimise one, and give the others limits as constraints"
        )
    [(name, objective)] = vocs.objectives.items()
    if not isinstance(objective, fields.MinimizeObjective | fields.MaximizeObjective):
        raise ValueError(f"the objective {name!r} must be MINIMIZE or MAXIMIZE")
    if _dtype_of(name, objective).shape:
        raise ValueError(f"the objective {name!r} must be one number")
    limits_of(vocs)
    names = [*vocs.all_names, "_id"]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"the name {twice[0]!r} has two meanings")


def limits_of(vocs: fields.VOCS) -> dict[str, tuple[float | None, float | None]]:
    return {name: _limits_of(name, constraint) for name, constraint in vocs.constraints.items()}


def output_of(name: str, field: Any, value: Any) -> Value | Failure:
    """The value keeps its type, which shows how accurate it is."""
    if value is None:
        return Failure(f"{name} is None")
    entries, size = _numbers_in(name, value), math.prod(_dtype_of(name, field).shape)
    if not (abs(entries) <= LARGEST_VALUE).all():
        return Failure(f"{name} is {value}")
    if entries.size != size:
        raise ValueError(f"by its dtype, the output {name!r} has {size} number(s), not {entries.size}")
    return Value(np.ravel(value) if np.ndim(value) else value, None)


class Variable:
    """A variable of the VOCS. The solver sees a coordinate for each entry: if discrete, the value's index."""

    def __init__(self, name: str, field: Any) -> None:
        self.name, self.dtype = name, _dtype_of(name, field)
        self.size = math.prod(self.dtype.shape)
        #: In order, if it is discrete.
        self.values: list[Any] = []
        if isinstance(field, fields.DiscreteVariable):
            self.values = _evenly_spaced(name, field.values)
            self.bounds = (0.0, len(self.values) - 1.0)
        elif isinstance(field, fields.ContextualVariable) or not isinstance(field, fields.ContinuousVariable):
            raise ValueError(
                f"the variable {name!r} must be continuous or discrete, not {type(field).__name__}"
            )
        elif self.dtype.base.kind == "f" and self.dtype.base != np.float64:
            raise ValueError(f"the variable {name!r} needs the dtype float or int, not {self.dtype.base}")
        else:
            self.bounds = (field.domain[0], field.domain[1])
        self.is_whole = bool(self.values) or self.dtype.base.kind != "f"
        middle = sum(self.bounds) / 2
        self.start = middle if math.isfinite(middle) else 0.0
        if field.default_value is not None:
            self.start = self.coordinates_of(np.full(self.size, field.default_value))[0]

    def value_at(self, coordinates: Array) -> Any:
        entries = [round(each) for each in coordinates] if self.is_whole else coordinates.tolist()
        if self.values:
            entries = [self.values[index] for index in entries]
        return np.reshape(entries, self.dtype.shape) if self.dtype.shape else entries[0]

    def coordinates_of(self, value: Any) -> Array:
        entries = _numbers_in(self.name, value)
        if entries.size != self.size or not np.isfinite(entries).all():
            raise ValueError(
                f"the variable {self.name!r} must be {self.size} finite number(s), not {value!r}"
            )
        if not self.values:
            return entries
        first, last = float(self.values[0]), float(self.values[-1])
        steps = (entries - first) * ((len(self.values) - 1) / (last - first) if last > first else 1)
        return np.where(abs(steps - steps.round()) <= _ROUNDING, steps.round(), steps)


def variables_of(vocs: fields.VOCS) -> list[Variable]:
    return [Variable(name, field) for name, field in vocs.variables.items()]


def _evenly_spaced(name: str, values: set[Any]) -> list[Any]:
    if not all(isinstance(each, Real) and math.isfinite(each) for each in values):
        raise ValueError(f"the discrete variable {name!r} must have numbers as its values")
    ordered = sorted(values)
    steps = np.diff(np.array(ordered, dtype=float))
    if len(steps) and np.ptp(steps) > steps.min() * _UNEVENNESS:
        raise ValueError(f"the values of the discrete variable {name!r} must be evenly spaced")
    return ordered


def _limits_of(name: str, constraint: Any) -> tuple[float | None, float | None]:
    _dtype_of(name, constraint)
    if isinstance(constraint, fields.LessThanConstraint):
        return None, constraint.value
    if isinstance(constraint, fields.GreaterThanConstraint):
        return constraint.value, None
    if isinstance(constraint, fields.BoundsConstraint):
        return constraint.range[0], constraint.range[1]
    raise ValueError(f"the constraint {name!r} must be LESS_THAN, GREATER_THAN or BOUNDS")


def _dtype_of(name: str, field: Any) -> np.dtype[Any]:
    try:
        dtype: np.dtype[Any] = np.dtype(field.dtype)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.base.kind not in "iuf":
        raise ValueError(f"{name!r} needs a dtype of real numbers, not {field.dtype!r}")
    return dtype


def _numbers_in(name: str, value: Any) -> Array:
    try:
        return as_array(value, None, repr(name)).ravel()
    except TypeError as error:
        raise ValueError(str(error)) from None
