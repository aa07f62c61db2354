"""The trust-region iteration: judge the new answers, fit the models, and plan the next step."""

from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.aim import GapAim
from scp.methods.smooth.exploration import Exploration
from scp.methods.smooth.margins import blind_margins, margins
from scp.methods.smooth.quadratics import Quadratics, length
from scp.methods.smooth.region import TrustRegion
from scp.methods.smooth.regression import fit
from scp.methods.smooth.subproblem import ModelStep, Subproblem
from scp.methods.smooth.task import Task, has_slopes, lacks_objective, limits_of, pace_at, row_of
from scp.state import stored

_EPS = float(np.finfo(float).eps)
#: The doubt in each entry of the Hessian, as a share of the entries' size.
_HESSIAN_DOUBT = 0.3


@stored
@dataclass
class Descent:
    models: Quadratics
    region: TrustRegion
    #: The answer at the centre.
    centre_call: int
    step: ModelStep
    #: How far each output may be off near the centre, and its model's error at the last step.
    noise: Array
    errors: Array
    aim: GapAim = field(default_factory=GapAim)
    #: The fall that the last answer brought over the predicted one, if that answer was a step.
    ratio: float | None = None
    #: Whether some direction had no answer along it, when that was last examined.
    lacks_slopes: bool = False
    #: A point to ask before the next step, because the models know too little.
    lesson: Array | None = None

    @classmethod
    def starting(cls, samples: Samples, row: int, sizes: Array, task: Task) -> "Descent":
        region = TrustRegion(sizes, np.diag(sizes), pace_at(samples, row).first_radius)
        zeros = np.zeros(len(samples.lower))
        models = Quadratics.flat(samples.points[row], len(zeros))
        step = ModelStep.none(models, task.domain, limits_of(samples))
        return cls(models, region, int(samples.calls[row]), step, zeros, zeros)

    def row(self, samples: Samples) -> int:
        return row_of(samples, self.centre_call)

    @property
    def question(self) -> Array:
        return self.step.point if self.lesson is None else self.lesson

    @property
    def is_settled(self) -> bool:
        """Whether the models promise no fall that matters."""
        return self.lesson is None and self.step.fall <= tuned.SETTLED_SHARE * self.aim.tolerance

    def judge(self, samples: Samples, rows: Array, task: Task, was_asked: bool) -> float:
        """Resize the region if the answer was a step, and move to the best row. Return the merit's fall."""
        self.ratio = None
        if was_asked and self.lesson is None and len(rows) == 1:
            self._judge_step(samples, rows[0])
        rows = np.array([self.row(samples), *rows, *([] if samples.best is None else [samples.best])])
        values = samples.values[rows]
        has_objective = np.isfinite(values[:, 0])
        merits = self.step.merit(np.where(np.isfinite(values), values, self.models.values))
        before = merits[0]
        merits[~task.domain.holds(samples.points[rows]) | (has_objective < has_objective.any())] = np.inf
        # Slopes still lead on where the values have become equal but for rounding.
        if self.ratio is not None and has_slopes(samples, rows[1]):
            merits[1] -= 2 * self.aim.noise
        self.centre_call = int(samples.calls[rows[merits.argmin()]])
        return max(float(before - merits.min()), 0)

    def _judge_step(self, samples: Samples, row: int) -> None:
        """Any point in the region counts as a step if it promised about as much as the planned one."""
        step, models, rounding = self.step, self.models, 2 * self.aim.noise + 1e-300
        point, told = samples.points[row], samples.values[row]
        predicted = models.at(point)
        values = np.where(np.isfinite(told), told, predicted)
        before, promised, actual = step.merit(np.array([models.values, predicted, values]))
        distance = float(self.region.distances(point - models.centre))
        if distance > 1.5 or before - promised < step.fall - abs(step.fall) / 2 - rounding:
            return
        self.ratio = float((before - actual + rounding) / (max(before - promised, 0) + rounding))
        self.errors = abs(values - predicted)
        is_blind = bool(np.isnan(told[0]) and self._has_objective(samples))
        self.region = self.region.after_step(min(distance, 1), self.ratio, pace_at(samples, row), is_blind)

    def _has_objective(self, samples: Samples) -> bool:
        return bool(np.isfinite(samples.values[self.row(samples), 0]))

    def avoid(self, failed: Array) -> None:
        """Shrink the region until the point at which the simulator failed lies outside."""
        distance = float(self.region.distances(failed - self.models.centre))
        self.region = self.region.scaled(min(max(distance, 0.1) * tuned.FAILURE_SHRINKAGE, 1))

    def tighten(self) -> None:
        self.aim = self.aim.tightened()

    def rise_above_noise(self) -> None:
        """The region has shrunk into noise, and the Hessians have been fitted to it."""
        self.region = self.region.scaled(tuned.GROWTH_FROM_NOISE)

    def reach(self, moves: Array) -> None:
        """Make the region large enough for these moves."""
        self.region = self.region.scaled(self.region.distances(moves).max(initial=1))

    def plan(self, samples: Samples, task: Task, jitter: Array) -> None:
        row, last, limits = self.row(samples), self.step, limits_of(samples)
        self._refit(samples, row, task, jitter)
        models = self.models
        if self.ratio is not None:
            hessian, slope = models.hessian_of(last.weights), last.residual(models, task.domain)
            self.region = self.region.drawn_towards(hessian, slope, models.centre, pace_at(samples, row))
        problem = Subproblem(models, self.region.axes, task.domain, limits)
        inside = margins(last, problem.units, self.aim.tolerance) + self.noise
        if lacks_objective(samples):
            inside += blind_margins(last, problem.units, self.errors, models, samples)
        self.step, self.lesson = problem.solve(limits.narrowed(inside), last), None
        if not has_slopes(samples, row):
            self._consider_lesson(samples, task)

    def _refit(self, samples: Samples, row: int, task: Task, jitter: Array) -> None:
        last, weights = self.models, self.step.weights
        rounding = samples.rounding + 2 * _EPS * abs(samples.points[row])
        self.region = self.region.at_least(4 * rounding)
        in_values = np.nan_to_num(samples.noise[row] + 2 * _EPS * abs(samples.values[row]))
        self.noise = np.maximum(in_values + abs(last.slopes) @ rounding, jitter)
        axes, noise = self.region.axes, float(abs(weights) @ self.noise)
        doubt = _HESSIAN_DOUBT * length((axes.T @ last.hessian_of(weights) @ axes).ravel()) / len(axes)
        # The noise is a bound, of about two deviations.
        share = noise / (doubt + noise) / 2 if doubt else 0
        latest = np.arange(len(samples.calls))[-len(axes) - 2 :] if jitter.any() else np.arange(0)
        self.models = fit(last, samples, row, axes, share, latest)
        allowed = float(task.allowed_gap(float(self.models.values[0])))
        self.aim = replace(self.aim, allowed=allowed, noise=noise)

    def _consider_lesson(self, samples: Samples, task: Task) -> None:
        """Steps that fall short, or promise nothing, may be due to slopes that no answer has measured."""
        is_short = self.ratio is not None and self.ratio < tuned.POOR_RATIO
        is_doubted = is_short or (self.is_settled and self.step.length > 0.5)
        is_early = len(self._informative(samples)) <= len(self.region.sizes)
        if is_doubted or is_early or self.lacks_slopes or not self.step.length:
            points, deviation = self.explore(samples, task, self.models.centre, samples.points[:0], 1)
            self.lacks_slopes = deviation > tuned.UNKNOWN_SLOPE
            if self.lacks_slopes or (is_doubted and deviation > tuned.IGNORANCE):
                self.lesson = points[0]

    def avoid_repeat(self, samples: Samples, task: Task, was_asked: bool) -> None:
        """A point that has been asked before would teach nothing."""
        known, centre = np.vstack([samples.points, samples.failed]), self.models.centre
        is_same = abs(known - self.step.point) <= samples.rounding + 4 * _EPS * abs(centre)
        if self.lesson is None and is_same.all(axis=1).any():
            self.region = self.region.scaled(tuned.DECAY if was_asked else 1)
            self.lesson = next(iter(self.explore(samples, task, centre, known[:0], 1)[0]), None)

    def _informative(self, samples: Samples) -> Array:
        """The points at which all was told that is known at the centre."""
        told = np.isfinite(samples.values)
        return samples.points[(told >= told[self.row(samples)]).all(axis=1)]

    def explore(
        self, samples: Samples, task: Task, about: Array, pending: Array, count: int
    ) -> tuple[Array, float]:
        """The points that teach most beside the pending ones, and the deviation at the first."""
        axes, downhill = self.region.axes, -self.step.weights @ self.models.slopes
        exploration = Exploration(about, axes, np.vstack([self._informative(samples), pending]), task.domain)
        candidates = exploration.candidates(downhill, count + len(pending), int(samples.calls[-1]))
        if lacks_objective(samples) and self._has_objective(samples):
            problem = Subproblem(self.models, axes, task.domain, limits_of(samples))
            aims = self.step.aims.narrowed(tuned.BLIND_DEPTH * problem.units)
            candidates = np.array([problem.bent(point, aims) for point in candidates])
        candidates = exploration.apart_from(candidates, np.vstack([samples.points, samples.failed, pending]))
        return exploration.most_telling(exploration.away_from(candidates, samples.failed), count)

    def questions(self, samples: Samples, task: Task, pending: Array, count: int) -> list[Array]:
        """The step, unless a pending point is nearly the same, and then points around its end."""
        first, centre, distances = self.question, self.models.centre, self.region.distances
        is_new = not len(pending) or distances(pending - first).min() > tuned.NOVELTY * distances(
            first - centre
        )
        points = [first] if is_new else []
        if len(points) == count:
            return points
        about, taken = first if self.lesson is None else centre, np.vstack([pending, *points])
        return [*points, *self.explore(samples, task, about, taken, count - len(points))[0]]
