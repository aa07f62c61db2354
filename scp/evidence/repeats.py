"""A cut that comes again from another point vouches for its slope."""

from collections.abc import Iterable

from scp.arithmetic import Array
from scp.arithmetic.vectors import are_equal
from scp.problem.cuts import Cut

#: A slope that is off must have missed the value by this many times what the values' own errors allow.
_TELLING_MISS = 1000


def repeats_a_cut(cut: Cut, earlier: Iterable[Cut], slope_error: Array) -> bool:
    """Whether an earlier cut with this slope predicts the value far better than one off by `slope_error`."""
    for other in earlier:
        if other.is_value and other.mix is None and are_equal(other.normal, cut.normal):
            move, doubt = cut.x - other.x, 4 * (cut.rounding + other.rounding) + 2 * other.noise
            is_predicted = abs(other.level + other.normal @ move - cut.level) <= doubt
            if is_predicted and slope_error @ abs(move) > _TELLING_MISS * doubt:
                return True
    return False
