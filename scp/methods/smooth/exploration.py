"""Points that teach the models most: those of the greatest posterior variance, which needs no values."""

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.kernel import Factor, Kernel
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import lengths
from scp.methods.smooth.regression import nearest, value_window

#: So many of the least known slopes are tried.
_DIRECTIONS = 8


class Exploration:
    """The posterior about a centre, given answers at `known`, whether they have come or are pending."""

    def __init__(self, centre: Array, axes: Array, known: Array, domain: Polyhedron) -> None:
        self.centre, self.axes, self.domain = centre, axes, domain
        self.inverse = np.linalg.inv(axes)
        self.kernel = Kernel(axes, tuned.SLOPE_VARIANCE)
        offsets = (known - centre) @ self.inverse.T
        distances = lengths(offsets)
        rows = nearest(distances, distances > 0, value_window(len(centre)))
        # The centre keeps the covariance from being empty.
        self.known = np.vstack([offsets[rows], np.zeros(len(centre))])
        self.factor = Factor(self.kernel.observations(self.known, self.known[:0]))

    def candidates(self, downhill: Array, wanted: int, seed: int = 0) -> Array:
        """Points of the domain: both ways along the least known slopes, and more if several are wanted."""
        size, further = len(self.centre), 2 * wanted if wanted > 1 else 0
        whitened = self.factor.whiten(self.known)
        # The first points change one variable at a time, which the prior's terms in one variable suit.
        if len(self.known) <= size and np.count_nonzero(self.known) <= size**2 / 2 + size:
            directions = np.eye(size)
        else:
            directions = np.linalg.eigh(whitened.T @ whitened)[1].T[:_DIRECTIONS]
        directions = directions * np.where(directions @ (downhill @ self.axes) < 0, -1, 1)[:, None]
        scattered = np.random.default_rng(seed).normal(size=(further, size))
        scattered *= (np.linspace(1, 0.3, further) / lengths(scattered))[:, None]
        # At a bound, half of all directions would lead straight back to it.
        reflected = self.centre + scattered @ self.axes.T
        reflected = 2 * reflected.clip(self.domain.lower, self.domain.upper) - reflected
        points = np.vstack(
            [self.centre + np.vstack([directions, -0.98 * directions]) @ self.axes.T, reflected]
        )
        for row in np.flatnonzero(~self.domain.holds(points)):
            points[row] = self.domain.nearest(points[row], self.axes)
        return points

    def apart_from(self, candidates: Array, taken: Array) -> Array:
        """The candidates that repeat none of these points."""
        first, second = (candidates - self.centre) @ self.inverse.T, (taken - self.centre) @ self.inverse.T
        second = second[lengths(second) < 4]
        squares = lengths(first)[:, None] ** 2 + lengths(second) ** 2 - 2 * first @ second.T
        return candidates[(squares > 1e-6).all(axis=1)]

    def away_from(self, candidates: Array, failed: Array) -> Array:
        """The candidates that do not point at a nearby failure, or else all."""
        first, second = (candidates - self.centre) @ self.inverse.T, (failed - self.centre) @ self.inverse.T
        second = second[lengths(second) < 4]
        is_clear = (first @ second.T <= 0.9 * np.outer(lengths(first), lengths(second))).all(axis=1)
        return candidates[is_clear] if is_clear.any() else candidates

    def most_telling(self, candidates: Array, count: int) -> tuple[Array, float]:
        """Candidates, each chosen given the earlier ones; and the deviation at the first."""
        offsets = (candidates - self.centre) @ self.inverse.T
        explained = self.factor.whiten(self.kernel.values(self.known, offsets))
        variances = self.kernel.variances(offsets) - (explained * explained).sum(axis=0)
        deviation = variances.max(initial=0) ** 0.5
        chosen: list[int] = []
        while len(chosen) < count and variances.max(initial=-np.inf) > -np.inf:
            # Of nearly equal ones the first is taken, so that rounding does not decide.
            row = int((variances >= variances.max() - 1e-6 * abs(variances.max())).argmax())
            chosen.append(row)
            if len(chosen) < min(count, 4 * value_window(len(self.centre))):
                column = (
                    self.kernel.values(offsets[row : row + 1], offsets)[0] - explained[:, row] @ explained
                )
                column /= (max(variances[row], 0) + tuned.REMAINDER) ** 0.5
                explained, variances = np.vstack([explained, column]), variances - column * column
            variances[(offsets == offsets[row]).all(axis=1)] = -np.inf
        return candidates[chosen], deviation
