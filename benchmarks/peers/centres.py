"""Methods that ask at a centre of the polytope left by the cuts."""

import numpy as np
from scipy.linalg import solve_triangular

from benchmarks.families import Vector
from benchmarks.meter import Meter
from benchmarks.peers.model import Model
from benchmarks.problems import Problem

CUTS_PER_VARIABLE = 4


def _stay_positive(values: Vector, changes: Vector) -> float:
    """The longest step, up to 1, that keeps a tenth of every value."""
    return 0.9 / max(0.9, (-changes / values).max())


def weighted_centre(rows: Vector, limits: Vector, weights: Vector, x: Vector, slacks: Vector) -> Vector:
    """Maximise `weights @ log(limits - rows @ x)` by primal-dual Newton steps.

    The start may be infeasible: `slacks` is any positive guess at the slacks.
    """
    duals = weights / slacks
    for _ in range(100):
        infeasibility = limits - rows @ x - slacks
        root = np.sqrt(duals / slacks)
        basis, triangle = np.linalg.qr(root[:, None] * rows)
        move = solve_triangular(triangle, basis.T @ (root * infeasibility - weights / slacks / root))
        slack_move = infeasibility - rows @ move
        dual_move = (weights - duals * (slacks + slack_move)) / slacks
        length = _stay_positive(slacks, slack_move)
        x, slacks = x + length * move, slacks + length * slack_move
        duals = duals + _stay_positive(duals, dual_move) * dual_move
        if length == 1 and abs(duals * slacks / weights - 1).max() < 0.05:
            break
    return x


def largest_ellipsoid(
    rows: Vector, limits: Vector, x: Vector, tolerance: float = 1e-2
) -> tuple[Vector, Vector]:
    """The centre and factor of the largest ellipsoid in `rows @ x <= limits`, from an interior point.

    This is Zhang and Gao's primal-dual method. The ellipsoid's matrix is the inverse of
    `rows.T @ diag(duals) @ rows`, and `reach` is how far it extends along each row.
    """
    rows = rows / (limits - rows @ x)[:, None]
    move, duals, spare = np.zeros(len(x)), np.full(len(rows), 2.0), None
    for _ in range(100):
        basis, triangle = np.linalg.qr(np.sqrt(duals)[:, None] * rows)
        basis /= np.sqrt(duals)[:, None]
        reach, slacks = np.linalg.norm(basis, axis=1), 1 - rows @ move
        if spare is None:
            spare = np.maximum(slacks - reach, 0.1)
        gap = duals @ spare / len(x)
        if (
            max(gap, abs((reach + spare) / slacks - 1).max(), np.linalg.norm(duals * reach @ basis))
            < tolerance
        ):
            break
        wanted_spare = 0.1 * (duals @ spare) / len(rows) / duals
        reach_by_dual = -((basis @ basis.T) ** 2) / (2 * reach[:, None])
        solved = np.linalg.solve(
            reach_by_dual - np.diag(spare / duals), np.column_stack([slacks - reach - wanted_spare, basis])
        )
        balance = (basis.T * reach + (basis.T * duals) @ reach_by_dual) @ solved
        shift = np.linalg.solve(balance[:, 1:], balance[:, 0] + duals * reach @ basis)
        dual_move = solved[:, 0] - solved[:, 1:] @ shift
        spare_move = wanted_spare - spare * (1 + dual_move / duals)
        length = _stay_positive(np.r_[duals, spare, slacks], np.r_[dual_move, spare_move, -basis @ shift])
        move = move + length * solve_triangular(triangle, shift)
        duals, spare = duals + length * dual_move, spare + length * spare_move
    return x + move, solve_triangular(triangle, np.eye(len(x)))


def _recentre(rows: Vector, limits: Vector, x: Vector, factor: Vector) -> Vector:
    """The analytic centre, from a point and an ellipsoid that fitted the polytope before the last cut."""
    guess = np.maximum(limits - rows @ x, np.linalg.norm(rows @ factor, axis=1))
    return weighted_centre(rows, limits, np.ones(len(rows)), x, guess)


def analytic_centre(problem: Problem, meter: Meter) -> None:
    """Ask at the analytic centre of the model's epigraph, below the best value."""
    model, n = Model(problem, meter), problem.n
    x = (problem.lower + problem.upper) / 2
    height = model.base_value - abs(model.slopes[0]) @ (problem.upper - problem.lower)
    depth = model.base_value - height
    while True:
        rows, limits = model.epigraph(1.0)
        rows, limits = np.vstack([rows, np.eye(n + 1)[n]]), np.r_[limits, 0.0]
        weights = np.r_[np.ones(len(rows) - 1), n]  # the ceiling counts n times, to pull the centre down
        start = np.r_[x - model.base, height - model.base_value]
        guess = limits - rows @ start
        guess[2 * n :] = np.maximum(abs(guess[2 * n :]), depth)
        centre = weighted_centre(rows, limits, weights, start, guess)
        x, height, depth = model.base + centre[:n], model.base_value + centre[n], -centre[n]
        if depth <= 0:
            return
        model.evaluate(centre[:n])


def inscribed_ellipsoid(problem: Problem, meter: Meter, deep: bool = True) -> None:
    """Ask at the centre of the largest ellipsoid in the polytope (Tarasov, Khachiyan and Erlikh)."""
    model, n = Model(problem, meter), problem.n
    x, factor = (problem.lower + problem.upper) / 2, np.diag(problem.upper - problem.lower) / 2
    while True:
        rows, limits = model.level_set()
        if not deep:
            limits[2 * n :] += model.values - model.base_value
        start = x - model.base
        distances = (limits - rows @ start) / np.linalg.norm(rows @ factor, axis=1)
        kept = np.r_[: 2 * n, 2 * n + np.argsort(distances[2 * n :])[: CUTS_PER_VARIABLE * n]]
        rows, limits = rows[kept], limits[kept]
        inside = _recentre(rows, limits, start, factor)
        if (rows @ inside >= limits).any():
            return
        centre, factor = largest_ellipsoid(rows, limits, inside)
        x = model.base + centre
        model.evaluate(centre)
