"""Turn what the user's functions return into arrays that the drivers can compute with."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scp.arithmetic import arithmetic_for, to_fraction
from scp.problem.constraints import read_bounds
from scp.problem.inputs import as_numpy

Array = NDArray[Any]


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
        return np.vectorize(_as_mpf, otypes=[object])(np.array(numbers, dtype=object))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must consist of real numbers, not {numbers!r:.80}") from error


def as_number(number: Any, digits: int | None, name: str) -> Any:
    array = as_array(number, digits, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return array.item()


def all_finite(numbers: Any) -> bool:
    return bool(np.all(abs(numbers) < math.inf))


def bounds_as_arrays(bounds: Any, dimension: int, digits: int | None) -> tuple[Array, Array]:
    arithmetic = arithmetic_for(digits)
    with arithmetic.context():
        lower, upper = map(arithmetic.export, read_bounds(bounds, dimension, arithmetic))
    return lower, upper


def _as_mpf(number: Any) -> Any:
    from mpmath import mpf

    if isinstance(number, mpf):
        return number
    if isinstance(number, float | np.floating | np.bool_):
        return mpf(float(number))
    exact = to_fraction(number)
    return mpf(exact.numerator) / exact.denominator
