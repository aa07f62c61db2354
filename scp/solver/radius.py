"""Tests the promise that a minimiser lies within `radius` of x0."""

import numpy as np

from scp.arithmetic import Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.solver.cuts import Cut
from scp.solver.domain import Domain


def promise_is_broken(domain: Domain, cuts: list[Cut], fun: Scalar, radius: Scalar) -> bool:
    """Whether the cuts rule out every point of the ball that is feasible and as good as `fun`."""
    arithmetic, x0 = domain.arithmetic, domain.x0
    eye = arithmetic.eye(len(x0))
    rows = np.vstack([*(cut.normal for cut in cuts), domain.normals, eye, -eye])
    spare = np.concatenate(
        [
            arithmetic.array(
                [(fun if cut.is_value else 0) - cut.floor - cut.normal @ (x0 - cut.x) for cut in cuts]
            ),
            domain.limits - domain.normals @ x0,
            domain.upper - x0,
            x0 - domain.lower,
        ]
    )
    # Easing every row gives equalities an interior, and spares a minimiser on the rim.
    ease = abs(rows) @ (abs(x0) * domain.slack + radius * arithmetic.eps_to(0.5))
    nearest = shortest_point(arithmetic, rows, spare + ease)
    return nearest.outcome == FOUND and bool(arithmetic.norm(nearest.point) > radius)
