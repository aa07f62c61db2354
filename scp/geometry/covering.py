"""The covering of Theorem 2.1, written once for every cone and both back ends.

The solid is B = {z ⊥ e : e + z in the cone}. A cut keeps its part with ⟨g, z⟩ + δ ≤ 0, for a unit g ⊥ e.
With d = e + t·g and the point x̂ of B farthest along −g, that part lies in A(B), where

    u = (1 − tδ/ν)·P·Q(d^(−1/2))·(z + e),        A(z) = u + (t/ν)·(⟨g, u⟩ + δ)·x̂.

Call everything here inside `with arithmetic.context():`.
"""

from fractions import Fraction
from typing import NamedTuple

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.cones.base import Automorphism, Cone, Spectrum
from scp.geometry.step_length import best_length, newton_length

STEP_RULES = ("best", "newton")


class Direction(NamedTuple):
    """A unit vector g ⊥ e, and how far the solid reaches against it."""

    g: Array
    spectrum: Spectrum
    sigma: Scalar
    farthest: Array


class Covering(NamedTuple):
    """The map A."""

    solid: "Solid"
    direction: Direction
    depth: Scalar
    t: Scalar
    shrink: Scalar
    #: d^(−1/2), and its Q.
    root: Array
    scaling: Automorphism
    d_inverse: Array
    log_det: Scalar

    def apply(self, z: Array) -> Array:
        solid, direction = self.solid, self.direction
        u = solid.project(self.scaling.apply(z + solid.center)) * self.shrink
        return u + direction.farthest * (self.t / solid.nu * (direction.g @ u + self.depth))


class Solid:
    """The solid B of a cone, in one back end."""

    def __init__(self, cone: Cone, arithmetic: Arithmetic) -> None:
        self.cone, self.arithmetic = cone, arithmetic
        self.dim = cone.dim - 1
        self.center = cone.identity(arithmetic)
        self.nu, self.theta = arithmetic.scalar(cone.nu), arithmetic.scalar(cone.theta)
        self.weights = arithmetic.array(cone.weights)
        # The nearest face and the farthest point both belong to a block with χ = 1.
        self.inner_radius = arithmetic.sqrt(self.nu / (self.nu - 1))
        self.outer_radius = arithmetic.sqrt(self.nu * (self.nu - 1))
        self._step_tolerance = arithmetic.eps_to(0.6)

    def project(self, rows: Array) -> Array:
        """P, on a vector or a stack of rows."""
        return rows - (rows @ self.center[:, None] / self.nu) * self.center

    def direction(self, g: Array) -> Direction:
        """Solve (2.41)."""
        spectrum = self.cone.spectrum(g, self.arithmetic)
        farthest = spectrum.lowest * (self.nu / (self.center @ spectrum.lowest)) - self.center
        return Direction(g, spectrum, -self.nu * spectrum.values.min(), farthest)

    def cover(self, direction: Direction, depth: Scalar, step: str = "best") -> Covering | None:
        """The covering for a depth below σ, or None where the step rule gains no volume."""
        arithmetic, sigma = self.arithmetic, direction.sigma
        if not depth < sigma:
            raise ValueError("the cut leaves no interior to cover")
        if not sigma + self.dim * depth > 0:
            return None
        if step == "newton":
            # A shallow cut lowers the slope of (2.40) at 0, and the step with it.
            slope = sigma + self.dim * min(depth, depth * 0)
            t = newton_length(slope, self.nu, self.theta, arithmetic.sqrt(self.theta))
        else:
            slopes = direction.spectrum.values + depth / self.nu
            tau = best_length(slopes, self._lowered_weights(direction), self._step_tolerance)
            t = tau / (1 + tau * depth / self.nu)
        covering = self.cover_with(direction, depth, t)
        return covering if covering.log_det < 0 else None

    def cover_with(self, direction: Direction, depth: Scalar, t: Scalar) -> Covering:
        """The covering for any t with 0 < t < ν/σ."""
        arithmetic, spectrum = self.arithmetic, direction.spectrum
        d_values = spectrum.values * t + 1
        shrink = 1 - t * depth / self.nu
        root, inverse = (
            spectrum.with_values(1 / arithmetic.sqrt(d_values)),
            spectrum.with_values(1 / d_values),
        )
        scaling = self.cone.quadratic(root, arithmetic)
        log_det = -(self._lowered_weights(direction) @ arithmetic.log(d_values / shrink))  # (2.40)
        return Covering(self, direction, depth, t, shrink, root, scaling, inverse, log_det)

    def guaranteed_gain(self) -> Scalar:
        """Ξ of (2.32): what any central or deep cut takes off the logarithm of the volume."""
        ratio = 1 / (self.nu * self.arithmetic.sqrt(self.theta))
        return ratio - self.arithmetic.log(1 + ratio)

    def log_volume(self) -> Scalar:
        """From ∫ exp(−⟨e, x⟩) dx over the cone, which is a product of Gindikin's gamma functions."""
        arithmetic = self.arithmetic
        log_two_pi = arithmetic.log(2) + 2 * arithmetic.log_gamma(Fraction(1, 2))
        total = (self.dim + 0.5) * arithmetic.log(self.nu) - arithmetic.log_gamma(Fraction(self.dim + 1))
        for block in self.cone.blocks:
            chi = arithmetic.scalar(block.theta) / self.theta
            total += ((block.dim - block.rank) * log_two_pi - block.dim * arithmetic.log(chi)) / 2
            for index in range(block.rank):
                argument = 1 + (block.theta - 1) * Fraction(index, max(block.rank - 1, 1))
                total += arithmetic.log_gamma(argument)
        return total

    def _lowered_weights(self, direction: Direction) -> Array:
        weights = self.weights.copy()
        weights[direction.spectrum.values.argmin()] -= 1
        return weights
