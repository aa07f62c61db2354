"""Elimination of equalities: the free variables y, and the user's variables x = origin + basis @ y."""

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.arithmetic.elimination import eliminate, solve

#: What is below this many times its rounding bound is taken for an exact zero.
_RESIDUE = 16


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
        system = np.column_stack([normals[tight], limits[tight]]) / scales[:, None]
        reduced, rows, columns = eliminate(arithmetic, system[:, :-1], arithmetic.eye(len(tight)))
        self.tight, self.reversals = [tight[row] for row in rows], [reversals[row] for row in rows]
        self.basic = np.array(columns, dtype=int)
        self.free = np.setdiff1d(np.arange(length), self.basic)
        inverse = reduced[rows][:, length:][:, rows]
        solved, terms = _solve_cleanly(arithmetic, system[rows], inverse, self.basic, [*self.free, length])
        self.origin, self.coupling = arithmetic.array(solved[:, -1]), arithmetic.array(-solved[:, :-1])
        #: Times eps, these bound the rounding in `origin` and `coupling`.
        self.origin_terms, self.coupling_terms = (
            arithmetic.array(terms[:, -1]),
            arithmetic.array(terms[:, :-1]),
        )
        if not len(self.free):
            # One idle variable spares everything else a special case.
            self.coupling = self.coupling_terms = arithmetic.zeros((length, 1))
        self.dim = self.coupling.shape[1]

    def point(self, x: Array) -> Array:
        return x[self.free] if len(self.free) else self.arithmetic.zeros(1)

    def lift(self, y: Array) -> Array:
        return self.join(y, self.origin + self.coupling @ y) if len(self.basic) else y.copy()

    def join(self, free_part: Array, basic_part: Array) -> Array:
        x = self.arithmetic.zeros(self.normals.shape[1])
        x[self.free], x[self.basic] = free_part[: len(self.free)], basic_part
        return x

    def lift_box(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The centre and the half widths of the smallest box that holds this one's image."""
        half = (upper - lower) / 2
        return self.lift(lower + half), self.join(half, abs(self.coupling) @ half)

    def slope_errors(self, errors: Array) -> Array:
        """How far `slopes` can be off, if the normal's entries are off by these."""
        return self.point(errors) + errors[self.basic] @ abs(self.coupling)

    def magnitude(self, y: Array) -> Array:
        """The size of the terms that make up each entry of `lift(y)`."""
        return self.join(abs(y), self.origin_terms + self.coupling_terms @ abs(y))

    def slopes(self, normals: Array) -> Array:
        """Linear functions of x as functions of y. What cancels to rounding is zero."""
        if not len(self.basic):
            return normals
        own = normals[..., self.free] if len(self.free) else normals[..., :1] * 0
        slopes = own + normals[..., self.basic] @ self.coupling
        terms = abs(own) + abs(normals[..., self.basic]) @ self.coupling_terms
        slopes[abs(slopes) <= terms * (_RESIDUE * self.arithmetic.eps)] = self.arithmetic.scalar(0)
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


def _solve_cleanly(
    arithmetic: Arithmetic, system: Array, inverse: Array, basic: Array, others: list[int]
) -> tuple[Array, Array]:
    """The other columns in terms of the basic ones, and Skeel's bound on the rounding of each entry.

    Rounding left in place of a zero would pass for a constraint, and could shut out feasible points.
    """
    matrix, right_sides = system[:, basic], system[:, others]
    solved = inverse @ right_sides
    correction = inverse @ (right_sides - matrix @ solved)
    solved = solved + correction
    terms = abs(inverse) @ (abs(matrix) @ abs(solved) + abs(right_sides))
    second_order = abs(solved).max(axis=0, initial=0) * arithmetic.eps_to(0.5)
    zero = abs(solved) <= (terms + second_order) * (_RESIDUE * arithmetic.eps)
    solved[zero] = terms[zero] = arithmetic.scalar(0)
    return solved, terms
