"""Keeps track of the oracle's failures: which are isolated, and which mark an edge."""

from dataclasses import dataclass, field, replace

from scp.arithmetic import Array, Scalar
from scp.evidence.tolerance import Tolerance
from scp.methods.bundle.edges.fence import MOST_POINTS, Fence, is_on_untried_face
from scp.methods.bundle.edges.questions import is_beside
from scp.methods.bundle.relaxation import Relaxation
from scp.state import stored

#: After so many failures in a row, no guess at their cause is left.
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


@stored
@dataclass(frozen=True, eq=False)
class FailureLog:
    in_a_row: int = 0
    without_progress: int = 0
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

    def with_detour(self, detour: Array | None) -> "FailureLog":
        return replace(self, detour=detour)

    def after_answer(
        self, relaxation: Relaxation, tolerance: Tolerance, gain: Scalar, is_second_try: bool
    ) -> "FailureLog":
        """`gain` is what the answer took off the logarithm of the localizer's volume."""
        if not self.points:
            return self
        log = replace(
            self,
            in_a_row=0,
            outside_in_a_row=0,
            answers_in_a_row=self.answers_in_a_row + 1,
            without_progress=0
            if self.hopeless or gain > relaxation.safeguard.fruitful_gain
            else self.without_progress,
            idle=0 if self.hopeless else self.idle + (self.detour is not None and self.doubted is None),
            hopeless=False,
        )
        if is_second_try:
            log = replace(log, doubted=None, retries=min(self.retries + 2, _MOST_RETRIES))
        elif log.answers_in_a_row > _AWAITED:
            log = replace(log, doubted=None, retries=max(self.retries, 1))
        return log._noting_headway(relaxation, tolerance)

    def after_failure(self, x: Array, relaxation: Relaxation) -> "FailureLog":
        log = replace(
            self,
            in_a_row=self.in_a_row + 1,
            answers_in_a_row=0,
            without_progress=self.without_progress + 1,
            points=[*self.points[1 - _REMEMBERED :], x],
        )
        if is_on_untried_face(relaxation, x) or not self.retries:
            log = log._with_outside(x, relaxation)
        elif self.doubted is None and relaxation.store.best is not None:
            log = replace(log, doubted=x, repeats=0, detour=None)
        elif self.is_second_try(x, relaxation):
            log = replace(log, repeats=self.repeats + 1, detour=None)
            if log.repeats >= self.retries:
                log = replace(log, retries=self.retries - 1)._with_outside(x, relaxation)
        stuck = log.without_progress >= MAX_WITHOUT_PROGRESS or (
            self.is_spent(relaxation) and log.idle > self.idle
        )
        return replace(log, hopeless=log.in_a_row >= MAX_IN_A_ROW or stuck)

    def is_second_try(self, x: Array, relaxation: Relaxation) -> bool:
        point = relaxation.domain.space.point
        return self.doubted is not None and is_beside(relaxation, point(x), point(self.doubted))

    def _with_outside(self, x: Array, relaxation: Relaxation) -> "FailureLog":
        # Old failures tie a half-space to where the edge ran elsewhere, or to another side of a corner.
        kept = min(3 * relaxation.domain.space.dim + 6, MOST_POINTS)
        outside, in_a_row = [*self.outside[1 - kept :], x], self.outside_in_a_row + 1
        return replace(self, outside=outside, outside_in_a_row=in_a_row, doubted=None, idle=self.idle + 1)

    def _noting_headway(self, relaxation: Relaxation, tolerance: Tolerance) -> "FailureLog":
        if not self.outside or (best := relaxation.store.best) is None:
            return self
        now = [best.level, best.level - relaxation.prover.bound]
        if self.first_value is None:
            return replace(self, first_value=best.level, mark=now, idle=0)
        scale = min(abs(best.level), self.first_value - best.level)
        enough = max(scale * _HEADWAY, tolerance.allowed(best))
        has_gained = self.mark[0] - now[0] > enough or now[1] < self.mark[1] / 2
        return replace(self, mark=now, idle=0) if has_gained else self

    def is_overreaching(self, relaxation: Relaxation) -> bool:
        """The steps are too long for what is known of the edge: retreats fail too, or gain nothing."""
        return self.outside_in_a_row >= 3 or (
            self.outside_in_a_row == 1 and self.idle > relaxation.domain.space.dim + 3
        )

    def is_spent(self, relaxation: Relaxation) -> bool:
        """Keeping within the guesses has stopped paying, so the next failure beyond them ends the run."""
        return self.idle >= 40 + 6 * relaxation.domain.space.dim

    def fence(self, relaxation: Relaxation) -> Fence | None:
        if not self.outside or relaxation.store.best is None or self.is_spent(relaxation):
            return None
        beyond = min(max(self.answers_in_a_row - _PATIENCE, 0), 12)
        return Fence(relaxation, self.outside, 2.0 ** (beyond * (beyond + 1) / 2))

    @property
    def is_clustered(self) -> bool:
        return (
            len(self.outside) >= _CLUSTER and self.first_value is not None and self.answers_in_a_row < _CALM
        )
