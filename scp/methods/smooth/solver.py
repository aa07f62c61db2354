"""The smooth models as one part: descend until they promise nothing more, and then test that."""

from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.chart import Chart, changes_across
from scp.methods.smooth.confirmation import Confirmation
from scp.methods.smooth.descent import Descent
from scp.methods.smooth.headway import Headway
from scp.methods.smooth.jitter import Jitter
from scp.methods.smooth.quadratics import is_among, lengths
from scp.methods.smooth.task import Task, has_slopes
from scp.state import stored


@stored
class Progress(StrEnum):
    DESCENDING = "the models promise a fall, or are being tested"
    CONFIRMED = "fresh points bear out a minimum"
    KINKED = "the answers are not smooth"
    STALLED = "the models make no more headway"


@stored
@dataclass
class SmoothSolver:
    """It takes and gives points in the free variables, and works in the coordinates of its chart."""

    chart: Chart
    descent: Descent
    jitter: Jitter
    #: The last answer that was taken in, and the last that the descent has judged.
    seen: int
    judged: int
    headway: Headway = field(default_factory=Headway)
    confirmation: Confirmation | None = None
    progress: Progress = Progress.DESCENDING
    #: From the last test that held: the estimated bound, and how far its probes reached, and the multipliers.
    bound: float = -np.inf
    distance: float | None = None
    tested_weights: Array | None = None
    #: How much the outputs changed across each variable's size, when it was first moved alone.
    first_changes: Array | float = np.nan

    @classmethod
    def starting(cls, samples: Samples, row: int, task: Task, chart: Chart) -> "SmoothSolver":
        samples, task = chart.samples(samples), replace(task, domain=chart.domain(task.domain))
        descent = Descent.starting(samples, row, chart.sizes, task)
        jitter = Jitter(np.zeros(len(samples.lower)))
        descent.plan(samples, task, jitter.levels)
        return cls(chart, descent, jitter, int(samples.calls[-1]), int(samples.calls[-1]))

    @property
    def slopes(self) -> Array:
        """Of each output at the centre, in the free variables."""
        models = self.descent.models
        return models.slopes / self.chart.stretch(self.chart.lifted(models.centre))

    @property
    def weights(self) -> Array:
        """Of the outputs in the Lagrangian. A test measures them best."""
        if self.progress is Progress.CONFIRMED and self.tested_weights is not None:
            return self.tested_weights
        return self.descent.step.weights

    @property
    def has_idle_variable(self) -> bool:
        """Whether one has moved the Lagrangian by less than a test's height, and far less than another.

        Each axis of a test may then rise through the other variables, and hide a long fall along this one.
        """
        used = np.flatnonzero(self.weights)
        by_output = np.broadcast_to(self.first_changes, self.descent.models.slopes.shape)[used]
        changes, height = abs(self.weights[used]) @ by_output, tuned.HEIGHT * self.descent.aim.allowed
        return bool((changes < min(height, tuned.IDLE_SHARE * np.fmax.reduce(changes))).any())

    def _charted(self, samples: Samples, task: Task) -> tuple[Samples, Task]:
        return self.chart.samples(samples), replace(task, domain=self.chart.domain(task.domain))

    def see(self, samples: Samples, task: Task, was_asked: bool, failed: Array | None = None) -> None:
        """Take in the new row, or a point at which the simulator has just failed.

        An answer that nobody asked for feeds the models, but does not count against them.
        """
        samples, task = self._charted(samples, task)
        rows, self.seen = np.flatnonzero(samples.calls > self.seen), int(samples.calls[-1])
        point = samples.points[-1] if failed is None else self.chart.inward(failed)
        weight = 1.0 if self._is_question(point, samples) else was_asked * tuned.SPARE_WEIGHT
        if failed is not None and weight:
            self._step_aside(point)
        if self.headway.rounds < 1:
            self.first_changes = np.fmax(self.first_changes, changes_across(samples, self.chart.sizes))
        descent, was_testing = self.descent, self.confirmation is not None
        if self._waits_for_probes(samples, rows, task):
            self.headway.wait(weight / (len(point) + 1))
            self.progress = self._progress(samples, task, weight > 0)
            return
        gain = descent.judge(samples, np.flatnonzero(samples.calls > self.judged), task, weight > 0)
        descent.plan(samples, task, self.jitter.levels)
        answers_in_round = 1 if has_slopes(samples, descent.row(samples)) else len(point) + 1
        share = (weight if descent.ratio is None else 1) / answers_in_round
        self.headway.count(share, gain, descent)
        self.judged, self.progress = self.seen, self._progress(samples, task, weight > 0)
        if self.progress is Progress.DESCENDING and not (task.has_prover or was_testing):
            self._consider_probes(samples, task, point, gain)
        if self.progress is not Progress.CONFIRMED and self.confirmation is None:
            descent.avoid_repeat(samples, task, weight > 0)

    def _consider_probes(self, samples: Samples, task: Task, latest: Array, gain: float) -> None:
        """Test a minimum once the models have settled on it. Until then, watch for jitter."""
        descent = self.descent
        if descent.is_settled and self.headway.is_suspect and not descent.aim.is_strict:
            descent.tighten()
        if self._is_ready_for_test(samples, task):
            self.confirmation = Confirmation.around(descent, samples, task)
            self._waits_for_probes(samples, samples.calls[:0], task)
        elif descent.ratio is not None and np.isfinite(samples.values[-1, 0]):
            self.jitter.count(descent, latest, gain)
            if self._may_ripple(task) and self.jitter.take_for_ripple(descent):
                self.headway = self.headway.afresh()
            else:
                self.jitter.consider_line(descent, max(abs(descent.models.values[0]), self.headway.fall))

    def _may_ripple(self, task: Task) -> bool:
        """Only printed digits show an outside program. Exact answers are followed into their kinks."""
        size = abs(self.descent.models.values[0])
        return task.ignores_ripple and bool(self.descent.aim.noise > tuned.PRINTED_SHARE * size)

    @property
    def _probes(self) -> list[Array]:
        return self.jitter.open_points if self.confirmation is None else self.confirmation.open_points

    def _is_question(self, point: Array, samples: Samples) -> bool:
        questions = np.array(self._probes or [self.descent.question])
        return bool(is_among(point, questions, samples.rounding).any())

    def _step_aside(self, failed: Array) -> None:
        self.headway.count_failure()
        self.jitter.abandon()
        if self.confirmation is None:
            self.descent.avoid(failed)
        else:
            self.confirmation.step_aside(failed)

    def _waits_for_probes(self, samples: Samples, rows: Array, task: Task) -> bool:
        """Pass these rows to the test or the line that is open, and act on it once it is complete."""
        if (check := self.confirmation) is not None:
            check.take(samples, rows, task)
            if check.holds is not None or self._has_fallen_below(check, samples):
                self._end_test(check, samples, task)
        elif self.jitter.take(samples, rows):
            noise = float(abs(self.descent.step.weights) @ self.jitter.levels)
            if noise > 2 * self.descent.aim.noise and noise > self.jitter.suspected / 10:
                self.descent.rise_above_noise()
                self.headway = self.headway.afresh()
        return bool(self._probes)

    def _leeway(self, samples: Samples) -> float:
        """What a point can gain by missing the equalities as far as it may."""
        return float(abs(self.descent.step.weights) @ samples.leeway)

    def _has_fallen_below(self, check: Confirmation, samples: Samples) -> bool:
        best = _best_value(samples)
        return bool(best < check.models.values[0] - check.aim.tolerance - 2 * self._leeway(samples))

    def _end_test(self, check: Confirmation, samples: Samples, task: Task) -> None:
        self.confirmation = None
        if check.holds:
            stretch = self.chart.stretch(self.chart.lifted(check.models.centre))
            self.bound, self.tested_weights = check.bound(_best_value(samples)), check.step.weights
            self.distance = float((lengths(check.level_set.axes) * stretch).max())
            if _best_value(samples) - self.bound > check.aim.gap:
                self.headway.refute(is_rough=False)
        else:
            self.headway.refute(check.is_rough)
            if check.is_rough:
                self.descent.tighten()
                if self._may_ripple(task):
                    self.jitter.widen_ripple(self.descent)
        self.descent.reach(check.level_set.axes[:, : check.level_set.tangents].T)

    def _progress(self, samples: Samples, task: Task, was_asked: bool) -> Progress:
        descent, headway = self.descent, self.headway
        if samples.best is not None:
            gap = samples.values[samples.best, 0] - self.bound
            if gap < -self._leeway(samples):
                self.bound = -np.inf
            elif gap <= descent.aim.gap:
                return Progress.CONFIRMED
        if headway.shows_kinks(task.patience):
            return Progress.KINKED
        is_sloped = has_slopes(samples, descent.row(samples))
        is_flat = was_asked and not (is_sloped or descent.lesson is not None or descent.models.slopes.any())
        has_stalled = is_flat or headway.has_stalled(len(self.chart.sizes), is_sloped)
        return Progress.STALLED if has_stalled else Progress.DESCENDING

    def _is_ready_for_test(self, samples: Samples, task: Task) -> bool:
        """The models promise nothing, and a feasible point is as good as their centre."""
        descent = self.descent
        if samples.best is None or not descent.is_settled:
            return False
        models, step, tolerance = descent.models, descent.step, descent.aim.tolerance
        tangent_fall = abs(step.residual(models, task.domain) @ (step.point - models.centre))
        if has_slopes(samples, descent.row(samples)) and tangent_fall > tuned.SLOPE_SHARE * tolerance:
            return False
        difference = abs(step.merit(models.values) - samples.values[samples.best, 0])
        return bool(difference <= tuned.CONFIRMED_SHARE * tolerance + 2 * self._leeway(samples))

    def propose(self, samples: Samples, task: Task, count: int, pending: Array) -> list[Array]:
        """At most `count` points. The open probes of a test come first."""
        domain, pending = task.domain, self.chart.inward(pending)
        samples, task = self._charted(samples, task)
        if not (probes := self._probes):
            points = self.descent.questions(samples, task, pending, count)
        else:
            unasked = [probe for probe in probes if not is_among(probe, pending, samples.rounding).any()]
            points = unasked[:count]
            if len(points) < count:
                taken, centre = np.vstack([pending, *points]), self.descent.models.centre
                points += list(self.descent.explore(samples, task, centre, taken, count - len(points))[0])
        return [self.chart.outward(point, domain) for point in points]


def _best_value(samples: Samples) -> float:
    return np.inf if samples.best is None else float(samples.values[samples.best, 0])
