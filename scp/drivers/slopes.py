"""Separators from a constraint that has no jac, by the same planes as for values only."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, arithmetic_for
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.methods.differences.plane import Plane, fit_plane, regular_simplex
from scp.problem.answers import Separator

_ATTEMPTS = 6
_LONGEST_RATIO = 0.25
#: The base lies this many stencils a variable to one side, since the search likes to ask right on a kink.
_SIDESTEP = 20
#: A stencil within this factor of the best size will do, and the next differs by at most the second.
_NEAR_ENOUGH, _MOST_CHANGE = 30, 1000
#: A plane must hold this many times as far away as the best point is.
_REACH = 8


@dataclass(frozen=True)
class Differences:
    """It keeps nothing between points, so that workers can use it. Its arrays are the user's numbers."""

    lower: Array
    upper: Array
    digits: int | None
    #: The best feasible point so far.
    best: Array | None = None

    def separator(self, function: Callable[[Array], Scalar], limit: Scalar, x: Array) -> Separator | None:
        """For a convex function that exceeds the limit at x. None if it has no values around x."""
        arithmetic = arithmetic_for(self.digits)
        with arithmetic.context():
            x, lower, upper = map(arithmetic.array, (x, self.lower, self.upper))
            limit = arithmetic.scalar(limit)
            axes = np.flatnonzero(upper - lower > abs(x) * (1024 * arithmetic.eps))
            lengths = np.minimum(np.maximum(abs(x), arithmetic.scalar(1)), upper - lower)[axes]

            def value_at(y: Array) -> Scalar:
                point = x.copy()
                point[axes] = y
                return function(arithmetic.export(np.clip(point, lower, upper)))

            normal = arithmetic.zeros(len(x))
            if not len(axes):
                return Separator(
                    arithmetic.export(normal), arithmetic.export(arithmetic.scalar(value_at(x[axes])) - limit)
                )
            found = _best_plane(value_at, x[axes], lengths, (lower[axes], upper[axes]), arithmetic)
            if found is None:
                return None
            plane, noise = found
            reach = lengths if self.best is None else abs(arithmetic.array(self.best) - x)[axes] * _REACH
            depth = plane.at(x[axes]) - limit - plane.overshoot(noise, x[axes], np.diag(reach), arithmetic)
            normal[axes] = plane.slope
            is_telling = normal.any() or depth > 0
            return Separator(arithmetic.export(normal), arithmetic.export(depth)) if is_telling else None


def _best_plane(
    value_at: Callable[[Array], Scalar],
    y: Array,
    lengths: Array,
    box: tuple[Array, Array],
    arithmetic: Arithmetic,
) -> tuple[Plane, Scalar] | None:
    """Change the stencil's size until its slack is near the noise. Return the best plane and that noise."""
    rng, noise, size = np.random.default_rng(0), ValueNoise(arithmetic, None), len(y)
    ratio = arithmetic.eps_to(0.5)
    planes: list[Plane] = []
    for _ in range(_ATTEMPTS):
        steps, sidestep = lengths * ratio, lengths * min(ratio * (_SIDESTEP * size), ratio * 0 + 1 / 256)
        base = np.clip(
            y + sidestep * arithmetic.array(rng.uniform(-1, 1, size)), box[0] + steps, box[1] - steps
        )
        points = np.vstack([base, base + arithmetic.array(regular_simplex(size, rng)) * steps])
        given = [value_at(point) for point in points]
        values = arithmetic.array(given)
        plane = fit_plane(points, values, 0, arithmetic) if (abs(values) < math.inf).all() else None
        if plane is None:
            if planes:
                break
            ratio = ratio / _NEAR_ENOUGH
            continue
        planes.append(plane)
        for value, as_given in zip(values, given, strict=True):
            noise.see_value(value, as_given)
        noise.see_stencil(values, plane.slack, plane.terms)
        level = noise.of(plane.value, plane.terms)
        change = _MOST_CHANGE if plane.slack <= 3 * level else arithmetic.sqrt(level / plane.slack)
        if 1 / _NEAR_ENOUGH < change < _NEAR_ENOUGH or (change > 1 and ratio >= _LONGEST_RATIO):
            break
        ratio = min(ratio * max(change, 1 / _MOST_CHANGE), ratio * 0 + _LONGEST_RATIO)
    rated = [(plane, noise.of(plane.value, plane.terms)) for plane in planes]
    return min(
        rated, key=lambda pair: pair[0].overshoot(pair[1], y, np.diag(lengths), arithmetic), default=None
    )
