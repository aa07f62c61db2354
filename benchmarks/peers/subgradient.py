"""The subgradient method (Held, Wolfe and Crowder) and the volume method (Barahona and Anbil).

Both aim each step at a target value, which in practice is the cost of a heuristic solution.
Here they are given one a little beyond the optimum.
"""

import itertools

import numpy as np

from benchmarks.families import Vector
from benchmarks.meter import Meter
from benchmarks.problems import Problem

TARGET_GAP = 0.05
SUBGRADIENT_PATIENCE = 30
VOLUME_PATIENCE = 20


def _step(problem: Problem, x: Vector, value: float, slope: Vector, share: float) -> Vector:
    """This share of the step to the target, by the variables that are free to move."""
    blocked = np.where(slope > 0, x <= problem.lower, x >= problem.upper)
    direction = np.where(blocked, 0, slope)
    fall = value - problem.optimum + TARGET_GAP * abs(problem.optimum)
    return np.clip(
        x - direction * (share * fall / (direction @ direction or 1)), problem.lower, problem.upper
    )


def subgradient(problem: Problem, meter: Meter) -> None:
    """Halve the steps whenever the best value has stood for a while."""
    x, best, share, idle = problem.x0, np.inf, 2.0, 0
    while share > 1e-12:
        value, slope = meter(x)
        best, idle = min(best, value), 0 if value < best else idle + 1
        if idle == SUBGRADIENT_PATIENCE:
            share, idle = share / 2, 0
        x = _step(problem, x, value, slope, share)


def volume(problem: Problem, meter: Meter) -> None:
    """Step from the best point, against a running mean of the slopes."""
    center, share, most_weight, idle = problem.x0, 0.1, 0.1, 0
    best, mean = meter(center)
    earlier = best
    for call in itertools.count(1):
        x = _step(problem, center, best, mean, share)
        value, slope = meter(x)
        if value < best:
            share = min(share * 1.1, 2) if slope @ mean >= 0 else share
            center, best, idle = x, value, 0
        elif (idle := idle + 1) == VOLUME_PATIENCE:
            share, idle = max(share * 0.66, 1e-6), 0
        free = (problem.lower < center) & (center < problem.upper)
        turn = (slope - mean) * (free | (x != center))
        shortest = -(mean @ turn) / (turn @ turn or 1)
        mean = mean + (slope - mean) * np.clip(shortest, most_weight / 10, most_weight)
        if call % 100 == 0:
            if earlier - best < 0.01 * abs(best):
                most_weight = max(most_weight / 2, 1e-2)
            earlier = best
