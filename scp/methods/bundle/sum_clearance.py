"""How the steps for a sum keep clear of the separators.

A step gives up a share of its promise, its *clearance*, so as to be feasible where the set curves. Once the
parts' models are exact, that share is all that slows the search, and flat feasibility cuts need none.
"""

from scp.arithmetic import Scalar
from scp.model.store import CutStore
from scp.problem.cuts import Cut

#: The clearance shrinks by this factor, down to the least, after a step that keeps half its promise.
_SHRINKAGE, _LEAST = 0.1, 1e-6
#: A step must keep this share of its promise. If it does not, its margins are cut to each of these in turn.
_KEPT, _NARROWER = 0.3, (1, 1 / 8, 1 / 64, 1 / 4096)


def _is_sum(store: CutStore) -> bool:
    return store.best is not None and store.best.part_count > 1


def after_value(clearance: float, store: CutStore, promised: Scalar, gained: Scalar) -> float:
    has_held = _is_sum(store) and gained >= promised * (1 - clearance) / 2
    return max(clearance * _SHRINKAGE, _LEAST) if has_held else clearance


def attempts(store: CutStore) -> list[tuple[float, float]]:
    """Factors on the margins, each with the share of the promise to keep.

    A sum's model has true kinks, so the margins of idle separators may cost a step its whole promise.
    """
    return [(factor, _KEPT) for factor in _NARROWER] if _is_sum(store) else [(1, 0)]


def step_beats_centre(cuts: list[Cut], store: CutStore) -> bool:
    """After an infeasible answer. The centre knows far less than the parts' models, so any depth suffices."""
    deep = (cut for cut in cuts if not cut.is_value and cut.floor > 16 * cut.rounding)
    return any(_is_sum(store) or cut.owner for cut in deep)
