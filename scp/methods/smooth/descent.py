"""The trust-region iteration: judge the new answers, fit the models, and plan the next step."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.exploration import Exploration
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import Quadratics, length, lengths
from scp.methods.smooth.region import TrustRegion
from scp.methods.smooth.regression import fit
from scp.methods.smooth.subproblem import ModelStep, Ranges, Subproblem
from scp.state import stored

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Task:
    """What stays the same through a run."""

    domain: Polyhedron
    convex: bool
    #: The gap that counts as closed at a value of the objective.
    allowed_gap: Callable[[float], float]
    #: Whether the cuts prove the bound, so that the models need no test.
    has_prover: bool
    patience: tuned.Patience


def limits_of(samples: Samples) -> Ranges:
    return Ranges(samples.lower, samples.upper)


def has_slopes(samples: Samples, row: int) -> bool:
    """Whether every output that was told in this row came with its slope."""
    if samples.slopes is None:
        return False
    return bool(np.isfinite(samples.slopes[row][np.isfinite(samples.values[row])]).all())


def _pace(samples: Samples, row: int) -> tuned.Pace:
    return tuned.WITH_SLOPES if has_slopes(samples, row) else tuned.FROM_VALUES


def lacks_objective(samples: Samples) -> bool:
    """Whether the simulator leaves the objective out where a limit is broken."""
    return bool(np.isnan(samples.values[:, 0]).any())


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
    #: The gap that is aimed at: a share of the one allowed, or the least that the noise permits.
    tolerance: float = 0.0
    strictness: float = 1.0
    #: The gap that is claimed once a test holds.
    gap: float = 0.0
    #: The fall that the last answer brought over the predicted one, if that answer was a step.
    ratio: float | None = None
    #: Whether the objective was told at the centre.
    has_objective: bool = True
    #: Whether some direction had no answer along it, when that was last examined.
    lacks_slopes: bool = False
    #: A point to ask before the next step, because the models know too little.
    lesson: Array | None = None

    @classmethod
    def starting(cls, samples: Samples, row: int, sizes: Array, task: Task) -> "Descent":
        radius = _pace(samples, row).first_radius
        region, zeros = TrustRegion(sizes, np.diag(sizes), radius), np.zeros(len(samples.lower))
        models = Quadratics.flat(samples.points[row], len(zeros))
        step = ModelStep.none(models, task.domain, limits_of(samples))
        return cls(models, region, int(samples.calls[row]), step, zeros, zeros)

    def row(self, samples: Samples) -> int:
        rows = np.flatnonzero(samples.calls == self.centre_call)
        return int(rows[0]) if len(rows) else -1 if samples.best is None else samples.best

    @property
    def lagrangian_noise(self) -> float:
        return float(abs(self.step.weights) @ self.noise)

    @property
    def question(self) -> Array:
        return self.step.point if self.lesson is None else self.lesson

    @property
    def is_settled(self) -> bool:
        """Whether the models promise no fall that matters."""
        return self.lesson is None and self.step.fall <= tuned.SETTLED_SHARE * self.tolerance

    def judge(self, samples: Samples, rows: Array, task: Task, was_asked: bool) -> float:
        """Resize the region if the answer was a step, and move to the best row. Return the merit's fall."""
        self.ratio = None
        if was_asked and self.lesson is None and len(rows) == 1:
            self._judge_step(samples.points[rows[0]], samples.values[rows[0]], _pace(samples, rows[0]))
        centre = self.row(samples)
        rows = np.array([centre, *rows, *([] if samples.best is None else [samples.best])])
        values = samples.values[rows]
        is_complete = np.isfinite(values[:, 0])
        merits = self.step.merit(np.where(np.isfinite(values), values, self.models.values))
        before = merits[0]
        merits[~task.domain.holds(samples.points[rows]) | (is_complete < is_complete.any())] = np.inf
        # Slopes still lead on where the values have become equal but for rounding.
        if self.ratio is not None and has_slopes(samples, rows[1]):
            merits[1] -= 2 * self.lagrangian_noise
        self.centre_call = int(samples.calls[rows[merits.argmin()]])
        return max(float(before - merits.min()), 0)

    def _judge_step(self, point: Array, values: Array, pace: tuned.Pace) -> None:
        """Any point in the region counts as a step if it promised about as much as the planned one."""
        step, models, rounding = self.step, self.models, 2 * self.lagrangian_noise + 1e-300
        predicted, is_blind = models.at(point), np.isnan(values[0]) and self.has_objective
        values = np.where(np.isfinite(values), values, predicted)
        before, promised, actual = step.merit(np.array([models.values, predicted, values]))
        distance = self.region.distance(point - models.centre)
        if distance <= 1.5 and before - promised >= step.fall - abs(step.fall) / 2 - rounding:
            self.ratio = float((before - actual + rounding) / (max(before - promised, 0) + rounding))
            reach = self.region.radius * max(min(distance, 1), tuned.DECAY)
            self.region = self.region.after_step(min(distance, 1), self.ratio, pace)
            self.errors = abs(values - predicted)
            if is_blind:
                # The centre cannot move there, however well the limits were predicted.
                self.region = replace(
                    self.region, radius=min(self.region.radius, tuned.BLIND_SHRINKAGE * reach)
                )

    def avoid(self, failed: Array) -> None:
        """Shrink the region until the point at which the simulator failed lies outside."""
        distance = self.region.distance(failed - self.models.centre)
        self.region = self.region.scaled(min(max(distance, 0.1) * tuned.FAILURE_SHRINKAGE, 1))

    def tighten(self) -> None:
        """Aim at a smaller share of the gap, which leaves more room for the error of a test."""
        if self.strictness > tuned.LEAST_STRICTNESS:
            self.strictness, self.tolerance = (
                self.strictness * tuned.TIGHTENING,
                self.tolerance * tuned.TIGHTENING,
            )

    def rise_above_noise(self) -> None:
        """The region has shrunk into noise, and the Hessians have been fitted to it."""
        self.region = self.region.scaled(tuned.GROWTH_FROM_NOISE)

    def reach(self, moves: Array) -> None:
        """Make the region large enough for these moves."""
        self.region = self.region.scaled(lengths(np.linalg.solve(self.region.axes, moves.T).T).max(initial=1))

    def plan(self, samples: Samples, task: Task, jitter: Array) -> None:
        row = self.row(samples)
        self._refit(samples, row, jitter)
        self.has_objective = bool(np.isfinite(samples.values[row, 0]))
        models, last, is_sloped = self.models, self.step, has_slopes(samples, row)
        by_noise = tuned.NOISE_MULTIPLE * self.lagrangian_noise
        allowed = float(task.allowed_gap(float(models.values[0])))
        self.tolerance = max(allowed * self.strictness, by_noise)
        self.gap = max(allowed, self.tolerance * (1 if self.strictness == 1 else tuned.SUSPECT_GAP))
        if self.ratio is not None:
            hessian, slope = models.hessian_of(last.weights), last.residual(models, task.domain)
            self.region = self.region.drawn_towards(
                hessian, slope, models.centre, _pace(samples, row).shaping
            )
        problem = Subproblem(models, self.region.axes, task.domain, limits_of(samples))
        self.step = problem.solve(limits_of(samples).narrowed(self._margins(samples, problem.units)), last)
        self.lesson = None
        if not is_sloped:
            self._consider_lesson(samples, task)

    def _refit(self, samples: Samples, row: int, jitter: Array) -> None:
        models, centre = self.models, samples.points[row]
        rounding = samples.rounding + 2 * _EPS * abs(centre)
        self.region = self.region.at_least(4 * rounding)
        self.noise = np.nan_to_num(samples.noise[row] + 2 * _EPS * abs(samples.values[row]))
        self.noise = np.maximum(self.noise + abs(models.slopes) @ rounding, jitter)
        axes, noise = self.region.axes, self.lagrangian_noise
        curvature = length((axes.T @ models.hessian_of(self.step.weights) @ axes).ravel()) / len(axes)
        self.models = fit(
            models, samples, row, axes, noise / (0.6 * curvature + 2 * noise) if curvature else 0
        )

    def _margins(self, samples: Samples, units: Array) -> Array:
        """How far inside each limit to aim, so that the answers meet it as told."""
        price = float(abs(self.step.weights[1:]) @ units[1:])
        margins = units * (min(tuned.MARGIN_SHARE * self.tolerance / price, 0.01) if price else 1e-6)
        if lacks_objective(samples):
            has_none = np.isnan(samples.values[:, 0]).all() or not price
            most = 0.3 if has_none else min(tuned.BLIND_MARGIN_SHARE * max(self.step.fall, 0) / price, 0.3)
            margins = margins + np.minimum(self.errors + has_none * 0.05 * units, most * units)
        if np.isnan(samples.values[-1, 0]):
            # The centre has not moved, so the next step would break the limits by the same misfit.
            misfits = np.nan_to_num(abs(samples.values[-1] - self.models.at(samples.points[-1])))
            margins = margins + tuned.MISFIT_MARGIN * misfits
        return margins + self.noise

    def _consider_lesson(self, samples: Samples, task: Task) -> None:
        """Steps that fall short, or promise nothing, may be due to slopes that no answer has measured."""
        is_short = self.ratio is not None and self.ratio < tuned.POOR_RATIO
        is_stuck = self.is_settled and self.step.length > 0.5
        is_early = len(self._informative(samples)) <= len(self.region.sizes)
        if is_short or is_stuck or is_early or self.lacks_slopes or not self.step.length:
            points, deviation = self.explore(samples, task, self.models.centre, samples.points[:0], 1)
            self.lacks_slopes = deviation > tuned.UNKNOWN_SLOPE
            if self.lacks_slopes or (
                (is_short or is_stuck) and deviation > tuned.IGNORANCE * len(self.region.sizes) ** tuned.IGP
            ):
                self.lesson = points[0]

    def avoid_repeat(self, samples: Samples, task: Task, was_asked: bool) -> None:
        """A point that has been asked before would teach nothing."""
        if self.lesson is not None:
            return
        known, centre = np.vstack([samples.points, samples.failed]), self.models.centre
        if (abs(known - self.step.point) <= samples.rounding + 4 * _EPS * abs(centre)).all(axis=1).any():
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
        axes, models = self.region.axes, self.models
        exploration = Exploration(about, axes, np.vstack([self._informative(samples), pending]), task.domain)
        further = 2 * (count + len(pending)) if count + len(pending) > 1 else 0
        candidates = exploration.candidates(
            -self.step.weights @ models.slopes, further, int(samples.calls[-1])
        )
        if lacks_objective(samples) and self.has_objective:
            problem = Subproblem(models, axes, task.domain, limits_of(samples))
            aims = self.step.aims.narrowed(tuned.BLIND_DEPTH * problem.units)
            candidates = np.array([problem.bent(point, aims) for point in candidates])
        candidates = exploration.apart_from(candidates, np.vstack([samples.points, samples.failed, pending]))
        candidates = exploration.away_from(candidates, samples.failed)
        if not len(candidates):
            return candidates, 0.0
        rows, deviation = exploration.most_telling(candidates, count)
        return candidates[rows], deviation

    def questions(self, samples: Samples, task: Task, pending: Array, count: int) -> list[Array]:
        """The step, unless a pending point is nearly the same, and then points around its end."""
        first = self.question
        apart = lengths(np.linalg.solve(self.region.axes, (pending - first).T).T)
        is_new = (apart > tuned.NOVELTY * self.region.distance(first - self.models.centre)).all()
        points = [first] if is_new else []
        if len(points) < count:
            about = first if self.lesson is None else self.models.centre
            points += list(
                self.explore(samples, task, about, np.vstack([pending, *points]), count - len(points))[0]
            )
        return points
