"""A Gaussian prior on the Taylor coefficients of what a model has yet to learn.

With u and v in trust radii from the centre, and z and w the same points along the variables' own axes,

    k(u, v) = a (u·v) + (u·v)²/4 + b (u·v)³ + Σ [c (z_i w_i)²/4 + d (z_i w_i)³].

So each entry of the Hessian may change by about 1, and the slope by far more. The sum allows more for terms
in one variable. Each observation also has a remainder of its own, which grows as |u|⁴.
"""

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.quadratics import lengths


class Kernel:
    def __init__(self, axes: Array, slope_variance: float) -> None:
        #: z = to_variables @ u, scaled so that |z_i| ≤ |u|.
        self.to_variables = axes / lengths(axes)[:, None]
        self.slope_variance = slope_variance

    def values(self, first: Array, second: Array) -> Array:
        """The covariance of the values at two sets of points."""
        inner = first @ second.T
        z, w = first @ self.to_variables.T, second @ self.to_variables.T
        zz, ww = z * z, w * w
        # Horner's rule in place, since fresh arrays of this size cost more than the arithmetic.
        covariance = tuned.CUBIC * inner
        for coefficient in (0.25, self.slope_variance):
            covariance += coefficient
            covariance *= inner
        separate = np.hstack([tuned.AXIS_QUADRATIC / 4 * zz, tuned.AXIS_CUBIC * zz * z])
        covariance += np.matmul(separate, np.hstack([ww, ww * w]).T, out=inner)
        return covariance

    def variances(self, points: Array) -> Array:
        """The diagonal of `values`."""
        inner, z = lengths(points) ** 2, (points @ self.to_variables.T) ** 2
        coupled = inner * (self.slope_variance + inner * (0.25 + tuned.CUBIC * inner))
        return coupled + (z * z * (tuned.AXIS_QUADRATIC / 4 + tuned.AXIS_CUBIC * z)).sum(axis=1)

    def observations(self, valued: Array, sloped: Array) -> Array:
        """The covariance of the values at `valued` followed by the slopes at `sloped`, with remainders."""
        covariance = self.values(valued, valued)
        remainders = lengths(valued) ** 8
        if len(sloped):
            cross = self._values_with_slopes(valued, sloped)
            covariance = np.block([[covariance, cross], [cross.T, self._slopes(sloped)]])
            remainders = np.concatenate([remainders, np.repeat(4 * lengths(sloped) ** 6, sloped.shape[1])])
        covariance.flat[:: len(covariance) + 1] += tuned.REMAINDER * remainders
        return covariance

    def _values_with_slopes(self, valued: Array, sloped: Array) -> Array:
        inner = valued @ sloped.T
        z, w = (valued @ self.to_variables.T)[:, None], (sloped @ self.to_variables.T)[None]
        coupled = self.slope_variance + inner * (0.5 + 3 * tuned.CUBIC * inner)
        separate = z * z * w * (tuned.AXIS_QUADRATIC / 2 + 3 * tuned.AXIS_CUBIC * z * w)
        blocks = coupled[:, :, None] * valued[:, None] + separate @ self.to_variables
        return blocks.reshape(len(valued), sloped.size)

    def _slopes(self, points: Array) -> Array:
        count, size = points.shape
        inner, z = points @ points.T, points @ self.to_variables.T
        products = z[:, None] * z[None]
        separate = products * (tuned.AXIS_QUADRATIC + 9 * tuned.AXIS_CUBIC * products)
        blocks = (self.to_variables.T * separate[:, :, None, :]) @ self.to_variables
        second = (0.5 + 6 * tuned.CUBIC * inner)[:, :, None] * points[None]
        blocks += second[:, :, :, None] * points[:, None, None, :]
        first = self.slope_variance + inner * (0.5 + 3 * tuned.CUBIC * inner)
        blocks.reshape(count, count, -1)[:, :, :: size + 1] += first[:, :, None]
        return blocks.transpose(0, 2, 1, 3).reshape(points.size, points.size)

    def taylor(self, valued: Array, sloped: Array, weights: Array, inverse: Array) -> tuple[Array, Array]:
        """The posterior's slopes and Hessians at the centre, from a row of weights for each output.

        They are in the variables y, where u = inverse @ (y − centre).
        """
        on_values = weights[:, : len(valued)]
        on_slopes = weights[:, len(valued) :].reshape(len(weights), *sloped.shape)
        slopes = self.slope_variance * (on_values @ valued + on_slopes.sum(axis=1)) @ inverse
        duals = valued @ inverse
        hessians = (duals.T * (on_values / 2)[:, None, :]) @ duals
        diagonals = on_values @ (valued @ self.to_variables.T) ** 2 / 2
        if len(sloped):
            halves = (sloped @ inverse).T @ (on_slopes @ inverse) / 2
            hessians += halves + halves.transpose(0, 2, 1)
            diagonals += ((on_slopes @ self.to_variables.T) * (sloped @ self.to_variables.T)).sum(axis=1)
        per_variable = np.einsum("ij,ji->i", self.to_variables, inverse) ** 2
        hessians.reshape(len(weights), -1)[:, :: len(inverse) + 1] += (
            tuned.AXIS_QUADRATIC * diagonals * per_variable
        )
        return slopes, hessians


class Factor:
    """Cholesky's factor of a covariance whose diagonal spans many orders of magnitude."""

    def __init__(self, covariance: Array) -> None:
        from scipy.linalg.lapack import dpotrf

        self.scales = 1 / np.sqrt(covariance.diagonal() + 1e-30)[:, None]
        scaled = covariance * self.scales
        scaled *= self.scales.T
        for jitter in (1e-13, 1e-10, 1e-6, 1.0):
            scaled.flat[:: len(scaled) + 1] = 1 + jitter
            self.lower, failure = dpotrf(scaled.T, lower=True, clean=False)
            if not failure:
                break

    def whiten(self, columns: Array) -> Array:
        from scipy.linalg.lapack import dtrtrs

        return dtrtrs(self.lower, columns * self.scales, lower=True)[0]

    def solve_whitened(self, whitened: Array) -> Array:
        """covariance⁻¹ @ columns, given `whiten(columns)`."""
        from scipy.linalg.lapack import dtrtrs

        return dtrtrs(self.lower, whitened, lower=True, trans=1)[0] * self.scales
