"""Tells curvature from kinks.

Two cuts have two linearisation errors: each passes below the other's value. They add up to the curvature sᵀy,
for the move s and the gradient difference y. On a quadratic they are equal, and across a kink one is far
smaller.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.bundle import constants
from scp.model.store import CutStore
from scp.problem.cuts import Cut


def smoothness(errors: tuple[Any, Any], curvature: Any, rounding: Any = 0) -> Any:
    """From 0 across a kink to 1 on a quadratic, for one pair or an array of pairs with positive curvature."""
    lesser, greater = (np.minimum, np.maximum) if isinstance(curvature, np.ndarray) else (min, max)
    return lesser(2 * greater(lesser(*errors) + rounding, 0) / curvature, 1)


def asymmetries(store: CutStore, row: int, others: list[int], limit: float) -> dict[int, Scalar]:
    """What each of these cuts lacks of smoothness beside that of `row`, where that is below `limit`.

    Rounding is forgiven, but noise is then added: it spoils the secant too.
    """
    if not others:
        return {}
    cut, slope, rows = store.cuts[row], store.slopes[row], np.array(others)
    moves = store.points[row] - store.points.take(rows, axis=0)
    curvatures = ((slope - store.slopes.take(rows, axis=0)) * moves).sum(axis=1)
    own_errors = moves @ slope - (cut.level - np.array([store.cuts[other].level for other in others]))
    roundings = cut.rounding + np.array([store.cuts[other].rounding for other in others])
    is_curved = curvatures > 0
    lacks = 1 - smoothness(
        (own_errors, curvatures - own_errors), np.where(is_curved, curvatures, 1), roundings
    )
    found = {}
    for index in (is_curved & (lacks < limit)).nonzero()[0]:
        other = store.cuts[others[index]]
        noise = sum(each.error + each.noise + each.drift(abs(cut.x - other.x)) for each in (cut, other))
        found[others[index]] = lacks[index] + noise / curvatures[index]
    return found


class SmoothParts(NamedTuple):
    """What two answers show of a sum, with each part weighted by its smoothness."""

    #: Their share of the whole curvature.
    share: float
    #: In the free variables.
    gradient_difference: Array
    errors: tuple[Scalar, Scalar]

    @classmethod
    def between(cls, cut: Cut, other: Cut, store: CutStore) -> "SmoothParts":
        assert cut.summands is not None and other.summands is not None
        ahead, back = _errors_by_group(cut, other)
        curvatures = ahead + back
        weights = smoothness((ahead, back), np.where(curvatures > 0, curvatures, 1)) ** constants.PART_POWER
        difference = weights @ (cut.summands.groups.normals - other.summands.groups.normals)
        share = float(weights @ curvatures / (curvatures.sum() or 1))
        return cls(share, store.space.slopes(difference), (weights @ ahead, weights @ back))


def acts_as_one_part(store: CutStore) -> bool:
    """Whether the answers are plain, or nearly all curvature is in one part."""
    if store.best is None or store.best.part_count == 1:
        return True
    sums = [cut for cut in store.cuts if cut.summands is not None]
    spaced = [*sums[: -1 : len(sums) // constants.DOMINANT_ANSWERS + 1], sums[-1]]
    curvatures: Array = sum(
        (np.add(*_errors_by_group(*pair)) for pair in itertools.pairwise(spaced)), np.zeros(1)
    )
    return bool(curvatures.max() > curvatures.sum() * constants.DOMINANT)


def has_smooth_parts(store: CutStore) -> bool:
    """Whether the latest answers for a sum show no kink in any part. Its total is then all that matters."""
    sums = [cut for cut in store.cuts if cut.summands is not None][-constants.SMOOTH_PAIRS - 1 :]
    shares = (SmoothParts.between(cut, other, store).share for other, cut in itertools.pairwise(sums))
    return all(share > constants.SMOOTH_SHARE for share in shares)


def _errors_by_group(cut: Cut, other: Cut) -> tuple[Array, Array]:
    """The two linearisation errors, beyond rounding and noise."""
    assert cut.summands is not None and other.summands is not None
    new, old, move = cut.summands.groups, other.summands.groups, cut.x - other.x
    rise, doubt = new.levels - old.levels, 16 * (new.rounding + old.rounding) + new.noise + old.noise
    return np.maximum(rise - old.normals @ move - doubt, 0), np.maximum(new.normals @ move - rise - doubt, 0)
