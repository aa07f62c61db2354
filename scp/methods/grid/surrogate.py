"""A model of some outputs from their values, with its own doubt: Gaussian regression on a quadratic.

With u and v in trust radii from the best point, the prior's covariance is

    k(u, v) = a (1 + u·v) + (u·v)²/4 + b Σ u_i² v_i² + c·Matérn(|u − v|),

and each observation has a remainder of its own, with the variance d·|u|⁶ + e. A grid cannot be approached
more closely than a step, so kinks and ripples never shrink away, as they do for `methods.smooth`. The Matérn
term stands for them. The weights are those of the greatest likelihood, among a few.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.methods.grid import constants

_JITTER = 1e-13


class Observations(NamedTuple):
    """Values at `points`; then differences between `ahead` and `behind`, which stand for slopes."""

    points: Array
    ahead: Array
    behind: Array
    #: A row for each observation, and a column for each output.
    values: Array


class Surrogate:
    def __init__(self, observed: Observations) -> None:
        self.observed = observed
        count = len(observed.points)
        self.offset = observed.values[0]
        values = observed.values - self.offset * (np.arange(len(observed.values)) < count)[:, None]
        self.unit = np.maximum(abs(values).max(axis=0), 1e-300)
        self.values = values / self.unit
        self._places = np.vstack([observed.points, observed.ahead, observed.behind])
        self._length = float(constants.RIPPLE_LENGTH * np.sqrt(observed.points.shape[1]))
        rows = self._kernels(self._places)
        split = count + len(observed.ahead)
        self._parts = np.concatenate([rows[:, :count], rows[:, count:split] - rows[:, split:]], axis=1)
        spans = ((observed.ahead - observed.behind) ** 2).sum(axis=1)
        self._remainders = np.concatenate(
            [(observed.points**2).sum(axis=1) ** 3, 9 * (observed.ahead**2).sum(axis=1) ** 2 * spans]
        )
        self.weights = self._likeliest()
        self._whitener, whitened, _ = self._fit(self.weights, with_inverse=True)
        self.variances = np.maximum((whitened**2).mean(axis=0), 1e-300)
        self._solved = self._whitener.T @ whitened

    def _kernels(self, points: Array, weights: Array | None = None) -> Array:
        """Each term's covariance of these points with the observations, or the terms' weighted sum."""
        observed, others = self.observed, self._places
        inner = points @ others.T
        squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * inner
        distances = np.sqrt(np.maximum(squares, 0)) / self._length
        terms = [1 + inner, inner**2 / 4, points**2 @ (others**2).T, (1 + distances) * np.exp(-distances)]
        table = np.array(terms) if weights is None else sum(map(np.multiply, terms, weights[:4]))
        count, split = len(observed.points), len(observed.points) + len(observed.ahead)
        if count == split:
            return table
        return np.concatenate([table[..., :count], table[..., count:split] - table[..., split:]], axis=-1)

    def _fit(self, weights: Array, with_inverse: bool = False) -> tuple[Array, Array, float]:
        """The inverse of Cholesky's factor, the whitened values, and twice the negative log likelihood."""
        from scipy.linalg.lapack import dpotrf, dtrtri, dtrtrs

        covariance = np.tensordot(weights[:4], self._parts, 1)
        diagonal = covariance.diagonal() + weights[4] * self._remainders + weights[5]
        for jitter in (_JITTER, 1e-9, 1e-4, 1):
            np.fill_diagonal(covariance, diagonal + (diagonal + diagonal[0]) * jitter)
            lower, failure = dpotrf(covariance, lower=True)
            if not failure:
                break
        whitened = dtrtrs(lower, self.values, lower=True)[0]
        misfit = len(whitened) * np.log((whitened**2).mean(axis=0) + 1e-300).mean()
        inverse = dtrtri(lower, lower=True)[0] if with_inverse else lower
        return inverse, whitened, float(misfit + 2 * np.log(lower.diagonal()).sum())

    def _likeliest(self) -> Array:
        """Each weight in turn goes up or down tenfold, while the likelihood gains more than that costs."""
        usual = np.array(constants.USUAL_WEIGHTS)

        def cost(powers: Array) -> float:
            return self._fit(usual * 10.0**powers)[2] + constants.PRIOR_COST * float(powers @ powers)

        powers = np.zeros(len(usual))
        least = cost(powers)
        for term in constants.FITTED_TERMS:
            for direction in (1, -1):
                start = powers
                while (
                    abs((trial := powers + direction * np.eye(len(usual))[term])[term]) <= 10
                    and (value := cost(trial)) < least
                ):
                    powers, least = trial, value
                if powers is not start:
                    break
        return usual * 10.0**powers

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation, with a row for each point and a column for each output."""
        weights, cross = self.weights, self._kernels(points, self.weights)
        squares = (points**2).sum(axis=1)
        prior = (
            weights[0] * (1 + squares)
            + weights[1] * squares**2 / 4
            + weights[2] * (points**4).sum(axis=1)
            + weights[3]
        )
        left = np.maximum(prior - ((cross @ self._whitener.T) ** 2).sum(axis=1), prior * _JITTER)
        deviations = np.sqrt(np.outer(left, self.variances)) * self.unit
        return self.offset + cross @ self._solved * self.unit, deviations
