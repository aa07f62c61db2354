"""A plane from values alone, with a measure of how wrong it can be.

Let the base y lie inside the simplex p_0, ..., p_n, with y = Σ λ_j p_j. For a subgradient g at y, convexity
gives e_j = f(p_j) − f(y) − g·(p_j − y) ≥ 0, and these sum to

    Σ λ_j e_j = Σ λ_j f(p_j) − f(y) = bend.

The slope through the vertices is off by Σ e_j ∇β_j, where β are the barycentric coordinates. So the value at
the base measures the harm done by curvature and by kinks alike. Noise in the values adds to the e_j.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import eliminate
from scp.methods.differences.constants import (
    CLEAR_BEND,
    LEAST_WEIGHT,
    MOST_LEVERAGE,
    MOST_TILTS,
    NOISE_MARGIN,
    PROOF_SHARE,
    USUAL_BEND,
)
from scp.methods.differences.entries import OBJECTIVE, Entry
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Plane:
    """Of the objective, or of a limited entry in the sign that makes its limit an upper one."""

    base: Array
    value: Scalar
    slope: Array
    bend: Scalar
    #: The rows ∇β_j: how the slope changes with each vertex's value.
    tilts: Array
    #: The largest error declared with a value, or caused by the rounding of a point.
    error: Scalar
    entry: Entry = OBJECTIVE
    #: The number of the answer at the base.
    call: int = 0
    #: It has been moved to another point, and is this much too high there.
    lift: Scalar = 0

    @property
    def terms(self) -> Scalar:
        return abs(self.slope) @ abs(self.base)

    @property
    def is_flat(self) -> bool:
        return not (self.bend or self.slope.any())

    def is_bent(self, noise: Scalar) -> bool:
        return bool(self.bend > CLEAR_BEND * noise)

    def at(self, y: Array) -> Scalar:
        return self.value + (y - self.base) @ self.slope

    def moved_to(self, y: Array, value: Scalar, call: int, overshoot: Scalar) -> "Plane":
        """The slope as an ε-subgradient at a point that has only a value, where it may overshoot so much."""
        lift = max(value - self.at(y), value * 0) + overshoot
        return replace(self, base=y, value=value, call=call, lift=lift)

    def overshoot(
        self, noise: Scalar, center: Array, axes: Array, arithmetic: Arithmetic, wary: bool = False
    ) -> Scalar:
        """How far the plane may pass above the function, in the ellipsoid with this centre and these axes.

        The `wary` estimate also allows for a kink that the noise hides.
        """
        # The worst case is a kink that cuts off a single vertex.
        bent = max(self.bend + (noise if wary else -noise), noise * 0) * math.sqrt(len(self.base) + 1)
        return (NOISE_MARGIN * noise + bent) * self._leverage(center, axes, arithmetic) + self.lift

    def worst_overshoots(self, noise: Scalar, points: Array, arithmetic: Arithmetic) -> Array:
        """The same at each of these rows, if the whole bend is due to the vertex that tilts it most there."""
        shifts = (points - self.base) @ self.tilts.T
        bent = max(self.bend + noise, noise * 0) * math.sqrt((len(self.base) + 1) * len(self.tilts))
        by_noise = NOISE_MARGIN * noise * (1 + arithmetic.row_norms(shifts))
        return by_noise + bent * (1 + abs(shifts).max(axis=1)) + self.lift

    def overshoot_in_proof(self, noise: Scalar, center: Array, axes: Array, arithmetic: Arithmetic) -> Scalar:
        """The same for one of the planes that a bound is the mean of.

        Their stencils are turned at random, so errors of the usual size mostly cancel, as among n + 1. What a
        bend has beyond that is a kink's, and counts in full. So does all the error of a plane that is far
        smaller than the ellipsoid, since its mere noise may be what closes the level set.
        """
        if (leverage := self._leverage(center, axes, arithmetic)) > MOST_LEVERAGE:
            return self.overshoot(noise, center, axes, arithmetic, wary=True)
        root, usual = math.sqrt(len(self.base) + 1), USUAL_BEND * noise
        cancelling = NOISE_MARGIN * noise / root + noise + min(max(self.bend, noise * 0), usual)
        kink = max(self.bend - usual, noise * 0) * root
        share = max(PROOF_SHARE, NOISE_MARGIN / root)
        return (cancelling * share + kink) * leverage + self.lift

    def _leverage(self, center: Array, axes: Array, arithmetic: Arithmetic) -> Scalar:
        return 1 + arithmetic.norm((self.tilts @ np.column_stack([center - self.base, axes])).ravel())


class Simplex(NamedTuple):
    """The one factorisation of a stencil's points, which serves every output."""

    base: Array
    inverse: Array
    tilts: Array

    @classmethod
    def around_first(cls, points: Array, arithmetic: Arithmetic) -> "Simplex | None":
        """None unless the first point lies well inside the others."""
        count = len(points) - 1
        inverse = inverse_of(np.column_stack([points[1:] - points[0], arithmetic.full(count, 1)]), arithmetic)
        if inverse is None or not (inverse[-1] * count >= LEAST_WEIGHT).all():
            return None
        # The bend says less about a vertex of little weight, which may be off by all the more.
        tilts = (inverse[:-1] / np.minimum(inverse[-1] * count, arithmetic.scalar(1))).T
        if count > MOST_TILTS:
            signs = np.random.default_rng(count - 1).choice([-1, 1], (MOST_TILTS, count))
            tilts = arithmetic.array(signs / math.sqrt(MOST_TILTS)) @ tilts
        return cls(points[0], inverse, np.ascontiguousarray(tilts))

    def fit(self, values: Array) -> tuple[Array, Array]:
        """The slopes, as rows, and the bends, for values with a row a point and a column an entry."""
        coefficients = self.inverse @ (values[1:] - values[0])
        return coefficients[:-1].T, coefficients[-1]


def regular_simplex(size: int, rng: np.random.Generator) -> Array:
    """Rows are size + 1 unit vectors that add up to zero, turned at random."""
    spanning = np.column_stack([np.ones(size + 1), rng.normal(size=(size + 1, size))])
    return np.linalg.qr(spanning)[0][:, 1:] * math.sqrt(1 + 1 / size)


def inverse_of(matrix: Array, arithmetic: Arithmetic) -> Array | None:
    if arithmetic.digits is None:
        with contextlib.suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(matrix)
            return inverse if np.isfinite(inverse).all() else None
        return None
    reduced, rows, columns = eliminate(arithmetic, matrix, arithmetic.eye(len(matrix)))
    return reduced[rows, len(matrix) :][np.argsort(columns)] if len(rows) == len(matrix) else None
