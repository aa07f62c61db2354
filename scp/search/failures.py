"""Keeps track of the points where the oracle has failed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.problem.reading import Reading
from scp.search import detours
from scp.search.parts import Parts

MAX_IN_A_ROW = 25
#: An oracle that fails all around the minimiser may still answer now and then, to no effect.
MAX_WITHOUT_PROGRESS = 200
_REMEMBERED = 32


@dataclass(frozen=True, eq=False)
class FailureLog:
    in_a_row: int = 0
    without_progress: int = 0
    reason: str = ""
    points: list[Array] = field(default_factory=list)
    #: The point to ask instead of the search's proposal.
    detour: Array | None = None
    hopeless: bool = False

    def after(
        self,
        reading: Reading,
        before: Parts,
        parts: Parts,
        proposal: Array,
        rng: Callable[[], np.random.Generator],
    ) -> "FailureLog":
        if not reading.cuts:
            points = [*self.points[1 - _REMEMBERED :], reading.x]
            log = FailureLog(self.in_a_row + 1, self.without_progress + 1, reading.reason, points)
        elif not self.points:
            return self
        else:
            gain = before.safeguard.localizer.log_volume - parts.safeguard.localizer.log_volume
            progress = gain > parts.safeguard.fruitful_gain
            log = FailureLog(0, 0 if progress else self.without_progress, self.reason, self.points)
        if log.in_a_row or detours.among(proposal, log.points):
            log = replace(
                log, detour=detours.after_failures(parts, proposal, log.in_a_row, log.points, rng())
            )
        stuck = log.in_a_row > 0 and log.without_progress >= MAX_WITHOUT_PROGRESS
        return replace(log, hopeless=log.in_a_row >= MAX_IN_A_ROW or stuck)

    def summary(self) -> str:
        often = f"{self.in_a_row} times in a row"
        if self.in_a_row < MAX_IN_A_ROW:
            often = f"{self.without_progress} times with no progress"
        first_line = self.reason.partition("\n")[0]
        return f"The oracle failed {often}; the last reason was {first_line!r}."

    def state(self) -> dict[str, Any]:
        return {
            "in_a_row": self.in_a_row,
            "without_progress": self.without_progress,
            "reason": self.reason,
            "points": self.points,
            "detour": self.detour,
            "hopeless": self.hopeless,
        }

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> "FailureLog":
        return cls(**state)
