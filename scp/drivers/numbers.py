"""Turn what the user's functions return into arrays that the drivers can compute with."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scp.arithmetic import to_fraction

Array = NDArray[Any]


def as_array(numbers: Any, digits: int | None, name: str) -> Array:
    """A fresh array of floats, or with `digits` of mpf at the global precision."""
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
    if bounds is None:
        sides = [-math.inf, math.inf]
    elif hasattr(bounds, "lb"):
        sides = [bounds.lb, bounds.ub]
    else:
        sides = [
            [-math.inf if low is None else low for low, _ in bounds],
            [math.inf if high is None else high for _, high in bounds],
        ]
    lower, upper = (np.broadcast_to(as_array(side, digits, "bounds"), dimension) for side in sides)
    return lower, upper


def _as_mpf(number: Any) -> Any:
    from mpmath import mpf

    if isinstance(number, mpf):
        return number
    if isinstance(number, float | np.floating | np.bool_):
        return mpf(float(number))
    exact = to_fraction(number)
    return mpf(exact.numerator) / exact.denominator
