"""Inequalities in a metric's coordinates, whose rows are multiplied out only on demand."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array


class Polyhedron(NamedTuple):
    """The points (u, t) that meet these rows, in this order, where y = metric @ u:

    normals @ y + columns @ t ≤ limits,      y ≤ limits,      −y ≤ limits.
    """

    normals: Array
    columns: Array
    metric: Array
    limits: Array

    def heights(self, points: Array) -> Array:
        """The left side of every row, at a point or at each of a stack."""
        size = len(self.metric)
        y = points[..., :size] @ self.metric.T
        return np.concatenate([y @ self.normals.T + points[..., size:] @ self.columns.T, y, -y], axis=-1)

    def normals_times(self, indices: Array, matrix: Array) -> Array:
        """These rows' coefficients of y, times a matrix. A bound just picks one of its rows."""
        count, size = self.normals.shape
        general = indices < count
        side, variable = np.divmod(indices[~general] - count, size)
        product = np.empty((len(indices), matrix.shape[1]), dtype=matrix.dtype)
        product[general] = self.normals[indices[general]] @ matrix
        product[~general] = matrix[variable] * (1 - 2 * side)[:, None]
        return product

    def columns_of(self, indices: Array) -> Array:
        """These rows' coefficients of t."""
        general = indices < len(self.normals)
        columns = np.full((len(indices), self.columns.shape[1]), self.metric[0, 0] * 0)
        columns[general] = self.columns[indices[general]]
        return columns

    def rows(self, indices: Array) -> Array:
        return np.hstack([self.normals_times(indices, self.metric), self.columns_of(indices)])

    def combination(self, weights: Array) -> Array:
        """The weighted sum of all rows."""
        count, size = self.normals.shape
        general, upper, lower = weights[:count], weights[count:-size], weights[-size:]
        return np.concatenate(
            [(general @ self.normals + upper - lower) @ self.metric, general @ self.columns]
        )
