"""An answer at the edge of a function's domain becomes a Failure: a point to back away from."""

import math
from typing import Any

import numpy as np

from scp.problem.answers import Failure, Sum, Value
from scp.problem.inputs import as_entries
from scp.problem.reading import answer_parts


def with_failures(answer: Any, maximize: bool) -> Any:
    """Replace each value that is NaN or infinitely bad, or whose slope is not finite.

    Whatever else is wrong with the answer is left for `tell` to name.
    """
    if type(answer) is tuple and len(answer) == 2 and isinstance(answer[0], float):
        value, slope = answer
        if (
            type(slope) is np.ndarray
            and slope.dtype == float
            and math.isfinite(value + abs(slope).max(initial=0))
        ):
            return answer
    try:
        parts = answer_parts(answer)
        failures = [_failure(part, maximize) if isinstance(part, Value | Sum) else None for part in parts]
    except (TypeError, ValueError):
        return answer
    if not any(failures):
        return answer
    return [failure or part for failure, part in zip(failures, parts, strict=True)]


def _failure(part: Value | Sum, maximize: bool) -> Failure | None:
    value, slope = (
        (part.values, part.subgradients) if isinstance(part, Sum) else (part.value, part.subgradient)
    )
    values = _not_finite(value)
    if bad := [each for each in values if each != (math.inf if maximize else -math.inf)]:
        return Failure(f"the value is {bad[0]}")
    if not values and slope is not None and (slopes := _not_finite(slope)):
        return Failure(f"the subgradient contains {slopes[0]}")
    return None


def _not_finite(numbers: Any) -> list[float]:
    entries = as_entries("the answer", numbers.tocoo().data if hasattr(numbers, "tocoo") else numbers).ravel()
    if entries.dtype.kind in "biuf":
        return [float(entry) for entry in entries[~np.isfinite(entries)]]
    # A number beyond the range of floats converts to an infinity too, but does not equal it.
    odd = (
        entry for entry in entries if entry != entry or entry in (math.inf, -math.inf) or _spells_it(entry)
    )
    return [float(entry) for entry in odd]


def _spells_it(entry: Any) -> bool:
    return isinstance(entry, str) and entry.strip().lower().lstrip("+-") in ("nan", "inf", "infinity")
