"""The axes of the models' level set about a supposed minimiser."""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import Quadratics, length, lengths
from scp.methods.smooth.region import TrustRegion
from scp.methods.smooth.subproblem import ModelStep
from scp.state import stored

_MOST_WIDENING = 100


@stored
@dataclass(frozen=True, eq=False)
class LevelSet:
    """The first `tangents` axes run along the active constraints, and are conjugate in the Lagrangian's
    Hessian. Each of the others leaves one constraint, inwards. Along each, the models rise by `height`."""

    #: One in each column.
    axes: Array
    tangents: int
    height: float
    #: How far along each variable an axis reaches at first, if the models are level there.
    longest: Array
    #: The factor by which each axis was last stretched, and how often it has been.
    factors: Array
    tries: Array

    @classmethod
    def of(
        cls, models: Quadratics, step: ModelStep, region: TrustRegion, domain: Polyhedron, height: float
    ) -> "LevelSet":
        size, shape = len(models.centre), region.shape
        normals = np.vstack([models.slopes[1:], np.eye(size), domain.normals])
        weights = np.concatenate([step.weights[1:], step.domain_weights])
        pulls = _independent((weights[weights != 0, None] * normals[weights != 0]) @ shape)
        strengths = lengths(pulls)
        left, singular, right = np.linalg.svd(pulls / strengths[:, None])
        along, inwards = right[len(pulls) :].T, -(right[: len(pulls)].T / singular) @ left.T
        hessian = shape.T @ models.hessian_of(step.weights) @ shape
        along = along @ np.linalg.eigh(along.T @ hessian @ along)[1]
        directions = np.hstack([along, inwards])
        curvatures = abs(np.einsum("ij,ij->j", directions, hessian @ directions))
        slopes = np.concatenate([np.zeros(along.shape[1]), strengths])
        # The root t of slope·t + curvature·t²/2 = height, or a share of the variables' sizes if that is less.
        shortness = (slopes + np.sqrt(slopes**2 + 2 * curvatures * height)) / (2 * height)
        axes = shape @ directions
        longest = tuned.FARTHEST_PROBE * np.maximum(region.sizes, abs(models.centre))
        axes /= np.maximum(shortness, lengths(axes.T / longest))
        return cls(axes, along.shape[1], height, longest, np.ones(size), np.zeros(size, int))

    def extent(self, axis: int) -> float:
        """The axis's length, as a share of the longest that a first one may have."""
        return length(self.axes[:, axis] / self.longest)

    @property
    def frame(self) -> Array:
        """The axes for a fit, with the inward ones as long as the others.

        Those are short because of a slope. In their own scale, a fit would find false curvature.
        """
        extents = lengths(self.axes.T / self.longest)
        shortest = extents[: self.tangents].min() if self.tangents else 0
        return self.axes * (shortest / extents).clip(1, _MOST_WIDENING)

    def refitted(self, axis: int, share: float, may_go_far: bool) -> "LevelSet":
        """The rise along this axis was this share of the height, or NaN if it was not computed."""
        factor = 0.7 if np.isnan(share) else float(np.clip(share, 1 / 400, 1000)) ** -0.5
        # After an overshoot, the rise grows faster than the square.
        factor = factor**0.5 if (factor - 1) * (self.factors[axis] - 1) < 0 else factor
        factor = min(factor, max(5 / self.extent(axis), 4) if may_go_far else 1 / self.extent(axis))
        is_axis = np.arange(len(self.axes)) == axis
        axes, factors = self.axes * np.where(is_axis, factor, 1), np.where(is_axis, factor, self.factors)
        return replace(self, axes=axes, factors=factors, tries=self.tries + is_axis)

    def coordinates(self, moves: Array) -> Array:
        return np.linalg.solve(self.axes, moves.T).T


def _independent(rows: Array) -> Array:
    """The strongest rows first, without those that the earlier ones nearly span."""
    basis = rows[:0]
    kept: list[int] = []
    for index in np.argsort(-lengths(rows)):
        rest = rows[index] - (basis @ rows[index]) @ basis
        if rest @ rest > 1e-10 * rows[index] @ rows[index]:
            basis, kept = np.vstack([basis, rest / np.linalg.norm(rest)]), [*kept, index]
    return rows[kept]
