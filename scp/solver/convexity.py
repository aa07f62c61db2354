"""Tells answers that contradict convexity from answers that are merely rounded."""

from decimal import Context, Decimal

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.solver.cuts import Cut

#: An oracle may lose this factor to its own rounding.
_ORACLE_LOSS = 1000
#: Text output is assumed to have at least six significant digits, or six decimals.
_TEXT_RELATIVE, _TEXT_ABSOLUTE = 1e-5, 1e-6
_DOUBLE, _SINGLE = 2.0**-52, 2.0**-23
_ALL_DIGITS = Context(prec=17)


class ContradictionError(Exception):
    def __init__(self, cut: Cut, witness: Cut) -> None:
        self.cut, self.witness = cut, witness


def overshoot(cut: Cut, witness: Cut) -> Scalar:
    """How far the cut passes above the witness's value, or beyond its point. Convexity keeps this ≤ 0."""
    height = cut.floor + cut.normal @ (witness.x - cut.x)
    return height - witness.level - witness.noise if cut.is_value else height


def reconcile(cut: Cut, witness: Cut, scale: Scalar, root: Array | None = None) -> Cut:
    """The cut, lowered if rounding has put it above the witness. Raises if rounding cannot be the cause.

    `scale` is the run's first value, and `root` its curvature as in `hidden_rounding`.
    """
    if not witness.feasible or not (excess := overshoot(cut, witness)) > 0:
        return cut
    if excess > _believable_rounding(cut, witness, scale, root):
        raise ContradictionError(cut, witness)
    return cut.lowered(excess)


def _believable_rounding(cut: Cut, witness: Cut, scale: Scalar, root: Array | None) -> Scalar:
    apart, extent = abs(witness.x - cut.x), abs(witness.x) + abs(cut.x)
    size = abs(cut.level) + abs(cut.normal) @ extent
    precision = max(cut.precision, witness.precision, _DOUBLE)
    if not cut.is_value:
        return size * max(_ORACLE_LOSS * precision, _TEXT_RELATIVE) + _last_place(cut.level) + 1e-12
    size = size + abs(witness.level)
    # A value near 0 may be the difference of large terms. Their size shows in the run's first value,
    # and in the curvature: the run's, and that between the two points.
    hidden = scale if root is None else scale + (root @ extent) ** 2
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
    if not number:
        return _TEXT_ABSOLUTE / 2
    printed = Decimal(repr(float(number))).normalize(_ALL_DIGITS)
    exponent = printed.as_tuple().exponent
    if not printed or not isinstance(exponent, int):  # Beyond the range of floats.
        return 0.0
    sixth_digit = 10.0 ** printed.adjusted() * _TEXT_RELATIVE
    return min(10.0**exponent, max(sixth_digit, _TEXT_ABSOLUTE)) / 2
