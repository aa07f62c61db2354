"""Collects values into stencils, and turns full stencils into planes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.differences import constants as tuned
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.entries import OBJECTIVE, has_values
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.flats import Look
from scp.methods.differences.matching import Pending, question_of
from scp.methods.differences.measurement import Measurement, Surprise, measure
from scp.methods.differences.placement import Placement
from scp.methods.differences.plane import Plane
from scp.methods.differences.planner import Planner
from scp.methods.differences.review import report_on
from scp.methods.differences.stencil import Request, Stencil
from scp.methods.differences.strays import Strays
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.problem.messages import Message, brief
from scp.state import Transient, stored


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
        if (origin := evidence.best or evidence.nearest) is None or not coordinates.size:
            method = cls.start(known)
            for answer in evidence.answers:
                method.see(known, News(answer, evidence.belief))
            return method
        placement = Placement.among(coordinates, evidence, origin)
        estimates = Estimates.start(known, placement.frame.diagonal()).beside(known)
        if any(answer.violation and answer.value is None for answer in evidence.answers):
            estimates.note_hidden_objective()
        if separators := [cut for answer in evidence.answers for cut in answer.separators]:
            estimates.take(separators, asked=False)
        method = cls(estimates, Planner(placement), best=origin.objective if origin.is_feasible else None)
        method._follow(origin)
        method.planner.plan(estimates)
        return method

    @property
    def coordinates(self) -> Coordinates:
        return self.estimates.coordinates

    @property
    def localizer(self) -> Localizer:
        return self.estimates.bundle.localizer

    @property
    def finding(self) -> Finding:
        finding, flats = self.estimates.finding, self.planner.flats
        if finding is Finding.CONTRADICTED:
            return finding
        if self.planner.has_loose_ends:
            return Finding.OPEN
        # What is made of flat patches is no ground for a verdict, nor the oracle's failure.
        is_due_to_flats = flats.patch is not None and finding in (Finding.BLOCKED, Finding.EMPTY)
        is_stuck = flats.is_stuck and self.estimates.best is None and not self.planner.agenda.open
        return Finding.EXHAUSTED if is_due_to_flats or is_stuck else finding

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        busy, points = Pending(pending, known.evidence.scales), {}
        for point in self.planner.questions(self.estimates.beside(known), count, busy):
            if point not in busy:
                points[tuple(point.tolist())] = point
            if len(points) == count:
                break
        return list(points.values())

    def worth_asking(self, known: Known, workers: int | None) -> int:
        """The rest of the open stencils, and as many whole further ones as these workers can take at once."""
        return self.planner.worth_asking(workers)

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        estimates, frame = self.estimates.beside(known), self.planner.placement.frame
        if self.finding in (Finding.OPEN, Finding.BLOCKED) or self.finding is not estimates.finding:
            basis = estimates.changes, estimates.gap_aimed_at, estimates.noise
            if self.unfinished is None or self.unfinished[0] != basis:
                self.unfinished = basis, report_on(estimates, frame, is_reviewed=False)
            report = self.unfinished[1]
        else:
            report = report_on(estimates, frame, is_reviewed=True)
        is_final, flats = report.is_final and not self.planner.is_unsettled, self.planner.flats
        if is_final and flats.rounding is not None and self.best is not None:
            size = max(abs(self.best.level), known.tolerance.fall)
            is_final = bool(self.best.level - report.bound <= tuned.COARSE_GAP * size)
        reason = flats.reason(known.evidence) or self._coarse_points(known, report)
        return replace(report, finding=self.finding, best=self.best, is_final=is_final, reason=reason)

    def _coarse_points(self, known: Known, report: Report) -> Message | None:
        """Why the gap stays wide open, if points come back rounded."""
        best, rounding = self.best, self.planner.placement.rounding
        if best is None or not (rounding > abs(self.coordinates.point(best.x)) * tuned.COARSE_POINTS).any():
            return None
        if report.is_final and not known.tolerance.is_vacuous(best, best.level - report.bound):
            return None
        return Message(
            "The points come back rounded by up to {rounding}, which is too coarse for differences. Give the "
            "simulator more digits of them, or declare their steps with {resolution}.",
            rounding=brief(rounding.max()),
        )

    def see(self, known: Known, news: News) -> None:
        self.estimates = estimates = self.estimates.beside(known)
        answer, planner, scales = news.answer, self.planner, known.evidence.scales
        changes, lead = estimates.changes, planner.lead
        if news.is_mended:
            estimates.forget_failures()
        if answer.violation and answer.value is None and answer.failure is None:
            estimates.note_hidden_objective()

        places, single = planner.agenda.places(), planner.single_question
        questions = [stencil.points[place] for stencil, place in places] + [single] * (single is not None)
        row = question_of(answer, np.array(questions), scales, news.asked)
        found = places[row] if row is not None and row < len(places) else None
        is_stray = row is None and bool(planner.agenda.open)
        planner.agenda.count_answer(is_stray or (found is not None and found[0].request.purpose == "spare"))
        is_probe = row == len(places) and planner.flats.look is None
        margin = estimates.gap_aimed_at if is_probe else 0
        if answer.is_feasible and (self.best is None or answer.level < self.best.level - margin):
            self.best = answer.objective
        if separators := answer.separators:
            is_vertex = found is not None and found[1] > 0
            estimates.take(separators, asked=answer.value is None and not is_vertex)
        flat = None
        if is_probe:
            planner.probes.see(answer.value if answer.is_feasible else None, estimates)
        elif row == len(places):
            flat = planner.flats.see(answer, estimates)

        is_penalty = planner.flats.is_penalty(answer, known.evidence)
        is_usable, has_failed = (
            has_values(answer) and not is_penalty,
            is_penalty or answer.failure is not None,
        )
        if found and is_usable:
            self._fill(*found, answer)
        elif found:
            self._step_aside(*found, answer, has_failed)
        elif row is not None:
            if is_usable and answer.is_feasible:
                self._follow(answer)
        elif is_usable:
            self._keep_stray(answer)
        elif has_failed:
            estimates.take_failure(answer.x)
        if flat is not None:
            self._after_look(flat, answer)

        is_busy = any(stencil.is_worth_finishing for stencil in planner.agenda.open)
        has_news = estimates.changes != changes or (planner.lead is not lead and not is_busy)
        if has_news or row == len(places) or not planner.agenda.open:
            planner.plan(estimates)

    def _follow(self, answer: Answer) -> None:
        """Ask for planes at an answer that is better than all that have them, or that none is feasible."""
        estimates, y = self.estimates, self.coordinates.point(answer.x)
        if answer.is_feasible and estimates.is_improved_by(answer.level):
            self.planner.follow(y, answer.level)
        elif answer.violation and estimates.best is None and estimates.evidence.domain.holds(answer.x):
            self.planner.follow(y, estimates.arithmetic.inf)

    def _fill(self, stencil: Stencil, place: int, answer: Answer) -> None:
        planner, estimates, filled = self.planner, self.estimates, stencil.answered(place, answer)
        self.has_recovered = self.has_recovered or stencil.moves[place] > 0
        if not filled.waiting and (outlier := _outlier(filled)) is not None:
            filled = filled.asking_again(outlier)
        planner.agenda.update(stencil, filled if filled.waiting else None)
        planner.placement.note_rounding(filled)
        if not filled.waiting:
            self._finish(filled, answer.call)
        elif filled in planner.agenda.open and not planner.correct(filled, estimates):
            planner.enlarge_if_rounded(filled, estimates)

    def _finish(self, stencil: Stencil, call: int) -> None:
        """Tell the stencil's planes, or measure them again."""
        estimates, planner, request = self.estimates, self.planner, stencil.request
        # The rounding of points limits the gap, unless the steps are declared, and the points meant as told.
        rounding = 0 if estimates.known.settings.resolution else self.coordinates.point(stencil.rounding)
        measurement = self._measure(stencil.told, stencil.frame, rounding)
        factor: float | None = tuned.AFTER_COLLAPSE if measurement is None else tuned.AFTER_FAILURE
        if measurement is not None and measurement.planes:
            if flat := self._unproven_flat(stencil, measurement):
                planner.close(request)
                planner.flats.begin(stencil, flat, estimates)
                return
            if request.surprise is None and (bends := measurement.surprises(estimates.evidence)):
                planner.open(replace(request, surprise=Surprise(bends, stencil.ratio)), estimates)
                return
            measurement.teach_noise(estimates.evidence, request.surprise, stencil.ratio)
            if not estimates.known.settings.convex:
                measurement = measurement.with_bends_as_errors()
            leading = estimates.merit(measurement) or measurement.limits[0]
            planner.placement.learn(stencil, leading.bend, estimates.noise_at(leading))
            factor = planner.placement.second_try(stencil, measurement, estimates)
        may_retry = request.attempt < tuned.MOST_ATTEMPTS
        if factor is not None and may_retry:
            planner.open(request.again(factor), estimates)
        elif measurement is None or not measurement.planes:
            planner.close(request)
            estimates.take_failure(stencil.points[0])
        else:
            self._tell(measurement, stencil.frame, stencil.height, request, call)
            # The limits' new planes now keep the stencil where the objective is computed.
            if measurement.objective is None and stencil.told[0].is_feasible and may_retry:
                planner.open(request.again(1), estimates)

    def _unproven_flat(self, stencil: Stencil, measurement: Measurement) -> Plane | None:
        """A flat plane that noise does not account for, and that could end the run."""
        estimates, broken = self.estimates, measurement.broken(self.estimates.evidence)
        for plane in (*broken, measurement.objective):
            if plane is None or not plane.is_flat or self.planner.flats.is_bottom(plane):
                continue
            noise = estimates.noise_at(plane)
            is_unexpected = stencil.height * stencil.ratio > tuned.TELLING_RISE * noise
            if (
                plane.entry != OBJECTIVE
                or is_unexpected
                or estimates.witnesses(OBJECTIVE).judge(plane, noise)[1]
            ):
                return plane
        return None

    def _after_look(self, look: Look, latest: Answer) -> None:
        estimates, planner, flats = self.estimates, self.planner, self.planner.flats
        stencil, base, best = look.stencil, look.stencil.told[0], estimates.evidence.best
        if flats.is_penalty(base, estimates.evidence):
            estimates.take_failure(base.x)
            if has_values(latest) and not flats.is_penalty(latest, estimates.evidence):
                self._follow(latest)
        elif flats.is_bottom(look.plane):
            self._finish(stencil, latest.call)
        elif stencil.request.attempt < tuned.MOST_ATTEMPTS:
            planner.open(stencil.request.again(1), estimates)
        else:
            estimates.take_failure(base.x)
        if best is not None and not flats.is_penalty(best, estimates.evidence) and not planner.agenda.open:
            self._follow(best)

    def _step_aside(self, stencil: Stencil, place: int, answer: Answer, has_failed: bool) -> None:
        """A point has no value. A nearby one will do, unless the bundle had better learn of it."""
        planner, request = self.planner, stencil.request
        may_be_chance = self.has_recovered and has_failed and not self.estimates.bundle.failures.in_a_row
        may_move = (place or stencil.is_started or may_be_chance) and stencil.moves[
            place
        ] + 1 < tuned.MOST_MOVES
        planner.agenda.update(stencil, stencil.avoiding(place) if may_move else None)
        if may_move:
            return
        if request.purpose in ("lead", "check") and request.attempt < tuned.MOST_ATTEMPTS:
            planner.open(request.again(tuned.AFTER_FAILURE), self.estimates)
            return
        planner.close(request)
        if has_failed:
            self.estimates.take_failure(answer.x)

    def _keep_stray(self, answer: Answer) -> None:
        evidence, frame = self.estimates.evidence, self.planner.placement.frame
        if not self.coordinates.reaches(answer.x):
            return
        if not self.coordinates.size:
            if (only := self._measure([answer, answer], frame, 0)) and only.planes:
                self._tell(only, frame, 0, Request(self.coordinates.point(answer.x)), answer.call)
            return
        self._follow(answer)
        if not evidence.repeats:
            self.strays.add(answer, evidence.capacity)
            self._look_for_stencil(answer.call)

    def _look_for_stencil(self, call: int) -> None:
        estimates, placement = self.estimates, self.planner.placement
        if (answers := self.strays.around_latest(self.coordinates, estimates.box)) is None:
            return
        measurement = self._measure(answers, placement.frame, 0)
        if measurement is None or not measurement.planes:
            return
        if not all(self._is_local(plane, answers) for plane in measurement.planes):
            return
        self.strays.remove(answers)
        if estimates.known.settings.convex and measurement.surprises(estimates.evidence):
            measurement.teach_noise(estimates.evidence, None, 0)
        self.planner.drop_lead_among([answer.value for answer in answers])
        base = measurement.planes[0].base
        height, _ = placement.fit_frame(base, estimates)
        self._tell(measurement, placement.frame, height, Request(base, "stray"), call)

    def _is_local(self, plane: Plane, answers: list[Answer]) -> bool:
        """Whether points that happen to surround one another are close enough to show a slope."""
        values = np.array([plane.entry.value_in(answer, self.estimates.evidence) for answer in answers])
        allowed = max((values.max() - values.min()) / 16, 3 * self.estimates.noise_at(plane))
        return not plane.is_flat and bool(abs(plane.bend) <= allowed)

    def _measure(self, answers: list[Answer], frame: Array, rounding: Array | int) -> Measurement | None:
        estimates, unseen = self.estimates, self.planner.flats.rounding
        total = estimates.arithmetic.zeros(len(frame)) + rounding + (0 if unseen is None else unseen)
        in_use = {plane.entry for plane in estimates.planes.values()}
        return measure(answers, estimates.evidence, self.coordinates, frame, total, in_use)

    def _tell(
        self, measurement: Measurement, frame: Array, height: Scalar, request: Request, call: int
    ) -> None:
        self.planner.close(request)
        suspect = self.estimates.add(measurement, frame, height, call, request.purpose)
        self.planner.check(suspect, self.estimates)


def _outlier(stencil: Stencil) -> int | None:
    """The place of a value that stands far above the others, unless it has been asked again already."""
    if any(answer.value is None for answer in stencil.told):
        return None
    values = [answer.level for answer in stencil.told]
    lowest, *_, second, highest = sorted(values)
    place = values.index(highest)
    stands_out = highest - second > tuned.OUTLIER * max(stencil.height, second - lowest)
    return place if stands_out and not stencil.moves[place] else None
