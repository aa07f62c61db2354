"""Tells answers that contradict convexity from answers that are merely rounded."""

from decimal import Decimal

import numpy as np

from scp.arithmetic import Scalar
from scp.solver.cuts import Cut

#: An oracle may lose this factor to its own rounding.
_ORACLE_LOSS = 1000
#: Text output is assumed to have at least six significant digits, or six decimals.
_TEXT_RELATIVE, _TEXT_ABSOLUTE = 1e-5, 1e-6
_DOUBLE, _SINGLE = 2.0**-52, 2.0**-23


class ContradictionError(Exception):
    def __init__(self, cut: Cut, witness: Cut) -> None:
        self.cut, self.witness = cut, witness


def overshoot(cut: Cut, witness: Cut) -> Scalar:
    """How far the cut passes above the witness's value, or beyond its point. Convexity keeps this ≤ 0."""
    height = cut.floor + cut.normal @ (witness.x - cut.x)
    return height - witness.level - witness.noise if cut.is_value else height


def reconcile(cut: Cut, witness: Cut, scale: Scalar) -> Cut:
    """The cut, lowered if rounding has put it above the witness. Raises if rounding cannot be the cause."""
    if not witness.feasible or not (excess := overshoot(cut, witness)) > 0:
        return cut
    if excess > _believable_rounding(cut, witness, scale):
        raise ContradictionError(cut, witness)
    return cut.lowered(excess)


def _believable_rounding(cut: Cut, witness: Cut, scale: Scalar) -> Scalar:
    apart, extent = abs(witness.x - cut.x), abs(witness.x) + abs(cut.x)
    size = abs(cut.level) + abs(cut.normal) @ extent
    precision = max(cut.precision, witness.precision, _DOUBLE)
    if not cut.is_value:
        return size * max(_ORACLE_LOSS * precision, _TEXT_RELATIVE) + _last_place(cut.level) + 1e-12
    size = size + abs(witness.level)
    # A value near 0 may be the difference of large terms. Their size shows in the run's first value,
    # and in the curvature between the two points.
    hidden = scale
    if apart.any():
        hidden += abs(cut.normal - witness.normal) @ extent * min(extent.max() / apart.max(), 1e8)
    rounding = _ORACLE_LOSS * _DOUBLE * hidden + min(_ORACLE_LOSS * precision, 1e-5) * size
    if (
        _fits_single(cut.level)
        and _fits_single(witness.level)
        and not (cut.level % 1 == witness.level % 1 == 0)
    ):
        rounding += 16 * _SINGLE * (size + scale)
    slope_text = sum(_last_place(slope) * distance for slope, distance in zip(cut.normal, apart, strict=True))
    return rounding + slope_text + _last_place(cut.level) + _last_place(witness.level)


def _fits_single(number: Scalar) -> bool:
    return bool(float(np.float32(float(number))) == number)


def _last_place(number: Scalar) -> float:
    """The rounding that a number shows if it has been through a text file."""
    value = float(number)
    exponent = Decimal(repr(value)).as_tuple().exponent
    if not isinstance(exponent, int):
        return 0.0
    # A whole number has lost its trailing zeros' meaning, so only its size limits the rounding.
    place = 10.0**exponent if value % 1 else float("inf")
    return min(place, max(_TEXT_RELATIVE * abs(value), _TEXT_ABSOLUTE))
