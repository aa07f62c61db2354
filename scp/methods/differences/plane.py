"""A plane from values alone, with a measure of how wrong it can be.

Let the base y lie inside the simplex p_0, ..., p_n, with y = Σ λ_j p_j. For a subgradient g at y, convexity
gives e_j = f(p_j) − f(y) − g·(p_j − y) ≥ 0, and these sum to

    Σ λ_j e_j = Σ λ_j f(p_j) − f(y) = slack.

The slope through the vertices is off by Σ e_j ∇β_j, where β are the barycentric coordinates. So the value at
the base measures the harm done by curvature and by kinks alike. Noise in the values adds to the e_j.
"""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import eliminate
from scp.state import stored

#: Each (n + 1)·λ_j must be at least this, or the slack says too little about vertex j.
_LEAST_WEIGHT = 1 / 8
#: Beyond this many rows, random combinations of them stand in for the ∇β_j.
_MOST_TILTS = 16
#: Independent errors of at most 1 seldom add up to more than this many times their root sum of squares.
_NOISE_MARGIN = 2


@stored
@dataclass(frozen=True, eq=False)
class Plane:
    base: Array
    value: Scalar
    slope: Array
    slack: Scalar
    #: The rows ∇β_j: how the slope changes with each vertex's value.
    tilts: Array
    #: The largest error declared with a value, or caused by the rounding of a point.
    error: Scalar

    @property
    def terms(self) -> Scalar:
        return abs(self.slope) @ abs(self.base)

    def at(self, y: Array) -> Scalar:
        return self.value + (y - self.base) @ self.slope

    def with_rounding(self, rounding: Array) -> "Plane":
        """Points that come back rounded by this much cannot resolve the function any better."""
        return replace(self, error=self.error + abs(self.slope) @ rounding)

    def overshoot(
        self, noise: Scalar, center: Array, axes: Array, arithmetic: Arithmetic, wary: bool = False
    ) -> Scalar:
        """How far the plane may pass above the function, in the ellipsoid with this centre and these axes.

        The `wary` estimate also allows for a kink that the noise hides.
        """
        leverage = arithmetic.norm((self.tilts @ np.column_stack([center - self.base, axes])).ravel())
        # The worst case is a kink that cuts off a single vertex.
        bent = max(self.slack + (noise if wary else -noise), noise * 0) * math.sqrt(len(self.base) + 1)
        return (_NOISE_MARGIN * noise + bent) * (1 + leverage)


def regular_simplex(size: int, rng: np.random.Generator) -> Array:
    """Rows are size + 1 unit vectors that add up to zero, turned at random."""
    spanning = np.column_stack([np.ones(size + 1), rng.normal(size=(size + 1, size))])
    return np.linalg.qr(spanning)[0][:, 1:] * math.sqrt(1 + 1 / size)


def fit_plane(points: Array, values: Array, error: Scalar, arithmetic: Arithmetic) -> Plane | None:
    """The first point is the base. Return None unless it lies well inside the others."""
    size = points.shape[1]
    inverse = inverse_of(np.column_stack([points[1:] - points[0], arithmetic.full(size + 1, 1)]), arithmetic)
    if inverse is None or not (inverse[-1] * (size + 1) >= _LEAST_WEIGHT).all():
        return None
    coefficients, tilts = inverse @ (values[1:] - values[0]), inverse[:-1].T
    if len(tilts) > _MOST_TILTS:
        signs = np.random.default_rng(size).choice([-1, 1], (_MOST_TILTS, len(tilts)))
        tilts = arithmetic.array(signs / math.sqrt(_MOST_TILTS)) @ tilts
    return Plane(
        points[0], values[0], coefficients[:-1], coefficients[-1], np.ascontiguousarray(tilts), error
    )


def inverse_of(matrix: Array, arithmetic: Arithmetic) -> Array | None:
    if arithmetic.digits is None:
        with contextlib.suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(matrix)
            return inverse if np.isfinite(inverse).all() else None
        return None
    reduced, rows, columns = eliminate(arithmetic, matrix, arithmetic.eye(len(matrix)))
    return reduced[rows, len(matrix) :][np.argsort(columns)] if len(rows) == len(matrix) else None
