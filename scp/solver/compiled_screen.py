"""The checks of `PlainSearch.absorb` on a float64 answer, in one compiled pass."""

import numpy as np

from scp.arithmetic import Array
from scp.geometry.jit import kernel

#: Beyond these, the general path rescales the cut.
_SMALLEST_SLOPE, _LARGEST = 1e-50, 1e50


@kernel
def _consistent(
    x: Array, value: float, normal: Array, other_x: Array, other_value: float, other: Array
) -> bool:
    own_rise, other_rise = 0.0, 0.0
    for i in range(len(x)):
        own_rise += normal[i] * (other_x[i] - x[i])
        other_rise += other[i] * (x[i] - other_x[i])
    rounding = 2.0**-51 * (abs(value) + abs(other_value))
    return value + own_rise <= other_value + rounding and other_value + other_rise <= value + rounding


@kernel
def screen(
    x: Array,
    value: float,
    normal: Array,
    center: Array,
    lower: Array,
    upper: Array,
    best_x: Array,
    best_value: float,
    best_normal: Array,
    latest_x: Array,
    latest_value: float,
    latest_normal: Array,
) -> tuple[float, float]:
    """(|g|·|x|, g·(centre − x)), or a negative first entry if the general path must look at the answer."""
    size, rise, steepness, inside = 0.0, 0.0, 0.0, True
    for i in range(len(x)):
        size += abs(normal[i] * x[i])
        rise += normal[i] * (center[i] - x[i])
        steepness += abs(normal[i])
        inside &= (lower[i] <= x[i]) & (x[i] <= upper[i])
    ordinary = (
        inside
        and abs(value) < _LARGEST
        and _SMALLEST_SLOPE < steepness < _LARGEST
        and _consistent(x, value, normal, best_x, best_value, best_normal)
        and _consistent(x, value, normal, latest_x, latest_value, latest_normal)
    )
    return size if ordinary else -1.0, rise


@kernel
def clip(point: Array, lower: Array, upper: Array) -> Array:
    clipped = np.empty(len(point))
    for i in range(len(point)):
        clipped[i] = min(max(point[i], lower[i]), upper[i])
    return clipped
