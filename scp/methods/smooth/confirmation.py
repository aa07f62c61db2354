"""Test a supposed minimiser with fresh points on the level set, a few tolerances above it.

A trust region also collapses at a kink, on a flat patch and under a stale Hessian, so its size is no proof.

1. Probe each axis of the level set, and stretch or shorten it until the Lagrangian really rises there by
   about the height. That measures the slope and the curvature at the scale of the tolerance.
2. Fit the models again, to these points. They must promise only a small fall, inside the level set.
3. Probe rays between the axes at two lengths. A kink rises in proportion to the length, and not to its
   square. One ray is the way down that is left, where a hidden valley would lie.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.descent import Descent, Task, has_slopes, lacks_objective, limits_of
from scp.methods.smooth.level_set import LevelSet
from scp.methods.smooth.quadratics import Quadratics, length, lengths
from scp.methods.smooth.regression import fit
from scp.methods.smooth.subproblem import ModelStep, Ranges, Subproblem
from scp.state import stored

#: The labels of probes that lie on no axis: the sum of the inward axes, and the rays from here downwards.
_CORNER, _FIRST_RAY = -1, -2
#: A ray's near probes lie this far along it.
_NEAR = 0.25


@stored
class LevelProbe(NamedTuple):
    #: The axis that it lies on, or another label.
    line: int
    point: Array
    #: The answer's number, or -1 while it is open.
    call: int = -1


@stored
@dataclass
class Confirmation:
    models: Quadratics
    step: ModelStep
    centre_call: int
    level_set: LevelSet
    #: The metric in which probes are bent to follow the constraints.
    metric: Array
    tolerance: float
    noise: float
    probes: list[LevelProbe]
    #: How often each axis has been tried again, and whether it is done with.
    retries: Array
    measured: Array
    failures: int = 0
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
        models, step, noise, size = (
            descent.models,
            descent.step,
            descent.lagrangian_noise,
            len(descent.region.sizes),
        )
        height = max(tuned.HEIGHT * descent.tolerance, tuned.HEIGHT_OVER_NOISE * noise)
        level_set = LevelSet.of(models, step, descent.region, task.domain, height)
        check = cls(
            models, step, descent.centre_call, level_set, descent.region.axes, descent.tolerance, noise, [],
            np.zeros(size, int), np.zeros(size, bool),
        )  # fmt: skip
        for axis in range(size):
            check._open_axis(axis, samples, task)
        check._advance(samples, task)
        return check

    @property
    def open_points(self) -> list[Array]:
        return [probe.point for probe in self.probes if probe.call < 0]

    def take(self, samples: Samples, rows: Array, task: Task) -> None:
        for row in rows:
            if (index := self.probe_at(samples.points[row])) is not None:
                answered = self.probes[index]._replace(call=int(samples.calls[row]))
                self.probes = [*self.probes[:index], answered, *self.probes[index + 1 :]]
        self._advance(samples, task)

    def step_aside(self, failed: Array) -> None:
        """The simulator has failed. If that was at a probe, a slightly nearer one will do."""
        if (index := self.probe_at(failed)) is not None:
            probe, centre = self.probes[index], self.models.centre
            moved = probe._replace(point=centre + 0.85 * (probe.point - centre))
            self.probes, self.failures = (
                [*self.probes[:index], moved, *self.probes[index + 1 :]],
                self.failures + 1,
            )
        if self.failures > len(self.retries) + 2:
            self.holds, self.is_rough = False, True

    def probe_at(self, point: Array) -> int | None:
        """The open probe that this point answers. It may have been rounded on its way."""
        indices = [index for index, probe in enumerate(self.probes) if probe.call < 0]
        if not indices:
            return None
        apart = lengths(self.level_set.coordinates(np.array(self.open_points) - point))
        return indices[apart.argmin()] if apart.min() < tuned.PROBE_MATCH else None

    def _advance(self, samples: Samples, task: Task) -> None:
        wanted = [self.centre_call, *(probe.call for probe in self.probes if probe.call >= 0)]
        if not np.isin(wanted, samples.calls).all():
            self.holds = False
        while self.holds is None and not self.measured.all():
            open_lines = {probe.line for probe in self.probes if probe.call < 0}
            ready = [axis for axis in np.flatnonzero(~self.measured) if axis not in open_lines]
            if not ready:
                return
            self._judge_axis(int(ready[0]), samples, task)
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
        return has_slopes(samples, _row(samples, self.centre_call))

    def _placed(self, move: Array, line: int, samples: Samples, task: Task) -> Array:
        """The point at this move, bent to stay within the domain and the models' limits."""
        limits = limits_of(samples)
        problem, aims = Subproblem(self.models, self.metric, task.domain, limits), self.step.aims
        if line == _CORNER or line >= self.level_set.tangents:
            is_equality = limits.lower == limits.upper
            aims = Ranges(
                np.where(is_equality, -np.inf, aims.lower), np.where(is_equality, np.inf, aims.upper)
            )
        if lacks_objective(samples) and (price := abs(self.step.weights[1:]) @ problem.units[1:]):
            depth = self.level_set.height / price * 3 ** self.retries[max(line, 0)]
            aims = aims.narrowed(min(depth, 0.1) * problem.units)
        return problem.bent(self.models.centre + move, aims)

    def _open(self, line: int, points: list[Array]) -> None:
        """A probe that the constraints have pushed back onto the centre is left out."""
        moves = self.level_set.coordinates(np.array(points) - self.models.centre)
        fresh = [
            LevelProbe(line, point) for point, move in zip(points, moves, strict=True) if length(move) > 0.05
        ]
        self.probes = [probe for probe in self.probes if probe.line != line] + fresh

    def _open_axis(self, axis: int, samples: Samples, task: Task) -> None:
        move = self.level_set.axes[:, axis]
        if axis >= self.level_set.tangents:
            self._open(axis, [self._placed(move, axis, samples, task)])
            return
        move = -move if self.step.weights @ self.models.slopes @ move > 0 else move
        points = [self._placed(side * move, axis, samples, task) for side in (1, -1)]
        if self._is_sloped(samples):
            reaches = abs(self.level_set.coordinates(np.array(points) - self.models.centre)[:, axis])
            points = [points[int(reaches[1] > 2 * reaches[0])]]
        self._open(axis, points)

    def _answers(self, line: int, samples: Samples) -> tuple[list[int], Array, Array]:
        """The rows of a line's probes, their moves, and the changes of the outputs."""
        rows = [_row(samples, probe.call) for probe in self.probes if probe.line == line]
        return rows, samples.points[rows] - self.models.centre, samples.values[rows] - self.models.values

    def _weighted(self, changes: Array) -> Array:
        used = np.flatnonzero(self.step.weights)
        return changes[..., used] @ self.step.weights[used]

    def _judge_axis(self, axis: int, samples: Samples, task: Task) -> None:
        rows, moves, changes = self._answers(axis, samples)
        height, rises, factor = self.level_set.height, self._weighted(changes), 1.0
        if axis >= self.level_set.tangents:
            rises = rises + abs(np.nan_to_num(changes[:, 1:])) @ abs(self.step.weights[1:])
        is_blocked = (abs(self.level_set.coordinates(moves)[:, axis]) < 0.5).all()
        rise = float(rises.mean()) if rows else 0.0
        if rise > tuned.HIGHEST_RISE * height:
            factor = max((height / rise) ** 0.5, 0.03)
        elif rise < tuned.LOWEST_RISE * height and not is_blocked:
            if task.convex or self._extent(axis) < 0.5:
                factor = min((height / max(rise, height / 400)) ** 0.5, max(5 / self._extent(axis), 4))
            else:
                self.is_level = True
        elif rise >= tuned.LOWEST_RISE * height:
            self.rises = True
        if factor == 1 and not np.isnan(rise):
            self.measured = self.measured | (np.arange(len(self.measured)) == axis)
        elif self.retries[axis] >= tuned.MOST_RETRIES:
            self.holds, self.is_rough = False, True
        else:
            self.retries = self.retries + (np.arange(len(self.retries)) == axis)
            # After an overshoot the rise grows faster than the square.
            factor = factor**0.5 if (factor - 1) * (self.level_set.factors[axis] - 1) < 0 else factor
            factor = factor if task.convex else min(factor, 1 / self._extent(axis))
            self.level_set = self.level_set.stretched(axis, factor)
            self._open_axis(axis, samples, task)

    def _extent(self, axis: int) -> float:
        """The axis's length, as a share of the longest that a local claim needs."""
        return length(self.level_set.axes[:, axis] / self.level_set.longest)

    def _refit_holds(self, samples: Samples, task: Task) -> bool:
        row, limits, height = _row(samples, self.centre_call), limits_of(samples), self.level_set.height
        axes = self.level_set.axes
        self.models = fit(self.models, samples, row, axes, self.noise / height)
        step = Subproblem(self.models, tuned.CHECKED_RADIUS * axes, task.domain, limits).solve(
            limits, self.step
        )
        self.level = step.lagrangian(self.models.values)
        self.fall = max(self.level - step.lagrangian(self.models.at(step.point)), 0)
        self.step = replace(step, aims=self.step.aims)
        is_inside = step.length < 0.8 or self.is_level
        is_small = self.fall <= tuned.CONFIRMED_SHARE * self.tolerance
        if self._is_sloped(samples):
            # The slope at a kink is not small, however the probes happen to fall.
            slopes = step.weights @ self.models.slopes @ axes[:, : self.level_set.tangents]
            is_small = is_small and length(slopes) <= tuned.CONFIRMED_SHARE * self.tolerance
        return step.meets_limits and self.rises and is_inside and is_small

    def _open_rays(self, samples: Samples, task: Task) -> None:
        self.on_rays, axes, count = True, self.level_set.axes, self.level_set.tangents
        if len(axes) - count > 1:
            self._open(_CORNER, [self._placed(axes[:, count:].sum(axis=1), _CORNER, samples, task)])
        down = self.level_set.coordinates(self.step.point - self.models.centre)[:count]
        mixed = np.random.default_rng(self.centre_call).choice([-1.0, 1.0], count)
        for number, ray in enumerate([mixed, down][: min(count, 1 + bool(down.any()))]):
            line, move = _FIRST_RAY - number, axes[:, :count] @ ray / length(ray)
            shares = (1,) * (count > 1) + (-_NEAR, _NEAR)[: 2 - number]
            self._open(line, [self._placed(share * move, line, samples, task) for share in shares])

    def _rays_are_smooth(self, samples: Samples) -> bool:
        height, models = self.level_set.height, self.models
        for line in {probe.line for probe in self.probes if probe.line < 0}:
            _, moves, changes = self._answers(line, samples)
            tangent = self._weighted(moves @ models.slopes.T)
            actual = self._weighted(changes) - tangent
            predicted = self._weighted(np.array([models.changes(move) for move in moves])) - tangent
            if line == _CORNER:
                excess = predicted[0] - actual[0] - height / 4 - 2 * len(moves[0]) ** 0.5 * self.noise
            else:
                # The far probe corrects the models' curvature along the ray. Near ones on both sides cancel
                # the error of the slope, and so allow a stricter test.
                is_near = lengths(self.level_set.coordinates(moves)) < 2 * _NEAR
                if not is_near.any():
                    continue
                expected = predicted[is_near].mean() + (actual - predicted)[~is_near].sum() * _NEAR**2
                growth = 1 + tuned.KINK_EXCESS / is_near.sum()
                excess = actual[is_near].mean() - growth * max(expected, 0) - height / 500 - 1.5 * self.noise
            if not excess <= 0:
                return False
        return True


def _row(samples: Samples, call: int) -> int:
    return int(np.flatnonzero(samples.calls == call)[0])
