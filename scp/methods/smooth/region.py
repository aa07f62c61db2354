"""The trust region: an ellipsoid that is drawn slowly towards the level sets of the Lagrangian."""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import absolute, is_positive, length, lengths
from scp.state import stored

#: Bounds further apart than this many times a variable's size say nothing of its scale.
_VAST = 1e4
#: A start below this was chosen for its size; one between this and 1 may be near 0 by chance.
SMALL_START = 1e-3
#: The longest axis is at most this many times the shortest, once each variable is scaled by its extent.
_MOST_ELONGATION = 1e6


def typical_sizes(start: Array, domain: Polyhedron) -> Array:
    """A distance in each variable over which the outputs are likely to change markedly."""
    width, size = domain.upper - domain.lower, abs(start)
    unbounded = np.where((size > 1) | ((size < SMALL_START) & (size > 1e-14 * size.max())), size, 1.0)
    is_bounded = (width < _VAST * np.maximum(size, 1)) | ((size == 0) & (width < 1e10))
    sizes = np.where(is_bounded, np.minimum(np.maximum(size, width / 10), width), unbounded)
    return np.where(sizes > 0, sizes, 1.0)


@stored
@dataclass(frozen=True, eq=False)
class TrustRegion:
    """The points centre + radius · shape @ u with |u| ≤ 1."""

    sizes: Array
    shape: Array
    radius: float

    @property
    def axes(self) -> Array:
        return self.shape * self.radius

    def distances(self, moves: Array) -> Array:
        """In radii, of one move or of each row."""
        return np.linalg.norm(np.linalg.solve(self.axes, moves.T), axis=0)

    def scaled(self, factor: float) -> "TrustRegion":
        return replace(self, radius=self.radius * factor)

    def after_step(self, distance: float, ratio: float, pace: tuned.Pace, is_blind: bool) -> "TrustRegion":
        """`ratio` is the fall that a step of this many radii brought, over the predicted one.

        A blind step left the objective uncomputed. The centre cannot move there, however good the ratio.
        """
        reach = max(distance, tuned.DECAY)
        if ratio >= tuned.GOOD_RATIO:
            factor = max(pace.growth * distance, tuned.DECAY)
        elif ratio >= tuned.POOR_RATIO:
            factor = reach
        else:
            factor = reach * (pace.shrinkage if ratio > tuned.WILD_RATIO else tuned.WILD_SHRINKAGE)
        return self.scaled(min(factor, tuned.BLIND_SHRINKAGE * reach) if is_blind else factor)

    def at_least(self, extents: Array) -> "TrustRegion":
        """Large enough to reach this far along each variable."""
        return self.scaled(max((extents / lengths(self.axes)).max(), 1))

    def drawn_towards(self, hessian: Array, slope: Array, centre: Array, pace: tuned.Pace) -> "TrustRegion":
        """Blend the metric with |hessian| at constant volume. The slope sets a least curvature."""
        sizes = np.maximum(self.sizes, abs(centre))
        hessian = self.shape.T @ hessian @ self.shape
        relative = self.shape / sizes[:, None]
        floor = tuned.SLOPE_FLOOR * length(slope * sizes) * relative.T @ relative / len(sizes) ** 0.5
        target = (hessian if is_positive(hessian) else absolute(hessian)) + floor
        if not 0 < target.trace() < np.inf:
            return self
        rate = min(pace.shaping, pace.shaping_per_round / len(sizes))
        blend = (1 - rate) * np.eye(len(sizes)) + rate * len(sizes) * target / target.trace()
        root = np.linalg.cholesky(blend)
        shape = np.linalg.solve(root, self.shape.T).T * np.exp(np.log(root.diagonal()).mean())
        if abs(np.linalg.inv(shape / lengths(shape)[:, None])).max() > _MOST_ELONGATION:
            return self
        return replace(self, shape=shape)
