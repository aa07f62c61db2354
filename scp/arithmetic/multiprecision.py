"""Any number of digits, in object arrays. Neither back end touches mpmath's global precision."""

import math
from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from mpmath import libmp

from scp.arithmetic.base import Arithmetic, Array, Scalar
from scp.arithmetic.exact import to_extended
from scp.arithmetic.jacobi import jacobi_eigh


def _each(function: Callable[[Any], Any], numbers: Any) -> Any:
    if not isinstance(numbers, np.ndarray):
        return function(numbers)
    mapped = np.empty(numbers.size, dtype=object)
    mapped[:] = [function(number) for number in numbers.ravel().tolist()]
    return mapped.reshape(numbers.shape)


def exact_mpf(mantissa: int, exponent: int) -> Any:
    """mantissa·2^exponent as an `mpmath.mpf`, whatever the global precision."""
    return mpmath.mp.make_mpf(libmp.from_man_exp(mantissa, exponent))


class _Multiprecision(Arithmetic):
    def __init__(self, digits: int) -> None:
        self.digits = digits
        self.bits = libmp.dps_to_prec(digits)
        self.eps = self.scalar(Fraction(1, 1 << (self.bits - 1)))
        self.inf = self.scalar(np.inf)

    @abstractmethod
    def _export_one(self, number: Scalar) -> Any: ...

    @abstractmethod
    def _pi(self) -> Scalar: ...

    def log_gamma(self, number: Fraction) -> Scalar:
        """From factorials. At 10,000 digits, the libraries spend a minute on setting up their series."""
        whole = math.floor(number)
        if number == whole:
            return self.log(self.scalar(math.factorial(whole - 1)))
        # Γ(n + ½) = √π·(2n)! / (4ⁿ·n!)
        ratio = Fraction(math.perm(2 * whole, whole), 4**whole)
        return self.log(self.scalar(ratio) * self.sqrt(self._pi()))

    def array(self, numbers: Any) -> Array:
        return _each(self.scalar, np.array(numbers, dtype=object))

    def export(self, numbers: Any) -> Any:
        return _each(self._export_one, numbers)

    def eigh(self, matrix: Array, block: int = 1) -> tuple[Array, Array]:
        return jacobi_eigh(self, matrix, block)


class Mpmath(_Multiprecision):
    def __init__(self, digits: int) -> None:
        self._mp = mpmath.MPContext()
        self._mp.dps = digits
        super().__init__(digits)

    def context(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def scalar(self, number: Any) -> Scalar:
        exact = number if isinstance(number, int | float | self._mp.mpf) else to_extended(number)
        if isinstance(exact, Fraction):
            rounded = libmp.from_rational(exact.numerator, exact.denominator, self.bits, libmp.round_nearest)
            return self._mp.make_mpf(rounded)
        return self._mp.mpf(exact)

    def _export_one(self, number: Scalar) -> Any:
        return mpmath.mp.make_mpf(number._mpf_)

    def sqrt(self, numbers: Any) -> Any:
        return _each(self._mp.sqrt, numbers)

    def log(self, numbers: Any) -> Any:
        return _each(self._mp.ln, numbers)

    def exp(self, numbers: Any) -> Any:
        return _each(self._mp.exp, numbers)

    def _pi(self) -> Scalar:
        return +self._mp.pi


class Gmpy2(_Multiprecision):
    """The same precision and rounding as `Mpmath`, on MPFR."""

    def __init__(self, digits: int) -> None:
        import gmpy2

        self._gmpy2 = gmpy2
        self._context = gmpy2.context(precision=libmp.dps_to_prec(digits))
        super().__init__(digits)

    def context(self) -> AbstractContextManager[Any]:
        return self._context.copy()

    def scalar(self, number: Any) -> Scalar:
        native = isinstance(number, int | float | self._gmpy2.mpfr)
        return self._gmpy2.mpfr(number if native else to_extended(number), self.bits, self._context)

    def _export_one(self, number: Scalar) -> Any:
        if not self._gmpy2.is_finite(number):
            return mpmath.mpf(float(number))
        mantissa, exponent = number.as_mantissa_exp()
        return exact_mpf(int(mantissa), int(exponent))

    def sqrt(self, numbers: Any) -> Any:
        return _each(self._context.sqrt, numbers)

    def log(self, numbers: Any) -> Any:
        return _each(self._context.log, numbers)

    def exp(self, numbers: Any) -> Any:
        return _each(self._context.exp, numbers)

    def _pi(self) -> Scalar:
        return self._context.const_pi()
