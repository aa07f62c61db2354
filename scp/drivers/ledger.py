"""Tell estimated planes to an optimizer without letting their errors decide its verdict.

An estimated plane may lie above the function, the more so the farther from where it was measured. Each
is therefore told lowered by all that it can overshoot inside the localizer. If the search later moves to
where that was too little, a fresh optimizer is told the same planes, lowered further. That costs no call.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.drivers.differences import Box, Plane
from scp.drivers.gauge import Gauge
from scp.drivers.numbers import Array
from scp.optimizer import Optimizer
from scp.problem.answers import Failure, Separator, Value


@dataclass
class EstimatedCut:
    """A plane for the objective (negated when maximising) or for a constraint's row, and its value at x."""

    x: Array
    value: Any
    plane: Plane
    gauge: Gauge
    is_objective: bool
    lowering: Any = 0


class Ledger:
    """Every answer so far, and an optimizer that has been told them."""

    def __init__(self, renew: Callable[[], Optimizer]) -> None:
        self.optimizer = renew()
        self._renew = renew
        self._entries: list[tuple[Array, Any, list[EstimatedCut]]] = []
        self._feasible_points: list[Array] = []
        self._values: list[Any] = []
        self._entries_at_repair = 0
        self._checked_width = 0

    def note_feasible(self, x: Array, value: Any) -> None:
        """`value` is the objective's, negated when maximising, or inf if no estimated cut will need it."""
        self._feasible_points.append(x)
        self._values.append(value)

    def tell(self, x: Array, answer: Any) -> None:
        self.optimizer.tell(x, answer)
        self._entries.append((x, answer, []))

    def tell_estimates(
        self, x: Array, separators: list[Separator], cuts: list[EstimatedCut], box: Box
    ) -> None:
        for cut in cuts:
            cut.lowering = 2 * self._lowering_needed(cut, box)
        self.optimizer.tell(x, self._answer(separators, cuts))
        self._entries.append((x, separators, cuts))
        # A plane measured in a small region would mislead the search in a much larger one.
        if (width := max(box[1] - box[0])) > 16 * self._checked_width:
            self._checked_width = width
            self.repair(box)

    def repair(self, box: Box) -> bool:
        """Lower the planes that may be wrong in `box` or at a known point. Return whether any was."""
        cuts = [cut for _, _, cuts in self._entries for cut in cuts]
        needed = [self._lowering_needed(cut, box) for cut in cuts]
        if all(amount <= cut.lowering for cut, amount in zip(cuts, needed, strict=True)):
            return False
        for cut, amount in zip(cuts, needed, strict=True):
            cut.lowering = max(cut.lowering, 2 * amount)
        optimizer = self._renew()
        for x, answer, cuts in self._entries:
            optimizer.tell(x, self._answer(answer, cuts) if cuts else answer)
        self.optimizer, self._entries_at_repair = optimizer, len(self._entries)
        return True

    def is_stuck(self, window: int, tolerance: Any) -> bool:
        """Whether, for `window` cuts, their lowering has stopped falling and has dwarfed the progress."""
        recent = [cut for _, _, cuts in self._entries[-2 * window :] for cut in cuts if cut.is_objective]
        if len(recent) < 2 * window or len(self._entries) < self._entries_at_repair + window // 2:
            return False
        before, now = (
            sorted(cut.lowering for cut in half)[window // 4] for half in (recent[:window], recent[window:])
        )
        progress = min(self._values[:-window]) - min(self._values)
        return bool(now > max(tolerance / 2, before / 2, 2 * progress))

    def _lowering_needed(self, cut: EstimatedCut, box: Box) -> Any:
        plane, noise = cut.plane, cut.gauge.noise(cut.plane)
        needed = sum(plane.overshoot_in(box, noise))
        if not self._feasible_points:
            return needed
        points = np.array(self._feasible_points)
        excess = plane.at(points) - (np.array(self._values) if cut.is_objective else 0)
        # An excess that differences cannot explain is left for the optimizer to report as not convex.
        explained = excess <= plane.overshoot_limit(points, noise)
        return excess[explained].max(initial=needed)

    def _answer(self, separators: list[Separator], cuts: list[EstimatedCut]) -> Any:
        sign = -1 if self.optimizer.maximize else 1
        answers: list[Any] = list(separators)
        for cut in cuts:
            height = min(cut.value, cut.plane.at(cut.x) - cut.lowering)
            if cut.is_objective:
                answers.append(Value(sign * cut.value, sign * cut.plane.slope, error=cut.value - height))
            elif height > 0 or np.any(cut.plane.slope != 0):
                answers.append(Separator(cut.plane.slope, height))
        return answers or Failure("finite differences found no slope here")
