"""What the mathematics may ask of a number system, beyond NumPy's operators."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

Scalar: TypeAlias = Any
Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


class Arithmetic(ABC):
    """A back end. Its numbers may be combined only inside `with arithmetic.context():`."""

    digits: int | None
    bits: int
    eps: Scalar
    inf: Scalar

    @abstractmethod
    def context(self) -> AbstractContextManager[Any]:
        """Make this precision current in this thread."""

    @abstractmethod
    def scalar(self, number: Any) -> Scalar:
        """Convert any real number, rounding once."""

    @abstractmethod
    def array(self, numbers: Any) -> Array:
        """A new array of converted numbers."""

    @abstractmethod
    def export(self, numbers: Any) -> Any:
        """A copy of a scalar or an array as users see it: floats, or `mpmath.mpf`."""

    @abstractmethod
    def sqrt(self, numbers: Any) -> Any:
        """Square roots of a scalar or an array."""

    @abstractmethod
    def log(self, numbers: Any) -> Any:
        """Natural logarithms of a scalar or an array."""

    @abstractmethod
    def exp(self, numbers: Any) -> Any:
        """The inverse of `log`."""

    @abstractmethod
    def log_gamma(self, number: Fraction) -> Scalar:
        """log Γ of a positive multiple of ½, which is all that the cones' volumes need."""

    @abstractmethod
    def eigh(self, matrix: Array, block: int = 1) -> tuple[Array, Array]:
        """Ascending eigenvalues, and eigenvectors in columns, of a real symmetric matrix.

        `block` promises that each block×block cell is the matrix of left multiplication by a complex
        number or a quaternion.
        """

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return self.full(shape, 0)

    def full(self, shape: int | tuple[int, ...], number: Any) -> Array:
        return np.full(shape, self.scalar(number), dtype=float if self.digits is None else object)

    def eye(self, size: int) -> Array:
        matrix = self.zeros((size, size))
        np.fill_diagonal(matrix, self.scalar(1))
        return matrix

    def norm(self, vector: Array) -> Scalar:
        return self.sqrt(vector @ vector)

    def row_norms(self, rows: Array) -> Array:
        return self.sqrt((rows * rows).sum(axis=1))

    def eps_to(self, power: float) -> Scalar:
        """A power of two near eps**power, so that thresholds follow the precision."""
        return self.scalar(2) ** -round((self.bits - 1) * power)
