"""Test a supposed minimiser with fresh points on the level set, a few tolerances above it.

A trust region also collapses at a kink, on a flat patch and under a stale Hessian, so its size is no proof.

1. Probe each axis of the level set, and stretch or shorten it until the Lagrangian really rises there by
   about the height. That measures the slope and the curvature at the scale of the tolerance.
2. Fit the models again, to these points. They must promise only a small fall, inside the level set.
3. Probe rays between the axes at two lengths. A kink rises in proportion to the length, and not to its
   square. One ray is the way down that is left, where a hidden valley would lie.
"""

from dataclasses import dataclass, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.aim import GapAim
from scp.methods.smooth.descent import Descent
from scp.methods.smooth.level_set import LevelSet
from scp.methods.smooth.probes import LevelProbes
from scp.methods.smooth.quadratics import Quadratics, length, lengths
from scp.methods.smooth.regression import fit
from scp.methods.smooth.subproblem import ModelStep, Ranges, Subproblem
from scp.methods.smooth.task import Task, has_slopes, lacks_objective, limits_of, row_of
from scp.state import stored

#: The labels of probes that lie on no axis: the sum of the inward axes, and two rays between the others.
_CORNER, _MIXED, _DOWN = -1, -2, -3
#: A ray's near probes lie this far along it.
_NEAR = 0.25


