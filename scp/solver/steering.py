"""Where to ask: a proximal step on the cutting-plane model, in a metric learnt from the answers.

The metric is a factor F. The next point is best + F·u, for the u that minimises model + |u|²/2.
After each answer, the two linearisation errors along the step tell curvature from a kink: on a
quadratic they are equal, and across a kink one of them is far smaller. Curvature updates F as in
BFGS; a kink contracts F across it, as in Shor's r-algorithm. None of this affects the bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar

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


@dataclass(frozen=True, eq=False)
class Step:
    """A proposal, and what the model predicted for it."""

    origin: Array
    move: Array
    #: The move in the metric's coordinates.
    scaled: Array
    decrease: Scalar
    #: The weighted mean of the slopes that determined the step.
    slope: Array


def first_metric(arithmetic: Arithmetic, half_widths: Array, slope: Array) -> tuple[Array, Scalar]:
    """A metric whose first step goes a small way across the region, and that step's predicted decrease."""
    across = abs(slope * half_widths).max() or arithmetic.scalar(1)
    across *= arithmetic.norm(slope * half_widths / across) or 1
    return arithmetic.eye(len(slope)) * (half_widths * arithmetic.sqrt(P["first"] / across)), across * P[
        "first"
    ]


def learn(arithmetic: Arithmetic, metric: Array, step: Step, gained: Scalar, slope: Array) -> Array:
    """The metric after an answer that lay `gained` below the best value, with this slope."""
    u, size = step.scaled, len(slope)
    length = u @ u
    if not length > 0:
        return metric
    turn = (slope - step.slope) @ metric
    success, own_error, share, bend = (
        float(min(max(number / step.decrease, -1e30), 1e30))
        for number in (gained, gained + slope @ step.move, length, u @ turn)
    )
    model_error, own_error = max(1 - success, 0), max(own_error, 0)
    log_scale, pace = 0.0, (10 / size) ** P["nd"]
    if success > P["good"]:
        log_scale = P["a_s"] * math.log(min(max(1 / (2 * max(model_error, 1e-9)), 1), P["up"]))
    elif own_error > P["big"] and success < 0:
        log_scale = -P["a_d"] * pace * min(math.log(own_error / P["big"]), P["dmax"])
    elif own_error < P["small"]:
        log_scale = P["a_g"] * pace * share ** P["us"]
    if bend > 1e-9 * share > 0:
        curved = 2 * min(own_error, model_error)
        smooth = min(curved / bend, 1) ** P["sym"]
        curvature = max(curved * P["dm"] / share, 1e-9) ** (smooth + (1 - smooth) * P["kk"])
        curvature = min(max(curvature, P["lo"] if success > 0.05 else P["nlo"]), P["hi"] ** (1 + smooth))
        secant = (turn * (smooth * share / bend) + u * (1 - smooth)) * curvature
        metric = metric + np.outer(metric @ u, u * math.sqrt(curvature) - secant) / (length * curvature)
        across = turn / abs(turn).max()
        contraction = P["dil"] * (1 - smooth)
        metric = metric + np.outer(metric @ across, across * (math.expm1(-contraction) / (across @ across)))
        log_scale += 2 * contraction / size
    return metric * math.exp(log_scale / 2)
