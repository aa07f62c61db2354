"""Where to ask: a proximal step on the cutting-plane model, in a metric F learnt from the answers.

The next point is best + F·u, for the u that minimises model + |u|²/2. None of this affects the bound.
With limits, u is measured from the point with the lowest Lagrangian, even if that is infeasible. So the steps
close in from outside as in sequential quadratic programming, and soon need little clearance to be feasible.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import solve
from scp.arithmetic.vectors import max_norm
from scp.geometry.warm_start import WarmStart
from scp.methods.bundle import constants
from scp.methods.bundle import metric as metrics
from scp.methods.bundle.backlog import Backlog
from scp.methods.bundle.clearance import Clearance, step_beats_centre
from scp.methods.bundle.smoothness import SmoothParts, acts_as_one_part
from scp.methods.bundle.step import Comparison, Lagrangian, Outputs, Step, Visit
from scp.model.programs import HEADROOM, Model, Solution
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.state import stored

#: In widths of the region.
_LONGEST_STEP = 2**30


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
    clearance: Clearance = field(default_factory=Clearance.at_first)
    #: With limits: the best answer, and a later one with a lower Lagrangian, which mostly breaks a limit.
    best: Visit | None = None
    outside: Visit | None = None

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
            self._scale(self.arithmetic.sqrt(constants.FIRST_STEP / across))
            self.decrease = across * constants.FIRST_STEP

    def keep_in_range(self, widths: Array) -> None:
        """Steps far beyond the region, or far below rounding, are all alike. F must not overflow."""
        reach = max_norm((self.metric / widths[:, None]).ravel()) * self.arithmetic.sqrt(self.decrease)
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
        ease = np.where(
            model.is_value[:count], self.decrease * constants.LEVEL_HEIGHT, lengths * typical_step
        )
        slack = np.maximum(model.slack[:count], self.decrease * 0) + ease
        usable = slack > 0
        region = self.metric * (2 / (box.upper - box.lower))[:, None]
        metric = metrics.drawn_to_level_set(
            self.metric, np.concatenate([rows[usable] / slack[usable, None], region])
        )
        self.metric, self.start = metric, self.start_in(metric)

    def proximal_step(self, model: Model) -> Solution:
        center = None
        if self.outside is not None:
            center = solve(self.arithmetic, model.metric, self.outside.point - model.origin, regular=True)
        scale = self.decrease * HEADROOM
        for _ in range(8):
            solution = model.proximal(scale, center=center)
            decrease = model.decrease(solution.step)
            if not solution.found or decrease < scale / 2:
                break
            scale = decrease * HEADROOM
        self.step, self.start = None, model.start
        is_step = solution.found and decrease > 0
        lagrangian = self._lagrangian(model, solution) if is_step else None
        if lagrangian is None and self.outside is not None:
            self.outside = None
            return self.proximal_step(model)
        if is_step:
            self._set_step(
                model, self.clearance.applied(model, solution, scale, center, lagrangian), decrease
            )
        return solution

    def _lagrangian(self, model: Model, solution: Solution) -> Lagrangian | None:
        if self.best is None or self.best.value != model.top:
            return None
        return Lagrangian.of(model, solution, self.outside or self.best)

    def adopt(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        """Take a level step, and rescale its metric so that it is the proximal step."""
        scale = self.arithmetic.sqrt(solution.cut_weights[model.store.is_value].sum())
        if scale > 0:
            self.outside = None
            self._set_step(model, solution, decrease)
            self.metric, self.start, self.scaled = model.metric, model.start, solution.step / scale
            self._scale(scale)

    def _set_step(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        slope = model.value_weights(solution) @ model.store.slopes
        lagrangian = self._lagrangian(model, solution)
        self.step = Step(model.origin, model.top, model.point(solution.step), decrease, slope, lagrangian)
        self.scaled, self.decrease = solution.step, decrease

    def shorten(self, factor: float) -> None:
        self._scale(factor)
        self.scaled = self.scaled / factor

    def count_answer(self, y: Array, asked: bool, is_timely: bool) -> None:
        self.backlog = self.backlog.after_answer(y, asked, is_timely)

    def remember_question(self) -> None:
        if self.step is not None:
            self.backlog = self.backlog.with_step(self.step)

    def learn(self, cuts: list[Cut], outputs: Outputs | None, store: CutStore, aside: bool) -> bool:
        """Update the metric. Return False if the answer gives the model no better idea than it had.

        `aside` says that a point other than a step was asked beside one, and is not the centre.
        """
        values = (cut for cut in cuts if cut.feasible and cut.is_value)
        cut = min(values, key=lambda cut: cut.level, default=None)
        answered = None
        if cut is not None and (cut.is_candidate or outputs):
            answered = self._learn_value(cut, outputs, store, aside)
        if cut is None or not cut.is_candidate:
            self.clearance = self.clearance.after_refusal()
            return step_beats_centre(cuts, store)
        if answered is None or (self.backlog.delay > 1 and answered is not self.step):
            return True
        return bool(cut.level < store.fun or cut.floor > answered.value - answered.decrease * 0.9)

    def _learn_value(self, cut: Cut, outputs: Outputs | None, store: CutStore, aside: bool) -> Step | None:
        """Return the step that it answers."""
        y, steps = store.space.point(cut.x), self.backlog.steps
        answered = self.backlog.step_to(y)
        if step := answered or (steps[-1] if aside and steps else None):
            seen = step.compare(cut, outputs, store.space)
            is_current = step is answered is self.step and self.outside is None
            u = self.scaled if is_current else solve(self.arithmetic, self.metric, seen.move, regular=True)
            self._follow(u, seen, cut, store, is_answered=answered is not None)
            if answered:
                self.clearance = self.clearance.after_value(store, seen)
            has_fallen = answered is not None and seen.miss is not None and seen.gained > 0
            # Without convexity, the trust region lies around the best point.
            if outputs and has_fallen and store.domain.settings.convex:
                self.outside = Visit(y, cut.level, outputs)
        if outputs and cut.is_candidate and cut.level < store.fun:
            self.best, self.outside = Visit(y, cut.level, outputs), None
        return answered

    def _follow(self, u: Array, seen: Comparison, cut: Cut, store: CutStore, is_answered: bool) -> None:
        """Only the answer to a step says how long steps should be."""
        if store.best is not None and not acts_as_one_part(store):
            parts = SmoothParts.between(cut, store.best, store)
            change = metrics.reshaping_for_sum(u, parts.gradient_difference @ self.metric, parts)
            growth = metrics.growth_for_sum(
                u, seen.promised, seen.gained, store.best.ceiling - store.best.floor
            )
            self._reshape(change, self._shared(growth) if is_answered else 1)
            return
        difference, own_error = (seen.slope - seen.model_slope) @ self.metric, seen.own_error
        if is_answered:
            change = metrics.reshaping(u, difference, (own_error, seen.promised - seen.gained))
            self._reshape(change, self._shared(metrics.growth(u, seen.promised, seen.gained, own_error)))
        else:
            errors = own_error, -seen.gained - seen.model_slope @ seen.move
            self._reshape(metrics.reshaping(u, difference, errors, constants.SIDE_WEIGHT))

    def _shared(self, growth: float) -> float:
        """The factor on the metric. Steps that are out together all report on the same length."""
        delay = self.backlog.delay
        return math.exp(
            growth / 2 * delay**-constants.LATE_GROWTH_POWER - constants.LATE_CAUTION * min(delay - 1, 1)
        )
