"""The Lorentz cone. Its solid is a ball, and its method is the ellipsoid method."""

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.cones.base import Automorphism, SizedCone, Spectrum


class Lorentz(SizedCone):
    """The points (x₀, x₁, …, x_k) with x₀ ≥ |(x₁, …, x_k)|. The centre is (√2, 0, …, 0)."""

    rank = 2

    def __init__(self, k: int) -> None:
        super().__init__(k)
        self.dim = self.k + 1

    def identity(self, arithmetic: Arithmetic) -> Array:
        center = arithmetic.zeros(self.dim)
        center[0] = arithmetic.sqrt(2)
        return center

    def barrier_at_center(self, arithmetic: Arithmetic) -> Scalar:
        return -arithmetic.log(2)

    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum:
        root_two = arithmetic.sqrt(2)
        length = arithmetic.norm(x[1:])
        upper = arithmetic.zeros(self.dim)
        upper[0] = 1 / root_two
        if length > 0:
            upper[1:] = x[1:] / (length * root_two)
        else:
            upper[1] = upper[0]
        lower = -upper
        lower[0] = upper[0]
        values = np.array([x[0] - length, x[0] + length]) / root_two
        return Spectrum(values, lower, lambda new: lower * new[0] + upper * new[1])

    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        length = arithmetic.norm(w[1:])
        return _Boost(w, (w[0] - length) * (w[0] + length) / 2)


class _Boost(Automorphism):
    """Q(w) = w·wᵀ + det(w)·J, with J of (2.15)."""

    def __init__(self, w: Array, determinant: Scalar) -> None:
        self.w, self.determinant = w, determinant

    def apply(self, rows: Array) -> Array:
        reflected = rows * self.determinant
        reflected[..., :1] *= -1
        return reflected + (rows @ self.w[:, None]) * self.w
