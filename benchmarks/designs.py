"""Convex designs in which one simulation gives a cost and several loads, each with an upper limit.

All are planted. A minimiser and its multipliers are drawn first. The limits and a linear term of the cost
are then set so that the optimality conditions hold there.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from benchmarks.families import Vector
from benchmarks.problems import Boxed

#: Values and their rows of slopes.
Outputs = Callable[[Vector], tuple[Vector, Vector]]


@dataclass(frozen=True, eq=False)
class Design(Boxed):
    """Minimise output 0 over a box, with the other outputs at most `limits`."""

    outputs: Outputs
    limits: Vector
    lower: Vector
    upper: Vector
    x0: Vector
    optimum: float
    #: How fast the optimum falls as each limit rises.
    multipliers: Vector

    def violation(self, x: Vector) -> float:
        """As a share of the limit."""
        return float((self.outputs(x)[0][1:] / self.limits - 1).max(initial=0))


def _planted(
    loads: Outputs, curvature: Vector, minimiser: Vector, box: tuple[float, float], x0: Vector, rng: Generator
) -> Design:
    """The loads are positive. Some of them bind, as do the lower bounds that the minimiser lies on."""
    values, slopes = loads(minimiser)
    n, count = len(minimiser), len(values)
    binding = np.arange(count) < max(1, min(count // 2, n // 2))
    multipliers = binding * rng.uniform(0.3, 2, count) / values
    pull = -multipliers @ slopes
    tilt = pull + (minimiser == box[0]) * rng.uniform(0.1, 1, n) * abs(pull).mean()
    optimum = float(abs(tilt) @ abs(minimiser) + 1)

    def outputs(x: Vector) -> tuple[Vector, Vector]:
        away, (values, slopes) = x - minimiser, loads(x)
        cost = optimum + tilt @ away + curvature @ away**2 / 2
        return np.r_[cost, values], np.vstack([tilt + curvature * away, slopes])

    limits = values * np.where(binding, 1, rng.uniform(1.05, 2, count))
    lower, upper = np.outer(box, np.ones(n))
    return Design(outputs, limits, lower, upper, x0, optimum, multipliers)


def beam(n: int, count: int, rng: Generator) -> Design:
    """Deflections, which fall as a power of each segment's thickness."""
    weights, power = rng.lognormal(size=(count, n)), rng.uniform(1, 3)

    def loads(x: Vector) -> tuple[Vector, Vector]:
        return weights @ x**-power, -power * weights * x ** (-power - 1)

    return _planted(loads, np.zeros(n), rng.uniform(1.5, 6, n), (0.5, 20), np.full(n, 7.0), rng)


