"""The proximal program with a model for each group, by Mehrotra's interior-point method, in float64.

    minimise |u|²/2 + Σ t_k    subject to    row_j·u − t_group(j) ≤ limit_j

A row of no group has no t. Each t is eliminated from Newton's equations, which leaves a system of the
size of u, at a cost that is linear in the rows. The result only suggests cuts, so it need not be right.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.problem.rows import Rows, dense, is_sparse, mapped, scaled, sparse

NO_GROUP = -1
_MOST_ITERATIONS = 50
#: The duality gap at which it stops, as a share of the decrease.
_GAP = 1e-6
#: The data are scaled for a decrease near 1. One below this counts as none.
_LEAST_DECREASE = 1e-3
_TO_BOUNDARY = 0.99


class Weighting(NamedTuple):
    #: One for each row. Those of a group add up to 1.
    weights: Array
    decrease: float
    step: Array


class _Direction(NamedTuple):
    u: Array
    t: Array
    weights: Array
    slack: Array
    #: How far it can be followed before a weight or a slack vanishes.
    reach: float


@np.errstate(all="ignore")
def weigh(normals: Rows, metric: Array, limits: Array, group: Array) -> Weighting:
    """Solve the program whose rows are `normals @ metric`. If it overflows, the result is not finite."""
    program = _Program(normals, metric, limits, group)
    for _ in range(_MOST_ITERATIONS):
        if program.is_solved() or not program.advance():
            break
    return Weighting(program.weights, -program.t.sum(), program.u)


class _Program:
    def __init__(self, normals: Rows, metric: Array, limits: Array, group: Array) -> None:
        # Sparse rows stay as they are, and the metric is applied to their products.
        self.metric: Array | None = metric if is_sparse(normals) else None
        self.rows: Rows = normals if is_sparse(normals) else normals @ metric
        self.limits, grouped, count = limits, np.flatnonzero(group != NO_GROUP), group.max() + 1
        #: `spread @ t` gives each row its group's t, and `gather @ v` adds v up within each group.
        self.spread = sparse((np.ones(len(grouped)), (grouped, group[grouped])), shape=(len(group), count))
        self.gather = self.spread.T.tocsr()

        lengths = np.sqrt((normals * normals) @ (metric * metric).sum(axis=1))
        margin = max(10 / count, np.median(lengths[grouped]) / 100)
        least = np.full(count, np.inf)
        np.minimum.at(least, group[grouped], limits[grouped])
        self.u, self.t = np.zeros(metric.shape[1]), margin - least
        self.slack = np.where(group == NO_GROUP, np.maximum(limits, 1), limits + self.spread @ self.t)
        self.weights = margin / self.slack
        self.weights[grouped] /= (self.gather @ self.weights)[group[grouped]]

    def _forward(self, u: Array) -> Array:
        return u if self.metric is None else self.metric @ u

    def _back(self, slope: Array) -> Array:
        return slope if self.metric is None else self.metric.T @ slope

    def is_solved(self) -> bool:
        self.imbalance = self.u + self._back(self.weights @ self.rows)
        self.misfit = self.rows @ self._forward(self.u) - self.spread @ self.t + self.slack - self.limits
        gap = self.weights @ self.slack + self.imbalance @ self.imbalance + self.weights @ abs(self.misfit)
        return bool(gap < _GAP * max(abs(self.t.sum()), _LEAST_DECREASE))

    def advance(self) -> bool:
        """Take one step of predictor and corrector. Return False if rounding forbids it."""
        from scipy.linalg.lapack import dpotrf, dpotrs

        weights, slack = self.weights, self.slack
        stiffness = weights / slack
        shares = stiffness * (self.spread @ (1 / (self.gather @ stiffness)))
        # Taking each group's mean off its rows eliminates t without cancellation.
        centred = self.rows - self.spread @ (
            mapped(self.gather, lambda _: shares[self.gather.indices]) @ self.rows
        )
        stiff = scaled(centred, np.sqrt(stiffness))
        gram = self._back(self._back(dense(stiff.T @ stiff)).T)
        factor, failure = dpotrf(gram + np.eye(len(gram)))
        if failure:
            return False

        def direction(wanted_change: Array) -> _Direction:
            """Newton's step that changes each product of a weight and a slack by this much."""
            pull = self.misfit + wanted_change / weights
            u = dpotrs(factor, -self.imbalance - self._back((stiffness * pull) @ centred))[0]
            rise = self.rows @ self._forward(u) + pull
            t = self.gather @ (shares * rise)
            in_weights = stiffness * (rise - self.spread @ t)
            in_slack = (wanted_change - slack * in_weights) / weights
            fastest = max((-in_weights / weights).max(), (-in_slack / slack).max(), 1e-9)
            return _Direction(u, t, in_weights, in_slack, 1 / fastest)

        products = weights * slack
        guess = direction(-products)
        length = min(guess.reach, 1)
        left = (weights + length * guess.weights) @ (slack + length * guess.slack) / products.sum()
        step = direction(left**3 * products.mean() - products - length * guess.weights * guess.slack)
        length = min(step.reach * _TO_BOUNDARY, 1)
        if not np.isfinite(step.weights.sum() + step.slack.sum() + length):
            return False
        self.u, self.t = self.u + length * step.u, self.t + length * step.t
        self.weights, self.slack = weights + length * step.weights, slack + length * step.slack
        return True
