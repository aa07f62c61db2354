"""Exact conversion of every accepted kind of number to a fraction."""

import math
import numbers
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from typing import Any

MAX_DECIMAL_EXPONENT = 100_000
_MAX_BINARY_EXPONENT = MAX_DECIMAL_EXPONENT * 10 // 3
_OUT_OF_RANGE = f"a number lies outside the range 1e-{MAX_DECIMAL_EXPONENT} to 1e{MAX_DECIMAL_EXPONENT}"


def to_fraction(number: Any) -> Fraction:
    """The exact value of a finite real number or decimal string. Never passes through a float."""
    exact = to_extended(number)
    if isinstance(exact, float):
        raise ValueError(f"{number} is not a finite number")
    return exact


def to_fractions(entries: list[Any]) -> tuple[Fraction, ...]:
    """Each distinct number is converted once. A dual's vectors are mostly zeros and small integers."""
    exact = {number: to_fraction(number) for number in set(entries)}
    return tuple(map(exact.__getitem__, entries))


def to_extended(number: Any) -> Fraction | float:
    """Like `to_fraction`, but infinities and NaN come back as floats."""
    if isinstance(number, float):
        return Fraction(*number.as_integer_ratio()) if math.isfinite(number) else float(number)
    if isinstance(number, Fraction):
        return number
    if isinstance(number, numbers.Integral):
        return Fraction(int(number))
    if isinstance(number, str | Decimal):
        return _from_decimal(number)
    if hasattr(number, "_mpf_") and not hasattr(number, "as_mantissa_exp"):
        return _from_mpf(number)
    if hasattr(number, "as_integer_ratio"):
        if number != number or abs(number) == math.inf:
            return float(number)
        numerator, denominator = number.as_integer_ratio()
        return Fraction(int(numerator), int(denominator))
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    raise TypeError(f"{type(number).__name__} is not a real number")


def _from_decimal(number: str | Decimal) -> Fraction | float:
    try:
        decimal = Decimal(number)
    except InvalidOperation:
        raise ValueError(f"{str(number)[:40]!r} is not a number") from None
    if not decimal.is_finite():
        return math.nan if decimal.is_nan() else float(decimal)
    if abs(decimal.adjusted()) > MAX_DECIMAL_EXPONENT:
        raise ValueError(_OUT_OF_RANGE)
    return Fraction(decimal)


def _from_mpf(number: Any) -> Fraction | float:
    sign, mantissa, exponent, bit_count = number._mpf_
    if not mantissa:
        return float(number) if exponent else Fraction(0)
    if abs(exponent + bit_count) > _MAX_BINARY_EXPONENT:
        raise ValueError(_OUT_OF_RANGE)
    signed = -int(mantissa) if sign else int(mantissa)
    return Fraction(signed << exponent) if exponent >= 0 else Fraction(signed, 1 << -exponent)
