"""Collects values into stencils, turns full stencils into planes, and plans the next ones."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.answers import Failure
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.search.differences.agenda import Agenda
from scp.search.differences.answers import Observation
from scp.search.differences.estimates import Estimates
from scp.search.differences.placement import Placement
from scp.search.differences.plane import Plane, fit_plane
from scp.search.differences.probes import Probes
from scp.search.differences.stencil import Request, Stencil
from scp.search.differences.strays import Strays

_PARTS = ("estimates", "placement", "agenda", "strays", "probes")
#: A stencil is given up when one of its points has no value this many times, and a request after this many.
_MOST_MOVES, _MOST_ATTEMPTS = 3, 6


class Survey:
    """Call it inside the arithmetic's context, on a copy."""

    def __init__(self, settings: Settings) -> None:
        self.arithmetic, self.seed = settings.arithmetic, settings.seed
        self.estimates = Estimates(settings)
        self.coordinates = self.estimates.coordinates
        self.placement, self.agenda, self.probes = Placement(self.estimates), Agenda(), Probes()
        self.strays = Strays(self.coordinates.size)
        #: A point and its value, which is better than any that has a plane.
        self.lead: list[Any] | None = None
        #: The latest call, and the one at which the search last changed.
        self.call = self.planned_at = 0

    def __copy__(self) -> "Survey":
        twin = object.__new__(Survey)
        vars(twin).update(vars(self), **{name: copy.copy(getattr(self, name)) for name in _PARTS})
        return twin

    @property
    def goes_on(self) -> bool:
        status = self.estimates.search.status
        has_loose_ends = self.probes.question is not None or self.agenda.has("lead", "check")
        return status is Status.running or (has_loose_ends and status is not Status.not_convex)

    def worth_asking(self, workers: int | None) -> int:
        needed = (
            each for each in self.agenda.open if each.is_worth_finishing or each.request.purpose != "spare"
        )
        count = sum(len(each.waiting) for each in needed) + (self.probes.question is not None)
        if workers is None or not count:
            return count or workers or 1
        whole = self.coordinates.size + 2
        return workers if workers <= count else count + (workers - count) // whole * whole

    def questions(self, count: int) -> Iterator[Array]:
        """Those that are planned; then stencils about further points, for `count` workers."""
        if self.probes.question is not None:
            yield self.probes.question
        yield from self.agenda.questions()
        search = copy.copy(self.estimates.search)
        if (self.estimates.best is None and not self.agenda.open) or not self.coordinates.size:
            yield from map(self.arithmetic.array, search.ask(count))
            return
        first = sum(each.request.purpose in ("step", "spare") for each in self.agenda.open)
        targets = search.ask(first + count // (self.coordinates.size + 2) + 1)
        for number, x in enumerate(targets[first:], first):
            request = Request(self.coordinates.point(self.arithmetic.array(x)), "spare")
            rng = np.random.default_rng([self.seed, self.planned_at, number, 1])
            yield from copy.copy(self.placement).place(request, self.estimates, rng).points
        yield from map(self.arithmetic.array, search.ask(count))

    def is_probe(self, x: Array) -> bool:
        return self.probes.is_at(x, self.arithmetic)

    def take(self, seen: Observation, call: int) -> None:
        estimates, self.call = self.estimates, call
        search, lead = estimates.search, self.lead
        if seen.value is not None:
            estimates.noise.see_value(seen.value, seen.as_given)
            estimates.goal.see(seen.value)
        found = self.agenda.find(seen.x, self.arithmetic)
        is_probe = found is None and self.is_probe(seen.x)
        if seen.separators:
            estimates.tell(
                seen.x, seen.separators, call, asked=seen.value is None and not (found and found[1])
            )
        if is_probe:
            self.probes.see(seen.value, estimates)
        if found and seen.value is not None:
            self._fill(*found, seen)
        elif found:
            self._step_aside(*found, seen.failure)
        elif seen.value is not None:
            self._keep_stray(seen.x, seen.value, seen.error)
        elif seen.failure and not is_probe:
            estimates.tell(seen.x, seen.failure, call, asked=True)
        is_busy = any(stencil.is_worth_finishing for stencil in self.agenda.open)
        has_news = estimates.search is not search or (self.lead is not lead and not is_busy)
        if has_news or is_probe or not self.agenda.open:
            self._plan()

    def _fill(self, stencil: Stencil, place: int, seen: Observation) -> None:
        filled = stencil.answered(place, seen.x, seen.value, seen.error)
        self.agenda.update(stencil, filled if filled.waiting else None)
        self.strays.repeats = 0
        if filled.waiting:
            return
        self.placement.note_rounding(filled)
        plane = self._fit(filled.points, filled.values, filled.error)
        if plane is not None:
            plane = plane.with_rounding(self.coordinates.point(filled.rounding))
            if self._needs_confirming(filled, plane):
                self._open(replace(filled.request, surprise=[plane.slack, filled.ratio]))
                return
            self.placement.learn(filled, plane.slack, self.estimates.noise_at(plane))
        factor = 100 if plane is None else self.placement.second_try(filled, plane, self.estimates)
        if factor is not None and filled.request.attempt < _MOST_ATTEMPTS:
            self._open(filled.request.again(factor))
        elif plane is None:
            self._give_up(filled, Failure("the points of a difference were too close to tell apart"))
        else:
            self._tell_plane(plane, filled.points[0], filled.frame, filled.height, filled.request)

    def _step_aside(self, stencil: Stencil, place: int, failure: Failure | None) -> None:
        """A point has no value. Unless the search needs to know, a nearby one will do."""
        request = stencil.request
        if (place or stencil.is_started) and stencil.moves[place] + 1 < _MOST_MOVES:
            return self.agenda.update(stencil, stencil.avoiding(place))
        self.agenda.update(stencil, None)
        if request.purpose in ("lead", "check") and request.attempt < _MOST_ATTEMPTS:
            self._open(request.again(1 / 16))
        else:
            self._give_up(stencil, failure, place)
        return None

    def _give_up(self, stencil: Stencil, failure: Failure | None, place: int = 0) -> None:
        self._settle_lead(stencil.request)
        if failure is not None:
            self.estimates.tell(stencil.points[place], failure, self.call, asked=True)

    def _keep_stray(self, x: Array, value: Scalar, error: Scalar) -> None:
        estimates, strays, y = self.estimates, self.strays, self.coordinates.point(x)
        if not self.coordinates.size:
            level = Plane(y, value, y, value * 0, self.arithmetic.zeros((1, 0)), error)
            return self._tell_plane(level, x, self.placement.frame, value * 0, Request(y))
        strays.add(x, value, error)
        if estimates.is_improved_by(value) and estimates.search.domain.holds(x):
            self.lead = [y, value] if self.lead is None or value < self.lead[1] else self.lead
        if (places := strays.around_latest(self.coordinates, estimates.box)) is None:
            return None
        points, values, error = strays.take(places)
        plane = self._fit(points, values, error)
        if plane is not None and self.placement.is_local(plane, values, estimates):
            strays.remove(places)
            if estimates.noise.is_surprised_by(plane.value, plane.slack, plane.terms):
                estimates.noise.see_stencil(self.arithmetic.array(values), plane.slack, plane.terms)
            allowed = self.coordinates.allowed(estimates.cuts)
            height, _ = self.placement.fit_frame(plane.base, allowed, estimates)
            if self.lead is not None and self.lead[1] in values:
                self.lead = None
            self._tell_plane(plane, points[0], self.placement.frame, height, Request(plane.base, "spare"))
        return None

    def _fit(self, points: Array, values: list[Any], error: Scalar) -> Plane | None:
        inner = np.array([self.coordinates.point(x) for x in points])
        return fit_plane(inner, self.arithmetic.array(values), error, self.arithmetic)

    def _needs_confirming(self, stencil: Stencil, plane: Plane) -> bool:
        """Learn the noise from a stencil. A negative slack that follows the stencil's size is no noise."""
        noise, slack = self.estimates.noise, plane.slack
        if stencil.request.surprise is not None:
            earlier, earlier_ratio = stencil.request.surprise
            if 1 / 4 < slack / (earlier * (stencil.ratio / earlier_ratio) ** 2) < 4:
                return False
            slack = min(slack, earlier)
        elif noise.is_surprised_by(plane.value, slack, plane.terms):
            return True
        noise.see_stencil(self.arithmetic.array(stencil.values), slack, plane.terms)
        return False

    def _tell_plane(self, plane: Plane, x: Array, frame: Array, height: Scalar, request: Request) -> None:
        self._settle_lead(request)
        suspect = self.estimates.add(plane, x, frame, height, self.call, request.purpose == "check")
        if suspect is not None and not self.agenda.has("check"):
            self._open(Request(suspect, "check"))

    def _settle_lead(self, request: Request) -> None:
        if request.purpose == "lead" and self.lead is not None and (self.lead[0] == request.target).all():
            self.lead = None

    def _plan(self) -> None:
        estimates, agenda = self.estimates, self.agenda
        self.placement.reach_out(estimates.review(self.placement.frame))
        agenda.shelve_outdated()
        self.planned_at = self.call
        if self.lead is not None and not estimates.is_improved_by(self.lead[1]):
            self.lead = None
        if self.lead is not None and not agenda.has("lead"):
            self._open(Request(self.lead[0], "lead"))
        if estimates.search.status in (Status.optimal, Status.precision_limit) and not agenda.has(
            "lead", "check"
        ):
            self.probes.begin(estimates)
        if estimates.search.status is not Status.running:
            return
        self.probes.drop()
        if estimates.best is None or not self.coordinates.size or not all(s.is_started for s in agenda.open):
            return
        # Strays show that several workers are busy. They may start on a spare before the step is finished.
        targets = copy.copy(estimates.search).ask(2 if self.strays.count > 1 else 1)
        for x, purpose in zip(targets, ("step", "spare"), strict=False):
            stencil = self._open(Request(self.coordinates.point(self.arithmetic.array(x)), purpose))
            if purpose == "step":
                estimates.search = estimates.search.asking_at(stencil.points[0])

    def _open(self, request: Request) -> Stencil:
        placement = copy.copy(self.placement) if request.purpose == "spare" else self.placement
        rng = np.random.default_rng([self.seed, self.call, len(self.agenda.open)])
        stencil = placement.place(request, self.estimates, rng)
        self.agenda.add(stencil)
        return stencil

    def state(self) -> dict[str, Any]:
        own = {"lead": self.lead, "call": self.call, "planned_at": self.planned_at}
        return own | {name: getattr(self, name).state() for name in _PARTS}

    def load(self, state: Mapping[str, Any]) -> None:
        self.lead, self.call, self.planned_at = state["lead"], state["call"], state["planned_at"]
        for name in _PARTS:
            getattr(self, name).load(state[name])