def grid(n: int, count: int, rng: Generator) -> Design:
    """The power lost in a network of wires under several patterns of currents. The thinnest wires stay so."""
    nodes = max(n // 2 + 1, 2)
    ends = [(wire + 1, rng.integers(wire + 1)) for wire in range(nodes - 1)]
    ends += [rng.choice(nodes, 2, replace=False) for _ in range(n - nodes + 1)]
    incidence = np.array([np.eye(nodes)[a] - np.eye(nodes)[b] for a, b in ends])[:, 1:]
    currents = rng.normal(size=(nodes - 1, count))

    def loads(x: Vector) -> tuple[Vector, Vector]:
        voltages = np.linalg.solve(incidence.T * x @ incidence, currents)
        return (currents * voltages).sum(axis=0), -((incidence @ voltages) ** 2).T

    minimiser = np.where((np.arange(n) >= nodes - 1) & (rng.random(n) < 0.6), 0.05, rng.uniform(0.5, 4, n))
    return _planted(loads, np.zeros(n), minimiser, (0.05, 10), np.full(n, 3.0), rng)


def posynomials(n: int, count: int, rng: Generator) -> Design:
    """Sums of products of a few sizes, in the sizes' logarithms."""
    powers = rng.choice([-1, -0.5, 1, 2], (2 * n, n)) * (rng.random((2 * n, n)) < 1.5 / n)
    powers = np.vstack([powers, np.eye(n), -np.eye(n)])
    minimiser = rng.uniform(0.3, 2, n)
    weights = rng.lognormal(size=(count, 4 * n)) / np.exp(powers @ minimiser)

    def loads(x: Vector) -> tuple[Vector, Vector]:
        terms = weights * np.exp(powers @ x)
        return terms.sum(axis=1), terms @ powers

    return _planted(loads, np.zeros(n), minimiser, (-1, 4), np.zeros(n), rng)


def ellipsoids(n: int, count: int, rng: Generator) -> Design:
    """Squared misfits, each of a few measurements."""
    rank = min(n, 12)
    roots = rng.normal(size=(count, rank, n)) * np.geomspace(0.2, 1, rank)[:, None]
    targets = rng.normal(size=(count, rank)) * 2

    def loads(x: Vector) -> tuple[Vector, Vector]:
        misfits = roots @ x - targets
        return (misfits**2).sum(axis=1), 2 * np.einsum("kij,ki->kj", roots, misfits)

    return _planted(loads, rng.lognormal(size=n) / n, rng.normal(size=n), (-8, 8), rng.normal(size=n), rng)


def risks(n: int, count: int, rng: Generator) -> Design:
    """The deviation of a portfolio under several covariances. Some assets are not held."""
    factors, own = rng.normal(size=(count, 3, n)), rng.uniform(0.2, 1, (count, n))

    def loads(x: Vector) -> tuple[Vector, Vector]:
        exposures = factors @ x
        values = np.sqrt((exposures**2).sum(axis=1) + own @ x**2 + 0.01)
        return values, (np.einsum("kij,ki->kj", factors, exposures) + own * x) / values[:, None]

    minimiser = np.where((np.arange(n) > 0) & (rng.random(n) < 0.3), 0, rng.uniform(0.05, 0.6, n))
    return _planted(loads, np.zeros(n), minimiser, (0, 1), np.full(n, 0.1), rng)


def peaks(n: int, count: int, rng: Generator) -> Design:
    """Smoothed maxima of planes, as when many stresses are aggregated into one."""
    planes = rng.normal(size=(count, 2 * n + 2, n)) * 1.5 / n**0.5

    def loads(x: Vector) -> tuple[Vector, Vector]:
        heights = planes @ x
        shares = softmax(heights, axis=1)
        return 3 + logsumexp(heights, axis=1), np.einsum("kij,ki->kj", planes, shares)

    return _planted(loads, np.full(n, 0.02 / n), rng.normal(size=n), (-6, 6), 2 * rng.uniform(-1, 1, n), rng)


def overruns(n: int, count: int, rng: Generator) -> Design:
    """Mean overruns of a budget in 100 scenarios. They have kinks, and some pass through the minimiser."""
    uses, minimiser = rng.lognormal(0, 0.7, (count, 100, n)) / n, rng.uniform(2, 8, n)
    budgets = uses @ minimiser * np.where(np.arange(100) < n // 2, 1, rng.lognormal(0.1, 0.3, (count, 100)))

    def loads(x: Vector) -> tuple[Vector, Vector]:
        overrun = uses @ x - budgets
        shares = (np.sign(overrun) + 1) / 200
        return 0.1 + np.maximum(overrun, 0).mean(axis=1), np.einsum("kij,ki->kj", uses, shares)

    return _planted(loads, np.zeros(n), minimiser, (0, 30), np.full(n, 3.0), rng)


SMOOTH = {family.__name__: family for family in (beam, grid, posynomials, ellipsoids, risks, peaks)}
FAMILIES = SMOOTH | {"overruns": overruns}


def design(family: str, n: int, count: int, seed: int = 0) -> Design:
    """A design with n variables and `count` limited loads."""
    return FAMILIES[family](n, count, np.random.default_rng([zlib.crc32(family.encode()), n, count, seed]))
