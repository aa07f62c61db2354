"""How many digits an answer can carry, by the type and the length of its numbers."""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, to_fraction
from scp.evidence.accuracy.printing import spread_over
from scp.problem.cuts import Cut
from scp.problem.inputs import Bfloat16
from scp.problem.messages import Message
from scp.problem.reading import AsGiven
from scp.problem.rows import Rows, row_of
from scp.state import stored

#: A number with fewer significant bits than this may well be exact, like 3 or "0.125".
_SHORT = 40
#: A computed number ends in this many zero bits by chance about once in four billion.
_CHANCE = 32
_BITS_PER_DIGIT = math.log2(10)


class PrecisionWarning(UserWarning):
    """An oracle's answers carry fewer digits than the solver computes with. A run warns once.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=scp.PrecisionWarning):
        ...     scp.Optimizer([1], digits=50).tell([1], (0.1, [0.3]))
    """


@stored
class PrecisionWatch:
    """Judges each answer's relative rounding error, so that no bound claims more than it supports."""

    arithmetic: Arithmetic
    warned: bool
    latest: Scalar
    peak: Scalar

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.warned = False
        #: The last verdict that rested on evidence. It stands in where a value is too short to tell.
        self.latest = arithmetic.eps
        self.peak = arithmetic.scalar(0)

    def if_coarse(self, precision: Scalar) -> Scalar:
        """The precision, if it is surely coarser than the run's; else 0."""
        is_sure = self.arithmetic.digits is None or self.warned
        return precision if is_sure and precision > self.arithmetic.eps else 0

    def judge_cut(self, cut: Cut, given: AsGiven, size: Scalar) -> tuple[Scalar, str | None]:
        """The precision of the coarsest type among the numbers, and a warning if one is due."""
        if cut.summands is None:
            return self.judge(cut.x, given.level, given.normal, size)
        verdicts = [
            self.judge(cut.x, given.level[part] or 0, row_of(given.normal, part), size)
            for part in of_each_type(given.level, given.normal)
        ]
        return max(precision for precision, _ in verdicts), next((due for _, due in verdicts if due), None)

    def judge(self, x: Array, level: Any, normal: Array, size: Scalar) -> tuple[Scalar, str | None]:
        """The precision of an answer as given, and a warning if one is due. `size` is |value| + |g|·|x|."""
        arithmetic = self.arithmetic
        if arithmetic.digits is None and normal.dtype == float and type(level) in (float, np.float64):
            return arithmetic.eps, None
        bits = min(_float_bits(level), _gradient_bits(normal))
        cause = "are floats"
        if arithmetic.digits is None:
            return max(arithmetic.eps, 2.0 ** (1 - bits)), None
        self.peak = max(self.peak, size)
        if bits >= arithmetic.bits:
            bits, cause = _significant_bits(level), "were computed or printed with too few digits"
            if bits <= _SHORT:
                return self.latest, None
            # Cancellation shortens a value too, but leaves its last place at the working precision.
            last_place = abs(arithmetic.scalar(level)) * arithmetic.scalar(2) ** -min(bits, arithmetic.bits)
            if bits >= arithmetic.bits - _CHANCE or last_place <= self.peak * arithmetic.eps * 2**_CHANCE:
                self.latest = arithmetic.eps
                return self.latest, None
            if max(_significant_bits(entry) for entry in arithmetic.export(x)) < arithmetic.bits - _CHANCE:
                # At so short a point the value may be exact. Trust it less, but accuse no one.
                return arithmetic.scalar(2) ** (1 - max(int(bits), 53)), None
        self.latest = arithmetic.scalar(2) ** (1 - int(bits))
        if self.warned:
            return self.latest, None
        self.warned = True
        return self.latest, Message(
            "The oracle is losing digits: its answers {cause}, and carry about {carried} digits where "
            "digits={wanted}. The bound will claim no more than that. Compute the value and the subgradient "
            "to {wanted} digits, {compute_precisely}.",
            cause=cause,
            carried=int(bits / _BITS_PER_DIGIT),
            wanted=arithmetic.digits,
        )


def of_each_type(levels: Array, normals: Rows) -> list[int]:
    """For each type of number among these, a part that has it. Zeros are exact in every type."""
    if levels.dtype == normals.dtype == np.float64:
        return [int(abs(levels).argmax())]
    parts: dict[object, int] = {type(level): part for part, level in enumerate(levels) if level}
    if normals.dtype == object:
        parts |= {(type(entry),): part for part, row in enumerate(normals) for entry in row if entry}
    return sorted({*parts.values(), *spread_over(len(levels))})


def _float_bits(number: Any) -> float:
    return _BITS_OF_TYPE.get(type(number), math.inf)


_FLOAT_TYPES = (float, np.float16, np.float32, np.float64, np.longdouble)
_BITS_OF_TYPE: dict[type, int] = {kind: np.finfo(kind).nmant + 1 for kind in _FLOAT_TYPES} | {Bfloat16: 8}


def _gradient_bits(entries: Array) -> float:
    """Floats such as the ±1.0 of `np.sign` are exact, and lose nothing."""
    if entries.dtype.kind not in "fO":
        return math.inf
    if entries.dtype == np.float64:
        return math.inf if (entries.astype(np.float32) == entries).all() else 53
    rounded = (entry for entry in entries if type(entry) in _BITS_OF_TYPE and entry * 256 % 1)
    return min(map(_float_bits, rounded), default=math.inf)


def _significant_bits(number: Any) -> float:
    if isinstance(number, str | Decimal):
        return len(Decimal(number).as_tuple().digits) * _BITS_PER_DIGIT
    if hasattr(number, "_mpf_"):
        numerator = to_fraction(number).numerator
        return (numerator // (numerator & -numerator)).bit_length() if numerator else 0
    return math.inf
