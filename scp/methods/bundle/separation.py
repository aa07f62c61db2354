"""Supplies the store with the cuts that a step needs, from families that are too large to store.

A sum has a mixed cut for every choice of an answer for each part, and the limits have a cut for each entry of
each answer. With the few that matter, `Model` takes the step and gives the proof that all of them would.
"""

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.method import Known
from scp.model.programs import Model, Solution
from scp.model.sum_model import SumModel

#: A point stands unless a mixed cut takes more than this share of the decrease promised there.
_SLACK = 0.02
#: So many single cuts are added to mend what the interior-point method has left.
_MOST_ROUNDS = 8
#: So many times in one step, cuts on the limits are added.
_MOST_LIMIT_ROUNDS = 40
#: On the way to a proof, the metric is stretched by this factor, at most so many times.
_STRETCH, _MOST_STRETCHES = 8, 6


class Separation:
    """It lasts for one step. For plain answers it does nothing."""

    def __init__(self, known: Known, accuracy: Accuracy, relaxation: Relaxation) -> None:
        self.relaxation, self.store, self.limited = relaxation, relaxation.store, known.evidence.limited
        best = self.store.best
        self.model = None
        if best is not None and relaxation.steers and best.part_count > 1 and known.settings.convex:
            self.model = SumModel(self.store, best, accuracy.declared)
        self._rounds = self._limit_rounds = self._stretches = 0
        self._stretch: Scalar = 0

    def breaks_limits(self, y: Array) -> bool:
        """Whether cuts on the limited outputs shut y out. If so, the deepest are added."""
        if not self.limited.sides or self._limit_rounds >= _MOST_LIMIT_ROUNDS:
            return False
        store, space, box = self.store, self.store.space, self.relaxation.box
        widths, around = space.lift_box(box.lower, box.upper)[1], None
        if store.best is not None and not store.domain.settings.convex:
            widths, around = space.lift_box(-store.sizes, store.sizes)[1], store.best.x
        cuts = self.limited.separators_at(space.lift(y), widths, 2 * space.dim + 2, around=around)
        self._limit_rounds += 1
        return self.store.supply(cuts)

    def prepare_step(self, metric: Array, expected: Scalar) -> Scalar:
        """Add the cuts that determine the proximal step. Return the decrease to expect there."""
        if self.model is None:
            return expected
        cuts, decrease = self.model.cuts_for_step(self.relaxation.box, metric, expected)
        self.store.supply(cuts)
        self._rounds = 0
        return max(decrease, expected / 1024)

    def refutes(self, y: Array, decrease: Scalar) -> bool:
        """Whether further cuts show that the model does not fall so far at y. If so, they are added."""
        if self.breaks_limits(y):
            return True
        if self.model is None or self._rounds >= _MOST_ROUNDS:
            return False
        cut, store = self.model.highest_cut(y), self.store
        height = cut.floor + cut.normal @ (store.space.lift(y) - cut.x)
        if not height - store.heights(y)[store.is_value].max() > decrease * _SLACK + cut.rounding:
            return False
        store.supply([cut])
        self._rounds += 1
        return True

    def removes_obstacle(self, model: Model, solution: Solution | None, decrease: Scalar) -> bool:
        """The same for a level step, which is the proximal step in a metric stretched by its multiplier."""
        if solution is None or not self.refutes(model.point(solution.step), decrease):
            return False
        if self.model is not None and self._stretches < _MOST_STRETCHES:
            multiplier = solution.cut_weights[model.is_value[model.cuts]].sum()
            self._stretch = max(model.arithmetic.sqrt(multiplier), self._stretch) * _STRETCH
            falls_so_far = self.prepare_step(model.metric * self._stretch, decrease) > decrease
            self._stretches = _MOST_STRETCHES if falls_so_far else self._stretches + 1
        return True

    def prepare_bound(self, gap: Scalar) -> None:
        """Add the cuts that determine the model's minimum over the box."""
        box, arithmetic = self.relaxation.box, self.store.arithmetic
        self.prepare_step(
            arithmetic.eye(len(box.lower)) * (box.upper - box.lower) * (64 / arithmetic.sqrt(gap)), gap
        )
