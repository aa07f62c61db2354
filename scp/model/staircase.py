"""From weights on each group's cuts to a few *choices*, of one cut from each group, that average to them."""

import numpy as np

from scp.arithmetic import Array
from scp.problem.rows import Rows, dense

_NEGLIGIBLE = 1e-7


def choices_for(weights: Array, normals: Rows, heights: Array, metric: Array) -> Array:
    """At most n + 2 choices, one a line, whose cuts hold the weighted cut in their convex hull.

    `weights` has a line for each group and a column for each answer. Answer a's cut on group k has row
    a·(groups) + k of `normals` and `heights`. Lay each group's weights end to end on [0, 1]. Each point of
    that interval then names a choice, which changes in one group wherever a weight ends.
    """
    count = len(weights)
    weights = np.where(weights >= _NEGLIGIBLE * weights.max(axis=1, keepdims=True), weights, 0)
    ends = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    group, answer = np.nonzero(weights)
    changes = np.flatnonzero(group[:-1] == group[1:])
    changes = changes[np.argsort(ends[group[changes], answer[changes]], kind="stable")]
    wanted = np.ones(len(changes) + 1, dtype=bool)
    if len(wanted) > metric.shape[1] + 2:
        before, after = (answer[place] * count + group[place] for place in (changes, changes + 1))
        moves = np.column_stack(
            [dense(normals[after] - normals[before]) @ metric, heights[after] - heights[before]]
        )
        shares = np.diff(ends[group[changes], answer[changes]], prepend=0, append=1)
        wanted = _enough_of(np.vstack([np.zeros(moves.shape[1]), np.cumsum(moves, axis=0)]), shares)
    choice, choices = (weights > 0).argmax(axis=1), []
    for change, is_wanted in zip([None, *changes], wanted, strict=True):
        if change is not None:
            choice[group[change]] = answer[change + 1]
        if is_wanted:
            choices.append(choice.copy())
    return np.array(choices)


def _enough_of(points: Array, shares: Array) -> Array:
    """Which points suffice for the same mean, by Carathéodory's theorem."""
    from scipy.optimize import nnls

    offsets = points - shares @ points
    system = np.vstack(
        [offsets.T / np.maximum(abs(offsets).max(axis=0), 1e-300)[:, None], np.ones(len(points))]
    )
    try:
        return nnls(system, np.eye(len(system))[-1], maxiter=10 * sum(system.shape))[0] > 0
    except (RuntimeError, ValueError):
        return shares >= np.sort(shares)[-len(system)]
