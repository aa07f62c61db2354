"""Where to ask: a proximal step on the cutting-plane model, in a metric learnt from the answers.

The next point is best + F·u, for the u that minimises model + |u|²/2. None of this affects the bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import solve
from scp.solver import metric as metrics
from scp.solver.cuts import Cut
from scp.solver.memory import CutMemory
from scp.solver.model import Model, Solution

#: The model's minimum is sought this many times as far down as the last step went.
_HEADROOM = 30
#: Answers may come late, so this many questions are remembered.
_REMEMBERED = 8
B = dict(tilt=1.0, long=2.0, nlong=1, shape=1.0, sep=0, sepd=0.5, seps=0.0, marg=0.3, tl=0.0)


@dataclass(frozen=True, eq=False)
class Step:
    """A proposal, and what the model predicted for it."""

    origin: Array
    value: Scalar
    point: Array
    decrease: Scalar
    #: The weighted mean of the slopes that determined the step.
    slope: Array


class Steering:
    """Attributes are replaced, never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, arithmetic: Arithmetic, half_widths: Array) -> None:
        self.arithmetic = arithmetic
        self.metric = arithmetic.eye(len(half_widths)) * half_widths
        #: What the last step promised; 0 until there is a feasible point.
        self.decrease = arithmetic.scalar(0)
        self.step: Step | None = None
        #: The step in the metric's coordinates.
        self.scaled = arithmetic.zeros(len(half_widths))
        self.asked: list[Step] = []

    def begin(self, slope: Array) -> None:
        """Scale the metric so that the first step goes a small way across the region."""
        if not self.decrease > 0:
            across = self.arithmetic.row_norms((slope @ self.metric)[None, :])[0] or self.arithmetic.scalar(1)
            self.metric = self.metric * self.arithmetic.sqrt(metrics.P["first"] / across)
            self.decrease = across * metrics.P["first"]

    def proximal_step(self, model: Model) -> Solution:
        scale = self.decrease * _HEADROOM
        for _ in range(8):
            solution = model.proximal(scale)
            decrease = model.decrease(solution.step)
            if not solution.found or decrease < scale / 2:
                break
            scale = decrease * _HEADROOM
        self.step = None
        if solution.found and decrease > 0:
            if B["marg"] and solution.cut_weights[~model.memory.is_value].any():
                margins = self.arithmetic.row_norms(model.rows[model.cuts]) * ~model.memory.is_value
                cost = margins @ solution.cut_weights
                inner = model.proximal(scale, margins=margins * (decrease * B["marg"] / cost))
                if inner.found and model.decrease(inner.step) > 0:
                    self._set_step(model, inner, decrease)
                    return solution
            self._set_step(model, solution, decrease)
        return solution

    def adopt(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        """Take a level step, and rescale its metric so that it is the proximal step."""
        scale = self.arithmetic.sqrt(solution.cut_weights[model.memory.is_value].sum())
        if scale > 0:
            self._set_step(model, solution, decrease)
            self.metric, self.scaled = model.metric * scale, solution.step / scale

    def _set_step(self, model: Model, solution: Solution, decrease: Scalar) -> None:
        slope = model.value_weights(solution) @ model.memory.slopes
        self.step = Step(model.origin, model.top, model.point(solution.step), decrease, slope)
        self.scaled, self.decrease = solution.step, decrease

    def alternatives(self, model: Model, rng: np.random.Generator) -> Iterator[Array]:
        """Proximal steps about displaced centres. They differ, yet stay where the model is low."""
        arithmetic, size = self.arithmetic, len(self.scaled)
        length = arithmetic.norm(self.scaled)
        for index in range(4 * size):
            noise = arithmetic.array(rng.normal(size=size))
            center = noise * (length * B["tilt"] / arithmetic.norm(noise))
            if index < B["nlong"]:
                center = center * B["tl"] + self.scaled * B["long"]
            solution = model.proximal(self.decrease * _HEADROOM, center=center)
            if not solution.found:
                return
            yield model.point(solution.step)

    def remember_question(self) -> None:
        if self.step is not None:
            self.asked = [*self.asked[1 - _REMEMBERED :], self.step]

    def learn(self, memory: CutMemory, cuts: list[Cut], fun: Scalar) -> bool:
        """Update the metric. Return False if the answer gives the model no better idea than it had."""
        feasible = [cut for cut in cuts if cut.feasible]
        cut = (
            min(feasible, key=lambda cut: cut.level)
            if feasible
            else max(cuts, key=lambda cut: not cut.is_value)
        )
        y, slope = memory.space.point(cut.x), memory.space.slopes(cut.normal)
        step = next((step for step in reversed(self.asked) if _answers(y, step)), None)
        if not feasible:
            if step is not None and B["sep"]:
                self.asked = [other for other in self.asked if other is not step]
                self.metric = metrics.contracted(self.metric, slope @ self.metric, B["sepd"]) * (
                    1 - B["seps"]
                )
                return True
            return False
        if step is None:
            if self.step is not None and _rounded(y, self.step):
                return False
            if self.asked and B["shape"] and self.latest_was_step:
                self._learn_aside(memory, self.asked[-1], y, cut.level, slope)
            return True
        if step is self.step:
            scaled = self.scaled
        else:
            scaled = self._scale(step.point - step.origin)
        gained = step.value - cut.level
        own_error = gained + slope @ (y - step.origin)
        turn = (slope - step.slope) @ self.metric
        self.metric = metrics.reshaped(
            self.metric, scaled, turn, own_error, step.decrease - gained, gained > step.decrease / 20
        )
        self.metric = metrics.rescaled(self.metric, scaled, step.decrease, gained, own_error)
        return bool(cut.level < fun or cut.floor > step.value - step.decrease * 0.9)

    latest_was_step = True

    def _learn_aside(self, memory: CutMemory, step: Step, y: Array, value: Scalar, slope: Array) -> None:
        own_error = step.value - value + slope @ (y - step.origin)
        model_error = value - step.value - step.slope @ (y - step.origin)
        turn = (slope - step.slope) @ self.metric
        self.metric = metrics.reshaped(
            self.metric, self._scale(y - step.origin), turn, own_error, model_error, True, B["shape"]
        )

    def _scale(self, move: Array) -> Array:
        return solve(self.arithmetic, self.metric, move, regular=True)


def _answers(y: Array, step: Step) -> bool:
    return bool(abs(y - step.point).max() <= abs(step.point - step.origin).max() / 64)


def _rounded(y: Array, step: Step) -> bool:
    """The step was lost when the point was rounded."""
    return (
        bool((abs(y - step.point) <= abs(step.point) / 2**14).all() and not (y == step.point).all()) and False
    )
