"""Families of convex functions whose optimum is known without solving them by cutting planes.

Most are planted: a minimiser is drawn first, and the data are then made to meet the optimality
conditions there. The others are linear programs, which HiGHS solves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import expit

Vector = NDArray[np.float64]
Oracle = Callable[[Vector], tuple[float, Vector]]


class Instance(NamedTuple):
    oracle: Oracle
    lower: Vector
    upper: Vector
    x0: Vector
    optimum: float
    minimiser: Vector


def in_box(oracle: Oracle, minimiser: Vector, optimum: float, rng: Generator) -> Instance:
    """Add a box and a start such that the minimiser, the start and the centre are all far apart."""
    n = len(minimiser)
    lower, upper = minimiser - rng.uniform(2, 14, n), minimiser + rng.uniform(2, 14, n)
    return Instance(oracle, lower, upper, minimiser + rng.uniform(-2, 2, n), float(optimum), minimiser)


def _multipliers(count: int, rng: Generator) -> Vector:
    weights = rng.lognormal(size=count)
    return weights / weights.sum()


def _root_of_hessian(n: int, condition: float, rng: Generator) -> Vector:
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return np.geomspace(1, condition**0.5, n)[:, None] * rotation


def _pieces(n: int, active: int, inactive: int, rng: Generator) -> tuple[Vector, Vector]:
    """Slopes and heights of pieces. The first `active` meet at height 0, with 0 among their subgradients."""
    slopes = rng.normal(size=(active + inactive, n)) * rng.uniform(0.5, 2, (active + inactive, 1))
    slopes[:active] -= _multipliers(active, rng) @ slopes[:active]
    return slopes, np.r_[np.zeros(active), -rng.exponential(size=inactive)]


def polyhedral(n: int, rng: Generator) -> Instance:
    """The largest of 5n + 1 planes, of which n + 1 meet at the minimiser."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    slopes, heights = _pieces(n, n + 1, 4 * n, rng)

    def oracle(x: Vector) -> tuple[float, Vector]:
        values = slopes @ (x - minimiser) + heights
        top = values.argmax()
        return float(values[top] + optimum), slopes[top].copy()

    return in_box(oracle, minimiser, optimum, rng)


def curved(n: int, rng: Generator) -> Instance:
    """The largest of some quadratics: kinked in a third of the directions, smooth in the rest."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    slopes, heights = _pieces(n, n // 3 + 2, n // 3 + 2, rng)
    diagonals = rng.lognormal(-1, 1, slopes.shape)
    ridges = rng.normal(size=slopes.shape) / n**0.5

    def oracle(x: Vector) -> tuple[float, Vector]:
        offset = x - minimiser
        along = ridges @ offset
        values = (diagonals @ offset**2 + along**2) / 2 + slopes @ offset + heights
        top = values.argmax()
        return float(values[top] + optimum), diagonals[top] * offset + along[top] * ridges[top] + slopes[top]

    return in_box(oracle, minimiser, optimum, rng)


def quadratic(n: int, rng: Generator) -> Instance:
    """A smooth quadratic with condition number 1,000."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    root = _root_of_hessian(n, 1e3, rng)

    def oracle(x: Vector) -> tuple[float, Vector]:
        residual = root @ (x - minimiser)
        return float(residual @ residual / 2 + optimum), residual @ root

    return in_box(oracle, minimiser, optimum, rng)


