"""The coordinates that the models use: the logarithm of each variable that is a size.

A variable counts as a size if its bounds are positive and far apart, and no linear row involves it. Outputs
tend to follow powers of such variables, which quadratics in the logarithm fit over far longer distances.
"""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.region import SMALL_START, typical_sizes
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Chart:
    #: For the variables at these places, the coordinate is log((y + shift) / unit).
    places: Array
    shift: Array
    unit: Array
    #: For each coordinate, a distance over which the outputs are likely to change markedly.
    sizes: Array

    @classmethod
    def of(cls, start: Array, domain: Polyhedron, is_logarithm: Array) -> "Chart":
        sizes = typical_sizes(start, domain)
        is_size = (domain.lower > 0) & (domain.upper >= tuned.WIDE_BOUNDS * domain.lower)
        places = np.flatnonzero(is_size & ~is_logarithm & ~domain.normals.any(axis=0))
        # A tiny lower bound stands for 0. In the plain logarithm, all near it would look flat.
        shift = np.maximum(sizes[places] / tuned.LOGARITHM_RANGE - domain.lower[places], 0)
        sizes[places] = 1
        sizes[is_logarithm] = np.minimum(domain.upper - domain.lower, 1)[is_logarithm]
        unit = np.maximum(start, domain.lower)[places] + shift
        return cls(places, shift, unit, np.where(sizes > 0, sizes, 1.0))

    def resized(self, samples: Samples, domain: Polyhedron) -> "Chart | None":
        """One with larger sizes, if the latest answer shows a tiny start to be a 0 with some dust on it."""
        usual = typical_sizes(self.sizes * 0, domain)
        is_tiny = self.sizes < np.minimum(usual, 1) * SMALL_START
        if not is_tiny.any():
            return None
        values = abs(samples.values[-1])[:, None] + 1e-300
        effects = (changes_across(samples, self.sizes, is_tiny) / values).max(axis=0)
        if not (is_idle := is_tiny & (effects < tuned.IDLE_EFFECT)).any():
            return None
        grown = np.minimum(self.sizes * tuned.MARKED_EFFECT / (effects + 1e-300), usual)
        return replace(self, sizes=np.where(is_idle, grown, self.sizes))

    def inward(self, points: Array) -> Array:
        if not len(self.places):
            return points
        charted = points.copy()
        charted[..., self.places] = np.log(self._shifted(points) / self.unit)
        return charted

    def lifted(self, point: Array) -> Array:
        y = point.copy()
        y[self.places] = np.exp(np.minimum(point[self.places], 50)) * self.unit - self.shift
        return y

    def outward(self, point: Array, domain: Polyhedron) -> Array:
        """A point on a bound, but for rounding, comes back exactly on it."""
        y, lower, upper = self.lifted(point), self.inward(domain.lower), self.inward(domain.upper)
        rounding = 1e-14 * abs(point)
        y = np.where(
            point <= lower + rounding, domain.lower, np.where(point >= upper - rounding, domain.upper, y)
        )
        return y.clip(domain.lower, domain.upper)

    def stretch(self, points: Array) -> Array:
        """The derivative of each variable by its coordinate."""
        stretch = np.ones(points.shape)
        stretch[..., self.places] = self._shifted(points)
        return stretch

    def domain(self, domain: Polyhedron) -> Polyhedron:
        return replace(domain, lower=self.inward(domain.lower), upper=self.inward(domain.upper))

    def samples(self, samples: Samples) -> Samples:
        if not len(self.places):
            return samples
        stretch = self.stretch(samples.points)
        return replace(
            samples,
            points=self.inward(samples.points),
            slopes=None if samples.slopes is None else samples.slopes * stretch[:, None],
            failed=self.inward(samples.failed),
            rounding=samples.rounding / stretch[-1 if samples.best is None else samples.best],
        )

    def _shifted(self, points: Array) -> Array:
        return np.maximum(points[..., self.places] + self.shift, 1e-30 * self.unit)


def changes_across(samples: Samples, sizes: Array, is_tiny: Array | None = None) -> Array:
    """How much each output changes across each variable's size, by the latest answer. NaN where unknown.

    Without slopes, that takes an earlier answer that differs in one variable, or in tiny ones alone.
    """
    if samples.slopes is not None and np.isfinite(samples.slopes[-1]).all():
        return abs(samples.slopes[-1]) * sizes
    moves, changes = (
        abs(samples.points - samples.points[-1]) / sizes,
        abs(samples.values - samples.values[-1]),
    )
    is_plain = (moves > 0).sum(axis=1) == 1 if is_tiny is None else ~moves[:, ~is_tiny].any(axis=1)
    moves = np.where(is_plain[:, None] & (moves > tuned.FROM_VALUES.first_radius / 4), moves, np.nan)
    return np.fmax.reduce(changes[is_plain, :, None] / moves[is_plain, None], initial=np.nan)
