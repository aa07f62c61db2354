"""One evaluation: the oracle, and the constraints that are functions, as the named outputs of one answer."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.drivers.constraints import FunctionConstraint, Typed
from scp.drivers.numbers import all_finite, in_type, spacing_of
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.inputs import LARGEST_VALUE, as_entries
from scp.problem.reading import Named, Part, answer_parts, portable
from scp.problem.settings import Settings

#: The name of the oracle's value, unless it names its own outputs.
OBJECTIVE = "objective"
_NOT_CALLED = Failure("the oracle is not called where a constraint is violated")


class Outcome(NamedTuple):
    answer: Any
    called_oracle: bool


class _Measured(NamedTuple):
    """What a constraint says at a point."""

    output: Value | Failure
    #: Whether the oracle may be called there.
    admits: bool
    #: Whether the solver learns which way the feasible set lies.
    guides: bool
    separators: Sequence[Separator] = ()


@dataclass(frozen=True)
class Simulation:
    """It keeps nothing between points, so that workers can call it."""

    oracle: Callable[[Array], Any]
    constraints: Sequence[FunctionConstraint]
    maximize: bool
    convex: bool
    #: The objective and the limited outputs, if the oracle names its own.
    own_names: Sequence[str]

    def __call__(self, x: Array) -> Outcome:
        if not self.constraints:
            return Outcome(self._answer(x), True)
        measured = {each.name: _measure(each, x, self.convex) for each in self.constraints}
        outputs: Named = {name: each.output for name, each in measured.items()}
        if all(each.admits for each in measured.values()):
            return Outcome(self._joined(answer_parts(self._answer(x)), outputs), True)
        if not any(each.guides for each in measured.values()):
            name = next(name for name, each in measured.items() if not each.admits)
            return Outcome(Failure(f"{name} or its slope is NaN, infinite or too large"), False)
        separators = [separator for each in measured.values() for separator in each.separators]
        return Outcome([*separators, self._missing(_NOT_CALLED) | outputs], False)

    def _answer(self, x: Array) -> Any:
        return with_failures(portable(self.oracle(x.copy())), self.maximize)

    def _missing(self, failure: Failure) -> Named:
        return dict.fromkeys(self.own_names or [OBJECTIVE], failure)

    def _joined(self, parts: list[Part], outputs: Named) -> list[Part]:
        """The oracle's answer with the constraints' outputs in its one dict."""
        first: Part | None = next((part for part in parts if isinstance(part, dict)), None)
        if first is not None and not self.own_names:
            raise TypeError("the answer is a dict of outputs; name the one to optimise with objective=")
        if first is None:
            first = next((part for part in parts if isinstance(part, Value | Sum)), None)
        if first is None:
            if len(parts) == 1 and isinstance(parts[0], Failure):
                return [self._missing(parts[0]) | outputs]
            # Beside a missing objective, a separator through the point would count as a failure.
            return parts
        own: dict[str, Any] = first if isinstance(first, dict) else {OBJECTIVE: first}
        if clash := own.keys() & outputs.keys():
            raise ValueError(f"the oracle's output {min(clash)!r} has the name of a constraint")
        return [*(part for part in parts if part is not first), own | outputs]


def as_outputs(constraints: Sequence[FunctionConstraint], options: Mapping[str, Any]) -> dict[str, Any]:
    """The optimizer's options that make these constraints limits on outputs."""
    own = options.get("limits") or {}
    if not constraints or not isinstance(own, Mapping) or (own and options.get("objective") is None):
        return {}  # The optimizer names what is wrong with such limits.
    limits = {each.name: (each.lower.tolist(), each.upper.tolist()) for each in constraints}
    changed = {"objective": options.get("objective") or OBJECTIVE, "limits": {**own, **limits}}
    return changed | ({"values_only": True} if any(each.jac is None for each in constraints) else {})


