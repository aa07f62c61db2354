"""The nonnegative orthant. Its solid is a simplex."""

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.cones.base import Automorphism, SizedCone, Spectrum


class Orthant(SizedCone):
    """The product of k rays."""

    def __init__(self, k: int) -> None:
        super().__init__(k)
        self.dim = self.rank = self.k

    def identity(self, arithmetic: Arithmetic) -> Array:
        return arithmetic.full(self.dim, 1)

    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum:
        lowest = arithmetic.zeros(self.dim)
        lowest[np.argmin(x)] = arithmetic.scalar(1)
        return Spectrum(x, lowest, lambda values: values)

    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        return _Diagonal(w * w)


class _Diagonal(Automorphism):
    def __init__(self, diagonal: Array) -> None:
        self.diagonal = diagonal

    def apply(self, rows: Array) -> Array:
        return rows * self.diagonal
