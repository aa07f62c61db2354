"""Shor's r-algorithm, with the usual adaptive step."""

import itertools

import numpy as np

from benchmarks.families import Vector
from benchmarks.meter import Meter
from benchmarks.problems import Problem

DILATION = 3.0
FIRST_STRIDE = 0.03  # of the box's diagonal
SHRINK, GROW = 0.95, 1.1


def r_algorithm(problem: Problem, meter: Meter) -> None:
    """Walk along the scaled subgradient until it turns, then dilate space along the change in it."""

    def subgradient_at(x: Vector) -> Vector:
        # The box is an exact penalty, so the oracle is asked only at the nearest point inside it.
        inside = np.clip(x, problem.lower, problem.upper)
        slope = meter(inside)[1]
        return np.where(x == inside, slope, np.sign(x - inside) * np.linalg.norm(slope))

    x, factor = problem.x0, np.eye(problem.n)
    stride = FIRST_STRIDE * np.linalg.norm(problem.upper - problem.lower)
    slope = subgradient_at(x)
    while (scaled := slope @ factor).any():
        direction = factor @ scaled / np.linalg.norm(scaled)
        for steps in itertools.count(1):
            x = x - stride * direction
            new_slope = subgradient_at(x)
            if steps % 3 == 0:
                stride *= GROW
            if direction @ new_slope <= 0:
                break
        if steps == 1:
            stride *= SHRINK
        change = (new_slope - slope) @ factor
        factor += (1 / DILATION - 1) * np.outer(factor @ change, change / (change @ change))
        slope = new_slope
