"""`Localizer.cut` and `Localizer.replay` for the ball and the simplex in float64, in place."""

import math

import numpy as np

from scp.arithmetic import Array
from scp.geometry import step_length
from scp.geometry.jit import dot, kernel
from scp.geometry.limits import DEEPEST, ROUNDING, WORTHWHILE

_ALLOWANCE = ROUNDING * 2.0**-52
_STEP_TOLERANCE = 2.0**-31
_ROOT_TWO = math.sqrt(2)
_newton_length = kernel(step_length.newton_length)
_best_length = kernel(step_length.best_length)


@kernel
def _ball_step(newton: bool, rows: Array, offsets: Array, g: Array, depth: float) -> float:
    n = len(g) - 1
    low, high = depth / 2 - 1 / _ROOT_TWO, depth / 2 + 1 / _ROOT_TWO
    if newton:
        theta = (n + 1) / 2
        t = _newton_length(_ROOT_TWO + n * min(depth, 0.0), 2.0, theta, math.sqrt(theta))
        tau = t / (1 - t * depth / 2)
    else:
        tau = -((n - 1) * low + (n + 1) * high) / (2 * n * low * high)
        tau = min(tau, (1 / step_length.EDGE - 1) / low)
    across = 1 / math.sqrt((1 + tau * low) * (1 + tau * high))
    # x̂ stays where it is, and the axis through it shrinks.
    along = 1 / (1 + tau * high)
    log_det = (n - 1) * math.log(across) + math.log(along)
    if not log_det < 0:
        return 0.0
    for i in range(len(rows)):
        row = rows[i]
        projection = dot(row, g)
        offsets[i] -= _ROOT_TWO * (1 - along) * projection
        change = (along - across) * projection
        for j in range(n + 1):
            row[j] = across * row[j] + change * g[j]
    return log_det


@kernel
def _simplex_step(newton: bool, rows: Array, offsets: Array, g: Array, depth: float) -> float:
    nu = len(g)
    lowest = 0
    factors, weights = np.empty(nu), np.empty(nu)
    for j in range(nu):
        factors[j], weights[j] = g[j] + depth / nu, 1.0
        if g[j] < g[lowest]:
            lowest = j
    weights[lowest] = 0.0
    if newton:
        t = _newton_length(-nu * g[lowest] + (nu - 1) * min(depth, 0.0), float(nu), 1.0, 1.0)
        tau = t / (1 - t * depth / nu)
    else:
        tau = _best_length(factors, weights, _STEP_TOLERANCE)
    # Every vertex moves along its edge to the vertex x̂, by its own factor.
    log_det, product, total = 0.0, 1.0, 0.0
    for j in range(nu):
        factors[j] = 1 / (1 + tau * factors[j] * weights[j])
        total += factors[j]
        product *= factors[j]
        if not 1e-200 < product < 1e200:
            log_det, product = log_det + math.log(product), 1.0
    log_det += math.log(product)
    if not log_det < 0:
        return 0.0
    for i in range(len(rows)):
        row = rows[i]
        apex = row[lowest]
        mean = (dot(row, factors) - apex * total) / nu
        offsets[i] += nu * (apex + mean)
        for j in range(nu):
            row[j] = (row[j] - apex) * factors[j] - mean
    return log_det


@kernel
def _take(
    ball: bool, newton: bool, rows: Array, offsets: Array, g: Array, depth: float, worthwhile: float
) -> tuple[float, float]:
    length = math.sqrt(dot(g, g))
    if not length > 0:
        return 0.0, 0.0
    smallest = 0.0
    for j in range(len(g)):
        g[j] /= length
        smallest = min(smallest, g[j])
    sigma = _ROOT_TWO if ball else -len(g) * smallest
    relative, log_det = depth / length, 0.0
    if relative < sigma and sigma + (len(g) - 1) * relative > worthwhile * sigma:
        relative = min(relative, sigma * DEEPEST)
        if ball:
            log_det = _ball_step(newton, rows, offsets, g, relative)
        else:
            log_det = _simplex_step(newton, rows, offsets, g, relative)
    return sigma * length, log_det


@kernel
def _outer_radius(ball: bool, n: int) -> float:
    return _ROOT_TWO if ball else math.sqrt(n * (n + 1))


@kernel
def _pull_back(rows: Array, center: Array, widths: Array, outer: float, normal: Array, out: Array) -> float:
    """Add Cᵀ·normal to `out`, and return the cut's rounding allowance."""
    size = 0.0
    for i in range(len(normal)):
        weight, row = normal[i], rows[i]
        size += abs(weight) * (abs(center[i]) + widths[i] * outer)
        for j in range(len(out)):
            out[j] += weight * row[j]
    return _ALLOWANCE * size


@kernel
def cut(
    ball: bool, newton: bool, rows: Array, center: Array, widths: Array, normal: Array, depth: float
) -> tuple[float, float]:
    g = np.zeros(rows.shape[1])
    allowance = _pull_back(rows, center, widths, _outer_radius(ball, len(rows)), normal, g)
    reach, log_det = _take(ball, newton, rows, center, g, depth - allowance, 0.0)
    return reach + allowance, log_det


@kernel
def replay_rows(
    ball: bool,
    newton: bool,
    rows: Array,
    offsets: Array,
    widths: Array,
    lower: Array,
    upper: Array,
    limit: int,
) -> tuple[int, bool, float]:
    n, steps, total = len(lower), 0, 0.0
    outer = _outer_radius(ball, n)
    while True:
        best_score, best_depth, index = -math.inf, 0.0, 0
        for i in range(len(rows)):
            length, depth = math.sqrt(dot(rows[i], rows[i])), offsets[i]
            if i < n:
                widths[i] = length
                depth = max(depth - upper[i], lower[i] - depth) - _ALLOWANCE * (abs(depth) + length * outer)
            if length > 0 and depth > best_score * length:
                best_score, best_depth, index = depth / length, depth, i
        if steps == limit or not best_score * n > -outer:
            return steps, False, total
        mirrored = index < n and offsets[index] - upper[index] < lower[index] - offsets[index]
        g = np.empty(n + 1)
        for j in range(n + 1):
            g[j] = -rows[index, j] if mirrored else rows[index, j]
        reach, log_det = _take(ball, newton, rows, offsets, g, best_depth, WORTHWHILE)
        if log_det == 0:
            return steps, best_depth >= reach, total
        steps, total = steps + 1, total + log_det
