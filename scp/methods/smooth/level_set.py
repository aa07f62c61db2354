"""The axes of the models' level set about a supposed minimiser."""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import Quadratics, lengths
from scp.methods.smooth.region import TrustRegion
from scp.methods.smooth.subproblem import ModelStep
from scp.state import stored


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
    #: The factor by which each axis was last stretched.
    factors: Array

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
        return cls(
            axes / np.maximum(shortness, lengths(axes.T / longest)),
            along.shape[1],
            height,
            longest,
            np.ones(size),
        )

    def stretched(self, axis: int, factor: float) -> "LevelSet":
        is_axis = np.arange(len(self.axes)) == axis
        axes = self.axes * np.where(is_axis, factor, 1)
        return replace(self, axes=axes, factors=np.where(is_axis, factor, self.factors))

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
