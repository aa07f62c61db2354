"""Hardware floating point."""

import math
from contextlib import AbstractContextManager
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic.base import Arithmetic, Array, Scalar


class Float64(Arithmetic):
    digits = None
    bits = 53
    eps = 2.0**-52
    inf = math.inf

    def context(self) -> AbstractContextManager[Any]:
        # A caller's np.seterr(all="raise") must not turn harmless underflow into an error.
        return np.errstate(all="ignore")

    def scalar(self, number: Any) -> Scalar:
        return float(number)

    def array(self, numbers: Any) -> Array:
        return np.array(numbers, dtype=float)

    def export(self, numbers: Any) -> Any:
        return numbers.copy() if isinstance(numbers, np.ndarray) else float(numbers)

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        return np.zeros(shape)

    def sqrt(self, numbers: Any) -> Any:
        return np.sqrt(numbers)

    def row_norms(self, rows: Array) -> Array:
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        # Squares overflow and vanish long before norms do.
        if len(norms) and not 1e-140 <= norms[norms.argmin()] <= norms[norms.argmax()] <= 1e140:
            extreme = (norms < 1e-140) | (norms > 1e140)
            norms[extreme] = np.hypot.reduce(rows[extreme], axis=1, initial=0)
        return norms

    def log(self, numbers: Any) -> Any:
        return np.log(numbers)

    def exp(self, numbers: Any) -> Any:
        return np.exp(numbers)

    def log_gamma(self, number: Fraction) -> Scalar:
        return math.lgamma(number)

    def eigh(self, matrix: Array, block: int = 1) -> tuple[Array, Array]:
        return np.linalg.eigh(matrix)


FLOAT64 = Float64()
