"""Keeps the store supplied with the mixed cuts that the model of a sum has to offer.

The total's `Model` then takes the step and gives the proof that a model with a variable a part would.
"""

from scp.arithmetic import Array, Scalar
from scp.model.programs import Model, Solution
from scp.model.sum_model import SumModel
from scp.problem.cuts import Cut
from scp.search.parts import Parts

#: A point stands unless a mixed cut takes more than this share of the decrease promised there.
_SLACK = 0.02
#: So many single cuts are added to mend what the interior-point method has left.
_MOST_ROUNDS = 8
#: On the way to a proof, the metric is stretched by this factor, at most so many times.
_STRETCH, _MOST_STRETCHES = 8, 6


class Mixer:
    """It lasts for one step. For plain answers it does nothing."""

    def __init__(self, parts: Parts, best: Cut) -> None:
        self.parts = parts
        mixes = parts.steers and best.part_count > 1
        self.model = SumModel(parts.store, best, parts.accuracy.declared) if mixes else None
        self._rounds = self._stretches = 0
        self._stretch: Scalar = 0

    def prepare_step(self, metric: Array, expected: Scalar) -> Scalar:
        """Add the cuts that determine the proximal step. Return the decrease to expect there."""
        if self.model is None:
            return expected
        cuts, decrease = self.model.cuts_for_step(self.parts.region.box, metric, expected)
        self.parts.store.add_mixed(cuts)
        self._rounds = 0
        return max(decrease, expected / 1024)

    def refutes(self, y: Array, decrease: Scalar) -> bool:
        """Whether a mixed cut shows that the model does not fall so far at y. If so, it is added."""
        if self.model is None or self._rounds >= _MOST_ROUNDS:
            return False
        cut, store = self.model.highest_cut(y), self.parts.store
        height = cut.floor + cut.normal @ (store.space.lift(y) - cut.x)
        if not height - store.heights(y)[store.is_value].max() > decrease * _SLACK + cut.rounding:
            return False
        store.add_mixed([cut])
        self._rounds += 1
        return True

    def removes_obstacle(self, model: Model, solution: Solution | None, decrease: Scalar) -> bool:
        """The same for a level step, which is the proximal step in a metric stretched by its multiplier."""
        if solution is None or not self.refutes(model.point(solution.step), decrease):
            return False
        if self._stretches < _MOST_STRETCHES:
            multiplier = solution.cut_weights[model.is_value[model.cuts]].sum()
            self._stretch = max(model.arithmetic.sqrt(multiplier), self._stretch) * _STRETCH
            falls_so_far = self.prepare_step(model.metric * self._stretch, decrease) > decrease
            self._stretches = _MOST_STRETCHES if falls_so_far else self._stretches + 1
        return True

    def prepare_bound(self, gap: Scalar) -> None:
        """Add the cuts that determine the model's minimum over the box."""
        box, arithmetic = self.parts.region.box, self.parts.arithmetic
        self.prepare_step(
            arithmetic.eye(len(box.lower)) * (box.upper - box.lower) * (64 / arithmetic.sqrt(gap)), gap
        )
