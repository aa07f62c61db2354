"""Families that are only measured. No rule or constant of the solver may be chosen on them.

The chained functions are from Haarala, Miettinen and Mäkelä, Optimization Methods and Software 19 (2004).
"""

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.families import Instance, Vector, in_box


def _along_chain(by_first: Vector, by_second: Vector) -> Vector:
    """The gradient of a sum of terms in neighbouring variables."""
    return np.r_[by_first, 0] + np.r_[0, by_second]


def chained_lq(n: int, rng: Generator) -> Instance:
    """A linear function, with an exact penalty on each pair of neighbours that leaves the unit disc."""

    def oracle(x: Vector) -> tuple[float, Vector]:
        first, second = x[:-1], x[1:]
        excess = np.maximum(first**2 + second**2 - 1, 0)
        slope = _along_chain(2 * first * (excess > 0) - 1, 2 * second * (excess > 0) - 1)
        return float((excess - first - second).sum()), slope

    return in_box(oracle, np.full(n, 0.5**0.5), -(n - 1) * 2**0.5, rng)


def chained_cb3(n: int, rng: Generator) -> Instance:
    """For each pair of neighbours, the largest of a quartic, a quadratic and an exponential."""

    def oracle(x: Vector) -> tuple[float, Vector]:
        first, second = x[:-1], x[1:]
        growth = 2 * np.exp(second - first)
        pieces = np.array([first**4 + second**2, (2 - first) ** 2 + (2 - second) ** 2, growth])
        top = pieces.argmax(axis=0)
        by_first = np.choose(top, [4 * first**3, 2 * first - 4, -growth])
        by_second = np.choose(top, [2 * second, 2 * second - 4, growth])
        return float(pieces.max(axis=0).sum()), _along_chain(by_first, by_second)

    return in_box(oracle, np.ones(n), 2 * (n - 1), rng)


def flattest_polynomial(n: int, rng: Generator) -> Instance:
    """The largest magnitude on [-1, 1], with the leading coefficient fixed. Chebyshev's is the least."""
    *lower, leading = np.polynomial.chebyshev.cheb2poly([0] * n + [1])
    powers = np.cos(np.linspace(0, np.pi, 40 * n + 1))[:, None] ** np.arange(n + 1)

    def oracle(x: Vector) -> tuple[float, Vector]:
        values = powers @ np.r_[x, leading]
        top = abs(values).argmax()
        return float(abs(values[top])), np.sign(values[top]) * powers[top, :n]

    return in_box(oracle, np.array(lower), 1, rng)


def _balanced_directions(count: int, n: int, rng: Generator) -> tuple[Vector, Vector]:
    """Unit vectors, and positive weights under which they add up to zero."""
    vectors = rng.normal(size=(count, n))
    vectors -= vectors.mean(axis=0)
    lengths = np.linalg.norm(vectors, axis=1)
    return vectors / lengths[:, None], lengths


def depot(n: int, rng: Generator) -> Instance:
    """Weber's problem: the weighted sum of the distances to 4n sites."""
    minimiser, (directions, weights) = rng.normal(size=n), _balanced_directions(4 * n, n, rng)
    distances = rng.lognormal(size=4 * n)
    sites = minimiser + directions * distances[:, None]

    def oracle(x: Vector) -> tuple[float, Vector]:
        lengths = np.linalg.norm(x - sites, axis=1)
        return float(weights @ lengths), (weights / lengths) @ (x - sites)

    return in_box(oracle, minimiser, weights @ distances, rng)


def enclosing_ball(n: int, rng: Generator) -> Instance:
    """The distance to the farthest of some points. About n/2 of them lie on the smallest ball."""
    minimiser, radius = rng.normal(size=n), rng.uniform(1, 5)
    on_sphere = _balanced_directions(n // 2 + 2, n, rng)[0]
    inside = _balanced_directions(5 * n, n, rng)[0] * rng.uniform(0.5, 1, (5 * n, 1))
    points = minimiser + radius * np.r_[on_sphere, inside]

    def oracle(x: Vector) -> tuple[float, Vector]:
        lengths = np.linalg.norm(x - points, axis=1)
        top = lengths.argmax()
        return float(lengths[top]), (x - points[top]) / lengths[top]

    return in_box(oracle, minimiser, radius, rng)


def _sum_of_hinges(costs: Vector, rows: Vector, limits: Vector, rng: Generator) -> Instance:
    """costs·x + Σ max(0, rows·x - limits). HiGHS finds its optimum."""
    count, n = rows.shape
    whole = linprog(
        np.r_[costs, np.ones(count)],
        A_ub=sparse.hstack([sparse.coo_array(rows), -sparse.identity(count)]),
        b_ub=limits,
        bounds=[(None, None)] * n + [(0, None)] * count,
    )

    def oracle(x: Vector) -> tuple[float, Vector]:
        excess = np.maximum(rows @ x - limits, 0)
        return float(costs @ x + excess.sum()), costs + (excess > 0) @ rows

    return in_box(oracle, whole.x[:n], whole.fun, rng)


def classifier(n: int, rng: Generator) -> Instance:
    """The hinge loss of a linear classifier, on 20n examples with noisy labels."""
    features = rng.normal(size=(20 * n, n))
    labels = np.sign(features @ rng.normal(size=n) + rng.normal(size=20 * n) * n**0.5)
    return _sum_of_hinges(np.zeros(n), -labels[:, None] * features, -np.ones(20 * n), rng)


def hedge(n: int, rng: Generator) -> Instance:
    """The mean loss in the worst tenth of 500 scenarios, of a position hedged with n - 1 assets."""
    factors, tail = rng.standard_t(4, size=(500, 3)), 50
    returns = factors @ rng.normal(size=(3, n)) + rng.normal(size=(500, n))
    returns -= returns.mean(axis=0)
    # The last variable is the loss at which that tenth begins.
    rows = np.c_[-returns[:, 1:], -np.ones(500)] / tail
    return _sum_of_hinges(np.eye(n)[-1], rows, 10 * returns[:, 0] / tail, rng)


def network(n: int, rng: Generator) -> Instance:
    """Minus the dual of a cheapest flow through n + 1 nodes, with a price at each but one."""
    nodes, arcs = np.arange(n + 1), 6 * n
    tails = np.r_[nodes, rng.integers(n + 1, size=arcs - n - 1)]
    heads = (tails + np.r_[np.ones(n + 1, int), rng.integers(1, n + 1, size=arcs - n - 1)]) % (n + 1)
    incidence = (heads[:, None] == nodes[:n]) * 1.0 - (tails[:, None] == nodes[:n])
    capacities, costs = rng.uniform(1, 10, arcs), rng.uniform(0.2, 2, arcs)
    demands = (capacities * rng.uniform(0.1, 0.9, arcs)) @ incidence
    return _sum_of_hinges(-demands, incidence * capacities[:, None], costs * capacities, rng)
