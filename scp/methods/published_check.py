"""Tests convexity before the published method ends a run.

If the function is not convex, an early cut may have thrown the minimum away. The localizer then shrinks onto
that cut, at a point where the value still falls. So a point just beyond it is asked, the way that the last
few answers lead down. A value below the bound refutes the proof.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.evidence import News
from scp.methods.method import Known
from scp.model.programs import Model
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.state import stored

#: A check aims this many allowed gaps below the best value.
_DEPTH = 64
#: A run gets one check, and one more for every so many calls, up to the most.
_CALLS_A_CHECK, _MOST_CHECKS = 40, 3


@stored
class FinalCheck(NamedTuple):
    #: Somebody asks questions, so that a check can be made.
    is_asked: bool = False
    #: The open check, in the free variables, and the cuts that the checks have been aimed by.
    point: Array | None = None
    near: tuple[Cut, ...] = ()
    done: int = 0
    has_failed: bool = False

    def after(self, news: News) -> "FinalCheck":
        if self.point is None:
            return FinalCheck(self.is_asked or news.asked, None, self.near, self.done)
        return FinalCheck(True, None, self.near, self.done + news.asked, news.answer.failure is not None)

    def aimed(self, known: Known, box: SearchBox) -> "FinalCheck":
        """With the next point to ask, if one is due."""
        evidence, best = known.evidence, known.evidence.best
        is_due = self.done < min(1 + evidence.calls // _CALLS_A_CHECK, _MOST_CHECKS) and not self.has_failed
        if not (self.is_asked and is_due and best and best.objective):
            return self
        near = tuple(dict.fromkeys([*self.near, best.objective, *evidence.answers[-1].cuts]))
        return self._replace(point=_falling_point(known, box, best.objective, near), near=near)


UNASKED = FinalCheck()


def _falling_point(known: Known, box: SearchBox, best: Cut, cuts: tuple[Cut, ...]) -> Array | None:
    """The nearest point where these cuts promise a clear fall."""
    arithmetic, fall = known.settings.arithmetic, _DEPTH * known.tolerance.allowed(best)
    store = CutStore(known.domain, 0)
    store.supply(list(cuts))
    metric = arithmetic.eye(len(box.lower)) * (box.upper - box.lower)
    model = Model(store, box, known.domain.space.point(best.x), best.level, metric)
    solution = model.level(fall, _clearances(model, fall))
    return model.point(solution.step) if solution.found and solution.step.any() else None


def _clearances(model: Model, fall: Scalar) -> Array:
    """The feasible set curves away from its separators, so the point keeps as clear of them as it falls."""
    lengths = model.arithmetic.row_norms(model.rows[model.cuts])
    distance = fall / (lengths[model.store.is_value].max() or 1)
    return np.where(model.store.is_value, fall * 0, lengths * distance)
