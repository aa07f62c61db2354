"""The kernel of `Published.step_quickly`."""

from scp.arithmetic import Array
from scp.geometry.compiled_steps import cut, replay_rows
from scp.geometry.jit import kernel
from scp.geometry.limits import ROUNDING

#: Beyond these, the general path rescales the cut.
_SMALLEST_SLOPE, _LARGEST = 1e-50, 1e50
_NOISE = ROUNDING * 2.0**-52


@kernel
def _consistent(
    x: Array, value: float, normal: Array, other_x: Array, other_value: float, other: Array
) -> bool:
    own_rise, other_rise = 0.0, 0.0
    for i in range(len(x)):
        own_rise += normal[i] * (other_x[i] - x[i])
        other_rise += other[i] * (x[i] - other_x[i])
    rounding = _NOISE * (abs(value) + abs(other_value))
    return value + own_rise <= other_value + rounding and other_value + other_rise <= value + rounding


@kernel
def step(
    ball: bool,
    newton: bool,
    limit: int,
    rows: Array,
    center: Array,
    widths: Array,
    lower: Array,
    upper: Array,
    proposal: Array,
    x: Array,
    value: float,
    normal: Array,
    best_x: Array,
    best_value: float,
    best_normal: Array,
    latest_x: Array,
    latest_value: float,
    latest_normal: Array,
) -> tuple[float, float, float, float]:
    """Cut, trim by the box, and write the next proposal. Return |g|·|x|, the noise, the bound and ln det.

    A negative first entry means that the general path must look at the answer, and nothing has changed.
    """
    size, rise, steepness, inside = 0.0, 0.0, 0.0, True
    for i in range(len(x)):
        size += abs(normal[i] * x[i])
        rise += normal[i] * (center[i] - x[i])
        steepness += abs(normal[i])
        inside &= (lower[i] <= x[i]) & (x[i] <= upper[i])
    if not (
        inside
        and abs(value) < _LARGEST
        and _SMALLEST_SLOPE < steepness < _LARGEST
        and _consistent(x, value, normal, best_x, best_value, best_normal)
        and _consistent(x, value, normal, latest_x, latest_value, latest_normal)
    ):
        return -1.0, 0.0, 0.0, 0.0
    noise = _NOISE * (abs(value) + size)
    height = value - noise + rise
    reach, log_det = cut(ball, newton, rows, center, widths, normal, height - min(value, best_value))
    log_det += replay_rows(ball, newton, rows, center, widths, lower, upper, limit)[2]
    for i in range(len(x)):
        proposal[i] = min(max(center[i], lower[i]), upper[i])
    return size, noise, height - reach, log_det
