"""An answer at the edge of a function's domain becomes a Failure: a point to back away from."""

import math
import operator
from typing import Any

import numpy as np

from scp.problem.answers import Failure, Sum, Value
from scp.problem.inputs import as_entries
from scp.problem.reading import Part, answer_parts


def with_failures(answer: Any, maximize: bool) -> Any:
    """Replace each value that is NaN or infinitely bad, or whose slope is not finite.

    A named output fails by itself, and at any infinity. Whatever else is wrong is left for
    `tell` to name.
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
        judged = [_judged(part, math.inf if maximize else -math.inf) for part in parts]
    except (TypeError, ValueError):
        return answer
    return answer if all(map(operator.is_, judged, parts)) else judged


def _judged(part: Part, endless_gain: float) -> Part:
    if not isinstance(part, dict):
        return _failure(part, "the value", "the subgradient", endless_gain) or part
    failures = {name: _failure(entry, name, f"the slope of {name}", None) for name, entry in part.items()}
    return {name: failures[name] or entry for name, entry in part.items()} if any(failures.values()) else part


def _failure(part: Part, value_name: str, slope_name: str, endless_gain: float | None) -> Failure | None:
    if not isinstance(part, Value | Sum):
        return None
    value, slope = (
        (part.values, part.subgradients) if isinstance(part, Sum) else (part.value, part.subgradient)
    )
    values = _not_finite(value)
    if bad := [each for each in values if each != endless_gain]:
        return Failure(f"{value_name} is {bad[0]}")
    if not values and slope is not None and (slopes := _not_finite(slope)):
        return Failure(f"{slope_name} contains {slopes[0]}")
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
