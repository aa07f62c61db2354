"""The rounding of exact arithmetic, including what an answer does not show.

A quadratic written as x·Hx − c·x loses eps·|H||x| in its slope and eps·|H||x|² in its value, however small
both are. With r = √diag(H), those terms are at most r·(r·|x|) and (r·|x|)². The cuts reveal r.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.geometry.limits import ROUNDING
from scp.problem.cuts import Cut
from scp.state import stored

#: An oracle may lose this factor to its own rounding in a value, and this one in a slope.
_VALUE_LOSS, _SLOPE_LOSS = 1000, 256
#: A loss up to this is too common to count as noise.
_USUAL_LOSS = 16
#: A point is remote from a cut whose terms there are this many times those of its own answer.
_REMOTE = 1024
_DOUBLE = 2.0**-52


def size_of(cut: Cut) -> Scalar:
    """The size of the terms that an answer is computed from, as far as it shows them."""
    return abs(cut.level) + abs(cut.normal) @ abs(cut.x)


def rounding_of(size: Scalar, precision: Scalar) -> Scalar:
    return ROUNDING * precision * size


def is_lost_on_the_way(cut: Cut, witness: Cut, excess: Scalar, eps: Scalar) -> bool:
    """Whether the overshoot is only the rounding of the cut's height at a remote point."""
    terms = abs(cut.normal) @ abs(witness.x)
    return bool(terms > _REMOTE * size_of(cut) and excess <= rounding_of(terms, eps))


@stored
class HiddenTerms:
    """Learns the size of the terms that cancel inside the oracle."""

    arithmetic: Arithmetic
    first: Cut | None
    scale: Scalar
    root: Array

    def __init__(self, arithmetic: Arithmetic, length: int) -> None:
        self.arithmetic = arithmetic
        self.first = None
        #: The first nonzero |value|.
        self.scale = arithmetic.scalar(0)
        #: At most r, from the change of slope since the first value.
        self.root = arithmetic.zeros(length)

    def see(self, cut: Cut) -> None:
        self.first, self.scale = (
            self.first or replace(cut, payload=None, summands=None),
            self.scale or abs(cut.level),
        )
        move, turn = cut.x - self.first.x, cut.normal - self.first.normal
        # For a quadratic the ratio is 2. Where a function grows much faster, its curvature is only local.
        is_quadratic = turn @ move <= 8 * (cut.level - self.first.level - self.first.normal @ move)
        if is_quadratic and (rise := abs(turn) @ abs(move)) > 0:
            self.root = np.maximum(self.root, abs(turn) / self.arithmetic.sqrt(rise))

    def is_rounding(self, cut: Cut, witness: Cut, excess: Scalar) -> bool:
        """Whether a cut's overshoot is plain rounding, which needs no model of noise."""
        if excess <= self._shown(cut, witness, _USUAL_LOSS):
            return True
        # Cancellation is let pass where it is far below the default tolerance, or drowns a value near 0.
        levels = abs(cut.level) + abs(witness.level)
        negligible = self.arithmetic.eps_to(0.7)
        is_let_pass = excess <= levels * negligible or levels / 1024 <= excess <= 4 * negligible
        return bool(is_let_pass and excess <= self.most_rounding(cut, witness))

    def most_rounding(self, cut: Cut, witness: Cut) -> Scalar:
        """How far float64 inside the oracle can put a cut above the witness's value, or beyond its point."""
        if not cut.is_value:
            return self._shown(cut, witness, _VALUE_LOSS)
        apart, extent = abs(witness.x - cut.x), abs(witness.x) + abs(cut.x)
        # A value near 0 may be the difference of large terms. Their size shows in the run's first value,
        # and in the curvature: the run's, and that between the two points.
        hidden = abs(cut.level) + abs(cut.normal) @ extent + self.scale + (self.root @ extent) ** 2
        if apart.any():
            hidden += abs(cut.normal - witness.normal) @ extent * min(extent.max() / apart.max(), 1e8)
        return _VALUE_LOSS * _DOUBLE * hidden + self._shown(cut, witness, _VALUE_LOSS)

    def _shown(self, cut: Cut, witness: Cut, loss: int) -> Scalar:
        """The rounding of the terms that the two answers show."""
        size = abs(cut.level) + abs(cut.normal) @ (abs(witness.x) + abs(cut.x))
        precision = max(cut.precision, witness.precision)
        if not cut.is_value:
            return size * loss * max(precision, _DOUBLE) + 1e-12
        return min(loss * precision, 1e-5) * (size + abs(witness.level))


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
    # The nearest slopes may all have cancelled, from terms as large as the slopes around them.
    around = abs(slopes[errors <= max(abs(value) / 16, errors[nearest[-1]])]).max(axis=0)
    terms = np.minimum(terms, abs(slopes).max(axis=0))
    return np.maximum(terms * _SLOPE_LOSS, around * _USUAL_LOSS) * arithmetic.eps


def seen_rounding(cuts: list[Cut], fun: Scalar, eps: Scalar, holds: Callable[[Array], bool]) -> Scalar:
    """The rounding of the domain's values that cannot be told from `fun`, beyond what their size explains."""
    roundings = (
        cut.rounding
        for cut in cuts
        if cut.level - fun <= 4 * cut.rounding
        and cut.is_candidate
        and cut.rounding > 4 * rounding_of(size_of(cut), eps)
        and holds(cut.x)
    )
    return max(roundings, default=eps * 0)