@stored
@dataclass
class Confirmation:
    models: Quadratics
    step: ModelStep
    centre_call: int
    aim: GapAim
    #: The metric in which probes are bent to follow the constraints.
    metric: Array
    level_set: LevelSet
    probes: LevelProbes
    #: The axes that have yet to be judged.
    unmeasured: list[int]
    on_rays: bool = False
    #: Whether any axis has shown a rise, and whether any has shown none.
    rises: bool = False
    is_level: bool = False
    #: None while probes are open.
    holds: bool | None = None
    #: Whether it failed because the answers are not smooth, and not because the minimum lies elsewhere.
    is_rough: bool = False
    #: The Lagrangian at the centre, and how far the refitted models fall below that.
    level: float = -np.inf
    fall: float = np.inf

    @classmethod
    def around(cls, descent: Descent, samples: Samples, task: Task) -> "Confirmation":
        models, step, aim, region = descent.models, descent.step, descent.aim, descent.region
        height = max(tuned.HEIGHT * aim.tolerance, tuned.HEIGHT_OVER_NOISE * aim.noise)
        level_set, axes = LevelSet.of(models, step, region, task.domain, height), range(len(region.sizes))
        probes = LevelProbes(models.centre)
        check = cls(models, step, descent.centre_call, aim, region.axes, level_set, probes, list(axes))
        for axis in axes:
            check._open_axis(axis, samples, task)
        return check

    @property
    def open_points(self) -> list[Array]:
        return [probe.point for probe in self.probes.open]

    def bound(self, best: float) -> float:
        """Three times the fall that a test allows below the level, or less if the margins leave no room."""
        gap = self.aim.gap
        depth = min(tuned.BOUND_SHARE * gap, 0.99 * gap - (best - self.level))
        return self.level - max(depth, tuned.BOUND_SHARE * max(self.fall / tuned.CONFIRMED_SHARE, gap / 2))

    def take(self, samples: Samples, rows: Array, task: Task) -> None:
        for row in rows:
            self.probes = self.probes.answered(samples.points[row], int(samples.calls[row]), self.level_set)
        if self.centre_call not in samples.calls or not self.probes.are_in(samples):
            self.holds = False
        self._advance(samples, task)

    def step_aside(self, failed: Array) -> None:
        self.probes = self.probes.after_failure(failed, self.level_set)
        if self.probes.failures > len(failed) + 2:
            self.holds, self.is_rough = False, True

    def _advance(self, samples: Samples, task: Task) -> None:
        while self.holds is None and self.unmeasured:
            if not (answered := set(self.unmeasured) - {probe.line for probe in self.probes.open}):
                return
            self._judge_axis(min(answered), samples, task)
        while self.holds is None and not self.open_points:
            if self.on_rays and not self._rays_are_smooth(samples):
                self.holds, self.is_rough = False, True
            elif not self._refit_holds(samples, task):
                self.holds = False
            elif self.on_rays or self._is_sloped(samples):
                self.holds = True
            else:
                self._open_rays(samples, task)

    def _is_sloped(self, samples: Samples) -> bool:
        return has_slopes(samples, row_of(samples, self.centre_call))

    def _placed(self, move: Array, line: int, samples: Samples, task: Task) -> Array:
        """The point at this move, bent to stay within the domain and the models' limits."""
        limits, aims = limits_of(samples), self.step.aims
        problem = Subproblem(self.models, self.metric, task.domain, limits)
        if line == _CORNER or line >= self.level_set.tangents:
            loosening = np.where(limits.lower == limits.upper, np.inf, 0)
            aims = Ranges(aims.lower - loosening, aims.upper + loosening)
        if lacks_objective(samples) and (price := self.step.price(problem.units)):
            depth = self.level_set.height / price * 3 ** self.level_set.tries[max(line, 0)]
            aims = aims.narrowed(min(depth, tuned.BLIND_DEPTH) * problem.units)
        return problem.bent(self.models.centre + move, aims)

    def _open(self, line: int, moves: list[Array], samples: Samples, task: Task) -> None:
        points = [self._placed(move, line, samples, task) for move in moves]
        if len(points) == 2 and line >= 0 and self._is_sloped(samples):
            # With slopes one side will do, unless it is blocked.
            reaches = abs(self.level_set.coordinates(np.array(points) - self.models.centre)[:, line])
            points = [points[int(reaches[1] > 2 * reaches[0])]]
        self.probes = self.probes.with_line(line, points, self.level_set)

    def _open_axis(self, axis: int, samples: Samples, task: Task) -> None:
        move = self.level_set.axes[:, axis]
        downhill = -move if self.step.weights @ self.models.slopes @ move > 0 else move
        self._open(axis, [downhill, -downhill] if axis < self.level_set.tangents else [move], samples, task)

    def _answers(self, line: int, samples: Samples) -> tuple[Array, Array]:
        """The moves to a line's probes, and the changes of the outputs."""
        rows = self.probes.rows(line, samples)
        return samples.points[rows] - self.models.centre, samples.values[rows] - self.models.values

    def _weighted(self, changes: Array) -> Array:
        """Of the Lagrangian. An output without weight may be missing."""
        used = np.flatnonzero(self.step.weights)
        return changes[..., used] @ self.step.weights[used]

    def _judge_axis(self, axis: int, samples: Samples, task: Task) -> None:
        level_set, (moves, changes) = self.level_set, self._answers(axis, samples)
        rises = self._weighted(changes)
        if axis >= level_set.tangents:
            # The Lagrangian is level across a limit, where the objective rises by the limit's price.
            rises = rises + abs(np.nan_to_num(changes[:, 1:])) @ abs(self.step.weights[1:])
        share = float(rises.mean()) / level_set.height if len(moves) else 0.0
        is_low, is_blocked = (
            share < tuned.LOWEST_RISE,
            (abs(level_set.coordinates(moves)[:, axis]) < 0.5).all(),
        )
        # A local claim holds over the distance probed. A bound needs a rise, or the domain's end.
        is_level = is_low and not is_blocked and not task.convex and level_set.extent(axis) >= 0.5
        if tuned.LOWEST_RISE <= share <= tuned.HIGHEST_RISE or (is_low and is_blocked) or is_level:
            self.unmeasured = [other for other in self.unmeasured if other != axis]
            self.rises, self.is_level = self.rises or not is_low, self.is_level or is_level
        elif level_set.tries[axis] >= tuned.MOST_RETRIES:
            self.holds, self.is_rough = False, True
        else:
            self.level_set = level_set.refitted(axis, share, may_go_far=task.convex)
            self._open_axis(axis, samples, task)

    def _refit_holds(self, samples: Samples, task: Task) -> bool:
        axes, limits, is_sloped = self.level_set.axes, limits_of(samples), self._is_sloped(samples)
        rows = np.array([row_of(samples, self.centre_call), *self.probes.all_rows(samples)])
        noise = self.aim.noise / self.level_set.height
        self.models = models = fit(self.models, samples.part(rows), 0, self.level_set.frame, noise, rows[:0])
        step = Subproblem(models, tuned.CHECKED_RADIUS * axes, task.domain, limits).solve(limits, self.step)
        self.level, self.step = step.lagrangian(models.values), replace(step, aims=self.step.aims)
        fall = self.level - step.lagrangian(models.at(step.point))
        along = axes[:, : self.level_set.tangents]
        if is_sloped:
            # The slope at a kink is not small, however the probes happen to fall.
            fall = max(fall, length(step.weights @ models.slopes @ along))
        # A step from a stationary point does not leave it, so a saddle needs a test of its own.
        curvatures = np.linalg.eigvalsh(along.T @ models.hessian_of(step.weights) @ along)
        fall = max(fall, -curvatures.min(initial=0) / 2)
        self.fall = fall
        is_bounded = (self.rises or is_sloped) and (step.length < 0.8 or self.is_level)
        return step.meets_limits and is_bounded and fall <= tuned.CONFIRMED_SHARE * self.aim.tolerance

    def _open_rays(self, samples: Samples, task: Task) -> None:
        self.on_rays, count = True, self.level_set.tangents
        along, inwards = np.hsplit(self.level_set.axes, [count])
        if inwards.shape[1] > 1:
            self._open(_CORNER, [inwards.sum(axis=1)], samples, task)
        if count:
            mixed = along @ np.random.default_rng(self.centre_call).choice([-1.0, 1.0], count) / count**0.5
            self._open(_MIXED, [mixed] * (count > 1) + [-_NEAR * mixed, _NEAR * mixed], samples, task)
        down = self.level_set.coordinates(self.step.point - self.models.centre)[:count]
        if count > 1 and down.any():
            move = along @ down / length(down)
            self._open(_DOWN, [move, -_NEAR * move], samples, task)

    def _curved_parts(self, line: int, samples: Samples) -> tuple[Array, Array, Array]:
        """For each probe: its distance in axes, and the rise above the tangent, as told and as modelled."""
        models, (moves, changes) = self.models, self._answers(line, samples)
        modelled = np.array([models.changes(move) for move in moves]).reshape(changes.shape)
        actual, predicted = self._weighted(np.array([changes, modelled]) - moves @ models.slopes.T)
        return lengths(self.level_set.coordinates(moves)), actual, predicted

    def _rays_are_smooth(self, samples: Samples) -> bool:
        height, noise = self.level_set.height, self.aim.noise
        # Rises along the edges of a corner add up, unless a kink runs between them.
        _, actual, predicted = self._curved_parts(_CORNER, samples)
        excesses = list(predicted - actual - height / 4 - 2 * len(self.metric) ** 0.5 * noise)
        for line in (_MIXED, _DOWN):
            distances, actual, predicted = self._curved_parts(line, samples)
            if (is_near := distances < 2 * _NEAR).any():
                # The far probe corrects the models' curvature along the ray. Near ones on both sides cancel
                # the error of the slope, and so allow a stricter test.
                expected = predicted[is_near].mean() + (actual - predicted)[~is_near].sum() * _NEAR**2
                most = (1 + tuned.KINK_EXCESS / is_near.sum()) * max(expected, 0) + height / 500 + 1.5 * noise
                excesses.append(actual[is_near].mean() - most)
        return all(excess <= 0 for excess in excesses)
