"""What both kinds of search share: the best point, the localizer, the verdict, and stalls."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry import Localizer, Solid
from scp.solver.convexity import ContradictionError
from scp.solver.cuts import Cut
from scp.solver.domain import Domain
from scp.solver.proof import Proof
from scp.solver.region import Walls
from scp.solver.settings import Settings
from scp.solver.status import INEXACT_ANSWERS, MESSAGES, NO_FEASIBLE_POINT, NO_INTERIOR, Status
from scp.solver.tolerance import Tolerance

#: This many fruitless answers in a row end the run.
MAX_STALLS = 8
#: A step that gains less than this share of the guarantee is fruitless.
_FRUITFUL = 1 / 64
#: The terms at the best point may be this many times larger than the start and the values explain.
_DRIFT = 2**14


class Search(ABC):
    """Everything is in the sign of minimisation. Call it inside the arithmetic's context."""

    def __init__(self, settings: Settings, domain: Domain, tolerance: Tolerance) -> None:
        self.settings, self.domain, self.tolerance = settings, domain, tolerance
        self.arithmetic = arithmetic = settings.arithmetic
        self.solid = Solid(settings.cone_for(domain.space.dim), arithmetic)
        self.guaranteed_gain = self.solid.guaranteed_gain()
        self.fruitful_gain = self.guaranteed_gain * _FRUITFUL
        self.step_limit = 200 * (domain.space.dim + 1) ** 2
        self.walls = Walls.around_start(domain, settings.radius)
        self.best: Cut | None = None
        self.fun, self.bound = arithmetic.inf, -arithmetic.inf
        #: |g|·|x| near the best point: the size of the terms whose rounding limits the gap.
        self.size = arithmetic.scalar(0)
        self.proof: Proof | None = None
        self.verdict, self.message = Status.running, MESSAGES[Status.running]
        #: The next point, in the user's variables.
        self.proposal = domain.start.copy()
        self.latest: Cut | None = None
        self.stalls = 0

    @abstractmethod
    def absorb(self, cuts: list[Cut], asked: bool) -> "Search":
        """Take one evaluation and choose the next point. Return the search that carries on."""

    def __copy__(self) -> "Search":
        """A twin that can absorb answers without disturbing this one."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.localizer, twin.tolerance = copy.copy(self.localizer), copy.copy(self.tolerance)
        return twin

    def sharpest_proof(self) -> Proof | None:
        """The best proof that the stored cuts give, for a run that ends unfinished."""
        return self.proof

    def conclude(self, verdict: Status, message: str | None = None) -> None:
        self.verdict, self.message = verdict, message or MESSAGES[verdict]

    def reopen(self) -> None:
        """A new answer may overturn the verdict."""
        if self.domain.contradiction is None:
            self.conclude(Status.running)

    def forget_bound(self) -> None:
        self.proof, self.bound = None, -self.arithmetic.inf

    def refute(self, error: ContradictionError) -> None:
        """Nothing that was proved holds any longer."""
        first, second = ([float(entry) for entry in cut.x] for cut in (error.cut, error.witness))
        claim = "passes the value told" if error.cut.is_value else "rules out the point told as feasible"
        self.forget_bound()
        facts = f"The answers contradict convexity: the cut from x = {first} {claim} at x = {second}."
        self.conclude(Status.not_convex, f"{facts} {MESSAGES[Status.not_convex]}")

    def alternatives(self, rng: np.random.Generator) -> Iterator[Array]:
        """Endless further points worth asking, in the free variables."""
        while True:
            yield self.near_center(rng.random() / self.solid.dim**0.5, rng)

    def allowed_gap(self, stalled: bool = False) -> Scalar:
        travel: Scalar = 0
        if self.best is not None and self.tolerance.near_zero(self.fun):
            travel = abs(self.best.normal) @ abs(self.best.x - self.domain.start)
        return self.tolerance.allowed(self.fun, self._unavoidable_size(), travel, stalled)

    def _unavoidable_size(self) -> Scalar:
        """`size`, unless it is large only because the search has drifted far along a level face."""
        at_start = abs(self.domain.start).max()
        if self.best is None or not (extent := abs(self.best.x).max()) > at_start:
            return self.size
        explained = self.size * (at_start / extent) + self.tolerance.scale + abs(self.fun)
        return min(self.size, explained * _DRIFT)

    def _new_localizer(self, radius: Scalar | None = None) -> None:
        """Cover the walls' box, or the ball of this radius about their centre if that is smaller."""
        arithmetic, walls = self.arithmetic, self.walls
        center, half_axes = (walls.lower + walls.upper) / 2, (walls.upper - walls.lower) / 2
        half_axes = half_axes * arithmetic.sqrt(len(center)) + abs(center) * (4 * arithmetic.eps)
        if radius is not None and len(center) * arithmetic.log(radius) < arithmetic.log(half_axes).sum():
            center, half_axes = walls.center, arithmetic.full(len(center), radius)
        self.localizer = Localizer(self.solid, center, half_axes, self.settings.step, self.settings.seed)

    def note(self, cut: Cut, allowed: bool) -> None:
        self.latest = cut
        if cut.is_value:
            self.tolerance.see(cut.level)
        if allowed and cut.feasible and cut.level < self.fun:
            self.best, self.fun = cut, cut.level

    def _settle(self) -> bool:
        """Cut by what is known until the centre meets it. Return whether any interior is left."""
        domain, localizer, walls = self.domain, self.localizer, self.walls
        limit = self.step_limit
        while True:
            depths = domain.slopes @ localizer.center - domain.room
            broken = depths > 0
            steps, emptied = localizer.replay(
                domain.slopes[broken], depths[broken], walls.lower, walls.upper, limit
            )
            limit -= steps
            if emptied or not steps or not len(depths):
                return not emptied

    def _closed_at_stall(self) -> bool:
        return bool(self.fun - self.bound <= self.allowed_gap(stalled=True))

    def _give_up(self) -> None:
        latest = self.latest
        assert latest is not None
        if self.best is not None and self._closed_at_stall():
            self.conclude(Status.optimal)
        elif self.best is not None:
            inexact = max(latest.error, self.best.error) > self.allowed_gap() / 4
            self.conclude(Status.precision_limit, INEXACT_ANSWERS if inexact else None)
        elif latest.is_value or latest.level != 0:
            self.conclude(Status.precision_limit, NO_FEASIBLE_POINT)
        else:
            self.conclude(Status.infeasible, NO_INTERIOR)

    def _outside_radius(self, x: Array, share: float = 1) -> bool:
        radius = self.settings.radius
        return radius is not None and bool(self.arithmetic.norm(x - self.domain.x0) > radius * share)

    def near_center(self, share: Scalar, rng: np.random.Generator) -> Array:
        """A random point of the localizer, this share of the way to its inner ball's rim."""
        direction = self.solid.project(self.arithmetic.array(rng.normal(size=self.solid.cone.dim)))
        z = direction * (share * self.solid.inner_radius / self.arithmetic.norm(direction))
        return self.localizer.center + self.localizer.frame.evaluate(z)

    def _propose_center(self) -> None:
        y = self.localizer.center
        if self.stalls:
            # The centre has told us nothing, perhaps because it came back rounded.
            y = self.near_center(
                self.stalls / MAX_STALLS, np.random.default_rng([self.settings.seed, self.stalls])
            )
        self.proposal = self.domain.admit(np.clip(y, self.walls.lower, self.walls.upper))
