"""Keeps track of the oracle's failures: which are isolated, which mark an edge, and when to give up."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.problem.reading import Reading
from scp.search.edges.fence import MOST_POINTS, Fence, is_on_untried_face
from scp.search.edges.questions import is_beside
from scp.search.parts import Parts

MAX_IN_A_ROW = 25
#: An oracle that fails at the very points that matter may still answer beside them, to no effect.
MAX_WITHOUT_PROGRESS = 200
_REMEMBERED = 32
_MOST_RETRIES = 5
#: A second try is awaited for this many answers, since others may come first.
_AWAITED = 8
#: After this many answers in a row, the fitted half-spaces give way ever faster.
_PATIENCE = 2
#: Along an edge, the best value must keep gaining this share of its size, or of its fall if that is less.
_HEADWAY = 1e-3
#: With this many failures beyond an edge, the user is told, until so many answers have come in a row.
_CLUSTER, _CALM = 5, 25


@dataclass(frozen=True, eq=False)
class FailureLog:
    in_a_row: int = 0
    without_progress: int = 0
    reason: str = ""
    #: The latest failures of any kind. None is asked again.
    points: list[Array] = field(default_factory=list)
    #: The point to ask instead of the search's proposal.
    detour: Array | None = None
    hopeless: bool = False
    answers_in_a_row: int = 0
    #: A failure that may be isolated, and how often the oracle has failed beside it since.
    doubted: Array | None = None
    repeats: int = 0
    #: So many repeats show an edge. Each isolated failure raises the number, and each edge lowers it.
    retries: int = 1
    #: The failures that are taken to lie beyond an edge, oldest first.
    outside: list[Array] = field(default_factory=list)
    outside_in_a_row: int = 0
    #: The calls spent at an edge since the last headway, and the best value and the gap at that time.
    idle: int = 0
    mark: list[Scalar] = field(default_factory=list)
    #: The best value when an edge was first met.
    first_value: Scalar | None = None

    def after(self, reading: Reading, before: Parts, parts: Parts) -> "FailureLog":
        if not reading.cuts:
            return self._after_failure(reading, parts)
        if not self.points:
            return self
        gain = before.safeguard.localizer.log_volume - parts.safeguard.localizer.log_volume
        log = replace(
            self,
            in_a_row=0,
            outside_in_a_row=0,
            answers_in_a_row=self.answers_in_a_row + 1,
            without_progress=0 if gain > parts.safeguard.fruitful_gain else self.without_progress,
            idle=0 if self.hopeless else self.idle + (self.detour is not None and self.doubted is None),
            hopeless=False,
        )
        if self.in_a_row >= MAX_IN_A_ROW:
            # The oracle has been mended, so its failures say nothing of their places.
            return replace(log, outside=[], doubted=None)
        if self._is_second_try(reading.x, before):
            log = replace(log, doubted=None, retries=min(self.retries + 2, _MOST_RETRIES))
        elif log.answers_in_a_row > _AWAITED:
            log = replace(log, doubted=None, retries=max(self.retries, 1))
        return log._noting_headway(parts)

    def _after_failure(self, reading: Reading, parts: Parts) -> "FailureLog":
        x = reading.x
        log = replace(
            self,
            in_a_row=self.in_a_row + 1,
            answers_in_a_row=0,
            without_progress=self.without_progress + 1,
            reason=reading.reason,
            points=[*self.points[1 - _REMEMBERED :], x],
        )
        if is_on_untried_face(parts, x) or not self.retries:
            log = log._with_outside(x, parts)
        elif self.doubted is None and parts.store.best is not None:
            log = replace(log, doubted=x, repeats=0, detour=None)
        elif self._is_second_try(x, parts):
            log = replace(log, repeats=self.repeats + 1, detour=None)
            if log.repeats >= self.retries:
                log = replace(log, retries=self.retries - 1)._with_outside(x, parts)
        stuck = log.without_progress >= MAX_WITHOUT_PROGRESS or (
            self.is_spent(parts) and log.idle > self.idle
        )
        return replace(log, hopeless=log.in_a_row >= MAX_IN_A_ROW or stuck)

    def _is_second_try(self, x: Array, parts: Parts) -> bool:
        point = parts.domain.space.point
        return self.doubted is not None and is_beside(parts, point(x), point(self.doubted))

    def _with_outside(self, x: Array, parts: Parts) -> "FailureLog":
        # Old failures tie a half-space to where the edge ran elsewhere, or to another side of a corner.
        kept = min(3 * parts.domain.space.dim + 6, MOST_POINTS)
        outside, in_a_row = [*self.outside[1 - kept :], x], self.outside_in_a_row + 1
        return replace(self, outside=outside, outside_in_a_row=in_a_row, doubted=None, idle=self.idle + 1)

    def _noting_headway(self, parts: Parts) -> "FailureLog":
        if not self.outside or (best := parts.store.best) is None:
            return self
        now = [best.level, best.level - parts.prover.bound]
        if self.first_value is None:
            return replace(self, first_value=best.level, mark=now, idle=0)
        scale = min(abs(best.level), self.first_value - best.level)
        enough = max(scale * _HEADWAY, parts.tolerance.allowed(best))
        has_gained = self.mark[0] - now[0] > enough or now[1] < self.mark[1] / 2
        return replace(self, mark=now, idle=0) if has_gained else self

    def is_overreaching(self, parts: Parts) -> bool:
        """The steps are too long for what is known of the edge: retreats fail too, or gain nothing."""
        return self.outside_in_a_row >= 3 or (
            self.outside_in_a_row == 1 and self.idle > parts.domain.space.dim + 3
        )

    def is_spent(self, parts: Parts) -> bool:
        """Keeping within the guesses has stopped paying, so the next failure beyond them ends the run."""
        return self.idle >= 40 + 6 * parts.domain.space.dim

    def fence(self, parts: Parts) -> Fence | None:
        if not self.outside or parts.store.best is None or self.is_spent(parts):
            return None
        beyond = min(max(self.answers_in_a_row - _PATIENCE, 0), 12)
        return Fence(parts, self.outside, 2.0 ** (beyond * (beyond + 1) / 2))

    @property
    def is_clustered(self) -> bool:
        return (
            len(self.outside) >= _CLUSTER and self.first_value is not None and self.answers_in_a_row < _CALM
        )

    @property
    def is_at_edge(self) -> bool:
        return self.is_clustered and self.in_a_row < MAX_IN_A_ROW

    def summary(self) -> str:
        often = "again and again near the best point"
        if self.in_a_row >= MAX_IN_A_ROW:
            often = f"{self.in_a_row} times in a row"
        elif self.without_progress >= MAX_WITHOUT_PROGRESS:
            often = f"{self.without_progress} times with no progress"
        first_line = self.reason.partition("\n")[0]
        return f"The oracle failed {often}; the last reason was {first_line!r}."

    def state(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> "FailureLog":
        return cls(**state)
