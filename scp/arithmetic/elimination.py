"""Gauss-Jordan elimination for both back ends, for systems of any shape and rank."""

import contextlib
from typing import NamedTuple

import numpy as np

from scp.arithmetic.base import Arithmetic, Array


class Echelon(NamedTuple):
    """`reduced[rows[i]]` has a 1 in `columns[i]`, where all other rows have 0."""

    reduced: Array
    rows: list[int]
    columns: list[int]


_SCALING_SWEEPS = 30


def eliminate(arithmetic: Arithmetic, matrix: Array, right_sides: Array) -> Echelon:
    """Reduce [matrix | right_sides] with complete pivoting.

    An entry counts as zero when it is the residue of a cancellation, so the rank found does not
    depend on the scale of rows or columns.
    """
    height, width = matrix.shape
    reduced = np.column_stack([matrix, right_sides])
    magnitude = abs(reduced)
    residue = arithmetic.eps_to(0.85)
    rows: list[int] = []
    columns: list[int] = []
    for _ in range(min(height, width)):
        candidates = abs(reduced[:, :width])
        candidates[rows] = 0
        row, column = divmod(int(np.argmax(candidates)), width)
        if not candidates[row, column] > 0:
            break
        pivot_row = reduced[row] / reduced[row, column]
        change = np.outer(reduced[:, column], pivot_row)
        reduced = reduced - change
        magnitude = np.maximum(magnitude, abs(change))
        reduced[row], magnitude[row] = pivot_row, abs(pivot_row)
        reduced[abs(reduced) <= magnitude * residue] = arithmetic.scalar(0)
        rows.append(row)
        columns.append(column)
    return Echelon(reduced, rows, columns)


def solve(arithmetic: Arithmetic, matrix: Array, right_side: Array, regular: bool = False) -> Array:
    """A basic solution of matrix @ x = right_side. Equations beyond the rank are ignored.

    A matrix known to be `regular` needs no search for its rank, and goes to LAPACK in float64.
    """
    if regular and matrix.shape[0] == matrix.shape[1]:
        with contextlib.suppress(np.linalg.LinAlgError):
            return (np.linalg.solve if arithmetic.digits is None else _solve_regular)(matrix, right_side)
    reduced, rows, columns = eliminate(arithmetic, matrix, right_side)
    solution = arithmetic.zeros(matrix.shape[1])
    solution[columns] = reduced[rows, -1]
    return solution


def _solve_regular(matrix: Array, right_side: Array) -> Array:
    """`np.linalg.solve` for object arrays: Gauss's method with partial pivoting."""
    system, size = np.column_stack([matrix, right_side]), len(matrix)
    for column in range(size):
        row = column + int(abs(system[column:, column]).argmax())
        if not system[row, column]:
            raise np.linalg.LinAlgError("the matrix is singular")
        system[[column, row]] = system[[row, column]]
        rest = slice(column + 1, None)
        system[column, rest] /= system[column, column]
        system[rest, rest] -= np.outer(system[rest, column], system[column, rest])
    solution = system[:, -1].copy()
    for column in range(size - 1, 0, -1):
        solution[:column] -= system[:column, column] * solution[column]
    return solution


def column_units(arithmetic: Arithmetic, matrix: Array) -> Array:
    """Powers of two for the columns that, with others for the rows, bring the nonzero entries near 1.

    This is the least-squares scaling of Curtis and Reid (1972). It undoes a bad choice of units.
    """
    nonzero = matrix.astype(bool)
    logs = arithmetic.log(np.where(nonzero, abs(matrix), arithmetic.scalar(1))).astype(float) / np.log(2)
    in_row, in_column = (np.maximum(nonzero.sum(axis=axis), 1) for axis in (1, 0))
    powers = np.zeros(matrix.shape[1])
    for _ in range(_SCALING_SWEEPS):
        of_rows = (logs + nonzero * powers).sum(axis=1) / in_row
        powers = (nonzero * of_rows[:, None] - logs).sum(axis=0) / in_column
    return arithmetic.array(2.0 ** np.clip(np.round(powers), -300, 300))
