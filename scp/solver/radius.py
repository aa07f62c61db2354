"""Tests the promise that a minimiser lies within `radius` of x0."""

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.solver.cuts import Cut
from scp.solver.domain import Domain


def promise_is_broken(domain: Domain, cuts: list[Cut], fun: Scalar, radius: Scalar) -> bool:
    """Whether the cuts rule out every point of the ball that is feasible and as good as `fun`."""
    move = _shortest_move(domain, cuts, fun, radius * domain.arithmetic.eps_to(0.5))
    return move is not None and bool(domain.arithmetic.norm(move) > radius)


def next_question(domain: Domain, cuts: list[Cut], fun: Scalar, gap: Scalar, radius: Scalar) -> Array | None:
    """The point nearest x0 that may be as good as `fun`, or None if one in the ball is known to be."""
    arithmetic = domain.arithmetic
    for cut in cuts:
        near = cut.feasible and arithmetic.norm(cut.x - domain.x0) <= radius * (1 + arithmetic.eps_to(0.3))
        if near and cut.level <= fun + gap and domain.holds(cut.x):
            return None
    move = _shortest_move(domain, cuts, fun, radius * 0)
    return None if move is None else domain.x0 + move


def _shortest_move(domain: Domain, cuts: list[Cut], fun: Scalar, ease: Scalar) -> Array | None:
    arithmetic, x0 = domain.arithmetic, domain.x0
    eye = arithmetic.eye(len(x0))
    rows = np.vstack([*(cut.normal for cut in cuts), domain.normals, eye, -eye])
    heights = [cut.floor + cut.normal @ (x0 - cut.x) - (fun if cut.is_value else 0) for cut in cuts]
    spare = np.concatenate(
        [
            -arithmetic.array(heights),
            domain.limits - domain.normals @ x0,
            domain.upper - x0,
            x0 - domain.lower,
        ]
    )
    # Easing every row gives equalities an interior, and spares a minimiser on the rim.
    extent = abs(x0) + max((abs(cut.x).max() for cut in cuts[-1:]), default=0)
    nearest = shortest_point(arithmetic, rows, spare + abs(rows) @ (extent * domain.slack + ease))
    return nearest.point if nearest.outcome == FOUND else None
