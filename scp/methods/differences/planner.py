"""Decides which values to ask for next."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.differences import constants as tuned
from scp.methods.differences.agenda import Agenda
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.corrections import correction
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.flats import Flats
from scp.methods.differences.matching import Pending
from scp.methods.differences.placement import Placement
from scp.methods.differences.probes import Probes
from scp.methods.differences.review import review
from scp.methods.differences.stencil import Request, Stencil
from scp.methods.method import Finding
from scp.problem.settings import MAX_BATCH
from scp.state import stored, twin


@stored
@dataclass(eq=False)
class Planner:
    placement: Placement
    agenda: Agenda = field(default_factory=Agenda)
    probes: Probes = field(default_factory=Probes)
    flats: Flats = field(default_factory=Flats)
    #: A point and its value, which is better than any that has a plane. Infinite if it breaks a limit.
    lead: tuple[Array, Scalar] | None = None
    #: How many stencils have been opened, which seeds the next; and how many to reach a feasible point.
    opened: int = 0
    restorations: int = 0
    #: The last review did not settle.
    is_unsettled: bool = False

    @property
    def coordinates(self) -> Coordinates:
        return self.placement.coordinates

    @property
    def seed(self) -> int:
        return self.coordinates.domain.settings.seed

    @property
    def single_question(self) -> Array | None:
        return self.probes.question if self.flats.question is None else self.flats.question

    @property
    def has_loose_ends(self) -> bool:
        """Whether something must be looked into before a verdict stands."""
        return self.single_question is not None or self.agenda.has("lead", "check")

    def follow(self, y: Array, value: Scalar) -> None:
        if self.lead is None or value < self.lead[1]:
            self.lead = y, value

    def drop_lead_among(self, values: list[Scalar]) -> None:
        if self.lead is not None and self.lead[1] in values:
            self.lead = None

    def close(self, request: Request) -> None:
        if request.purpose == "lead" and self.lead is not None and (self.lead[0] == request.target).all():
            self.lead = None

    def plan(self, estimates: Estimates) -> None:
        """After the bundle has changed. Workers may start on a spare before the step is finished."""
        agenda, reviewed = self.agenda, review(estimates, self.placement.frame)
        self.is_unsettled = reviewed.is_unsettled
        if reviewed.level_set is not None:
            self.placement.reach_out(reviewed.level_set, estimates)
        agenda.shelve_outdated()
        self.check(reviewed.suspect, estimates)
        if self.flats.look is not None:
            return
        if self.lead is not None and not estimates.is_improved_by(self.lead[1]):
            self.lead = None
        if self.lead is not None and not agenda.has("lead"):
            self.open(Request(self.lead[0], "lead"), estimates)
        if estimates.finding is Finding.EXHAUSTED and not self.has_loose_ends:
            self.probes.begin(estimates)
        if estimates.finding is not Finding.OPEN:
            return
        self.probes.drop()
        if not self.coordinates.size or not all(stencil.is_started for stencil in agenda.open):
            return
        if estimates.best is None:
            self._restore(estimates)
            return
        busy = [stencil.points[0] for stencil in agenda.under_way()]
        # The bundle asks near the best point, where planes would be too small for such a level set again.
        if reviewed.level_set is not None and self.placement.is_outgrown_by(reviewed.level_set):
            target = reviewed.level_set.center
        else:
            target = self._targets(estimates, 1, [])[0]
        step = self.open(Request(target), estimates)
        estimates.expect_plane_at(step.points[0])
        if count := agenda.spares_wanted(len(step.points)):
            for target in self._targets(estimates, count, [*busy, estimates.bundle.question]):
                self.open(Request(target, "spare"), estimates)

    def _restore(self, estimates: Estimates) -> None:
        """A step of Newton's method from the point that breaks the limits least, while those last."""
        nearest, frame = estimates.evidence.nearest, self.placement.frame
        if nearest is None or self.agenda.open or self.restorations >= tuned.MOST_RESTORATIONS:
            return
        if self.flats.penalties or (move := correction(nearest, estimates, frame, 0)) is None:
            return
        self.restorations += 1
        self.open(Request(self.coordinates.point(nearest.x) + frame @ move), estimates)

    def correct(self, stencil: Stencil, estimates: Estimates) -> bool:
        """If only the base has been told, and it breaks a limit, start again within the limits."""
        request, base, best = stencil.request, stencil.answers[0], estimates.best
        if base is None or base.is_feasible or len(stencil.told) > 1 or request.purpose != "step":
            return False
        if request.corrections >= tuned.MOST_CORRECTIONS or request.surprise or not base.violation:
            return False
        if (move := correction(base, estimates, stencil.frame, 2 * stencil.ratio)) is None:
            return False
        if best is not None:
            is_promising = base.value is None or base.value + best.slope @ stencil.frame @ move < best.value
            if not is_promising or estimates.arithmetic.norm(move) > tuned.LONGEST_CORRECTION:
                return False
        target = self.coordinates.point(base.x) + stencil.frame @ move
        self.agenda.shelve([stencil])
        corrected = self.open(replace(request, target=target, corrections=request.corrections + 1), estimates)
        estimates.expect_plane_at(corrected.points[0])
        return True

    def enlarge_if_rounded(self, stencil: Stencil, estimates: Estimates) -> None:
        """Points that come back rounded so much would coincide, so the rest are not asked."""
        request, rounding = stencil.request, self.coordinates.point(stencil.rounding)
        if not rounding.any() or request.attempt >= tuned.MOST_ATTEMPTS:
            return
        if stencil.ratio * 4 < self.placement.least_ratio(request.target, rounding):
            self.agenda.update(stencil, None)
            self.open(request.again(1), estimates)

    def check(self, suspect: Array | None, estimates: Estimates) -> None:
        if suspect is not None and not self.agenda.has("check"):
            # A ripple in the values looks smooth, and steep, to a stencil that is smaller than its waves.
            self.open(Request(suspect, "check", size=tuned.CONTRAST**2), estimates)

    def open(self, request: Request, estimates: Estimates) -> Stencil:
        is_aside = request.purpose == "spare" or request.corrections
        placement = twin(self.placement) if is_aside else self.placement
        self.opened += 1
        rng = np.random.default_rng([self.seed, self.opened])
        stencil = placement.place(request, estimates, self.flats.rounding, rng)
        self.agenda.add(stencil)
        return stencil

    def questions(self, estimates: Estimates, count: int, pending: Pending) -> Iterator[Array]:
        """Those that are planned; then stencils about further points, for `count` workers."""
        if self.single_question is not None:
            yield self.single_question
        stencils = self.agenda.in_order(pending)
        for stencil in stencils:
            yield from stencil.points[stencil.waiting]
        if (estimates.best is not None or stencils) and self.coordinates.size:
            busy = [estimates.bundle.question, *(stencil.points[0] for stencil in stencils)]
            targets = self._targets(
                estimates, (count + len(pending.points)) // (self.coordinates.size + 2) + 1, busy
            )
            for number, target in enumerate(targets):
                rng = np.random.default_rng([self.seed, self.opened, number, 1])
                spare = Request(target, "spare")
                yield from twin(self.placement).place(spare, estimates, self.flats.rounding, rng).points
        # Until there is a value, a point costs one call.
        yield from estimates.targets(min(count, MAX_BATCH), pending.points)

    def worth_asking(self, workers: int | None) -> int:
        needed = [s for s in self.agenda.open if s.is_worth_finishing or s.request.purpose != "spare"]
        count = sum(len(each.waiting) for each in needed) + (self.single_question is not None)
        if workers is None or not count:
            return count or workers or 1
        whole = self.coordinates.size + 2
        return workers if workers <= count else count + (workers - count) // whole * whole

    def _targets(self, estimates: Estimates, count: int, busy: list[Array]) -> list[Array]:
        return list(map(self.coordinates.point, estimates.targets(min(count, MAX_BATCH), busy)))
