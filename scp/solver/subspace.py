"""Elimination of equalities: the free variables y, and the user's variables x = origin + basis @ y."""

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.arithmetic.elimination import eliminate, solve


class Subspace:
    """Where the `tight` rows of normals @ x ≤ limits hold with equality.

    `reversals[i]` are weights ≥ 0 on all rows that add up to minus row `tight[i]`. They let a proof
    use an equality in either direction with nonnegative weights only.
    """

    def __init__(
        self, arithmetic: Arithmetic, normals: Array, limits: Array, tight: list[int], reversals: list[Array]
    ) -> None:
        self.arithmetic, self.normals = arithmetic, normals
        length = normals.shape[1]
        scales = np.array([abs(normals[row]).max() or arithmetic.scalar(1) for row in tight])
        reduced, rows, columns = eliminate(
            arithmetic, normals[tight] / scales[:, None], limits[tight] / scales
        )
        self.tight, self.reversals = [tight[row] for row in rows], [reversals[row] for row in rows]
        self.basic = np.array(columns, dtype=int)
        self.free = np.setdiff1d(np.arange(length), self.basic)
        self.origin = arithmetic.array(reduced[rows, -1])
        self.coupling = arithmetic.array(-reduced[rows][:, self.free])
        if not len(self.free):
            # One idle variable spares everything else a special case.
            self.coupling = arithmetic.zeros((length, 1))
        self.dim = self.coupling.shape[1]

    def point(self, x: Array) -> Array:
        return x[self.free] if len(self.free) else self.arithmetic.zeros(1)

    def lift(self, y: Array) -> Array:
        return self.join(y, self.origin + self.coupling @ y)

    def join(self, free_part: Array, basic_part: Array) -> Array:
        x = self.arithmetic.zeros(self.normals.shape[1])
        x[self.free], x[self.basic] = free_part[: len(self.free)], basic_part
        return x

    def magnitude(self, y: Array) -> Array:
        """The size of the terms that make up each entry of `lift(y)`."""
        return self.join(abs(y), abs(self.origin) + abs(self.coupling) @ abs(y))

    def slopes(self, normals: Array) -> Array:
        """Linear functions of x as functions of y. What cancels to rounding is zero."""
        if not len(self.basic):
            return normals
        own = normals[..., self.free] if len(self.free) else normals[..., :1] * 0
        slopes = own + normals[..., self.basic] @ self.coupling
        terms = abs(own) + abs(normals[..., self.basic]) @ abs(self.coupling)
        slopes[abs(slopes) <= terms * (64 * self.arithmetic.eps)] = self.arithmetic.scalar(0)
        return np.ascontiguousarray(slopes)

    def offsets(self, normals: Array) -> Array:
        return normals[..., self.basic] @ self.origin

    def complete(self, row_weights: Array, other: Array) -> Array:
        """Add weights on the equalities, so that the rows and `other` cancel in the eliminated variables."""
        if not self.tight:
            return row_weights
        residual = (row_weights @ self.normals + other)[self.basic]
        multipliers = solve(self.arithmetic, self.normals[self.tight][:, self.basic].T, -residual)
        weights = row_weights.copy()
        for row, reversal, multiplier in zip(self.tight, self.reversals, multipliers, strict=True):
            if multiplier >= 0:
                weights[row] += multiplier
            else:
                weights -= reversal * multiplier
        return weights
