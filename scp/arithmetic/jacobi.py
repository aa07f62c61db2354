"""Jacobi's eigenvalue method for object arrays.

`mpmath.eigsy` cannot compute in gmpy2's numbers, nor use the block structure of the real form of a
complex or quaternion matrix, which here saves a factor of block² in rotations.
"""

import itertools

import numpy as np

from scp.arithmetic.base import Arithmetic, Array
from scp.arithmetic.division_algebras import left_multiplication

_MAX_SWEEPS = 60


def jacobi_eigh(arithmetic: Arithmetic, matrix: Array, block: int) -> tuple[Array, Array]:
    size = len(matrix)
    stacked = np.vstack([matrix, arithmetic.eye(size)])
    work = stacked[:size]
    negligible = arithmetic.eps * arithmetic.norm(matrix.ravel()) / size
    cells = [slice(start, start + block) for start in range(0, size, block)]
    signs, sources = left_multiplication(block)
    zero, unit = arithmetic.scalar(0), arithmetic.eye(block)
    for _ in range(_MAX_SWEEPS):
        rotated = False
        for first, second in itertools.combinations(cells, 2):
            entry = work[first, second.start]
            coupling = arithmetic.norm(entry)
            if coupling <= negligible:
                continue
            rotated = True
            upper, lower = work[first.start, first.start], work[second.start, second.start]
            ratio = (lower - upper) / (2 * coupling)
            tangent = (1 if ratio >= 0 else -1) / (abs(ratio) + arithmetic.sqrt(1 + ratio * ratio))
            cosine = 1 / arithmetic.sqrt(1 + tangent * tangent)
            # A tiny cell is mostly rounding. Rebuilt from one column, it still gives an orthogonal rotation.
            sine = entry[sources] * signs * (tangent * cosine / coupling)
            left, right = stacked[:, first], stacked[:, second]
            stacked[:, first], stacked[:, second] = (
                left * cosine - right @ sine.T,
                left @ sine + right * cosine,
            )
            # Symmetry gives the rows, and the rotation's purpose gives the four cells where they cross.
            work[first], work[second] = work[:, first].T.copy(), work[:, second].T.copy()
            work[first, second] = work[second, first] = zero
            work[first, first] = unit * (upper - tangent * coupling)
            work[second, second] = unit * (lower + tangent * coupling)
        if not rotated:
            break
    values = work.diagonal()
    order = np.argsort(values, kind="stable")
    return values[order], stacked[size:, order]