def as_limited_in(settings: Settings, constraint: FunctionConstraint) -> FunctionConstraint:
    """A resumed run may have been amended. The oracle must then be called wherever its own limits allow."""
    if (limit := settings.limits.get(constraint.name)) is None:
        return constraint.without(constraint.is_limited)
    lower, upper = map(settings.arithmetic.export, limit)
    return replace(constraint, lower=lower, upper=upper)


def _measure(constraint: FunctionConstraint, x: Array, convex: bool) -> _Measured:
    values = _without_idle_gaps(constraint, constraint.typed_values(x))
    excess = constraint.excess(values.numbers)
    has_values = _is_in_range(values.numbers)
    # No point is exactly on a nonlinear equality, so the oracle must be called off it.
    admits = has_values and not ((excess > 0) & ~constraint.is_equality).any()
    slopes = _slopes(constraint, x, len(excess), admits)
    if has_values and slopes is not None and _is_in_range(slopes.numbers):
        return _Measured(Value(in_type(*values), in_type(*slopes)), admits, not admits)
    output = Value(in_type(*values), None) if has_values else Failure(f"{constraint.name} is out of range")
    if slopes is None or not convex:
        return _Measured(output, admits, has_values and not admits)
    # The output cannot carry these slopes, but its sound rows still give cuts.
    rows = [row for row, amount in enumerate(excess) if 0 < amount < math.inf]
    separators = [
        _separator(constraint, values, slopes, row) for row in rows if all_finite(slopes.numbers[row])
    ]
    return _Measured(output, admits, bool(separators), separators)


def _slopes(constraint: FunctionConstraint, x: Array, rows: int, is_met: bool) -> Typed | None:
    if constraint.jac is None:
        return None
    try:
        return _without_idle_gaps(constraint, constraint.jacobian(x, rows))
    except ZeroDivisionError:
        if is_met:  # such as a norm's at the centre of its ball, where no slope is needed
            return None
        raise


def _without_idle_gaps(constraint: FunctionConstraint, given: Typed) -> Typed:
    """A row without a limit may be anything, so its NaNs and infinities become 0."""
    numbers = given.numbers.T
    with np.errstate(invalid="ignore"):
        is_kept = constraint.is_limited | (abs(numbers) <= LARGEST_VALUE)
    return Typed(np.where(is_kept, numbers, 0).T, given.kind)


def _is_in_range(numbers: Array) -> bool:
    return all_finite(numbers) and (numbers.dtype == object or abs(numbers).max(initial=0) <= LARGEST_VALUE)


def _separator(constraint: FunctionConstraint, values: Typed, slopes: Typed, row: int) -> Separator:
    lower, upper = (np.broadcast_to(side, len(values.numbers))[row] for side in constraint.sides)
    sign, limit = (1, upper) if values.numbers[row] > upper else (-1, lower)
    # The solver sees the small excess, but the value was rounded at the size of the limit.
    depth = sign * (values.numbers[row] - limit) - abs(limit) * spacing_of(values.kind)
    normal = sign * slopes.numbers[row]
    if constraint.digits is None:
        # A separator says the same at any scale, and an exponential is soon too large to compute with.
        scale = 2.0 ** -math.frexp(max(abs(normal).max(), abs(depth), 1))[1]
        normal, depth = normal * scale, depth * scale
    return Separator(in_type(normal, slopes.kind), in_type(depth, values.kind))


def with_failures(answer: Any, maximize: bool) -> Any:
    """Replace each value that is NaN or infinitely bad, or whose slope is not finite.

    Such a point is at the edge of the function's domain, and one to back away from. A named output fails
    by itself, and at any infinity. Whatever else is wrong is left for `tell` to name.
    """
    if type(answer) is tuple and len(answer) == 2 and isinstance(answer[0], float):
        value, slope = answer
        is_plain = type(slope) is np.ndarray and slope.dtype == float
        if is_plain and math.isfinite(value + abs(slope).max(initial=0)):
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
