"""The smooth models behind the `Method` protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array
from scp.evidence.evidence import News
from scp.evidence.samples import Samples, columns_of, samples_of
from scp.geometry import Localizer
from scp.methods.method import Finding, Known, Report
from scp.methods.smooth import constants as tuned
from scp.methods.smooth import reasons
from scp.methods.smooth.chart import Chart
from scp.methods.smooth.contradictions import Chord, wrong_slope
from scp.methods.smooth.exploration import Exploration
from scp.methods.smooth.headway import is_polyhedral
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.solver import Progress, SmoothSolver
from scp.methods.smooth.task import Task
from scp.problem.messages import Message
from scp.state import Transient, stored


@stored
@dataclass(eq=False)
class Smooth:
    #: None until an answer has come.
    solver: SmoothSolver | None = None
    finding: Finding = Finding.OPEN
    reason: Message | None = None
    #: A test of convexity that must be answered before the run may end.
    chord: Chord | None = None
    #: Another method should go on, from the same table.
    gives_up: bool = False
    #: The models keep none. This is that of the method that would take over, which has yet to shrink.
    localizer: Localizer | None = None
    #: The table as `see` read it, with the number of calls then.
    table: Transient = None

    @staticmethod
    def suits(known: Known) -> bool:
        settings, domain = known.settings, known.domain
        if settings.arithmetic.digits or domain.contradiction is not None:
            return False
        return 0 < len(domain.space.free) <= tuned.MOST_VARIABLES

    def worth_asking(self, known: Known, workers: int | None) -> int:
        return workers or 1

    def see(self, known: Known, news: News) -> None:
        answer, evidence = news.answer, known.evidence
        samples = samples_of(evidence, self.table and self.table[1])
        self.table = evidence.calls, samples
        if self.solver is None and (answer.failure is not None or answer.separators):
            self.gives_up = True
            return
        if answer.has_slopes and answer.objective and not known.settings.convex:
            known.tolerance.see(answer.objective)
        self._test_chord(known, samples, has_failed=answer.failure is not None)
        if self.finding is Finding.CONTRADICTED:
            return
        was_confirmed = self.solver is not None and self.solver.progress is Progress.CONFIRMED
        failed = None if answer.failure is None else known.domain.space.point(answer.x)
        try:
            with np.errstate(all="ignore"):
                self._advance(known, samples, news.asked, failed)
                self._conclude(known, samples, was_confirmed)
        except (np.linalg.LinAlgError, ArithmeticError):
            # Values near the ends of float64's range have overflowed the models.
            self.solver, self.gives_up = None, True
        # Separators are for the cuts, and points that keep coming back for those who look wider.
        if answer.separators or (news.asked and evidence.repeats >= tuned.MOST_REPEATS):
            self.gives_up = self.gives_up or self.finding is Finding.OPEN

    def _test_chord(self, known: Known, samples: Samples, has_failed: bool) -> None:
        if (chord := self.chord) is None or self.solver is None:
            return
        excess = 0.0 if has_failed else chord.excess(samples, self.solver.slopes)
        self.chord = chord if excess is None and not known.evidence.repeats else None
        if excess is not None and excess > 0:
            self.finding, self.reason = Finding.CONTRADICTED, reasons.broken_chord(known, chord, excess)

    def _advance(self, known: Known, samples: Samples, was_asked: bool, failed: Array | None) -> None:
        task, row = _task(known), -1 if samples.best is None else samples.best
        if self.solver is None or len(self.solver.descent.noise) != len(samples.lower):
            chart = Chart.of(samples.points[row], task.domain, _logarithms(known))
            chart = chart.resized(samples, task.domain) or chart
            self.solver = SmoothSolver.starting(samples, row, task, chart)
        elif self.solver.headway.rounds < 1 and (resized := self.solver.chart.resized(samples, task.domain)):
            self.solver = SmoothSolver.starting(samples, row, task, resized)
        else:
            self.solver.see(samples, task, was_asked, failed)
        if not np.isfinite(self.solver.descent.step.point).all():
            raise OverflowError

    def _conclude(self, known: Known, samples: Samples, was_confirmed: bool) -> None:
        assert self.solver is not None
        solver, task, aim = self.solver, _task(known), self.solver.descent.aim
        self.finding, self.reason, self.gives_up = Finding.OPEN, None, False
        if solver.progress is Progress.CONFIRMED:
            if task.convex and not was_confirmed:
                least = tuned.HEIGHT * aim.tolerance
                self.chord = Chord.most_doubtful(samples, solver.descent.row(samples), solver.slopes, least)
            if not known.settings.values_only and (best := known.evidence.best) and best.objective:
                known.tolerance.follow_noise(best.objective, aim.noise)
            self.finding = Finding.OPEN if self.chord else Finding.EXHAUSTED
            # Doubt has widened the gap beyond the user's own tolerance, which another method may meet.
            is_wide = aim.is_strict and aim.gap > aim.allowed
            self.gives_up = is_wide and not known.tolerance.given.is_default
            # The differences look beyond the region along such a variable.
            self.gives_up |= task.convex and not task.has_prover and solver.has_idle_variable
        elif _has_run_off(known, samples, task):
            self.finding = Finding.ENDLESS
        elif not task.convex and (reason := self._wrong_slope(known, samples)):
            self.finding, self.reason = Finding.CONTRADICTED, reason
        elif task.convex and is_polyhedral(samples, solver.weights):
            self.gives_up = True
        elif solver.progress is not Progress.DESCENDING:
            self.gives_up = True
            self.finding = Finding.EMPTY if samples.best is None else Finding.EXHAUSTED
            self.reason = None if samples.best is None else reasons.STALLED

    def _wrong_slope(self, known: Known, samples: Samples) -> Message | None:
        assert self.solver is not None
        descent, chart = self.solver.descent, self.solver.chart
        if descent.ratio is None or descent.ratio > tuned.POOR_RATIO:
            return None
        found = wrong_slope(chart.samples(samples), descent.row(samples), chart.sizes)
        return found and reasons.belied_slope(known, found)

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        domain, task = known.domain, _task(known)
        busy = np.array([domain.space.point(x) for x in pending]).reshape(len(pending), domain.space.dim)
        with np.errstate(all="ignore"):
            if self.solver is None:
                points = _first_points(known, task, count, busy)
            else:
                is_current = self.table is not None and self.table[0] == known.evidence.calls
                samples = self.table[1] if is_current else samples_of(known.evidence)
                points = self.solver.propose(samples, task, count, busy)
                if self.chord and not np.isclose(busy, self.chord.point, 1e-9, 0).all(axis=1).any():
                    points = [self.chord.point, *points][:count]
        return [domain.admit(point) for point in points]

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        if (solver := self.solver) is None:
            return Report(self.finding)
        weights, is_confirmed = solver.weights, solver.progress is Progress.CONFIRMED
        columns = zip(columns_of(known.evidence), weights[1:], strict=False)
        return Report(
            self.finding,
            solver.bound,
            is_final=is_confirmed,
            noise=solver.descent.aim.noise,
            prices={column: -weight + 0.0 for column, weight in columns},
            distance=solver.distance,
            reason=self.reason,
        )


def _task(known: Known) -> Task:
    domain, settings = known.domain, known.settings
    polyhedron = Polyhedron(domain.free_lower, domain.free_upper, domain.slopes, domain.room)
    has_prover = settings.convex and not settings.values_only
    patience = tuned.WITH_LIMITS if settings.limits else tuned.BESIDE_DIFFERENCES
    patience = tuned.BESIDE_CUTS if has_prover else patience if settings.convex else tuned.PATIENT
    ignores_ripple = not settings.convex and known.tolerance.given.is_default
    return Task(polyhedron, settings.convex, known.tolerance.asked, has_prover, patience, ignores_ripple)


def _logarithms(known: Known) -> Array:
    """For each free variable, whether the search takes it in its logarithm already."""
    log, free = known.settings.log, known.domain.space.free
    return np.zeros(len(free), bool) if log is None else np.array(log, bool)[free]


def _first_points(known: Known, task: Task, count: int, pending: Array) -> list[Array]:
    """The start, and points around it."""
    start = known.domain.space.point(known.domain.start)
    points = [] if (pending == start).all(axis=1).any() else [start]
    if len(points) == count:
        return points
    chart = Chart.of(start, task.domain, _logarithms(known))
    axes, taken = (
        np.diag(chart.sizes) * tuned.FROM_VALUES.first_radius,
        chart.inward(np.vstack([pending, start])),
    )
    exploration = Exploration(taken[-1], axes, taken, chart.domain(task.domain))
    candidates = exploration.apart_from(exploration.candidates(0 * start, count + len(pending)), taken)
    chosen, _ = exploration.most_telling(candidates, count - len(points))
    return points + [chart.outward(point, task.domain) for point in chosen]


def _has_run_off(known: Known, samples: Samples, task: Task) -> bool:
    """Whether the latest point is the best, and lies endlessly far out where no bound can stop it."""
    if samples.best != len(samples.calls) - 1:
        return False
    point, start = samples.points[-1], known.domain.space.point(known.domain.start)
    is_open = np.isinf(np.where(point > start, task.domain.upper, task.domain.lower))
    return bool((is_open & (abs(point - start) > tuned.ENDLESS * np.maximum(abs(start), 1))).any())
