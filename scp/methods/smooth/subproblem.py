"""The step: minimise the objective's model within the models of the limits, in the trust region.

As in the method of Byrd and Omojokun, a normal step first comes as near to the limits as part of the region
allows, and the limits are relaxed to what it attains. A few SQP iterations on the models do the rest. They
follow the curvature of the limits, so no second-order correction is needed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron, Program, Rows
from scp.methods.smooth.quadratics import Quadratics, absolute, is_positive, length, lengths
from scp.state import stored

_MOST_ITERATIONS = 5
#: The iterations end at a move of this share of the step.
_SETTLED = 0.03


@stored
class Ranges(NamedTuple):
    lower: Array
    upper: Array

    def excess(self, values: Array) -> Array:
        """Positive above the upper limit, negative below the lower one."""
        return values - values.clip(self.lower, self.upper)

    def narrowed(self, margins: Array) -> "Ranges":
        margins = np.minimum(margins, (self.upper - self.lower) / 4)
        return Ranges(self.lower + margins, self.upper - margins)


@stored
@dataclass(frozen=True, eq=False)
class ModelStep:
    point: Array
    #: In trust radii.
    length: float
    #: The Lagrangian's weight on each output. The objective's is 1.
    weights: Array
    #: The multipliers of the bounds, and then of the linear rows.
    domain_weights: Array
    #: The trust region's multiplier.
    damping: float
    #: The fall of the merit function that the models predict.
    fall: float
    #: The merit function is the objective plus `penalty` times the length of excess / `units`.
    units: Array
    penalty: float
    #: The limits less their margins.
    aims: Ranges
    #: Whether the models' limits can be met within the region, and the programs could be solved.
    meets_limits: bool

    @classmethod
    def none(cls, models: Quadratics, domain: Polyhedron, limits: Ranges) -> "ModelStep":
        """What stands for the last step before the first."""
        count, rows = len(models.values), len(domain.lower) + len(domain.room)
        weights = np.eye(1, count)[0]
        return cls(models.centre, 0.0, weights, np.zeros(rows), 0.0, 0.0, np.ones(count), 1.0, limits, False)

    def price(self, units: Array) -> float:
        """What it costs to move inside all the limits by these amounts."""
        return float(abs(self.weights[1:]) @ units[1:])

    def violation(self, values: Array) -> Array:
        broken = self.aims.excess(values) / self.units
        return np.sqrt((broken * broken).sum(axis=-1))

    def merit(self, values: Array) -> Array:
        return values[..., 0] + self.penalty * self.violation(values)

    def lagrangian(self, values: Array) -> float:
        weights, lower, upper = self.weights[1:], self.aims.lower[1:], self.aims.upper[1:]
        binding = np.where(weights > 0, upper, np.where(weights < 0, lower, values[1:]))
        return float(values[0] + weights @ (values[1:] - binding))

    def residual(self, models: Quadratics, domain: Polyhedron) -> Array:
        """The Lagrangian's slope at the centre, with the terms of the bounds and the linear rows."""
        on_bounds, on_rows = np.split(self.domain_weights, [len(self.point)])
        return self.weights @ models.slopes + on_bounds + on_rows @ domain.normals


