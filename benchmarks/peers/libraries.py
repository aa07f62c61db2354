"""Peers from PyPI."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.meter import Meter
from benchmarks.problems import Problem


def lbfgsb(problem: Problem, meter: Meter) -> None:
    """SciPy's L-BFGS-B, with its stopping tests off."""
    options = {"ftol": 0, "gtol": 0, "maxfun": meter.max_calls, "maxiter": meter.max_calls, "maxls": 50}
    minimize(
        lambda x: meter(np.clip(x, problem.lower, problem.upper)),
        problem.x0,
        jac=True,
        method="L-BFGS-B",
        bounds=problem.bounds,
        options=options,
    )


def ellalgo(problem: Problem, meter: Meter) -> None:
    """ellalgo's `Ell` with deep cuts, from the smallest ellipsoid around the box. Box cuts cost no call."""
    from ellalgo.ell import Ell
    from ellalgo.ell_config import CutStatus

    middle, half_widths = (problem.lower + problem.upper) / 2, (problem.upper - problem.lower) / 2
    ellipsoid, axes, best = Ell(problem.n * half_widths**2, middle.copy()), np.eye(problem.n), np.inf
    while True:
        x = ellipsoid.xc()
        excess = np.maximum(x - problem.upper, problem.lower - x)
        worst = excess.argmax()
        if excess[worst] > 0:
            cut = np.sign(x[worst] - middle[worst]) * axes[worst], float(excess[worst])
        else:
            value, slope = meter(x)
            best = min(best, value)
            cut = slope, float(value - best)
        if ellipsoid.update_bias_cut(cut) != CutStatus.Success:
            return
