"""Keeps track of the points where the oracle has failed."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array
from scp.solver import detours
from scp.solver.cuts import Reading
from scp.solver.search import Search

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
        self, reading: Reading, before: Search, search: Search, rng: Callable[[], np.random.Generator]
    ) -> "FailureLog":
        if not reading.cuts:
            points = [*self.points[1 - _REMEMBERED :], reading.x]
            log = FailureLog(self.in_a_row + 1, self.without_progress + 1, reading.reason, points)
        elif not self.points:
            return self
        else:
            progress = before.localizer.log_volume - search.localizer.log_volume > search.fruitful_gain
            log = FailureLog(0, 0 if progress else self.without_progress, self.reason, self.points)
        if log.in_a_row or detours.among(search.proposal, log.points):
            log = replace(log, detour=detours.after_failures(search, log.in_a_row, log.points, rng()))
        stuck = log.in_a_row > 0 and log.without_progress >= MAX_WITHOUT_PROGRESS
        return replace(log, hopeless=log.in_a_row >= MAX_IN_A_ROW or stuck)

    def summary(self) -> str:
        often = f"{self.in_a_row} times in a row"
        if self.in_a_row < MAX_IN_A_ROW:
            often = f"{self.without_progress} times with no progress"
        return f"The oracle failed {often}; the last reason was {self.reason!r}."
