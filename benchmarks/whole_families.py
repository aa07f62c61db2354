"""Convex problems on a grid, and outer approximation as their peer. Each starts at 0, its lower bound."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.families import Vector

Oracle = Callable[[Vector], tuple[float, Vector]]


class GridProblem(NamedTuple):
    oracle: Oracle
    upper: Vector
    steps: Vector

    def half_continuous(self) -> "GridProblem":
        return self._replace(steps=self.steps * (np.arange(len(self.steps)) <= len(self.steps) // 2))


def bowl(random: np.random.Generator, n: int) -> GridProblem:
    """A rotated quadratic. That is the closest vector problem, which is hard for any method."""
    axes, target = np.linalg.qr(random.normal(size=(n, n)))[0], random.uniform(2, 10, n)
    hessian = axes * np.geomspace(1, 30, n) @ axes.T

    def oracle(x: Vector) -> tuple[float, Vector]:
        return 3 + (x - target) @ hessian @ (x - target), 2 * hessian @ (x - target)

    return GridProblem(oracle, np.full(n, 12), np.ones(n))


def regression(random: np.random.Generator, n: int) -> GridProblem:
    rows = random.normal(size=(4 * n, n))
    seen = rows @ random.uniform(1, 9, n) + 2 * random.normal(size=4 * n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        return abs(rows @ x - seen).sum(), np.sign(rows @ x - seen) @ rows

    return GridProblem(oracle, np.full(n, 10), np.ones(n))


def planes(random: np.random.Generator, n: int) -> GridProblem:
    rows = random.normal(size=(6 * n, n))
    offsets = rows @ random.uniform(1, 9, n) - 3 * random.random(6 * n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        return 10 + (rows @ x - offsets).max(), rows[(rows @ x - offsets).argmax()]

    return GridProblem(oracle, np.full(n, 10), np.full(n, 0.5))


def log_sum_exp(random: np.random.Generator, n: int) -> GridProblem:
    rows = random.normal(size=(3 * n, n)) / 2
    offsets = rows @ random.uniform(3, 25, n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        heights = rows @ x - offsets
        weights = np.exp(heights - heights.max())
        return heights.max() + np.log(weights.sum()), weights @ rows / weights.sum()

    return GridProblem(oracle, np.full(n, 30), np.ones(n))


def stock(random: np.random.Generator, n: int) -> GridProblem:
    """Whole packs that each hold several goods, and a price for what 80 days of demand find missing."""
    demand, contents = random.gamma(5, 2, (80, n // 2 + 2)), random.random((n // 2 + 2, n)) ** 2
    prices = contents.sum(axis=0) * random.uniform(0.8, 1.2, n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        missing = np.maximum(demand - contents @ x, 0)
        return prices @ x + missing.sum() / 20, prices - (missing > 0).sum(axis=0) @ contents / 20

    return GridProblem(oracle, np.full(n, 20), np.ones(n))


def queues(random: np.random.Generator, n: int) -> GridProblem:
    """Half shifts, which mostly serve one station each."""
    help_given = random.random((n, n)) ** 4 + np.eye(n)
    loads, wages = random.uniform(5, 40, n), random.uniform(1, 2, n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        speeds = 0.5 + help_given @ x
        return wages @ x + (loads / speeds**0.5).sum(), wages - (loads / 2 / speeds**1.5) @ help_given

    return GridProblem(oracle, np.full(n, 15), np.full(n, 0.5))


def sensors(random: np.random.Generator, n: int) -> GridProblem:
    """Which sensors to buy, and the expected number of 30 events that none of them sees."""
    rates, prices = 3 * random.random((30, n)) ** 3, random.uniform(0.5, 1.5, n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        unseen = np.exp(-rates @ x)
        return prices @ x + unseen.sum(), prices - unseen @ rates

    return GridProblem(oracle, np.ones(n), np.ones(n))


FAMILIES = {each.__name__: each for each in (bowl, regression, planes, log_sum_exp, stock, queues, sensors)}


def generate(family: str, n: int, seed: int = 0) -> GridProblem:
    return FAMILIES[family](np.random.default_rng(seed), n)


def _quiet_milp(*arguments: Any, **options: Any) -> Any:
    """HiGHS now and then writes a line to the process's output, whatever its options."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        try:
            return milp(*arguments, **options)
        finally:
            os.dup2(kept, 1)
            os.close(kept)


def outer_approximation(problem: GridProblem, rtol: float, budget: int) -> tuple[int, float] | None:
    """Duran and Grossmann (1986): ask where the cuts are least. Return the calls and the optimum."""
    units, x = np.where(problem.steps > 0, problem.steps, 1), problem.upper * 0.0
    bounds = Bounds(np.append(x, -np.inf), np.append(problem.upper / units, np.inf))
    rows, limits, best = [], [], np.inf
    for calls in range(1, budget + 1):
        value, slope = problem.oracle(x)
        rows.append(np.append(slope * units, -1))
        limits.append(slope @ x - value)
        best = min(best, value)
        found = _quiet_milp(
            np.append(x * 0, 1),
            constraints=LinearConstraint(np.array(rows), -np.inf, limits),
            integrality=np.append(problem.steps > 0, False),
            bounds=bounds,
            options={"mip_rel_gap": rtol / 10},
        )
        if best - found.fun <= rtol * abs(best):
            return calls, best
        x = np.where(problem.steps > 0, found.x[:-1].round(), found.x[:-1]) * units
    return None
