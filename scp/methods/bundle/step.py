"""What the model predicts for a step, and how an answer compares with that.

Where limits on outputs hold the step, the prediction is for the Lagrangian: the objective, plus each limit's
excess times its multiplier. So the limits' curvature reaches the metric, and an infeasible answer counts too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.model.programs import Model, Solution
from scp.problem.cuts import Cut, Owner
from scp.problem.outputs import Output
from scp.problem.subspace import Subspace
from scp.state import stored

Outputs = dict[str, Output]
#: An answer counts for a step if it lies within this share of its length.
NEAR = 1 / 64


@stored
class Visit(NamedTuple):
    """An answer's point in the free variables, its objective, and its outputs as told."""

    point: Array
    value: Scalar
    outputs: Outputs


@stored
class Lagrangian(NamedTuple):
    multipliers: list[tuple[Owner, Scalar]]
    #: The step's centre, the Lagrangian there, and how much lower its model is at the step.
    center: Array
    value: Scalar
    promised: Scalar
    #: The limits' term by their cuts: its height at the centre, and its slope in the free variables.
    height: Scalar
    slope: Array

    @classmethod
    def of(cls, model: Model, solution: Solution, center: Visit) -> "Lagrangian | None":
        """None unless limits hold the step, and no separator of the oracle's own does."""
        store, weights = model.store, solution.cut_weights
        on_values, rows = weights[store.is_value].sum(), np.flatnonzero((weights > 0) & ~store.is_value)
        if not on_values > 0 or not len(rows):
            return None
        shares, owners = weights[rows] / on_values, (store.cuts[row].owner for row in rows)
        multipliers = [(owner, share) for owner, share in zip(owners, shares, strict=True) if owner]
        if len(multipliers) < len(rows) or not _has_all(center.outputs, multipliers):
            return None
        value, slope = center.value + _excess(multipliers, center.outputs), shares @ store.slopes[rows]
        height = slope @ (center.point - model.origin) - shares @ model.slack[rows]
        at_step = height + slope @ (model.point(solution.step) - center.point)
        promised = value - model.top + model.decrease(solution.step) - at_step
        return cls(multipliers, center.point, value, promised, height, slope) if promised > 0 else None

    def limits_term(self, outputs: Outputs | None) -> tuple[Scalar, Array] | None:
        """Its value and its slope by an answer, in the user's variables."""
        if outputs is None or not _has_all(outputs, self.multipliers):
            return None
        slopes = []
        for owner, share in self.multipliers:
            if (rows := outputs[owner.output].entry_slopes) is None:
                return None
            slopes.append(rows[owner.entry or 0] * (owner.sign * share))
        return _excess(self.multipliers, outputs), np.sum(slopes, axis=0)


class Comparison(NamedTuple):
    """An answer beside a step's prediction, seen from the step's centre."""

    move: Array
    promised: Scalar
    gained: Scalar
    slope: Array
    model_slope: Array
    #: For a Lagrangian: how far the limits' term lies above that of their cuts.
    miss: Scalar | None = None

    @property
    def own_error(self) -> Scalar:
        """How far the answer's cut passes below the value at the centre."""
        return self.gained + self.slope @ self.move


@stored
@dataclass(frozen=True, eq=False)
class Step:
    #: The best point and its value.
    origin: Array
    value: Scalar
    point: Array
    decrease: Scalar
    #: The weighted mean of the objective's slopes that determined the step.
    slope: Array
    lagrangian: Lagrangian | None = None

    @cached_property
    def length(self) -> Scalar:
        return max_norm(self.point - self.origin)

    def is_at(self, y: Array, share: float = NEAR) -> bool:
        reach = self.length * share
        # The first entry rules most steps out.
        return bool(abs(y[0] - self.point[0]) <= reach and max_norm(y - self.point) <= reach)

    def compare(self, cut: Cut, outputs: Outputs | None, space: Subspace) -> Comparison:
        y, slope, lagrangian = space.point(cut.x), space.slopes(cut.normal), self.lagrangian
        if lagrangian is None or (told := lagrangian.limits_term(outputs)) is None:
            return Comparison(y - self.origin, self.decrease, self.value - cut.level, slope, self.slope)
        move, (excess, normal) = y - lagrangian.center, told
        return Comparison(
            move,
            lagrangian.promised,
            gained=lagrangian.value - cut.level - excess,
            slope=slope + space.slopes(normal if cut.stretch is None else normal * cut.stretch),
            model_slope=self.slope + lagrangian.slope,
            miss=excess - lagrangian.height - lagrangian.slope @ move,
        )


def _has_all(outputs: Outputs, multipliers: list[tuple[Owner, Scalar]]) -> bool:
    return all(owner.output in outputs for owner, _ in multipliers)


def _excess(multipliers: list[tuple[Owner, Scalar]], outputs: Outputs) -> Scalar:
    return sum(
        share * owner.sign * (outputs[owner.output].entries[owner.entry or 0] - owner.limit)
        for owner, share in multipliers
    )
