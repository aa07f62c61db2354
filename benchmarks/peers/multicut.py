"""Methods for sums with a model for each part: multi-cut L-shaped (Birge and Louveaux), and proximal bundle.

Each takes an oracle that returns a `scp.Sum` or a list of separators, a start and a box, and returns once its
own test finds the gap below the tolerance.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import scp
from benchmarks.families import Vector
from benchmarks.peers.bundle import FIRST_STEP, SERIOUS_SHARE
from scp.model.interior import NO_GROUP, weigh

Oracle = Callable[[Vector], Any]
IDLE_CALLS = 30


class PartModels:
    """Rows `slope @ x + intercept`, each at most its part's value, or at most 0 if it has no part."""

    def __init__(self, oracle: Oracle, size: int) -> None:
        self.oracle, self.count = oracle, 0
        self.slopes, self.intercepts = np.zeros((0, size)), np.zeros(0)
        self.parts, self.idle = np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def evaluate(self, x: Vector) -> float:
        """The total at x, or infinity. A part's cut is skipped if its model already gives that value."""
        answer = self.oracle(x)
        if not isinstance(answer, scp.Sum):
            normals, depths = (
                np.array([cut.normal for cut in answer]),
                np.array([cut.depth for cut in answer]),
            )
            self._add(normals, depths - normals @ x, np.full(len(answer), NO_GROUP))
            return np.inf
        values, self.count = answer.values, len(answer.values)
        new = np.flatnonzero(values > self.at(x) + 1e-12 * abs(values))
        self._add(answer.subgradients[new], values[new] - answer.subgradients[new] @ x, new)
        return float(values.sum())

    def at(self, x: Vector) -> Vector:
        heights, own = np.full(self.count, -np.inf), self.parts != NO_GROUP
        np.maximum.at(heights, self.parts[own], (self.slopes @ x + self.intercepts)[own])
        return heights

    def _add(self, slopes: Vector, intercepts: Vector, parts: Any) -> None:
        self.slopes, self.intercepts = np.vstack([self.slopes, slopes]), np.r_[self.intercepts, intercepts]
        self.parts, self.idle = np.r_[self.parts, parts], np.r_[self.idle, 0 * parts]

    def drop_idle(self, weights: Vector) -> None:
        self.idle = np.where(weights > 1e-6, 0, self.idle + 1)
        keep = (self.idle <= IDLE_CALLS) | (self.parts == NO_GROUP)
        self.slopes, self.intercepts = self.slopes[keep], self.intercepts[keep]
        self.parts, self.idle = self.parts[keep], self.idle[keep]


def l_shaped(oracle: Oracle, x: Vector, lower: Vector, upper: Vector, tolerance: float) -> None:
    """Ask the minimiser of the model. HiGHS solves each master program from the start. x must be feasible."""
    models = PartModels(oracle, len(x))
    best = models.evaluate(x)
    while True:
        own = np.flatnonzero(models.parts != NO_GROUP)
        shape = len(models.parts), models.count
        epigraph = sparse.csr_array((-np.ones(len(own)), (own, models.parts[own])), shape=shape)
        master = linprog(
            np.r_[np.zeros(len(x)), np.ones(models.count)],
            sparse.hstack([sparse.csr_array(models.slopes), epigraph]),
            -models.intercepts,
            bounds=[*zip(lower, upper, strict=True), *[(None, None)] * models.count],
        )
        if not master.success or best - master.fun <= tolerance:
            return
        best = min(best, models.evaluate(master.x[: len(x)]))


def part_bundle(oracle: Oracle, x: Vector, lower: Vector, upper: Vector, tolerance: float) -> None:
    """The stride follows `bundle.proximal_bundle`. The master goes to the solver's own quadratic method."""
    models, eye = PartModels(oracle, len(x)), np.eye(len(x))
    value = models.evaluate(x)
    slope = np.linalg.norm(models.slopes.sum(axis=0))
    stride = FIRST_STEP * np.linalg.norm(upper - lower) / slope
    promised, streak = float(stride * slope**2), 0
    while True:
        tops = np.where(models.parts == NO_GROUP, 0, models.at(x)[models.parts])
        spare = np.r_[tops - models.slopes @ x - models.intercepts, upper - x, x - lower]
        parts, unit = np.r_[models.parts, np.full(2 * len(x), NO_GROUP)], np.sqrt(stride / promised)
        master = weigh(np.vstack([models.slopes, eye, -eye]), eye * unit, spare / promised, parts)
        trial = np.clip(x + master.step * unit * promised, lower, upper)
        if (promised := value - models.at(trial).sum()) <= tolerance / 10:
            return
        models.drop_idle(master.weights[: len(models.parts)])
        fall = value - (trial_value := models.evaluate(trial))
        interpolated, factor = 0.5 / max(1 - fall / promised, 0.05), 1.0
        if fall > SERIOUS_SHARE * promised:
            x, value, streak = trial, trial_value, max(streak, 0) + 1
            factor = interpolated if fall > promised / 2 else 2.0 if streak > 3 else 1.0
        elif trial_value < np.inf:
            streak = min(streak, 0) - 1
            if streak < -3 and fall < 0:
                factor = max(interpolated, 0.1)
        if factor != 1.0:
            stride, streak = stride * factor, 0
