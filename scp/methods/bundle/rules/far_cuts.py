"""Tests far cuts before the end of a run comes to rest on them.

A slope that is slightly off tilts its cut, and far from its point the cut then lies too high. The
proximal step never goes below a cut, so the search would creep up to that false floor, and no answer would
show it. This rule steps a little below. The answer is a nearer cut that takes the far one's place, or a
contradiction from which the noise is learnt. Once an answer repeats an earlier cut, the tests end.
"""

from dataclasses import dataclass

from scp.arithmetic import Array
from scp.evidence.repeats import repeats_a_cut
from scp.methods.bundle import constants
from scp.methods.bundle.rules.rule import Rule, View
from scp.model.programs import HEADROOM
from scp.problem.cuts import Cut
from scp.state import stored

#: A repeated cut must rule out this relative error in its slope.
_SLOPE_ERROR = 1e-6


def _may_tilt(cut: Cut, noise_is_a_guess: bool) -> bool:
    """Known noise is allowed for already, and noise leaves no slopes that are all whole numbers."""
    return (cut.slope_noise is None or noise_is_a_guess) and bool((cut.normal % 1).any())


@stored
@dataclass(eq=False)
class FarCutRule(Rule):
    slopes_are_exact: bool = False

    def propose(self, view: View) -> Array | None:
        store, step = view.store, view.step
        if step is None or not view.informative or view.accuracy.takes_as_exact:
            return None
        if self.slopes_are_exact and not store.estimated:
            return None
        if step.decrease > constants.FAR_SHARE * 16 * view.accuracy.inferred.spread:
            return None  # Too early for any cut to be far.
        is_high = store.heights(step.point) >= step.value - 2 * step.decrease
        holding = (store.is_value & is_high).nonzero()[0]
        distances = abs(store.points[holding] - step.origin)
        rises = (abs(store.slopes[holding]) * distances).sum(axis=1)
        # On a curved function the decrease is of second order, so the rise alone would make every cut far.
        is_distant = distances.max(axis=1) > constants.FAR_STEPS * step.length
        far = [
            row
            for row in holding[is_distant & (rises * constants.FAR_SHARE > step.decrease)]
            if _may_tilt(store.cuts[row], store.estimated)
        ]
        if not far:
            return None
        cut = store.cuts[-1]
        may_vouch = cut.is_value and not store.estimated and (cut.normal % 1).any()
        if may_vouch and repeats_a_cut(cut, store.cuts[:-1], abs(cut.normal) * _SLOPE_ERROR):
            self.slopes_are_exact = True
            return None
        margins, model = store.arithmetic.zeros(len(store.cuts)), view.model()
        margins[far] = -constants.FAR_DEPTH * step.decrease
        # It keeps half of the step's room from the separators.
        margins[~store.is_value] = -store.heights(step.point)[~store.is_value] / 2
        solution = model.proximal(step.decrease * HEADROOM * constants.FAR_DEPTH, margins=margins)
        return model.point(solution.step) if solution.found else None
