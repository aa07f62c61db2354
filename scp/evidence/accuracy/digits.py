"""The decimal and binary places that one number uses."""

import math
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Scalar, to_fraction
from scp.state import stored

FLOAT_DIGITS = 16
_FLOAT_CONTEXT = Context(FLOAT_DIGITS + 1)


@stored
class Digits(NamedTuple):
    """Places are powers of ten: 1243.27 leads at 3, and ends at −2."""

    size: float
    leading: int
    last: int
    #: Where it would end, had it not been rounded.
    exact_last: int
    #: It is a float32, or one printed.
    single: bool

    @property
    def significant(self) -> int:
        return self.leading - self.last + 1

    @property
    def is_full(self) -> bool:
        return self.last <= self.exact_last + 1 and not self.single


def digits_of(number: Any, arithmetic: Arithmetic) -> Digits:
    """The digits of a nonzero number, in its shortest decimal form."""
    if arithmetic.digits is None or isinstance(number, float | np.floating):
        decimal, full, context = Decimal(repr(float(number))), FLOAT_DIGITS, _FLOAT_CONTEXT
    else:
        # The last places of a converted number are binary rounding.
        exact, full = to_fraction(number), arithmetic.digits - 3
        context = Context(arithmetic.digits - 1, Emin=MIN_EMIN, Emax=MAX_EMAX)
        decimal = context.divide(int(exact.numerator), int(exact.denominator))
    size, leading = abs(float(decimal)), decimal.adjusted()
    last = int(decimal.normalize(context).as_tuple().exponent)
    single = 1e-37 < size < 1e38 and abs(float(np.float32(size)) - size) <= 10.0**last / 2
    is_float = leading - last <= FLOAT_DIGITS or Decimal(size) == decimal.copy_abs()
    return Digits(size, leading, last, leading + 1 - full, single and is_float)


def last_bit(number: Scalar) -> Scalar:
    """The last binary place of a nonzero number. After cancellation, it is that of the terms."""
    if isinstance(number, float):
        numerator, denominator = number.as_integer_ratio()
        return (numerator & -numerator) / denominator
    numerator = int(to_fraction(number).numerator)
    return number / (numerator // (numerator & -numerator)) * (1 if numerator * number > 0 else -1)


def as_printed(number: Any) -> Any:
    """A float without the dust of arithmetic on printed numbers: 2.5 − 2.49873 is 0.0012699999999998823."""
    if not isinstance(number, float) or not 1e-290 < abs(number) < 1e290:
        return number
    dust = 4 * last_bit(number)
    # One exact number in ten thousand lies so near a decimal that is four places shorter.
    decimal = round(float(number), -4 - math.ceil(math.log10(dust)))
    return decimal if decimal and abs(decimal - number) <= dust else number
