"""Ellipsoids {axes @ u : |u| ≤ 1} that follow a polyhedron's shape. Floats suffice for each correction."""

import numpy as np

from scp.arithmetic import Arithmetic, Array

#: One correction changes the ratio of two axes by at most the first. Below the second it was accurate.
_MOST_CHANGE, _ACCURATE = 1e12, 1e6
_CORRECTIONS, _NEWTON_STEPS = 4, 200
#: The squared Newton decrement at which a point is central enough.
_CENTRAL = 0.05
#: The shares of the way to the nearest face that a Newton step tries.
_SHARES = np.array([0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01])


def dikin_axes(rows: Array, guess: Array, arithmetic: Arithmetic) -> Array:
    """The axes of {d : |rows @ d| ≤ 1}, by correcting those of a similar ellipsoid."""
    axes = guess
    for _ in range(_CORRECTIONS):
        seen = rows @ axes
        largest = abs(seen).max()
        if not 0 < largest < arithmetic.inf:
            break
        _, values, turn = np.linalg.svd((seen / largest).astype(float), full_matrices=False)
        axes = axes @ arithmetic.array(turn.T / np.maximum(values, values[0] / _MOST_CHANGE)) / largest
        if values[0] <= values[-1] * _ACCURATE:
            break
    return axes


def analytic_center(
    rows: Array, slack: Array, guess: Array, arithmetic: Arithmetic, offset: Array | None = None
) -> tuple[Array, Array]:
    """The centre of {d : rows @ d ≤ slack}, where slack > 0, and the axes of Dikin's ellipsoid about it.

    It minimises −Σ ln(slack − rows @ d) by Newton's method. An `offset` adds |offset + d|²/2 to that, which
    gives a cone a centre too.
    """
    center, axes = arithmetic.zeros(rows.shape[1]), guess
    ridge = rows[:0] if offset is None else arithmetic.eye(len(center))
    for _ in range(_NEWTON_STEPS):
        scaled = rows / slack[:, None]
        axes = dikin_axes(np.vstack([scaled, ridge]), axes, arithmetic)
        seen, seen_ridge = (scaled @ axes).astype(float), (ridge @ axes).astype(float)
        position = np.zeros(0) if offset is None else (offset + center).astype(float)
        direction = -seen.sum(axis=0) - position @ seen_ridge
        rates, drift = seen @ direction, seen_ridge @ direction
        fastest = rates.max() if offset is None else max(rates.max(), _SHARES[0])
        if not (direction @ direction > _CENTRAL and fastest > 0):
            break
        lengths = _SHARES / fastest
        squares = ((position + np.outer(lengths, drift)) ** 2).sum(axis=1)
        length = lengths[(np.log1p(-np.outer(lengths, rates)).sum(axis=1) - squares / 2).argmax()]
        center = center + axes @ arithmetic.array(direction * length)
        slack = slack * arithmetic.array(1 - length * rates)
    return center, axes
