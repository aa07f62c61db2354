"""Numbers and users' words as text that is safe to show."""

import decimal
import math
import re
from typing import Any

from scp.arithmetic.exact import to_extended, to_fraction

# Control characters but tab and newline, overrides of the writing direction, and non-characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """`text` with everything that could steer a terminal spelled out, as in `\\x1b`."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text).replace("\r\n", "\n"))


def is_finite(number: Any) -> bool:
    return bool(-math.inf < number < math.inf)  # math.isfinite would convert to a float, and overflow


def rounded(number: Any, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Decimal:
    """A finite number of any accepted type, to `digits` significant digits."""
    exact = to_fraction(number)
    context = decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX)
    return context.divide(int(exact.numerator), int(exact.denominator)).normalize(context)


def number_text(number: Any, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> str:
    """Like the `g` format, for every number type and every exponent."""
    if isinstance(exact := to_extended(number), float):
        return str(exact)
    value = rounded(exact, digits, rounding)
    return format(value, "f" if -5 <= value.adjusted() < max(digits, 6) else "e")


def portable(number: Any, digits: int | None) -> float | str:
    """A number as it travels in JSON and tables: a float, or with `digits` a string that reads back."""
    if digits is None:
        return float(number)
    if isinstance(number, str | decimal.Decimal | float):
        return str(number).strip()
    bits = number._mpf_[3] if hasattr(number, "_mpf_") else 0
    return number_text(number, max(digits, math.ceil(bits * math.log10(2))) + 3)
