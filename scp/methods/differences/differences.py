"""Collects values into stencils, and turns full stencils into planes."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.placement import Placement
from scp.methods.differences.plane import Plane, fit_plane
from scp.methods.differences.planner import Planner
from scp.methods.differences.stencil import Request, Stencil
from scp.methods.differences.strays import Strays
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.state import Transient, stored

#: A stencil is given up when one of its points has no value this many times, and a request after this many.
_MOST_MOVES, _MOST_ATTEMPTS = 3, 6
#: The factors on a stencil's size after its points were too close to tell apart, and after they had no value.
_AFTER_COLLAPSE, _AFTER_FAILURE = 100, 1 / 16


@stored
@dataclass(eq=False)
class Differences:
    estimates: Estimates
    planner: Planner
    strays: Strays = field(default_factory=Strays)
    #: The least value, unless that is a probe's, which lies far out and may be lower by mere luck.
    best: Cut | None = None
    #: A point that had no value has had one after a slight move, so failures may be mere accidents.
    has_recovered: bool = False
    #: The report of an unfinished run costs a review, so it is kept with what it rests on.
    unfinished: Transient = None

    @classmethod
    def start(cls, known: Known) -> "Differences":
        estimates = Estimates.start(known)
        return cls(estimates, Planner(Placement.start(estimates.coordinates)))

    @classmethod
    def taking_over(cls, known: Known) -> "Differences":
        """Go on from the table's answers, the latest included, with steps like those that led to them."""
        evidence, coordinates = known.evidence, Coordinates(known.domain)
        if (origin := evidence.best or evidence.nearest) is None:
            method = cls.start(known)
            for answer in evidence.answers:
                method.see(known, News(answer, evidence.belief))
            return method
        placement = Placement.among(coordinates, evidence.answers, origin)
        estimates = Estimates.start(known, placement.frame).beside(known)
        if separators := [cut for answer in evidence.answers for cut in answer.separators]:
            estimates.take(separators, asked=False)
        method = cls(estimates, Planner(placement), best=evidence.best and evidence.best.objective)
        method.planner.follow(coordinates.point(origin.x), origin.level)
        method.planner.plan(estimates, with_spare=False)
        return method

    @property
    def coordinates(self) -> Coordinates:
        return self.estimates.coordinates

    @property
    def arithmetic(self) -> Arithmetic:
        return self.coordinates.arithmetic

    @property
    def localizer(self) -> Localizer:
        return self.estimates.bundle.localizer

    @property
    def finding(self) -> Finding:
        finding = self.estimates.finding
        return (
            Finding.OPEN if self.planner.has_loose_ends and finding is not Finding.CONTRADICTED else finding
        )

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        questions = self.planner.questions(self.estimates.beside(known), count + len(pending))
        points = list(itertools.islice(_different(questions, pending), count))
        return points or [self.estimates.bundle.question]

    def worth_asking(self, known: Known, workers: int | None) -> int:
        """The rest of the open stencils, and as many whole further ones as these workers can take at once."""
        return self.planner.worth_asking(workers)

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        estimates, frame = self.estimates.beside(known), self.planner.placement.frame
        if self.finding not in (Finding.OPEN, Finding.BLOCKED):
            return replace(estimates.report(frame, is_reviewed=True), finding=self.finding, best=self.best)
        basis = estimates.changes, estimates.tolerance, estimates.best and estimates.noise_at(estimates.best)
        if self.unfinished is None or self.unfinished[0] != basis:
            self.unfinished = basis, estimates.report(frame, is_reviewed=False)
        return replace(self.unfinished[1], finding=self.finding, best=self.best)

    def see(self, known: Known, news: News) -> None:
        self.estimates = estimates = self.estimates.beside(known)
        answer, planner = news.answer, self.planner
        changes, lead = estimates.changes, planner.lead
        if news.is_mended:
            estimates.forget_failures()
        found = planner.agenda.find(answer.x, self.arithmetic)
        is_probe = found is None and planner.probes.is_at(answer.x, self.arithmetic)
        margin = estimates.tolerance if is_probe else 0
        if answer.is_feasible and (self.best is None or answer.value < self.best.level - margin):
            self.best = answer.objective
        if separators := answer.separators:
            is_vertex = found is not None and found[1] > 0
            estimates.take(separators, asked=answer.value is None and not is_vertex)
        if is_probe:
            planner.probes.see(answer.value, estimates)

        if found and answer.value is not None:
            self._fill(*found, answer)
        elif found:
            self._step_aside(*found, answer)
        elif answer.value is not None:
            self._keep_stray(answer, known)
        elif answer.failure is not None and not is_probe:
            estimates.take_failure(answer.x)

        is_busy = any(stencil.is_worth_finishing for stencil in planner.agenda.open)
        has_news = estimates.changes != changes or (planner.lead is not lead and not is_busy)
        if has_news or is_probe or not planner.agenda.open:
            # Strays other than x0 suggest that several workers are busy.
            planner.plan(estimates, with_spare=self.strays.count > 1)

    def _fill(self, stencil: Stencil, place: int, answer: Answer) -> None:
        filled = stencil.answered(place, answer.x, answer.value, answer.error)
        self.planner.agenda.update(stencil, filled if filled.waiting else None)
        self.has_recovered = self.has_recovered or stencil.moves[place] > 0
        if not filled.waiting:
            self._finish(filled, answer.call)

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
            estimates.take_failure(stencil.points[0])
        else:
            self._tell_plane(plane, stencil.points[0], stencil.frame, stencil.height, request, call)

    def _step_aside(self, stencil: Stencil, place: int, answer: Answer) -> None:
        """A point has no value. A nearby one will do, unless the bundle had better learn of it."""
        planner, request = self.planner, stencil.request
        may_be_chance = (
            self.has_recovered and answer.failure is not None and not self.estimates.bundle.failures.in_a_row
        )
        may_move = (place or stencil.is_started or may_be_chance) and stencil.moves[place] + 1 < _MOST_MOVES
        planner.agenda.update(stencil, stencil.avoiding(place) if may_move else None)
        if may_move:
            return
        if request.purpose in ("lead", "check") and request.attempt < _MOST_ATTEMPTS:
            planner.open(request.again(_AFTER_FAILURE), self.estimates)
            return
        planner.close(request)
        if answer.failure is not None:
            self.estimates.take_failure(answer.x)

    def _keep_stray(self, answer: Answer, known: Known) -> None:
        estimates, planner, y = self.estimates, self.planner, self.coordinates.point(answer.x)
        self.strays.count_one()
        if not self.coordinates.reaches(answer.x):
            return
        if not self.coordinates.size:
            zeros = self.arithmetic.zeros
            level = Plane(y, answer.value, y, self.arithmetic.scalar(0), zeros((1, 0)), answer.error)
            self._tell_plane(level, answer.x, planner.placement.frame, 0, Request(y), answer.call)
            return
        if estimates.is_improved_by(answer.value) and answer.is_feasible:
            planner.follow(y, answer.value)
        if not known.evidence.repeats:
            self.strays.add(answer, known.evidence.capacity)
            self._look_for_stencil(answer.call)

    def _look_for_stencil(self, call: int) -> None:
        estimates, placement = self.estimates, self.planner.placement
        if (answers := self.strays.around_latest(self.coordinates, estimates.box)) is None:
            return
        points, values = np.array([each.x for each in answers]), [each.value for each in answers]
        plane = self._fit(points, values, max(each.error for each in answers))
        if plane is None or not placement.is_local(plane, values, estimates):
            return
        self.strays.remove(answers)
        if estimates.noise.is_surprised_by(plane.value, plane.slack, plane.terms):
            estimates.noise.see_stencil(self.arithmetic.array(values), plane.slack, plane.terms)
        self.planner.drop_lead_among(values)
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


def _different(points: Iterator[Array], taken: Iterable[Array]) -> Iterator[Array]:
    seen = {tuple(point.tolist()) for point in taken}
    for point in points:
        if (key := tuple(point.tolist())) not in seen:
            seen.add(key)
            yield point
