"""One row of the table: an answer as it was told."""

from dataclasses import dataclass
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.cuts import Cut
from scp.problem.outputs import Output
from scp.state import stored_constant


@stored_constant
@dataclass(eq=False)
class Answer:
    """Its cuts are in the search's coordinates and the sign of minimisation, and none has been lowered."""

    call: int
    #: The point in the search's coordinates, and in the user's.
    x: Array
    told_at: Array
    #: The objective's cuts, and the oracle's separators.
    cuts: list[Cut]
    #: The least value told. Without slopes, its normal is zero and it is not among `cuts`.
    objective: Cut | None
    #: Whether the point meets the bounds, the constraints, the grid and the limits, and has a value.
    is_feasible: bool
    #: In the user's sign and units. None unless the answer was a dict.
    outputs: dict[str, Output] | None = None
    #: The most by which a limit is broken, in its own units and as a share of its output's size.
    violation: Scalar = 0
    relative_violation: Scalar = 0
    #: Why the call counts as failed, if it does.
    failure: str | None = None

    @property
    def value(self) -> Scalar | None:
        """None where the oracle gave none, or refused the point."""
        return self.objective.level if self.objective and self.objective.feasible else None

    @property
    def level(self) -> Scalar:
        """The value of an answer that has one."""
        assert self.objective is not None
        return self.objective.level

    @property
    def error(self) -> Scalar:
        return self.objective.error if self.objective else 0

    @property
    def has_slopes(self) -> bool:
        return any(cut.is_value for cut in self.cuts)

    @property
    def separators(self) -> list[Cut]:
        return [cut for cut in self.cuts if not cut.is_value]

    def as_told(self, maximize: bool, names: list[str]) -> list[Any]:
        """What gives this row when it is told again, with these outputs required."""
        sign = -1 if maximize else 1
        parts: list[Any] = [Separator(_unstretched(cut, cut.normal), cut.level) for cut in self.separators]
        if self.outputs is not None:
            is_partial = self.failure is not None or self.violation or not self.objective
            missing = dict.fromkeys(names if is_partial else (), Failure(self.failure or "not computed"))
            return [*parts, missing | {name: output.as_told() for name, output in self.outputs.items()}]
        if self.objective and not self.has_slopes:
            parts.append(Value(sign * self.objective.level, None, self.objective.error))
        parts += [_as_told(cut, sign) for cut in self.cuts if cut.is_value]
        return parts or [Failure(self.failure)]


def _as_told(cut: Cut, sign: int) -> Value | Sum:
    if (parts := cut.summands) is None:
        return Value(sign * cut.level, sign * _unstretched(cut, cut.normal), cut.error, cut.payload)
    return Sum(sign * parts.levels, sign * _unstretched(cut, parts.normals), parts.errors, parts.payloads)


def _unstretched(cut: Cut, slopes: Any) -> Any:
    return slopes if cut.stretch is None else slopes / cut.stretch
