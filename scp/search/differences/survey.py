"""Collects values into stencils, and turns full stencils into planes."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.answers import Failure
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.search.differences.answers import Observation
from scp.search.differences.estimates import Estimates
from scp.search.differences.plane import Plane, fit_plane
from scp.search.differences.planner import Planner
from scp.search.differences.stencil import Request, Stencil
from scp.search.differences.strays import Strays

_PARTS = ("estimates", "planner", "strays")
#: A stencil is given up when one of its points has no value this many times, and a request after this many.
_MOST_MOVES, _MOST_ATTEMPTS = 3, 6
#: The factors on a stencil's size after its points were too close to tell apart, and after they had no value.
_AFTER_COLLAPSE, _AFTER_FAILURE = 100, 1 / 16


class Survey:
    """Call it inside the arithmetic's context, on a copy."""

    def __init__(self, settings: Settings) -> None:
        self.arithmetic, self.estimates = settings.arithmetic, Estimates(settings)
        self.coordinates = self.estimates.coordinates
        self.planner, self.strays = Planner(self.estimates, settings.seed), Strays(self.coordinates.size)
        #: A point that had no value has had one after a slight move, so failures may be mere accidents.
        self.has_recovered = False

    def __copy__(self) -> "Survey":
        twin = object.__new__(Survey)
        vars(twin).update(vars(self), **{name: copy.copy(getattr(self, name)) for name in _PARTS})
        return twin

    @property
    def goes_on(self) -> bool:
        status = self.estimates.search.status
        return status is Status.running or (self.planner.has_loose_ends and status is not Status.not_convex)

    def is_probe(self, x: Array) -> bool:
        return self.planner.probes.is_at(x, self.arithmetic)

    def take(self, seen: Observation) -> None:
        estimates, planner = self.estimates, self.planner
        search, lead = estimates.search, planner.lead
        if seen.value is not None:
            estimates.noise.see_value(seen.value, seen.as_given)
            estimates.goal.see(seen.value)
        found = planner.agenda.find(seen.x, self.arithmetic)
        is_probe = found is None and self.is_probe(seen.x)
        if seen.separators:
            is_vertex = found is not None and found[1] > 0
            estimates.tell(seen.x, seen.separators, seen.call, asked=seen.value is None and not is_vertex)
        if is_probe:
            planner.probes.see(seen.value, estimates)

        if found and seen.value is not None:
            self._fill(*found, seen)
        elif found:
            self._step_aside(*found, seen)
        elif seen.value is not None:
            self._keep_stray(seen)
        elif seen.failure and not is_probe:
            estimates.tell(seen.x, seen.failure, seen.call, asked=True)

        is_busy = any(stencil.is_worth_finishing for stencil in planner.agenda.open)
        has_news = estimates.search is not search or (planner.lead is not lead and not is_busy)
        if has_news or is_probe or not planner.agenda.open:
            # Strays other than x0 suggest that several workers are busy.
            planner.plan(estimates, with_spare=self.strays.count > 1)

    def _fill(self, stencil: Stencil, place: int, seen: Observation) -> None:
        filled = stencil.answered(place, seen.x, seen.value, seen.error)
        self.planner.agenda.update(stencil, filled if filled.waiting else None)
        self.strays.repeats = 0
        self.has_recovered = self.has_recovered or stencil.moves[place] > 0
        if not filled.waiting:
            self._finish(filled, seen.call)

    def _finish(self, stencil: Stencil, call: int) -> None:
        """Tell the stencil's plane, or measure it again."""
        estimates, planner, request = self.estimates, self.planner, stencil.request
        planner.placement.note_rounding(stencil)
        plane = self._fit(stencil.points, stencil.values, stencil.error)
        factor: float | None = _AFTER_COLLAPSE
        if plane is not None:
            plane = plane.with_rounding(self.coordinates.point(stencil.rounding))
            if self._needs_confirming(stencil, plane):
                planner.open(replace(request, surprise=[plane.slack, stencil.ratio]), estimates)
                return
            planner.placement.learn(stencil, plane.slack, estimates.noise_at(plane))
            factor = planner.placement.second_try(stencil, plane, estimates)
        if factor is not None and request.attempt < _MOST_ATTEMPTS:
            planner.open(request.again(factor), estimates)
        elif plane is None:
            planner.close(request)
            failure = Failure("the points of a difference were too close to tell apart")
            estimates.tell(stencil.points[0], failure, call, asked=True)
        else:
            self._tell_plane(plane, stencil.points[0], stencil.frame, stencil.height, request, call)

    def _step_aside(self, stencil: Stencil, place: int, seen: Observation) -> None:
        """A point has no value. A nearby one will do, unless the search had better learn of it."""
        planner, request = self.planner, stencil.request
        may_be_chance = self.has_recovered and seen.failure and not self.estimates.search.failures.in_a_row
        may_move = (place or stencil.is_started or may_be_chance) and stencil.moves[place] + 1 < _MOST_MOVES
        planner.agenda.update(stencil, stencil.avoiding(place) if may_move else None)
        if may_move:
            return
        if request.purpose in ("lead", "check") and request.attempt < _MOST_ATTEMPTS:
            planner.open(request.again(_AFTER_FAILURE), self.estimates)
            return
        planner.close(request)
        if seen.failure is not None:
            self.estimates.tell(seen.x, seen.failure, seen.call, asked=True)

    def _keep_stray(self, seen: Observation) -> None:
        estimates, planner, y = self.estimates, self.planner, self.coordinates.point(seen.x)
        is_new = self.strays.see(seen.x)
        if not self.coordinates.reaches(seen.x):
            return
        if not self.coordinates.size:
            level = Plane(
                y, seen.value, y, self.arithmetic.scalar(0), self.arithmetic.zeros((1, 0)), seen.error
            )
            self._tell_plane(level, seen.x, planner.placement.frame, 0, Request(y), seen.call)
            return
        if estimates.is_improved_by(seen.value) and estimates.search.domain.holds(seen.x):
            planner.follow(y, seen.value)
        if is_new:
            self.strays.add(seen.x, seen.value, seen.error)
            self._look_for_stencil(seen.call)

    def _look_for_stencil(self, call: int) -> None:
        estimates, planner, placement = self.estimates, self.planner, self.planner.placement
        if (places := self.strays.around_latest(self.coordinates, estimates.box)) is None:
            return
        points, values, error = self.strays.take(places)
        plane = self._fit(points, values, error)
        if plane is None or not placement.is_local(plane, values, estimates):
            return
        self.strays.remove(places)
        if estimates.noise.is_surprised_by(plane.value, plane.slack, plane.terms):
            estimates.noise.see_stencil(self.arithmetic.array(values), plane.slack, plane.terms)
        if planner.lead is not None and planner.lead[1] in values:
            planner.lead = None
        height, _ = placement.fit_frame(plane.base, self.coordinates.allowed(estimates.cuts), estimates)
        self._tell_plane(plane, points[0], placement.frame, height, Request(plane.base, "stray"), call)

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

    def _tell_plane(
        self, plane: Plane, x: Array, frame: Array, height: Scalar, request: Request, call: int
    ) -> None:
        self.planner.close(request)
        suspect = self.estimates.add(plane, x, frame, height, call, request.purpose)
        if suspect is not None and not self.planner.agenda.has("check"):
            self.planner.open(Request(suspect, "check"), self.estimates)

    def state(self) -> dict[str, Any]:
        return {"has_recovered": self.has_recovered} | {name: getattr(self, name).state() for name in _PARTS}

    def load(self, state: Mapping[str, Any]) -> None:
        self.has_recovered = state["has_recovered"]
        for name in _PARTS:
            getattr(self, name).load(state[name])
