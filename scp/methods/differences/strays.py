"""Values at points that no open stencil has asked for.

They may still make up a stencil: one that was handed out far ahead to many workers, or that was asked
before the run was amended. So stencils are recognised by their shape.
"""

from dataclasses import dataclass, field

import numpy as np

from scp.evidence.answer import Answer
from scp.methods.differences.coordinates import Coordinates
from scp.problem.region import SearchBox
from scp.state import stored

#: The base lies no farther from the mean of the points than this share of their spread.
_OFF_CENTER = 0.25


@stored
@dataclass(eq=False)
class Strays:
    #: Rows of the table that no plane has used.
    answers: list[Answer] = field(default_factory=list)

    def add(self, answer: Answer, capacity: int) -> None:
        self.answers = [*self.answers[1 - capacity :], answer]

    def around_latest(self, coordinates: Coordinates, box: SearchBox) -> list[Answer] | None:
        """The answers nearest the latest one, if one lies at their centre. That comes first."""
        needed = coordinates.size + 2
        if len(self.answers) < needed:
            return None
        points = np.array([answer.x for answer in self.answers])
        offsets = coordinates.point((points - points[-1]).T).T / coordinates.widths(box)
        nearest = np.argsort(abs(offsets).max(axis=1), kind="stable")[:needed]
        from_mean = abs(offsets[nearest] - offsets[nearest].sum(axis=0) / needed).max(axis=1)
        order = np.argsort(from_mean, kind="stable")
        is_centered = from_mean[order[0]] <= from_mean[order[-1]] * _OFF_CENTER
        return [self.answers[row] for row in nearest[order]] if is_centered else None

    def remove(self, used: list[Answer]) -> None:
        self.answers = [answer for answer in self.answers if answer not in used]
