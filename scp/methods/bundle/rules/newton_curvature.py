"""Hessians from secants: a move s between two points of a piece, and its gradient difference y = H·s."""

import contextlib
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.methods.bundle import constants
from scp.state import stored


@stored
class Shape(NamedTuple):
    """The Hessian of a typical piece, and its inverse. It stands in where a piece has not been measured."""

    hessian: Array
    inverse: Array

    @classmethod
    def of_box(cls, arithmetic: Arithmetic, widths: Array) -> "Shape":
        identity = arithmetic.eye(len(widths))
        return cls(identity / widths**2, identity * widths**2)

    def curvature(self, move: Array) -> Scalar:
        return move @ self.hessian @ move

    def scaled(self, factor: Scalar) -> "Shape":
        return Shape(self.hessian * factor, self.inverse / factor)

    def updated(self, move: Array, difference: Array) -> "Shape":
        """The BFGS update."""
        curvature, back = move @ difference, self.inverse @ difference
        hessian = _flattened(self.hessian, move) + np.outer(difference, difference / curvature)
        half = (move * ((1 + difference @ back / curvature) / 2) - back) / curvature
        change = np.outer(move, half)
        return Shape(hessian, self.inverse + change + change.T)


def _flattened(hessian: Array, move: Array) -> Array:
    """The largest matrix below `hessian` that has no curvature along `move`."""
    difference = hessian @ move
    curvature = move @ difference
    return hessian - difference[:, None] * (difference / curvature) if curvature > 0 else hessian


def fitted_hessian(arithmetic: Arithmetic, shape: Shape, moves: Array, differences: Array) -> Array:
    """A Hessian that meets the secants, with a multiple of `shape` in the directions that they leave out.

    The most trusted secant comes first. Each further one is made conjugate to those before it, so it adds
    only what they have not said. On a quadratic all are met; elsewhere, far ones disagree and are left out.
    """
    size, negligible = moves.shape[1], arithmetic.eps_to(0.5)
    # Row by row, moves·differences is 1, and between rows it is 0.
    taken_moves = taken_differences = arithmetic.zeros((0, size))
    unmeasured, scale = shape.hessian, arithmetic.scalar(0)
    for whole_move, whole_difference in zip(moves, differences, strict=True):
        along, mirrored = taken_differences @ whole_move, taken_moves @ whole_difference
        move, difference = whole_move - along @ taken_moves, whole_difference - mirrored @ taken_differences
        doubt = constants.CLEAR_SECANT * (along - mirrored) @ (along - mirrored) + negligible * abs(
            whole_move @ whole_difference
        )
        curvature = move @ difference
        if curvature > doubt:
            length = arithmetic.sqrt(curvature)
            taken_moves = np.concatenate([taken_moves, move[None] / length])
            taken_differences = np.concatenate([taken_differences, difference[None] / length])
            scale = len(taken_moves) / (
                (len(taken_moves) - 1) / (scale or 1) + shape.curvature(move) / curvature
            )
            unmeasured = _flattened(unmeasured, move)
        elif scale * (move @ unmeasured @ move) > constants.CLEAR_SECANT * doubt:
            # The piece is straight in this direction.
            unmeasured = _flattened(unmeasured, move)
    return taken_differences.T @ taken_differences + unmeasured * scale


def inverse_root(arithmetic: Arithmetic, hessian: Array) -> Array | None:
    """The upper triangular F with Fᵀ·hessian·F = I, or None if the matrix is not positive definite."""
    if arithmetic.digits is None:
        with contextlib.suppress(np.linalg.LinAlgError):
            return np.linalg.inv(np.linalg.cholesky(hessian).T)
        return None
    rest, root = hessian.copy(), arithmetic.eye(len(hessian))
    for done in range(1, len(hessian) + 1):
        pivot, row = rest[done - 1, done - 1], rest[done - 1, done:]
        if not pivot > 0:
            return None
        shares = row / pivot
        rest[done:, done:] -= np.outer(shares, row)
        root[:done, done:] -= np.outer(root[:done, done - 1], shares)
        root[:done, done - 1] /= arithmetic.sqrt(pivot)
    return root
