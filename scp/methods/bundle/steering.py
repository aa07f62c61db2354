"""Where to ask: a proximal step on the cutting-plane model, in a metric F learnt from the answers.

The next point is best + F·u, for the u that minimises model + |u|²/2. None of this affects the bound.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import solve
from scp.geometry.warm_start import WarmStart
from scp.methods.bundle import constants, sum_clearance, sum_metric
from scp.methods.bundle import metric as metrics
from scp.methods.bundle.backlog import Backlog, Step
from scp.model.programs import Model, Solution
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.subspace import Subspace
from scp.state import stored

#: The share of its promise that a step gives up to stay clear of the separators.
_CLEARANCE = 0.3
#: The first step goes this share of the way across the region.
_FIRST_STEP = 0.1
_LONGEST_STEP = 2**30
#: The level set that shapes the metric lies this many promised decreases above the best value.
_LEVEL_HEIGHT = 8


@stored
@dataclass(eq=False)
class Steering:
    arithmetic: Arithmetic
    metric: Array
    #: The step in the metric's coordinates.
    scaled: Array
    #: What the last step promised; 0 until there is a feasible point.
    decrease: Scalar
    #: What the last proximal step has left for the next. It follows every change of the metric.
    start: WarmStart | None = None
    step: Step | None = None
    backlog: Backlog = field(default_factory=Backlog)
    clearance: float = _CLEARANCE

    @classmethod
    def start_in_box(cls, arithmetic: Arithmetic, half_widths: Array) -> "Steering":
        size = len(half_widths)
        return cls(
            arithmetic, arithmetic.eye(size) * half_widths, arithmetic.zeros(size), arithmetic.scalar(0)
        )

    def expect(self, decrease: Scalar) -> None:
        self.decrease = decrease

    def drop_step(self) -> None:
        self.step = None

    def move_step_to(self, y: Array) -> None:
        self.step = self.step and replace(self.step, point=y)

    def begin(self, slope: Array) -> None:
        """Scale the metric so that the first step goes a small way across the region."""
        if not self.decrease > 0:
            across = self.arithmetic.row_norms((slope @ self.metric)[None, :])[0] or self.arithmetic.scalar(1)
            self._scale(self.arithmetic.sqrt(_FIRST_STEP / across))
            self.decrease = across * _FIRST_STEP

    def keep_in_range(self, widths: Array) -> None:
        """Steps far beyond the region, or far below rounding, are all alike. F must not overflow."""
        reach = (abs(self.metric).max(axis=1) / widths).max() * self.arithmetic.sqrt(self.decrease)
        if reach > 0 and not self.arithmetic.eps**4 <= reach <= _LONGEST_STEP:
            self._scale(min(max(reach, self.arithmetic.eps**4), _LONGEST_STEP) / reach)

    def start_in(self, metric: Array) -> WarmStart | None:
        """As much of the warm start as holds in this metric."""
        return self.start if metric is self.metric or self.start is None else self.start.rows_only()

    def _scale(self, factor: Scalar) -> None:
        self.metric, self.start = self.metric * factor, self.start and self.start.scaled(factor)

    def _reshape(self, change: metrics.Reshaping, growth: float = 1) -> None:
        left, factor = np.array([self.metric @ row for row in change.left]), change.factor * growth
        self.start = self.start and self.start.updated(self.metric, left, change.right).scaled(factor)
        metric = left.T @ change.right
        metric += self.metric
        metric *= factor
        self.metric = metric

    def follow_level_set(self, model: Model) -> None:
        """Draw the metric towards the shape of the model's level set, a little above the best value."""
        rows, box = model.rows, model.box
        count, typical_step = len(rows), self.arithmetic.sqrt(self.decrease)
        lengths = self.arithmetic.row_norms(rows)
        ease = np.where(model.is_value[:count], self.decrease * _LEVEL_HEIGHT, lengths * typical_step)
        slack = np.maximum(model.spare[:count], self.decrease * 0) + ease
        usable = slack > 0
        region = self.metric * (2 / (box.upper - box.lower))[:, None]
        metric = metrics.drawn_to_level_set(
            self.metric, np.concatenate([rows[usable] / slack[usable, None], region])
        )
        self.metric, self.start = metric, self.start_in(metric)

    def proximal_step(self, model: Model) -> Solution:
        scale = self.decrease * constants.HEADROOM
        for _ in range(8):
            solution = model.proximal(scale)
            decrease = model.decrease(solution.step)
            if not solution.found or decrease < scale / 2:
                break
            scale = decrease * constants.HEADROOM
        self.step, self.start = None, model.start
        if solution.found and decrease > 0:
            self._set_step(model, self._clear_of_separators(model, solution, scale, decrease), decrease)
        return solution

    def _clear_of_separators(
        self, model: Model, solution: Solution, scale: Scalar, decrease: Scalar
    ) -> Solution:
        """The feasible set curves away from its separators, so a point on them is seldom feasible."""
        separators = ~model.store.is_value
        if not solution.cut_weights[separators].any():
            return solution
        margins = self.arithmetic.zeros(len(separators))
        margins[separators] = self.arithmetic.row_norms(model.store.slopes[separators] @ model.metric)
        margins = margins * (decrease * self.clearance / (margins @ solution.cut_weights))
        for factor, kept in sum_clearance.attempts(model.store):
            inner = model.proximal(scale, margins=margins * factor)
            if inner.found and model.decrease(inner.step) > decrease * kept:
                return inner
        return solution

    def adopt(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        """Take a level step, and rescale its metric so that it is the proximal step."""
        scale = self.arithmetic.sqrt(solution.cut_weights[model.store.is_value].sum())
        if scale > 0:
            self._set_step(model, solution, decrease)
            self.metric, self.start, self.scaled = model.metric, model.start, solution.step / scale
            self._scale(scale)

    def _set_step(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        slope = model.value_weights(solution) @ model.store.slopes
        self.step = Step(model.origin, model.top, model.point(solution.step), decrease, slope)
        self.scaled, self.decrease = solution.step, decrease

    def shorten(self, factor: float) -> None:
        self._scale(factor)
        self.scaled = self.scaled / factor

    def count_answer(self, y: Array, asked: bool, is_step: bool) -> None:
        """`is_step` says that the open question was the step, or a rule's point in its place."""
        if asked and is_step:
            self.remember_question()
        self.backlog = self.backlog.after_answer(y, asked, is_step and self.step is not None)

    def remember_question(self) -> None:
        if self.step is not None:
            self.backlog = self.backlog.with_step(self.step)

    def learn(self, space: Subspace, cuts: list[Cut], store: CutStore, aside: bool) -> bool:
        """Update the metric. Return False if the answer gives the model no better idea than it had.

        `aside` says that a point other than a step was asked beside one, and is not the centre.
        """
        cut = min((cut for cut in cuts if cut.is_candidate), key=lambda cut: cut.level, default=None)
        if cut is None:
            self.clearance = _CLEARANCE
            return sum_clearance.step_beats_centre(cuts, store)
        y, slope = space.point(cut.x), space.slopes(cut.normal)
        answered, steps = self.backlog.step_to(y), self.backlog.steps
        step = answered or (steps[-1] if aside and steps else None)
        if step is None:
            return True
        move, gained = y - step.origin, step.value - cut.level
        u = (
            self.scaled
            if step is answered is self.step
            else solve(self.arithmetic, self.metric, move, regular=True)
        )
        own_error, turn = gained + slope @ move, (slope - step.slope) @ self.metric
        if answered:
            self.clearance = sum_clearance.after_value(self.clearance, store, step.decrease, gained)
        is_late = self.backlog.delay > 1 and step is not self.step
        is_news = is_late or bool(cut.level < store.fun or cut.floor > step.value - step.decrease * 0.9)
        if (bend := sum_metric.bend_to(cut, store)) is not None:
            growth = self._shared(sum_metric.growth(u, step.decrease, gained)) if answered else 1
            self._reshape(sum_metric.reshaping(u, bend.turn @ self.metric, bend), growth)
            return is_news or answered is None
        if answered is None:
            errors = own_error, -gained - step.slope @ move
            self._reshape(metrics.reshaping(u, turn, errors, constants.SIDE_WEIGHT))
            return True
        growth = self._shared(metrics.growth(u, step.decrease, gained, own_error))
        self._reshape(metrics.reshaping(u, turn, (own_error, step.decrease - gained)), growth)
        return is_news

    def _shared(self, growth: float) -> float:
        """The factor on the metric. Steps that are out together all report on the same length."""
        delay = self.backlog.delay
        return math.exp(
            growth / 2 * delay**-constants.LATE_GROWTH_POWER - constants.LATE_CAUTION * min(delay - 1, 1)
        )
