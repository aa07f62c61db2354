"""Functions with known minima, at module level so that worker processes can import them."""

import os
from pathlib import Path

import mpmath
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_diag, coo_array, eye, hstack

TARGET = np.array([0.3, -1.7, 2.4])
BOX = [(-5, 5)] * 3


def kinked(x):
    """1 at TARGET, its minimum."""
    return 1 + abs(x - TARGET).sum(), np.sign(x - TARGET)


def curved(x):
    """1 at TARGET too, and takes dozens of calls."""
    weights = np.array([1, 4, 9])
    value, slope = kinked(x)
    return value + weights @ (x - TARGET) ** 2, slope + 2 * weights * (x - TARGET)


def distance_to_thirds(x):
    """1/7 at (1/3, 1/3). Any rounding to float64 on the way there or back shows."""
    offsets = [entry - mpmath.mpf(1) / 3 for entry in x]
    return mpmath.mpf(1) / 7 + sum(map(abs, offsets)), [mpmath.sign(offset) for offset in offsets]


class Counted:
    """Keeps the points of all calls."""

    def __init__(self, function):
        self.function = function
        self.points = []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        return self.function(x, *args)


def dies_once(folder, calls_before, x):
    """`curved`, except that one call ends its process. Every finished call leaves a file."""
    folder = Path(folder)
    if len(list(folder.glob("call*"))) >= calls_before:
        try:
            (folder / "died").touch(exist_ok=False)
        except FileExistsError:
            pass
        else:
            os._exit(1)
    (folder / f"call{x.tobytes().hex()}").touch()
    return curved(x)


def dies_at_the_origin(x):
    if not x.any():
        os._exit(1)
    return curved(x)


def assignment_lp_value(costs, needs, capacities):
    agents, jobs = costs.shape
    loads = block_diag([coo_array(row[None]) for row in needs])
    return linprog(costs.ravel(), loads, capacities, hstack([eye(jobs)] * agents), np.ones(jobs)).fun
