"""How steps keep clear of the separators.

The feasible set curves away from its separators, so a point on them is seldom feasible. A step therefore
gives up a share of its promise, its *clearance*. Near the end that share may be all that slows the search.
"""

from dataclasses import dataclass, replace

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import is_zero
from scp.methods.bundle import constants
from scp.methods.bundle.step import Comparison, Lagrangian
from scp.model.programs import Model, Solution
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.state import stored


@stored
@dataclass(frozen=True)
class Clearance:
    #: From the oracle's own separators, which say nothing at a feasible point.
    share: float
    #: How far the limits have risen above their cuts, as a share of the Lagrangian's promised decrease.
    miss: float

    @classmethod
    def at_first(cls) -> "Clearance":
        return cls(constants.CLEARANCE, constants.CLEARANCE)

    def applied(
        self,
        model: Model,
        solution: Solution,
        scale: Scalar,
        center: Array | None,
        lagrangian: Lagrangian | None,
    ) -> Solution:
        """The proximal step with margins on the separators."""
        store, separators, decrease = model.store, ~model.store.is_value, model.decrease(solution.step)
        if is_zero(solution.cut_weights[separators]):
            return solution
        given_up = decrease * self.share
        if lagrangian is not None:
            given_up = max(lagrangian.promised, decrease * constants.LEAST_PROMISE) * self.miss
            given_up = min(given_up, decrease * constants.CLEARANCE)
        margins = store.arithmetic.zeros(len(separators))
        margins[separators] = store.arithmetic.row_norms(store.slopes[separators] @ model.metric)
        margins = margins * (given_up / (margins @ solution.cut_weights))
        # With true kinks in the model, the margins of idle separators may cost a step its whole promise.
        is_kinked = _is_sum(store) or bool(store.domain.settings.limits)
        factors, kept = (constants.NARROWER_MARGINS, constants.KEPT_PROMISE) if is_kinked else ((1,), 0)
        for factor in factors:
            inner = model.proximal(scale, margins * factor, center)
            if inner.found and model.decrease(inner.step) > decrease * kept:
                return inner
        return solution

    def after_refusal(self) -> "Clearance":
        return replace(self, share=constants.CLEARANCE)

    def after_value(self, store: CutStore, seen: Comparison) -> "Clearance":
        if seen.miss is not None:
            miss = float(min(max(seen.miss / seen.promised, 0) * constants.MISS_CAUTION, constants.MOST_MISS))
            return replace(self, miss=max(miss, self.miss * constants.MISS_MEMORY, constants.LEAST_CLEARANCE))
        if not (_is_sum(store) and seen.gained >= seen.promised * (1 - self.share) / 2):
            return self
        # Once the models of a sum's parts are exact, flat separators need no clearance.
        return replace(self, share=max(self.share * constants.CLEARANCE_SHRINKAGE, constants.LEAST_CLEARANCE))


def step_beats_centre(cuts: list[Cut], store: CutStore) -> bool:
    """After an infeasible answer. The centre knows far less than the parts' models, so any depth suffices."""
    deep = (cut for cut in cuts if not cut.is_value and cut.floor > 16 * cut.rounding)
    return any(_is_sum(store) or cut.owner for cut in deep)


def _is_sum(store: CutStore) -> bool:
    return store.best is not None and store.best.part_count > 1
