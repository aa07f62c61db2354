"""Answers in the solver's own form."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.geometry.limits import ROUNDING
from scp.solver.answers import Failure, Separator, Value
from scp.solver.inputs import convert_finite, number_entry, read_nonnegative, read_point, vector_entries
from scp.solver.precision import PrecisionWatch


@dataclass(eq=False)
class Cut:
    """One answer, in the sign of minimisation. It is never changed.

    With ℓ(y) = floor + normal·(y − x), a value says f ≥ ℓ, and a separator says ℓ ≤ 0 where feasible.
    """

    is_value: bool
    x: Array
    normal: Array
    #: The value, or the separator's depth.
    level: Scalar
    error: Scalar
    #: What is allowed for rounding in the answer, and the relative precision behind that.
    noise: Scalar
    precision: Scalar
    #: The oracle accepted x.
    feasible: bool
    payload: Any = None

    @property
    def floor(self) -> Scalar:
        return self.level - self.error - self.noise

    def lowered(self, excess: Scalar) -> "Cut":
        """The cut once it is known to overshoot by `excess` through rounding."""
        return replace(self, noise=self.noise + 2 * excess)


@dataclass(frozen=True)
class Reading:
    x: Array
    cuts: list[Cut]
    #: Why nothing was learnt, if there are no cuts.
    reason: str
    warning: str | None


def read_answer(x: Any, answer: Any, length: int, maximize: bool, watch: PrecisionWatch) -> Reading:
    point = read_point("x", x, length, watch.arithmetic)
    parts = answer_parts(answer)
    read = [_read_cut(point, part, maximize, watch) for part in parts if not isinstance(part, Failure)]
    cuts = [cut for cut, _ in read]
    if any(not cut.is_value and cut.level > 0 for cut in cuts):
        cuts = [replace(cut, feasible=False) for cut in cuts]
    reason = next((str(part.reason)[:500] for part in parts if isinstance(part, Failure)), "")
    return Reading(point, cuts, reason, next((warning for _, warning in read if warning), None))


def answer_parts(answer: Any, nested: bool = False) -> list[Value | Separator | Failure]:
    if isinstance(answer, Value | Separator | Failure):
        return [answer]
    if not isinstance(answer, list | tuple):
        bare = np.isscalar(answer) or hasattr(answer, "_mpf_")
        hint = " A bare number has no subgradient; for values only, use scp.minimize(..., values_only=True)."
        raise TypeError(
            "answer must be (value, subgradient), scp.Value, scp.Separator, scp.Failure or a list of them, "
            f"not {type(answer).__name__}.{hint if bare else ''}"
        )
    if not answer:
        raise ValueError("answer is empty; tell scp.Failure(reason) if nothing was learnt")
    if not nested and isinstance(answer[0], Value | Separator | Failure | tuple):
        return [part for item in answer for part in answer_parts(item, nested=True)]
    if len(answer) != 2:
        raise TypeError(f"answer must be a pair (value, subgradient), but has {len(answer)} items")
    return [Value(*answer)]


def _read_cut(
    x: Array, part: Value | Separator, maximize: bool, watch: PrecisionWatch
) -> tuple[Cut, str | None]:
    arithmetic = watch.arithmetic
    if isinstance(part, Value):
        names, given = ("value", "subgradient"), (part.value, part.subgradient)
        error, payload = read_nonnegative("error", part.error, arithmetic), part.payload
    else:
        names, given = ("the separator's depth", "the separator's normal"), (part.depth, part.normal)
        error, payload = arithmetic.scalar(0), None
    is_value = isinstance(part, Value)
    level_entry, entries = number_entry(names[0], given[0]), vector_entries(names[1], given[1], len(x))
    level = arithmetic.scalar(convert_finite(names[0], level_entry, arithmetic)[0])
    normal = convert_finite(names[1], entries, arithmetic)
    flat = not normal.any()
    if flat and not is_value and level == 0:
        raise ValueError("the separator's normal is zero and its depth is 0, so it separates nothing")
    size = abs(level) + abs(normal) @ abs(x)
    # A central separator's 0 is a convention, not a computed number.
    precision, warning = watch.judge(x, level_entry[0] if is_value or level else 0, entries, size)
    if maximize and is_value:
        level, normal = -level, -normal
    noise = size * 0 if flat and precision == arithmetic.eps else rounding_noise(size, precision)
    return Cut(is_value, x, normal, level, error, noise, precision, is_value, payload), warning


def rounding_noise(size: Scalar, precision: Scalar) -> Scalar:
    return ROUNDING * precision * size


def unit_scale(normal: Array, arithmetic: Arithmetic) -> Scalar:
    """Dividing a cut by this keeps its squares from overflowing or vanishing."""
    return abs(normal).max() or arithmetic.scalar(1)
