"""Rounding that an answer does not show, because it is the small difference of large terms.

A quadratic written as x·Hx − c·x loses eps·|H||x| in its slope and eps·|H||x|² in its value, however small
both are. With r = √diag(H), those terms are at most r·(r·|x|) and (r·|x|)². The cuts reveal r.
"""

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.solver.cuts import Cut, rounding_noise

#: An oracle may lose this many eps of those terms in its slope.
_SLOPE_LOSS = 256


def root_curvature(first: Cut, later: Cut, arithmetic: Arithmetic) -> Array:
    """At most r, from the change of slope between two values."""
    turn = abs(later.normal - first.normal)
    rise = turn @ abs(later.x - first.x)
    return turn / arithmetic.sqrt(rise) if rise > 0 else turn * 0


def slope_doubt(slopes: Array, errors: Array, origin: Array, value: Scalar, arithmetic: Arithmetic) -> Array:
    """For each variable, a slope at `origin` that may be mere rounding.

    The cuts with these slopes pass `errors` below the value there. Only the nearest count, since a
    function may be far steeper elsewhere. At a kink the curvature is infinite, so the slopes cap it.
    """
    telling = np.flatnonzero(errors > abs(value) * (1024 * arithmetic.eps))
    if not len(telling):
        return origin * 0
    nearest = telling[np.argsort(errors[telling], kind="stable")[: len(origin) + 1]]
    root = (abs(slopes[nearest]) / arithmetic.sqrt(errors[nearest])[:, None]).max(axis=0)
    with np.errstate(over="ignore"):
        terms = root * min(root @ abs(origin), 1 / arithmetic.eps**8)
    return np.minimum(terms, abs(slopes).max(axis=0)) * (_SLOPE_LOSS * arithmetic.eps)


def seen_noise(cuts: list[Cut], fun: Scalar, eps: Scalar) -> Scalar:
    """The noise of the values that cannot be told from `fun`, where it exceeds ordinary rounding."""
    noises = (
        cut.noise
        for cut in cuts
        if cut.level - fun <= 4 * cut.noise
        and cut.feasible
        and cut.noise > 4 * rounding_noise(abs(cut.level) + abs(cut.normal) @ abs(cut.x), eps)
    )
    return max(noises, default=eps * 0)
