"""The points of one plane, and the answers that have come for them."""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Request:
    """Where a plane is wanted, and what earlier attempts there have taught."""

    target: Array
    #: "step" for the search's question, "spare" for one that keeps further workers busy, "lead" for a better
    #: value that has no plane, "check" for a plane that contradicts convexity, "stray" if nobody asked.
    purpose: str = "step"
    attempt: int = 0
    #: A factor on the usual size of the stencil.
    size: float = 1.0
    #: The negative slack and the ratio of the attempt before, if this one is to confirm that as noise.
    surprise: list[Scalar] | None = None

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
    #: Rows in the user's variables, the base first. A point that came back rounded stands as it was told.
    points: Array
    values: list[Scalar | None]
    #: How often each point has been replaced.
    moves: list[int]
    #: The largest error declared with a value, and each variable's largest rounding.
    error: Scalar
    rounding: Array

    @property
    def waiting(self) -> list[int]:
        return [place for place, value in enumerate(self.values) if value is None]

    @property
    def is_started(self) -> bool:
        return any(value is not None for value in self.values) or any(self.moves)

    @property
    def is_worth_finishing(self) -> bool:
        """Even though the search has moved on. A spare with few answers would only hold up the next step."""
        if self.request.purpose == "spare":
            return 2 * len(self.waiting) < len(self.values)
        request = self.request
        return self.is_started or bool(request.attempt or request.surprise) or request.purpose == "check"

    def answered(self, place: int, x: Array, value: Scalar, error: Scalar) -> "Stencil":
        values = [value if index == place else each for index, each in enumerate(self.values)]
        rounding = np.maximum(self.rounding, abs(x - self.points[place]))
        points = self._with_point(place, x)
        return replace(self, points=points, values=values, error=max(self.error, error), rounding=rounding)

    def avoiding(self, place: int) -> "Stencil":
        """A point that has no value moves towards the base, and the base a little towards a vertex."""
        moves = [count + (index == place) for index, count in enumerate(self.moves)]
        towards, share = (self.points[0], 2) if place else (self.points[1], 4 * len(self.points))
        point = self.points[place] + (towards - self.points[place]) / share
        return replace(self, points=self._with_point(place, point), moves=moves)

    def _with_point(self, place: int, x: Array) -> Array:
        points = self.points.copy()
        points[place] = x
        return points
