"""How the steering metric F follows the answers.

Two linearisation errors along a step tell curvature from a kink: the new cut's at the old point, and
the old model's at the new one. On a quadratic they are equal, and across a kink one is far smaller.
Curvature updates F as in BFGS; a kink contracts F across it, as in Shor's r-algorithm. Now and then F is
drawn towards the shape of the model's level set, which mends what those updates have got wrong.

The constants were fitted once, on generated problems, and are the same for every problem. They are
pure numbers that only choose questions, so floats serve at any precision.
"""

import math
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar

#: A step that gains this share of its promise is a success.
_SUCCESS = 0.02
#: A cut that misses the best point by less than this share of the promise marks a kink there.
_NEAR_MISS = 0.06
_MOST_GROWTH = 3.0
#: How strongly step lengths follow a success, an overshoot and a kink.
_SUCCESS_RATE, _OVERSHOOT_RATE, _KINK_RATE = 0.67, 0.18, 0.125
#: Curvature is overestimated by this factor, and one answer moves it only within the range.
_CAUTION, _LEAST_CURVATURE, _MOST_CURVATURE = 3.0, 0.83, 1.45
_SMOOTHNESS_POWER = 0.62
#: Along a kink the slope turns at right angles to the step, and the curvature seen is mere rounding.
_MOST_SHEAR = 1e4
#: The logarithm of the contraction across a kink, and its cap.
_CONTRACTION, _MOST_CONTRACTION = 0.7, 3.0
#: The share of the way to the level set's shape that one refit goes.
_REFIT_SHARE = 0.25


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
    """The rates above are those for ten variables."""
    return math.sqrt(variables / 10)


def growth(u: Array, promised: Scalar, gained: Scalar, own_error: Scalar) -> float:
    """The logarithm of the factor on all step lengths, after step u gained this much of its promise."""
    success, overshoot, pace = _ratio(gained, promised), _ratio(own_error, promised), _pace(len(u))
    if success > _SUCCESS:
        # Where the parabola through the two values has its minimum.
        return _SUCCESS_RATE * math.log(min(max(1 / (2 * max(1 - success, 1e-9)), 1), _MOST_GROWTH))
    if overshoot > 1 and success < 0:
        return -_OVERSHOOT_RATE * pace * min(2 * math.log(overshoot), 1)
    if overshoot < _NEAR_MISS:
        return _KINK_RATE * pace * min(_ratio(u @ u, promised), 1) ** 0.3
    return 0.0


def reshaping(u: Array, turn: Array, errors: tuple[Scalar, Scalar], weight: float = 1) -> Reshaping:
    """What follows when step u changes the slope by `turn`, both in F's coordinates. `weight` damps it."""
    length = u @ u
    if not length > 0 or not (bend := _ratio(u @ turn, length)) > 1e-9:
        return Reshaping.none(u)
    curved = 2 * max(_ratio(min(errors), length), 0)
    cosine = bend / math.sqrt(_ratio(turn @ turn, length))
    smooth = min(min(curved / bend, 1) ** _SMOOTHNESS_POWER, _MOST_SHEAR * cosine)
    curvature = min(max(curved * _CAUTION, _LEAST_CURVATURE), _MOST_CURVATURE ** (1 + smooth)) ** weight
    secant = (turn * (smooth / bend) + u * (1 - smooth)) * curvature
    bending = (u * math.sqrt(curvature) - secant) / (length * curvature)
    across = turn / abs(turn).max()
    strength = min(_CONTRACTION * _pace(len(u)), _MOST_CONTRACTION) * (1 - smooth) * weight
    contraction = across * (math.expm1(-strength) / (across @ across))
    # The product of I + u·bendingᵀ and I + across·contractionᵀ.
    left = np.array([u, across + u * (bending @ across)])
    return Reshaping(left, np.array([bending, contraction]), math.exp(strength / len(u)))


def refit_period(variables: int) -> int:
    """The answers between two refits. One costs O(n³), so where that tells, their distance grows as n."""
    return max(variables // 25 - 12, 4)


def drawn_to_level_set(metric: Array, rows: Array) -> Array:
    """F, part of the way to the Dikin ellipsoid {u : |rows @ u| ≤ 1}, with its determinant kept."""
    scaled = (rows / abs(rows).max()).astype(float)
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    logs = np.log(np.maximum(squares, squares[-1] * 1e-15)) / 2
    share = min(_REFIT_SHARE / _pace(len(metric)), 1)
    return metric @ (axes * np.exp((logs.mean() - logs) * share))
