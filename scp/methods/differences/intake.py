"""Collects values into stencils, and turns full stencils into planes."""

from dataclasses import replace

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.methods.differences import constants as tuned
from scp.methods.differences.entries import OBJECTIVE, has_values
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.flats import Look
from scp.methods.differences.measurement import Measurement, Surprise, measure
from scp.methods.differences.plane import Plane
from scp.methods.differences.planner import Planner
from scp.methods.differences.stencil import Request, Stencil
from scp.methods.differences.strays import Strays


class Intake:
    """It lasts for one answer."""

    def __init__(self, estimates: Estimates, planner: Planner, strays: Strays) -> None:
        self.estimates, self.planner, self.strays = estimates, planner, strays
        self.coordinates = estimates.coordinates

    def take_for(self, stencil: Stencil, place: int, answer: Answer) -> None:
        if self._is_usable(answer):
            self._fill(stencil, place, answer)
        else:
            self._step_aside(stencil, place, answer, self._has_failed(answer))

    def take_stray(self, answer: Answer) -> None:
        if self._is_usable(answer):
            self._keep_stray(answer)
        elif self._has_failed(answer):
            self.estimates.take_failure(answer.x)

    def take_single(self, answer: Answer, ended: Look | None) -> None:
        """That of a probe or of a wider look, which may have ended with it."""
        if answer.is_feasible and self._is_usable(answer):
            self.follow(answer)
        if ended is not None:
            self._after_look(ended, answer)

    def find_stencils_among(self, answers: list[Answer]) -> None:
        """An earlier run, or this one before it was amended, may have asked some."""
        for answer in answers:
            if self._is_usable(answer) and self.coordinates.reaches(answer.x):
                self.strays.add(answer, self.estimates.evidence.capacity)
                self._look_for_stencil(answer.call)

    def _has_failed(self, answer: Answer) -> bool:
        return answer.failure is not None or self.planner.flats.is_penalty(answer, self.estimates.evidence)

    def _is_usable(self, answer: Answer) -> bool:
        return has_values(answer) and not self._has_failed(answer)

    def follow(self, answer: Answer) -> None:
        """Ask for planes at an answer that is better than all that have them, or that none is feasible."""
        estimates, y = self.estimates, self.coordinates.point(answer.x)
        if answer.is_feasible and estimates.is_improved_by(answer.level):
            self.planner.follow(y, answer.level)
        elif answer.violation and estimates.best is None and estimates.evidence.domain.holds(answer.x):
            self.planner.follow(y, estimates.arithmetic.inf)

    def _fill(self, stencil: Stencil, place: int, answer: Answer) -> None:
        planner, estimates, filled = self.planner, self.estimates, stencil.answered(place, answer)
        if stencil.moves[place]:
            planner.agenda.note_recovery()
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
            planner.placement.learn(stencil, leading, estimates.noise_at(leading))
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
                self.follow(latest)
        elif flats.is_bottom(look.plane):
            self._finish(stencil, latest.call)
        elif stencil.request.attempt < tuned.MOST_ATTEMPTS:
            planner.open(stencil.request.again(1), estimates)
        else:
            estimates.take_failure(base.x)
        if best is not None and not flats.is_penalty(best, estimates.evidence) and not planner.agenda.open:
            self.follow(best)

    def _step_aside(self, stencil: Stencil, place: int, answer: Answer, has_failed: bool) -> None:
        """A point has no value. A nearby one will do, unless the bundle had better learn of it."""
        planner, request = self.planner, stencil.request
        is_lone_failure = has_failed and not self.estimates.bundle.failures.in_a_row
        is_worth_it = place or stencil.is_started or (is_lone_failure and planner.agenda.has_recovered)
        may_move = is_worth_it and stencil.moves[place] + 1 < tuned.MOST_MOVES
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
        self.follow(answer)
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
        # Points on one face of the domain surround one another only by their rounding.
        sizes = abs(np.array([self.coordinates.point(answer.x) for answer in answers])).max(axis=0)
        if (abs(plane.tilts) @ sizes).max() * self.estimates.arithmetic.eps > tuned.MOST_WEIGHT_ROUNDING:
            return False
        values = np.array([plane.entry.value_in(answer, self.estimates.evidence) for answer in answers])
        allowed = max((values.max() - values.min()) / 16, tuned.CLEAR_BEND * self.estimates.noise_at(plane))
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
