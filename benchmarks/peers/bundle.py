"""The level method (Lemaréchal, Nemirovskii and Nesterov) and a proximal bundle method (after Kiwiel)."""

import numpy as np
from scipy.optimize import linprog, nnls

from benchmarks.families import Vector
from benchmarks.meter import Meter
from benchmarks.peers.model import Model
from benchmarks.problems import Problem

LEVEL_SHARE = 0.5
SERIOUS_SHARE = 0.1
FIRST_STEP = 0.01  # of the box's diagonal


def project(point: Vector, rows: Vector, limits: Vector) -> Vector | None:
    """The nearest point with `rows @ x <= limits`, by non-negative least squares. None if none is found."""
    norms = np.linalg.norm(rows, axis=1)
    violations = (rows @ point - limits) / norms
    scale = violations.max()
    if scale <= 0:
        return point
    system = np.vstack([-rows.T / norms, violations / scale])
    last = np.eye(len(system))[-1]
    weights, misfit = nnls(system, last, maxiter=30 * len(rows))
    if misfit < 1e-10:
        return None
    # Solving on the active rows keeps digits that the least-squares residual loses.
    active = weights > 0
    return point - np.linalg.lstsq(rows[active] / norms[active, None], violations[active])[0]


def level(problem: Problem, meter: Meter) -> None:
    """Project the best point on the set where the model closes a fixed share of the gap."""
    model, n = Model(problem, meter), problem.n
    bound = model.base_value - abs(model.slopes[0]) @ (problem.upper - problem.lower)
    while True:
        bounds = [*zip(problem.lower - model.base, problem.upper - model.base, strict=True), (None, None)]
        rows = np.column_stack([model.slopes, -np.ones(len(model.errors))])
        lowest = linprog(np.eye(n + 1)[n], rows, model.errors, bounds=bounds)
        if lowest.success:  # HiGHS gives up on some badly scaled models; the old bound then stands
            bound = model.base_value + lowest.fun
        fall = LEVEL_SHARE * (model.base_value - bound)
        while (step := project(np.zeros(n), *model.level_set(fall))) is None:
            if fall < problem.tolerance(1e-15):
                return
            bound, fall = model.base_value - fall, LEVEL_SHARE * fall
        model.evaluate(step)


def proximal_bundle(problem: Problem, meter: Meter) -> None:
    """Minimise the model plus |d|² / (2 stride), and adapt the stride by quadratic interpolation."""
    model = Model(problem, meter)
    slope_norm = np.linalg.norm(model.slopes[0])
    stride = FIRST_STEP * np.linalg.norm(problem.upper - problem.lower) / slope_norm
    streak = 0  # serious steps in a row, or minus the null steps, since the stride last changed
    while True:
        # Projecting a point far below on the epigraph is a proximal step, with the stride right to 1%.
        unit = 10 * slope_norm
        nearest = project(np.r_[np.zeros(problem.n), -stride * unit], *model.epigraph(unit))
        if nearest is None:
            return
        step = nearest[:-1]
        promised = (model.errors - model.slopes @ step).min()
        if promised <= 1e-13 * abs(model.base_value):
            promised = np.inf
        fall = model.evaluate(step, SERIOUS_SHARE * promised)
        interpolated = 0.5 / max(1 - fall / promised, 0.05)
        factor = 1.0
        if fall > SERIOUS_SHARE * promised:
            slope_norm = np.linalg.norm(model.slopes[-1])
            streak = max(streak, 0) + 1
            if fall > promised / 2:
                factor = interpolated
            elif streak > 3:
                factor = 2.0
        else:
            streak = min(streak, 0) - 1
            if streak < -3 and model.errors[-1] > promised:
                factor = max(interpolated, 0.1)
        if factor != 1.0:
            stride, streak = stride * factor, 0
