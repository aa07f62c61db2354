"""A quadratic for each output, about one centre."""

from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Quadratics:
    centre: Array
    #: Of shapes (m,), (m, n) and (m, n, n), for m outputs.
    values: Array
    slopes: Array
    hessians: Array

    @classmethod
    def flat(cls, centre: Array, count: int) -> "Quadratics":
        size = len(centre)
        return cls(centre, np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))

    def slope_changes(self, move: Array) -> Array:
        return (self.hessians.reshape(-1, len(move)) @ move).reshape(self.slopes.shape)

    def changes(self, move: Array) -> Array:
        return (self.slopes + self.slope_changes(move) / 2) @ move

    def at(self, point: Array) -> Array:
        return self.values + self.changes(point - self.centre)

    def about(self, point: Array) -> "Quadratics":
        """The same functions, with this centre."""
        move = point - self.centre
        change = self.slope_changes(move)
        values = self.values + (self.slopes + change / 2) @ move
        return Quadratics(point, values, self.slopes + change, self.hessians)

    def hessian_of(self, weights: Array) -> Array:
        """The Hessian of this weighted sum of the outputs."""
        used, size = np.flatnonzero(weights), len(self.centre)
        return (weights[used] @ self.hessians[used].reshape(len(used), size * size)).reshape(size, size)

    def variations(self, axes: Array) -> Array:
        """About how much each output changes across the ellipsoid with these axes."""
        mean_curvature = self.hessians.reshape(len(self.values), -1) @ (axes @ axes.T).ravel() / len(axes)
        return lengths(self.slopes @ axes) + abs(mean_curvature) / 2


def lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


def length(vector: Array) -> float:
    return float(vector @ vector) ** 0.5


def is_among(point: Array, others: Array, rounding: Array) -> Array:
    """For each of the others, whether it is this point but for rounding."""
    return (abs(others - point) <= 1.01 * rounding + 1e-14 * abs(point).max()).all(axis=1)


def is_positive(matrix: Array) -> bool:
    from scipy.linalg.lapack import dpotrf

    return not dpotrf(matrix)[1]


def absolute(matrix: Array) -> Array:
    """The symmetric matrix with its negative eigenvalues reflected."""
    eigenvalues, directions = np.linalg.eigh(matrix)
    return (directions * abs(eigenvalues)) @ directions.T
