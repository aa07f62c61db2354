"""The number systems in which the solver computes: float64, and any number of digits."""

import functools
import importlib.util
import os

from scp.arithmetic.base import Arithmetic, Array, Scalar
from scp.arithmetic.exact import to_fraction
from scp.arithmetic.float64 import FLOAT64

__all__ = ["FLOAT64", "Arithmetic", "Array", "Scalar", "arithmetic_for", "to_fraction"]


def arithmetic_for(digits: int | None) -> Arithmetic:
    """The back end for `digits` decimal digits; `None` is float64."""
    if digits is None:
        return FLOAT64
    return _multiprecision(digits, not os.environ.get("SCP_NO_GMPY2"))


@functools.cache
def _multiprecision(digits: int, gmpy2_allowed: bool) -> Arithmetic:
    from scp.arithmetic.multiprecision import Gmpy2, Mpmath

    if gmpy2_allowed and importlib.util.find_spec("gmpy2"):
        return Gmpy2(digits)
    return Mpmath(digits)
