"""Decides which values to ask for next."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.differences.agenda import Agenda
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.placement import Placement
from scp.methods.differences.probes import Probes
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
    #: A point and its value, which is better than any that has a plane.
    lead: list[Any] | None = None
    #: How many stencils have been opened. It seeds the next.
    opened: int = 0

    @property
    def coordinates(self) -> Coordinates:
        return self.placement.coordinates

    @property
    def seed(self) -> int:
        return self.coordinates.domain.settings.seed

    @property
    def has_loose_ends(self) -> bool:
        """Whether something must be looked into before a verdict stands."""
        return self.probes.question is not None or self.agenda.has("lead", "check")

    def follow(self, y: Array, value: Scalar) -> None:
        if self.lead is None or value < self.lead[1]:
            self.lead = [y, value]

    def drop_lead_among(self, values: list[Scalar]) -> None:
        if self.lead is not None and self.lead[1] in values:
            self.lead = None

    def close(self, request: Request) -> None:
        if request.purpose == "lead" and self.lead is not None and (self.lead[0] == request.target).all():
            self.lead = None

    def plan(self, estimates: Estimates, with_spare: bool) -> None:
        """After the bundle has changed. Workers may start on a spare before the step is finished."""
        agenda = self.agenda
        self.placement.reach_out(estimates.review(self.placement.frame))
        agenda.shelve_outdated()
        if self.lead is not None and not estimates.is_improved_by(self.lead[1]):
            self.lead = None
        if self.lead is not None and not agenda.has("lead"):
            self.open(Request(self.lead[0], "lead"), estimates)
        finding = estimates.finding
        if finding is Finding.EXHAUSTED and not self.has_loose_ends:
            self.probes.begin(estimates)
        if finding is not Finding.OPEN:
            return
        self.probes.drop()
        if estimates.best is None or not self.coordinates.size or not all(s.is_started for s in agenda.open):
            return
        step, *spares = self._targets(estimates, 1 + with_spare)
        estimates.expect_plane_at(self.open(Request(step), estimates).points[0])
        for target in spares:
            self.open(Request(target, "spare"), estimates)

    def open(self, request: Request, estimates: Estimates) -> Stencil:
        placement = twin(self.placement) if request.purpose == "spare" else self.placement
        self.opened += 1
        stencil = placement.place(request, estimates, np.random.default_rng([self.seed, self.opened]))
        self.agenda.add(stencil)
        return stencil

    def questions(self, estimates: Estimates, count: int) -> Iterator[Array]:
        """Those that are planned; then stencils about further points, for `count` workers."""
        if self.probes.question is not None:
            yield self.probes.question
        yield from self.agenda.questions()
        if (estimates.best is not None or self.agenda.open) and self.coordinates.size:
            first = sum(each.request.purpose in ("step", "spare") for each in self.agenda.open)
            targets = self._targets(estimates, first + count // (self.coordinates.size + 2) + 1)
            for number, target in enumerate(targets[first:], first):
                rng = np.random.default_rng([self.seed, self.opened, number, 1])
                yield from twin(self.placement).place(Request(target, "spare"), estimates, rng).points
        # Until there is a value, a point costs one call.
        yield from estimates.targets(count)

    def worth_asking(self, workers: int | None) -> int:
        needed = [s for s in self.agenda.open if s.is_worth_finishing or s.request.purpose != "spare"]
        count = sum(len(each.waiting) for each in needed) + (self.probes.question is not None)
        if workers is None or not count:
            return count or workers or 1
        whole = self.coordinates.size + 2
        return workers if workers <= count else count + (workers - count) // whole * whole

    def _targets(self, estimates: Estimates, count: int) -> list[Array]:
        return list(map(self.coordinates.point, estimates.targets(min(count, MAX_BATCH))))