def log_sum_exp(n: int, rng: Generator) -> Instance:
    """A softened maximum of 4n planes: smooth near the minimiser, nearly polyhedral far from it."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    weights = _multipliers(4 * n, rng)
    slopes = 2 * rng.normal(size=(4 * n, n))
    slopes -= weights @ slopes

    def oracle(x: Vector) -> tuple[float, Vector]:
        exponents = slopes @ (x - minimiser)
        terms = weights * np.exp(exponents - exponents.max())
        return float(exponents.max() + np.log(terms.sum()) + optimum), terms @ slopes / terms.sum()

    return in_box(oracle, minimiser, optimum, rng)


def logistic(n: int, rng: Generator) -> Instance:
    """Logistic regression on correlated features, tilted so that the gradient vanishes at the minimiser."""
    minimiser = rng.normal(size=n)
    features = rng.normal(size=(8 * n, n)) @ _root_of_hessian(n, 100, rng) / (3 * n**0.5)
    labels = np.where(rng.random(8 * n) < expit(features @ minimiser), 1.0, -1.0)
    rows = -labels[:, None] * features
    tilt = expit(rows @ minimiser) @ rows

    def oracle(x: Vector) -> tuple[float, Vector]:
        margins = rows @ x
        return float(np.logaddexp(0, margins).sum() - tilt @ (x - minimiser)), expit(margins) @ rows - tilt

    return in_box(oracle, minimiser, np.logaddexp(0, rows @ minimiser).sum(), rng)


def lasso(n: int, rng: Generator) -> Instance:
    """Least squares plus an l1 penalty, with two thirds of the minimiser's entries zero."""
    support = rng.permutation(n) < max(1, n // 3)
    minimiser = np.where(support, rng.normal(size=n), 0.0)
    signs = np.where(support, np.sign(minimiser), rng.uniform(-0.9, 0.9, n))
    design = rng.normal(size=(2 * n, n)) @ _root_of_hessian(n, 10, rng) / n**0.5
    residual = np.linalg.lstsq(design.T, -signs)[0]
    target = design @ minimiser - residual

    def oracle(x: Vector) -> tuple[float, Vector]:
        misfit = design @ x - target
        return float(misfit @ misfit / 2 + abs(x).sum()), misfit @ design + np.sign(x)

    return in_box(oracle, minimiser, residual @ residual / 2 + abs(minimiser).sum(), rng)


def eigenvalue(n: int, rng: Generator) -> Instance:
    """The largest eigenvalue of an affine matrix function. It is a multiple one at the minimiser."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    multiplicity = max(2, int(n**0.5))
    order = 3 * multiplicity + 2
    spectrum = np.r_[np.zeros(multiplicity), -rng.uniform(0.2, 3, order - multiplicity)]
    matrices = rng.normal(size=(n, order, order)) / order**0.5
    matrices += matrices.transpose(0, 2, 1).copy()
    # Make every matrix orthogonal to a dual solution that lives on the top eigenspace.
    top_diagonals = np.einsum("kii->ki", matrices)[:, :multiplicity]
    matrices -= (top_diagonals @ _multipliers(multiplicity, rng))[:, None, None] * np.eye(order)
    flat = matrices.reshape(n, -1)

    def oracle(x: Vector) -> tuple[float, Vector]:
        values, vectors = np.linalg.eigh(np.diag(spectrum) + ((x - minimiser) @ flat).reshape(order, order))
        return float(values[-1] + optimum), flat @ np.outer(vectors[:, -1], vectors[:, -1]).ravel()

    return in_box(oracle, minimiser, optimum, rng)


def badly_scaled(n: int, rng: Generator) -> Instance:
    """`curved` in units that span six orders of magnitude. Each bound is loose by a factor of up to 100."""
    base = curved(n, rng)
    units = rng.permutation(np.geomspace(1e-3, 1e3, n))
    looseness = 10 ** rng.uniform(0, 2, n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        value, subgradient = base.oracle(x / units)
        return 1e3 * value, 1e3 * subgradient / units

    lower, upper = (base.minimiser + looseness * (side - base.minimiser) for side in (base.lower, base.upper))
    return Instance(
        oracle, lower * units, upper * units, base.x0 * units, 1e3 * base.optimum, base.minimiser * units
    )


def lagrangian(n: int, rng: Generator) -> Instance:
    """Minus the dual of assigning 6n jobs to n machines, with the capacities priced. Some prices are zero."""
    jobs = 6 * n
    loads = rng.uniform(5, 50, (n, jobs))
    costs = 60 - loads + rng.uniform(0, 25, (n, jobs))
    # Giving the jobs out in turn fits these capacities, so the dual is bounded.
    in_turn = np.arange(jobs) % n == np.arange(n)[:, None]
    capacities = (loads * in_turn).sum(axis=1) * np.where(rng.random(n) < 0.15, 3.0, 1.0)
    relaxation = linprog(
        costs.ravel(),
        A_ub=sparse.block_diag([sparse.coo_array(row[None]) for row in loads]),
        b_ub=capacities,
        A_eq=sparse.hstack([sparse.identity(jobs)] * n),
        b_eq=np.ones(jobs),
    )
    prices, every_job = -relaxation.ineqlin.marginals, np.arange(jobs)

    def oracle(x: Vector) -> tuple[float, Vector]:
        chosen = (costs + x[:, None] * loads).argmin(axis=0)
        spare = capacities - np.bincount(chosen, loads[chosen, every_job], n)
        return float(x @ spare - costs[chosen, every_job].sum()), spare

    return Instance(oracle, np.zeros(n), np.full(n, 20 + prices.max()), np.zeros(n), -relaxation.fun, prices)


def deviations(n: int, rng: Generator) -> Instance:
    """Least absolute deviations on 6n rows with heavy-tailed noise."""
    design = rng.normal(size=(6 * n, n)) @ _root_of_hessian(n, 100, rng) / n**0.5
    target = design @ rng.normal(size=n) + rng.standard_t(3, size=6 * n)
    dual = linprog(target, A_eq=design.T, b_eq=np.zeros(n), bounds=(-1, 1))

    def oracle(x: Vector) -> tuple[float, Vector]:
        misfit = design @ x - target
        return float(abs(misfit).sum()), np.sign(misfit) @ design

    return in_box(oracle, dual.eqlin.marginals, -dual.fun, rng)


def separable(n: int, rng: Generator) -> Instance:
    """A sum of one-variable terms: lopsided kinks in about half of the variables, parabolas in the rest."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    kinked = rng.random(n) < 0.5
    left, right = rng.lognormal(size=(2, n)) * kinked
    curvature = rng.lognormal(size=n) * ~kinked

    def oracle(x: Vector) -> tuple[float, Vector]:
        offset = x - minimiser
        slopes = np.where(offset > 0, right, -left)
        return float((slopes + curvature * offset / 2) @ offset + optimum), slopes + curvature * offset

    return in_box(oracle, minimiser, optimum, rng)


def axis_max(n: int, rng: Generator) -> Instance:
    """The largest of n one-variable parabolas, so that every cut is normal to an axis."""
    minimiser, optimum = rng.normal(size=n), rng.normal()
    curvature = rng.lognormal(size=n)

    def oracle(x: Vector) -> tuple[float, Vector]:
        slopes = curvature * (x - minimiser)
        values = slopes * (x - minimiser) / 2
        top = values.argmax()
        return float(values[top] + optimum), np.where(np.arange(n) == top, slopes, 0.0)

    return in_box(oracle, minimiser, optimum, rng)
