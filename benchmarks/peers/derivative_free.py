"""Methods that use values only. Their own stopping tests are as good as off."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from benchmarks.families import Vector
from benchmarks.problems import Problem

Function = Callable[[Vector], float]
#: Takes the problem, its function, and the digits of its values if they are rounded.
Method = Callable[[Problem, Function, int | None], None]

#: The first step, as a share of each variable's range. It is also ours.
FIRST_STEP = 0.1
NO_LIMIT = 10**7


def _in_unit_box(problem: Problem, function: Function) -> tuple[Function, Vector, list[tuple[int, int]]]:
    """These methods expect variables of like size."""
    widths = problem.upper - problem.lower
    start = (problem.x0 - problem.lower) / widths
    return lambda u: function(problem.lower + widths * u), start, [(0, 1)] * problem.n


def slsqp(problem: Problem, function: Function, digits: int | None) -> None:
    """Its default step is lost in rounded values, so it is told the root of their precision."""
    options = {"ftol": 1e-16, "maxiter": NO_LIMIT} | ({"eps": 10 ** (-digits / 2)} if digits else {})
    minimize(function, problem.x0, method="SLSQP", bounds=problem.bounds, options=options)


def cobyqa(problem: Problem, function: Function, digits: int | None) -> None:
    scaled, start, bounds = _in_unit_box(problem, function)
    options = {
        "initial_tr_radius": FIRST_STEP,
        "final_tr_radius": 1e-10,
        "maxfev": NO_LIMIT,
        "maxiter": NO_LIMIT,
    }
    minimize(scaled, start, method="COBYQA", bounds=bounds, options=options)


def nelder_mead(problem: Problem, function: Function, digits: int | None) -> None:
    scaled, start, bounds = _in_unit_box(problem, function)
    steps = np.diag(np.where(start < 0.5, FIRST_STEP, -FIRST_STEP))
    options = {"initial_simplex": np.vstack([start, start + steps]), "adaptive": True}
    options |= {"xatol": 1e-12, "fatol": 0, "maxfev": NO_LIMIT, "maxiter": NO_LIMIT}
    minimize(scaled, start, method="Nelder-Mead", bounds=bounds, options=options)


def cma_es(problem: Problem, function: Function, digits: int | None) -> None:
    with warnings.catch_warnings(action="ignore"):
        import cma

    scaled, start, _ = _in_unit_box(problem, function)
    options = {"bounds": [0, 1], "seed": 1, "verbose": -9, "tolfun": 0, "tolfunhist": 0, "tolx": 1e-14}
    strategy = cma.CMAEvolutionStrategy(start, FIRST_STEP, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [scaled(point) for point in points])


DERIVATIVE_FREE: dict[str, Method] = {
    "SLSQP": slsqp,
    "COBYQA": cobyqa,
    "Nelder–Mead": nelder_mead,
    "CMA-ES": cma_es,
}
