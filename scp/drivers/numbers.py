"""Turn what the user's functions return into arrays that the drivers can compute with."""

import math
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.arithmetic.exact import to_extended
from scp.problem.inputs import Bfloat16, as_numpy

#: The relative spacing of the numbers in each type that is coarser than float64.
_SPACING: dict[type, float] = {np.float32: 2.0**-23, np.float16: 2.0**-10, Bfloat16: 2.0**-7}


def as_array(numbers: Any, digits: int | None, name: str) -> Array:
    """A fresh array of floats, or with `digits` of mpf at the global precision."""
    numbers = as_numpy(numbers)
    if hasattr(numbers, "toarray"):
        numbers = numbers.toarray()
    elif hasattr(numbers, "tolist") and not isinstance(numbers, np.ndarray | np.generic):
        numbers = numbers.tolist()
    try:
        if numbers is None or np.iscomplexobj(numbers):
            raise TypeError
        if digits is None:
            return np.array(numbers, dtype=float)
        with np.errstate(invalid="ignore"):  # NaN is the caller's to judge
            return np.vectorize(_as_mpf, otypes=[object])(np.array(numbers, dtype=object))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must consist of real numbers, not {numbers!r:.80}") from error


def as_number(number: Any, digits: int | None, name: str) -> Any:
    array = as_array(number, digits, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return array.item()


def coarse_type(numbers: Any) -> type:
    """The coarsest type among these numbers, or `float`. Converting them hides how accurate they are."""
    numbers = as_numpy(numbers)
    if isinstance(numbers, np.ndarray) and numbers.dtype == object:
        numbers = numbers.tolist()
    if isinstance(numbers, list | tuple):
        are_plain = {float, int}.issuperset(map(type, numbers))
        return float if are_plain else max(map(coarse_type, numbers), key=spacing_of)
    kind = numbers.dtype.type if hasattr(numbers, "dtype") else type(numbers)
    return kind if kind in _SPACING else float


def spacing_of(kind: type) -> float:
    """0 for the run's own numbers, whose rounding the solver allows for anyway."""
    return _SPACING.get(kind, 0.0)


def in_type(numbers: Any, kind: type) -> Any:
    """A number or a vector in the coarse type that it came from, unless it is out of that type's range."""
    if kind is float:
        return numbers
    with np.errstate(over="ignore"):
        converted = np.frompyfunc(lambda number: kind(float(number)), 1, 1)(numbers)
    return converted if all_finite(converted) else numbers


def all_finite(numbers: Any) -> bool:
    return bool(np.all(abs(numbers) < math.inf))


def _as_mpf(number: Any) -> Any:
    from mpmath import mpf

    if isinstance(number, mpf):
        return number
    if isinstance(number, float | np.floating | np.bool_):
        return mpf(float(number))
    exact = to_extended(number)
    return mpf(exact) if isinstance(exact, float) else mpf(exact.numerator) / exact.denominator
