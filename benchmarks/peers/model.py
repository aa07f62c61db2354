"""The cutting-plane model that the bundle and centre methods share."""

import numpy as np

from benchmarks.families import Vector
from benchmarks.meter import Meter
from benchmarks.problems import Problem


class Model:
    """Every cut so far, around a base point: f(base + d) >= base_value + slopes @ d - errors."""

    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter = problem, meter
        self.base = problem.x0
        self.base_value, slope = meter(self.base)
        self.values, self.slopes, self.errors = np.array([self.base_value]), slope[None, :], np.zeros(1)

    def evaluate(self, step: Vector, least_fall: float = 0.0) -> float:
        """Ask at `base + step`, and return the fall in value. The base moves if it exceeds `least_fall`."""
        x = np.clip(self.base + step, self.problem.lower, self.problem.upper)
        value, slope = self.meter(x)
        step, fall = x - self.base, self.base_value - value
        self.values, self.slopes = np.append(self.values, value), np.vstack([self.slopes, slope])
        self.errors = np.append(self.errors, fall + slope @ step)
        if fall > least_fall:
            self.errors -= fall + self.slopes @ step
            self.errors[-1] = 0.0
            self.base, self.base_value = x, value
        return fall

    def box(self) -> tuple[Vector, Vector]:
        """The box as `rows @ d <= limits`."""
        identity = np.eye(self.problem.n)
        limits = np.r_[self.problem.upper - self.base, self.base - self.problem.lower]
        return np.vstack([identity, -identity]), limits

    def level_set(self, fall: float = 0.0) -> tuple[Vector, Vector]:
        """The steps in the box at which the model falls by at least `fall`. The box's rows come first."""
        rows, limits = self.box()
        return np.vstack([rows, self.slopes]), np.r_[limits, self.errors - fall]

    def epigraph(self, unit: float) -> tuple[Vector, Vector]:
        """The points (d, height) above the model, with the height in `unit`s over the base value."""
        rows, limits = self.level_set()
        heights = np.r_[np.zeros(2 * self.problem.n), np.full(len(self.errors), -unit)]
        return np.column_stack([rows, heights]), limits
