"""How the steering metric F follows the answers.

Two linearisation errors along a step tell curvature from a kink: the new cut's at the old point, and
the old model's at the new one. On a quadratic they are equal, and across a kink one is far smaller.
Curvature updates F as in BFGS; a kink contracts F across it, as in Shor's r-algorithm.
"""

import math

import numpy as np

from scp.arithmetic import Array, Scalar

P = dict(
    first=0.04,
    up=4.0,
    good=0.15,
    a_s=0.85,
    big=1.0,
    a_d=0.35,
    dmax=0.6,
    a_g=0.2,
    small=0.04,
    nd=-0.5,
    lo=0.75,
    hi=1.8,
    dm=3.0,
    sym=0.8,
    dil=0.9,
    kk=1.1,
    nlo=0.73,
    us=0.3,
)


def _ratio(number: Scalar, unit: Scalar) -> float:
    return float(min(max(number / unit, -1e30), 1e30))


def rescaled(metric: Array, u: Array, promised: Scalar, gained: Scalar, own_error: Scalar) -> Array:
    success, overshoot = _ratio(gained, promised), _ratio(own_error, promised)
    log_scale, pace = 0.0, (10 / len(u)) ** P["nd"]
    if success > P["good"]:
        log_scale = P["a_s"] * math.log(min(max(1 / (2 * max(1 - success, 1e-9)), 1), P["up"]))
    elif overshoot > P["big"] and success < 0:
        log_scale = -P["a_d"] * pace * min(math.log(overshoot / P["big"]), P["dmax"])
    elif overshoot < P["small"]:
        log_scale = P["a_g"] * pace * min(_ratio(u @ u, promised), 1) ** P["us"]
    return metric * math.exp(log_scale / 2)


def reshaped(
    metric: Array,
    u: Array,
    turn: Array,
    own_error: Scalar,
    model_error: Scalar,
    serious: bool,
    weight: float = 1,
) -> Array:
    length = u @ u
    if not length > 0 or not (bend := _ratio(u @ turn, length)) > 1e-9:
        return metric
    curved = 2 * max(_ratio(min(own_error, model_error), length), 0)
    smooth = min(curved / bend, 1) ** P["sym"]
    curvature = max(curved * P["dm"], 1e-9) ** (smooth + (1 - smooth) * P["kk"])
    curvature = min(max(curvature, P["lo"] if serious else P["nlo"]), P["hi"] ** (1 + smooth)) ** weight
    secant = (turn * (smooth / bend) + u * (1 - smooth)) * curvature
    metric = metric + np.outer(metric @ u, u * math.sqrt(curvature) - secant) / (length * curvature)
    return contracted(metric, turn, P["dil"] * (1 - smooth) * weight)


def contracted(metric: Array, direction: Array, strength: float) -> Array:
    """Shorten steps along `direction` by exp(−strength), and lengthen all to keep the determinant."""
    if not direction.any():
        return metric
    across = direction / abs(direction).max()
    metric = metric + np.outer(metric @ across, across * (math.expm1(-strength) / (across @ across)))
    return metric * math.exp(strength / len(across))