class Subproblem:
    """In the variables u, where y = centre + axes @ u and the trust region is |u| ≤ 1."""

    def __init__(self, models: Quadratics, axes: Array, domain: Polyhedron, limits: Ranges) -> None:
        self.models, self.axes, self.domain = models, axes, domain
        self.domain_rows = domain.in_frame(models.centre, axes)
        units = np.maximum(models.variations(axes), abs(limits.excess(models.values)) * 1e-6)
        self.units = np.where(units > 0, units, 1.0)

    def solve(self, aims: Ranges, last: ModelStep) -> ModelStep:
        """`aims` are the limits less their margins. The last step gives first guesses."""
        start = self._normal_step(aims)
        attained = self._at(start)[0]
        rounding = 1e-15 * (abs(attained) + abs(self.models.slopes) @ abs(self.models.centre))
        meets_limits = bool(
            (abs(aims.excess(attained)) <= (1e-3 * length(start) + 1e-9) * self.units + rounding).all()
        )
        relaxed = Ranges(np.minimum(aims.lower, attained), np.maximum(aims.upper, attained))
        held = aims if meets_limits else relaxed
        multipliers = np.concatenate([last.weights, last.domain_weights])
        damping = last.damping or float(self.units[0])
        points = [start]
        for _ in range(_MOST_ITERATIONS):
            u = points[-1]
            rows = self._linearised(u, held)
            hessian = self._convex_hessian(multipliers, rows)
            found = Program(rows, 2.2).minimise_in_ball(hessian, rows.normals[0], u, damping)
            if found is None:
                break
            (move, multipliers), damping = found
            multipliers[0] = 1
            points.append(u + move)
            if length(move) <= _SETTLED * length(u + move):
                break
        else:
            points.append(self.restored(points[-1], held))
        return self._best_of(points, aims, multipliers, damping, last, meets_limits and len(points) > 1)

    def restored(self, u: Array, aims: Ranges) -> Array:
        """u, moved by one Newton step towards the nearest point that meets the aims and the domain."""
        found = Program(self._linearised(u, aims), 2.2 * max(length(u), 1)).shortest()
        return u if found is None or length(found.point) > 0.2 + 2 * length(u) else u + found.point

    def bent(self, point: Array, aims: Ranges) -> Array:
        """A point of the domain near this one, at which the models nearly meet the aims."""
        if aims.excess(self.models.at(point)).any():
            u = np.linalg.solve(self.axes, point - self.models.centre)
            point = self.models.centre + self.axes @ self.restored(self.restored(u, aims), aims)
        return self.domain.nearest(point, self.axes)

    def _at(self, u: Array) -> tuple[Array, Array]:
        models = self.models.about(self.models.centre + self.axes @ u) if u.any() else self.models
        return models.values, models.slopes @ self.axes

    def _linearised(self, u: Array, aims: Ranges) -> Rows:
        values, slopes = self._at(u)
        return Rows(slopes, aims.lower - values, aims.upper - values).joined(self.domain_rows.seen_from(u))

    def _convex_hessian(self, multipliers: Array, rows: Rows) -> Array:
        """The Lagrangian's Hessian, made positive with little change along the active rows' null space."""
        hessian = self.axes.T @ self.models.hessian_of(multipliers[: len(self.units)]) @ self.axes
        if not hessian.any() or is_positive(hessian):
            return hessian
        active = rows.normals[1:][multipliers[1:] != 0]
        active = active / (lengths(active)[:, None] + 1e-300)
        hessian = hessian + 10 * length(hessian.ravel()) * active.T @ active
        return hessian if len(active) and is_positive(hessian) else absolute(hessian)

    def _normal_step(self, aims: Ranges) -> Array:
        """Gauss–Newton iterations on the models' excess, within NORMAL_SHARE of the region."""
        u = np.zeros(len(self.axes))
        first = excess = self._violation(u, aims)
        for _ in range(_MOST_ITERATIONS):
            if excess <= 1e-4 * first:
                break
            move = self._towards_limits(u, aims)
            for share in (1, 0.5, 0.2):
                if (left := self._violation(u + share * move, aims)) < excess:
                    break
            else:
                break
            u, gain, excess = u + share * move, excess - left, left
            if gain < 0.05 * min(first - excess, excess):
                break
        return u

    def _violation(self, u: Array, limits: Ranges) -> float:
        return length(limits.excess(self.models.values + self.models.changes(self.axes @ u)) / self.units)

    def _towards_limits(self, u: Array, aims: Ranges) -> Array:
        rows, size, count = self._linearised(u, aims), len(u), len(self.units)
        found = Program(rows, 2.2).shortest()
        if found is not None and length(u + found.point) <= tuned.NORMAL_SHARE:
            return found.point
        # Least squares, with a slack for each of the limits that are most broken or nearest.
        excess = np.maximum(rows.lower, -rows.upper)[:count] / self.units
        soft = np.argsort(-excess)[: min((excess > -1).sum(), 2 * size + 10)]
        kept = np.concatenate([soft, np.arange(count, len(rows.lower))])
        slacks = np.eye(len(kept), len(soft)) * self.units[soft]
        program = Program(Rows(np.hstack([rows.normals[kept], slacks]), rows.lower[kept], rows.upper[kept]))
        slope, damping, best = np.zeros(size + len(soft)), max(excess.max(), 1e-3), np.zeros(size)
        for _ in range(6):
            slope[:size] = damping * u
            hessian = np.diag(np.concatenate([np.full(size, damping), np.ones(len(soft))]))
            if (found := program.minimise(hessian, slope)) is None:
                break
            reach = length(u + found.point[:size]) / tuned.NORMAL_SHARE
            best = (u + found.point[:size]) / max(reach, 1) - u
            if 0.85 < reach < 1.2:
                break
            damping *= min(max(reach**2, 0.03), 10)
        return best

    def _best_of(
        self,
        points: list[Array],
        aims: Ranges,
        multipliers: Array,
        damping: float,
        last: ModelStep,
        meets_limits: bool,
    ) -> ModelStep:
        models, count = self.models, len(self.units)
        weights, domain_weights = multipliers[:count], multipliers[count:]
        points = [*points, points[min(1, len(points) - 1)] / 3]
        changes = np.array([models.changes(self.axes @ u) for u in points])
        before = length(aims.excess(models.values) / self.units)
        gains = before - lengths(aims.excess(models.values + changes) / self.units)
        penalty = tuned.PENALTY_FACTOR * length(weights[1:] * self.units[1:])
        if last_price := length(last.weights[1:] * last.units[1:]):
            growth = length(last.weights[1:] * self.units[1:]) / last_price
            penalty = max(penalty, tuned.PENALTY_MEMORY * last.penalty * growth)
        penalty = max(penalty, tuned.LEAST_PENALTY * self.units[0])
        # The penalty must make the approach to the limits worth its cost in the objective.
        if (approach := gains >= max(gains[0] / 2, before * 1e-12) + 1e-300).any() and gains[0] > 0:
            penalty = max(penalty, tuned.PENALTY_FACTOR * (changes[approach, 0] / gains[approach]).min())
        falls = penalty * gains - changes[:, 0]
        best = int(falls.argmax())
        if falls[-2] >= falls[best] - 0.02 * abs(falls[best]) or falls[best] <= 0:
            best = len(points) - 2
        u = points[best]
        point = (models.centre + self.axes @ u).clip(self.domain.lower, self.domain.upper)
        fall = float(falls[best])
        return ModelStep(
            point, length(u), weights, domain_weights, damping, fall, self.units, penalty, aims, meets_limits
        )
