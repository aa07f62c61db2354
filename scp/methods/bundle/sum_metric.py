"""How the steering metric follows the answers for a sum.

A model for each part already holds the kinks, and much of the curvature. Contracting the metric across
them as well only shortens the steps. So the metric learns its shape only as far as the parts are smooth,
and its size from how much of its promise a step has kept. Where only one part bends, the parts add nothing
to what the total shows, and the rules of `metric` apply.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.bundle import metric as metrics
from scp.model.store import CutStore
from scp.problem.cuts import Cut

#: A part with this share of the linearisation errors among about so many answers is the only one that bends.
_DOMINANT, _COMPARED = 0.95, 6
#: The evenness of the errors is raised to this power. Above `_QUADRATIC` there is no kink in sight.
_SMOOTHNESS_POWER, _QUADRATIC = 4, 0.9
#: Steps shrink after one that gains less than this share of its promise.
_POOR = 0.15
_LEAST_GROWTH, _MOST_GROWTH = 0.5, 10
#: One answer shears the metric by no more than this.
_MOST_SHEAR = 2
#: A sum counts as smooth when so many pairs of answers in a row have this smoothness.
_SMOOTH_PAIRS, _SMOOTH = 3, 0.6


def _errors(cut: Cut, other: Cut) -> tuple[Array, Array]:
    """For each group, how far each of the two cuts passes below the other's value, beyond rounding."""
    assert cut.summands is not None and other.summands is not None
    new, old, move = cut.summands.groups, other.summands.groups, cut.x - other.x
    rise, doubt = new.levels - old.levels, 16 * (new.rounding + old.rounding) + new.noise + old.noise
    return np.maximum(rise - old.normals @ move - doubt, 0), np.maximum(new.normals @ move - rise - doubt, 0)


def acts_as_one_part(store: CutStore) -> bool:
    """Whether the answers are plain, or as good as plain."""
    if store.best is None or store.best.part_count == 1:
        return True
    sums = [cut for cut in store.cuts if cut.summands is not None]
    spaced = [*sums[: -1 : len(sums) // _COMPARED + 1], sums[-1]]
    errors: Array = sum((np.add(*_errors(*pair)) for pair in itertools.pairwise(spaced)), np.zeros(1))
    return bool(errors.max() > errors.sum() * _DOMINANT)


class Bend(NamedTuple):
    """How the smooth parts bend between the best point and an answer."""

    #: From 0 for kinks to 1 for quadratics.
    smoothness: float
    #: Their change of slope, in the free variables, and their two linearisation errors.
    turn: Array
    errors: tuple[Scalar, Scalar]


def is_smooth(store: CutStore) -> bool:
    """Whether the latest answers for a sum show no kink in any part. Its total is then all that matters."""
    sums = [cut for cut in store.cuts if cut.summands is not None][-_SMOOTH_PAIRS - 1 :]
    return all(_bend(cut, other, store).smoothness > _SMOOTH for other, cut in itertools.pairwise(sums))


def bend_to(cut: Cut, store: CutStore) -> Bend | None:
    """None if `metric` applies. On a quadratic, each of two cuts misses the other's value by as much."""
    if store.best is None or acts_as_one_part(store):
        return None
    return _bend(cut, store.best, store)


def _bend(cut: Cut, other: Cut, store: CutStore) -> Bend:
    assert cut.summands is not None and other.summands is not None
    ahead, back = _errors(cut, other)
    both = ahead + back
    smooth = (2 * np.minimum(ahead, back) / np.where(both > 0, both, 1)) ** _SMOOTHNESS_POWER
    turn = smooth @ (cut.summands.groups.normals - other.summands.groups.normals)
    return Bend(
        float(smooth @ both / (both.sum() or 1)), store.space.slopes(turn), (smooth @ ahead, smooth @ back)
    )


def growth(u: Array, promised: Scalar, gained: Scalar) -> float:
    """The logarithm of the factor on all step lengths: to the minimum of the parabola through both values."""
    success = float(min(max(gained / promised, -1e30), 1 - 1e-9))
    change = math.log(min(max(1 / (2 * (1 - success)), _LEAST_GROWTH), _MOST_GROWTH))
    if success > _POOR:
        return max(change, 0)
    # If the proximal term has held the step back, it has met a kink that the model now knows. If the model
    # has, the term is too weak to steady the search.
    return change * (1 - min(float(u @ u / promised), 1))


def reshaping(u: Array, turn: Array, bend: Bend) -> metrics.Reshaping:
    """Short of a quadratic, self-scaled BFGS, damped by the smoothness. `turn` is bend.turn @ F."""
    if bend.smoothness > _QUADRATIC:
        return metrics.reshaping(u, turn, bend.errors)
    if not u @ turn > 0:
        return metrics.Reshaping.none(u)
    across = u / (u @ u) - turn / (u @ turn)
    tangent = math.sqrt(float((across @ across) * (u @ u)))
    return metrics.Reshaping(u[None, :], across[None, :] * (bend.smoothness / max(tangent / _MOST_SHEAR, 1)))
