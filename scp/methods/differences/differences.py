"""The differences as a method: which question an answer belongs to, and what has been found."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.differences import constants as tuned
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.intake import Intake
from scp.methods.differences.matching import Pending, question_of
from scp.methods.differences.placement import Placement
from scp.methods.differences.planner import Planner
from scp.methods.differences.review import report_on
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
        intake = Intake(estimates, method.planner, method.strays)
        intake.find_stencils_among(evidence.answers)
        intake.follow(origin)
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
        if self._broken_at_only_point():
            return Finding.EMPTY
        if self.estimates.aim.is_spent and finding is Finding.OPEN:
            return Finding.EXHAUSTED
        if self.planner.has_loose_ends:
            return Finding.OPEN
        # What is made of flat patches is no ground for a verdict, nor the oracle's failure.
        is_due_to_flats = flats.patch is not None and finding in (Finding.BLOCKED, Finding.EMPTY)
        is_stuck = flats.is_stuck and self.estimates.best is None and not self.planner.agenda.open
        return Finding.EXHAUSTED if is_due_to_flats or is_stuck else finding

    def _broken_at_only_point(self) -> list[str]:
        """Where no variable can move, a broken limit needs no slope to prove the set empty."""
        cuts = [] if self.coordinates.size or self.best else self.estimates.cuts
        return list(dict.fromkeys(cut.owner.output for cut in cuts if cut.owner and cut.level > 0))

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
        if broken := self._broken_at_only_point():
            return Report(Finding.EMPTY, known.settings.arithmetic.inf, conflict=broken)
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
        look = None
        if is_probe:
            planner.probes.see(answer.value if answer.is_feasible else None, estimates)
        elif row == len(places):
            look = planner.flats.see(answer, estimates)

        intake = Intake(estimates, planner, self.strays)
        if found:
            intake.take_for(*found, answer)
        elif row is None:
            intake.take_stray(answer)
        else:
            intake.take_single(answer, look)

        is_busy = any(stencil.is_worth_finishing for stencil in planner.agenda.open)
        has_news = estimates.changes != changes or (planner.lead is not lead and not is_busy)
        if has_news or row == len(places) or not planner.agenda.open:
            planner.plan(estimates)
