"""How the steering metric F follows the answers.

Curvature updates F as in BFGS; a kink contracts F across it, as in Shor's r-algorithm. Now and then F is
drawn towards the shape of the model's level set, which mends what those updates have got wrong.

A model for each part of a sum already holds the kinks, and much of the curvature. Contracting F across them
as well only shortens the steps. So for a sum, F learns its shape only as far as the parts are smooth.

The step u and the gradient difference are in F's coordinates. Floats serve for ratios at any precision.
"""

import math
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.methods.bundle import constants
from scp.methods.bundle.smoothness import SmoothParts, smoothness

#: Along a kink the slope changes at right angles to the step, and the curvature seen is mere rounding.
_MOST_SHEAR = 1e4


class Reshaping(NamedTuple):
    """F becomes factor·F·(I + leftᵀ·right)."""

    left: Array
    right: Array
    factor: float = 1.0

    @classmethod
    def none(cls, u: Array) -> "Reshaping":
        return cls(u[None, :] * 0, u[None, :] * 0)


def _ratio(number: Scalar, unit: Scalar) -> float:
    return float(min(max(number / unit, -1e30), 1e30))


def _pace(variables: int) -> float:
    """The rates in `constants` are those for ten variables."""
    return math.sqrt(variables / 10)


def _to_parabola_minimum(success: float, least: float, most: float) -> float:
    """The logarithm of the factor on a step that leads to the minimum of the parabola through both values."""
    return math.log(min(max(1 / (2 * max(1 - success, 1e-9)), least), most))


def growth(u: Array, promised: Scalar, gained: Scalar, own_error: Scalar) -> float:
    """The logarithm of the factor on all step lengths, after step u gained this much of its promise."""
    success, overshoot, pace = _ratio(gained, promised), _ratio(own_error, promised), _pace(len(u))
    if success > constants.SUCCESS:
        return constants.SUCCESS_RATE * _to_parabola_minimum(success, 1, constants.MOST_GROWTH)
    if overshoot > 1 and success < 0:
        return -constants.OVERSHOOT_RATE * pace * min(2 * math.log(overshoot), 1)
    if overshoot < constants.NEAR_MISS:
        return constants.KINK_RATE * pace * min(_ratio(u @ u, promised), 1) ** constants.KINK_POWER
    return 0.0


def reshaping(u: Array, difference: Array, errors: tuple[Scalar, Scalar], weight: float = 1) -> Reshaping:
    """What follows from step u, its gradient difference and its linearisation errors. `weight` damps it."""
    length = u @ u
    if not length > 0 or not (curvature := _ratio(u @ difference, length)) > 1e-9:
        return Reshaping.none(u)
    cosine = curvature / math.sqrt(_ratio(difference @ difference, length))
    relative = _ratio(errors[0], length), _ratio(errors[1], length)
    smooth = min(float(smoothness(relative, curvature)) ** constants.SMOOTHNESS_POWER, _MOST_SHEAR * cosine)
    believed = max(2 * min(relative) * constants.CAUTION, constants.LEAST_CURVATURE)
    believed = min(believed, constants.MOST_CURVATURE ** (1 + smooth)) ** weight
    secant = (difference * (smooth / curvature) + u * (1 - smooth)) * believed
    update = (u * math.sqrt(believed) - secant) / (length * believed)
    across = difference / max_norm(difference)
    strength = min(constants.CONTRACTION * _pace(len(u)), constants.MOST_CONTRACTION) * (1 - smooth) * weight
    contraction = across * (math.expm1(-strength) / (across @ across))
    # The product of I + u·updateᵀ and I + across·contractionᵀ.
    left = np.array([u, across + u * (update @ across)])
    return Reshaping(left, np.array([update, contraction]), math.exp(strength / len(u)))


def growth_for_sum(u: Array, promised: Scalar, gained: Scalar, doubt: Scalar = 0) -> float:
    """The same for a sum. The proximal term's share of the promise says whether it has held the step back.

    If it has, a poor step has met a kink that the model now knows. If the model has, the term is too weak to
    steady the search, and the smaller its share, the more it must gain before it counts at all.
    `doubt` is the part of the promise that the answers' errors explain, whatever the step.
    """
    success, restraint = _ratio(gained, promised), min(_ratio(u @ u, promised), 1)
    change = _to_parabola_minimum(success, constants.SUM_LEAST_GROWTH, constants.SUM_MOST_GROWTH)
    if change > 0:
        return change
    share = _ratio(u @ u, promised - doubt) if promised > doubt else 1
    weakness = min(math.log(max(share, constants.LEAST_RESTRAINT) / constants.RESTRAINT), 0)
    return weakness * constants.RESTRAINT_RATE + change * (1 - restraint) * (success <= constants.SUM_POOR)


def reshaping_for_sum(u: Array, difference: Array, parts: SmoothParts) -> Reshaping:
    """Short of a quadratic, self-scaled BFGS, damped by the smooth parts' share."""
    if parts.share > constants.QUADRATIC_SHARE:
        return reshaping(u, difference, parts.errors)
    if not u @ difference > 0:
        return Reshaping.none(u)
    across = u / (u @ u) - difference / (u @ difference)
    tangent = math.sqrt(float((across @ across) * (u @ u)))
    weight = parts.share / max(tangent / constants.SUM_MOST_SHEAR, 1)
    return Reshaping(u[None, :], across[None, :] * weight)


def refit_period(variables: int) -> int:
    """The answers between two refits. One costs O(n³), so where that tells, their distance grows as n."""
    return max(variables // 25 - 12, constants.REFIT_EVERY)


def drawn_to_level_set(metric: Array, rows: Array) -> Array:
    """F, part of the way to the Dikin ellipsoid {u : |rows @ u| ≤ 1}, with its determinant kept."""
    scaled = (rows / max_norm(rows.ravel())).astype(float)
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    logs = np.log(np.maximum(squares, squares[-1] * 1e-15)) / 2
    share = min(constants.REFIT_SHARE / _pace(len(metric)), 1)
    return metric @ (axes * np.exp((logs.sum() / len(logs) - logs) * share))
