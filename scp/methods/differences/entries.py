"""The objective and the limited entries, read from the table alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.evidence.answer import Answer
from scp.evidence.evidence import Evidence
from scp.problem.outputs import SUM
from scp.state import stored


@stored
class Entry(NamedTuple):
    """A place in one of `evidence.limited.sides`. Its values count in the sign of an upper limit."""

    side: int
    place: int

    def value_in(self, answer: Answer, evidence: Evidence) -> Scalar | None:
        if self == OBJECTIVE:
            return answer.value
        side = evidence.limited.sides[self.side]
        output = (answer.outputs or {}).get(side.name)
        return None if output is None else side.sign * output.entries[side.entries[self.place]]

    def error_in(self, answers: Sequence[Answer], evidence: Evidence) -> Scalar:
        """The largest that has been declared."""
        if self == OBJECTIVE:
            return max(answer.error for answer in answers)
        side = evidence.limited.sides[self.side]
        outputs = [(answer.outputs or {})[side.name] for answer in answers]
        return max(
            each.errors.sum() if each.kind == SUM else each.errors[side.entries[self.place]]
            for each in outputs
        )

    def limit(self, evidence: Evidence) -> Scalar:
        if self == OBJECTIVE:
            return 0
        side = evidence.limited.sides[self.side]
        return side.sign * side.limits[self.place]

    def noise(self, evidence: Evidence) -> ValueNoise:
        return (evidence if self == OBJECTIVE else evidence.limited.sides[self.side]).accuracy.bare

    def name(self, evidence: Evidence) -> str:
        if self == OBJECTIVE:
            return "the objective"
        side = evidence.limited.sides[self.side]
        return f"the limited output {side.name!r}" + f"[{side.entries[self.place]}]" * side.is_array


OBJECTIVE = Entry(-1, 0)


def side_values(side_number: int, answers: Sequence[Answer], evidence: Evidence) -> Array | None:
    """A row for each answer and a column for each place, unless an answer lacks the output."""
    side, rows = evidence.limited.sides[side_number], []
    for answer in answers:
        if (output := (answer.outputs or {}).get(side.name)) is None:
            return None
        rows.append(output.entries[side.entries])
    return side.sign * np.array(rows)


def has_values(answer: Answer) -> bool:
    """The objective may be missing at a point that breaks a limit."""
    return answer.failure is None and (answer.value is not None or bool(answer.violation))
