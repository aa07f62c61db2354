"""What an answer without slopes says."""

from dataclasses import dataclass
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.reading import answer_parts, read_answer
from scp.problem.settings import Settings


@dataclass(frozen=True)
class Observation:
    call: int
    x: Array
    #: In the sign of minimisation; None at a point that failed or is not feasible.
    value: Scalar | None
    as_given: Any
    error: Scalar
    #: What the search can use as it is.
    separators: list[Separator]
    failure: Failure | None


def _has_slopes(part: Any) -> bool:
    return isinstance(part, Sum) or (isinstance(part, Value) and part.subgradient is not None)


def observe(x: Any, answer: Any, settings: Settings, call: int = 0) -> Observation:
    """Raises for whatever is wrong with the answer."""
    length, arithmetic = len(settings.x0), settings.arithmetic
    try:
        parts = answer_parts(answer)
    except TypeError:
        parts = None
    if parts is None or any(map(_has_slopes, parts)):
        raise TypeError(
            f"with values_only=True an answer is one number, scp.Separator or scp.Failure, not {answer!r:.80}"
        )
    flat = arithmetic.zeros(length)
    whole = [Value(part.value, flat, part.error) if isinstance(part, Value) else part for part in parts]
    reading = read_answer(x, whole, length, arithmetic, settings.maximize)
    separators = [part for part in parts if isinstance(part, Separator)]
    for cut, given in zip(reading.cuts, reading.given, strict=True):
        if cut.feasible and cut.is_value:
            return Observation(call, reading.x, cut.level, given.level, cut.error, separators, None)
    return Observation(
        call, reading.x, None, None, 0, separators, None if separators else Failure(reading.reason)
    )
