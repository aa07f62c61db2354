"""The points of one measurement, and the answers that have come for them."""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.methods.differences.measurement import Surprise
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Request:
    """Where planes are wanted, and what earlier attempts there have taught."""

    target: Array
    #: "step" for the search's question, "spare" for one that keeps further workers busy, "lead" for a better
    #: value that has no plane, "check" for a plane that contradicts convexity, "stray" if nobody asked.
    purpose: str = "step"
    attempt: int = 0
    #: A factor on the usual size of the stencil.
    size: float = 1.0
    #: That of the attempt before, if this one is to confirm it as noise.
    surprise: Surprise | None = None
    #: How often the target has been moved back within the limits.
    corrections: int = 0

    def again(self, factor: float) -> "Request":
        return replace(self, attempt=self.attempt + 1, size=self.size * factor, surprise=None)


@stored
@dataclass(frozen=True, eq=False)
class Stencil:
    request: Request
    frame: Array
    #: How much the function is expected to vary across the frame, and the noise that was expected.
    height: Scalar
    noise: Scalar
    #: Its size, as a share of the frame.
    ratio: Scalar
    #: Rows with every variable, the base first. A point that came back rounded stands as it was told.
    points: Array
    answers: list[Answer | None]
    #: How often each point has been replaced, or asked again.
    moves: list[int]
    #: Each variable's largest rounding.
    rounding: Array

    @property
    def waiting(self) -> list[int]:
        return [place for place, answer in enumerate(self.answers) if answer is None]

    @property
    def told(self) -> list[Answer]:
        return [answer for answer in self.answers if answer is not None]

    @property
    def is_started(self) -> bool:
        return any(self.answers) or any(self.moves)

    @property
    def is_worth_finishing(self) -> bool:
        """Even though the search has moved on. A spare with few answers would only hold up the next step."""
        if self.request.purpose == "spare":
            return 2 * len(self.waiting) < len(self.answers)
        request = self.request
        is_follow_up = request.attempt or request.surprise or request.corrections
        return self.is_started or bool(is_follow_up) or request.purpose == "check"

    def answered(self, place: int, answer: Answer) -> "Stencil":
        answers = [answer if index == place else each for index, each in enumerate(self.answers)]
        rounding = np.maximum(self.rounding, abs(answer.x - self.points[place]))
        return replace(self, points=self._with_point(place, answer.x), answers=answers, rounding=rounding)

    def asking_again(self, place: int) -> "Stencil":
        answers = [None if index == place else each for index, each in enumerate(self.answers)]
        return replace(self, answers=answers, moves=self._with_move(place))

    def avoiding(self, place: int) -> "Stencil":
        """A point that has no value moves towards the base, and the base a little towards a vertex."""
        towards, share = (self.points[0], 2) if place else (self.points[1], 4 * len(self.points))
        point = self.points[place] + (towards - self.points[place]) / share
        return replace(self, points=self._with_point(place, point), moves=self._with_move(place))

    def _with_move(self, place: int) -> list[int]:
        return [count + (index == place) for index, count in enumerate(self.moves)]

    def _with_point(self, place: int, x: Array) -> Array:
        points = self.points.copy()
        points[place] = x
        return points
