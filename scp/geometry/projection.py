"""The shortest vector in a polyhedron, or a proof that the polyhedron is empty.

This is the dual active-set method of Goldfarb and Idnani (1983). SciPy has no such solver for object
arrays. `compiled_projection` compiles `active_set_search` as it stands, with loops for the helpers.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.geometry.kernels import compiled

FOUND, EMPTY, STUCK = range(3)


class Projection(NamedTuple):
    outcome: int
    point: Array
    #: One for each row: the multipliers if FOUND; if EMPTY, weights ≥ 0 under which the rows cancel.
    weights: Array


def shortest_point(
    arithmetic: Arithmetic, rows: Array, limits: Array, tiny: Scalar | None = None
) -> Projection:
    """Minimise |u| subject to rows @ u ≤ limits. Rows within an angle `tiny` count as dependent."""
    count, size = rows.shape
    point, weights, tiny = arithmetic.zeros(size), arithmetic.zeros(count), tiny or 16 * arithmetic.eps
    if count == 0:
        return Projection(FOUND, point, weights)
    if kernels := compiled("scp.geometry.compiled_projection", arithmetic):
        rows, limits = np.ascontiguousarray(rows), np.ascontiguousarray(limits)
        return Projection(kernels.search_scaled(rows, limits, tiny, point, weights), point, weights)
    lengths = arithmetic.row_norms(rows)
    lengths[lengths == 0] = arithmetic.scalar(1)
    outcome = active_set_search(
        np.ascontiguousarray(rows / lengths[:, None]),
        limits / lengths,
        tiny,
        point,
        weights,
        arithmetic.zeros((size + 1, size)),
        arithmetic.zeros((size + 1, size + 1)),
        np.zeros(size + 1, dtype=np.int64),
    )
    return Projection(outcome, point, weights / lengths)


def active_set_search(
    rows: Array,
    limits: Array,
    tiny: Scalar,
    point: Array,
    weights: Array,
    basis: Array,
    lower: Array,
    active: Array,
) -> int:
    """Rows are unit vectors. Throughout, rows[active] = lower @ basis, with orthonormal `basis`."""
    count, entering = 0, -1
    for _ in range(20 * len(basis) + 2 * len(rows)):
        if entering < 0:
            entering = most_violated(rows, limits, point, weights, tiny)
            if entering < 0:
                return FOUND
        length = orthogonalise(rows[entering], basis, lower, count)
        shares = express(lower, count)
        spread = absolute_sum(shares) + 1
        leaving = first_to_vanish(weights, active, shares, tiny * spread)
        independent = count < len(point) and length > tiny * spread
        if not independent and leaving < 0:
            for index in range(len(weights)):
                weights[index] = tiny * 0
            for index in range(count):
                weights[active[index]] = max(-shares[index], tiny * 0)
            weights[entering] = tiny / tiny
            return EMPTY
        step = weights[active[leaving]] / shares[leaving] if leaving >= 0 else tiny
        if independent:
            full_step = max(inner(rows[entering], point) - limits[entering], tiny * 0) / (length * length)
            if leaving < 0 or full_step <= step:
                step, leaving = full_step, -1
            add_multiple(point, -step * length, basis[count])
        for index in range(count):
            weights[active[index]] = max(weights[active[index]] - step * shares[index], tiny * 0)
        weights[entering] += step
        if leaving < 0:
            active[count], count, entering = entering, count + 1, -1
        else:
            weights[active[leaving]] = tiny * 0
            count -= 1
            remove(leaving, count, basis, lower, active)
    return STUCK


def remove(leaving: int, count: int, basis: Array, lower: Array, active: Array) -> None:
    """Close the gap that a row leaves, and restore the triangle by Givens rotations."""
    for index in range(leaving, count):
        active[index] = active[index + 1]
        copy_into(lower[index], lower[index + 1])
    for index in range(leaving, count):
        first, second = lower[index, index], lower[index, index + 1]
        length = (first * first + second * second) ** 0.5
        rotate(lower[index:count, index], lower[index:count, index + 1], first / length, second / length)
        rotate(basis[index], basis[index + 1], first / length, second / length)


def first_to_vanish(weights: Array, active: Array, shares: Array, negligible: Scalar) -> int:
    leaving = -1
    for index in range(len(shares)):
        if shares[index] > negligible and (
            leaving < 0 or weights[active[index]] * shares[leaving] < weights[active[leaving]] * shares[index]
        ):
            leaving = index
    return leaving


def most_violated(rows: Array, limits: Array, point: Array, weights: Array, tiny: Scalar) -> int:
    excess = rows @ point - limits
    excess[weights > 0] = tiny * 0
    index = int(excess.argmax())
    return index if excess[index] > tiny * (point @ point) ** 0.5 else -1


def orthogonalise(row: Array, basis: Array, lower: Array, count: int) -> Scalar:
    """Write the row's new direction and its coordinates to place `count`. Return its new length."""
    known = basis[:count]
    first = known @ row
    rest = row - first @ known
    second = known @ rest
    rest = rest - second @ known
    length = (rest @ rest) ** 0.5
    lower[count, :count], lower[count, count] = first + second, length
    basis[count] = rest / length if length > 0 else rest
    return length


def express(lower: Array, count: int) -> Array:
    """The entering row's projection as a combination of the active rows."""
    shares = lower[count, :count].copy()
    for index in range(count - 1, -1, -1):
        shares[index] /= lower[index, index]
        shares[:index] -= lower[index, :index] * shares[index]
    return shares


def rotate(first: Array, second: Array, cosine: Scalar, sine: Scalar) -> None:
    first[:], second[:] = first * cosine + second * sine, second * cosine - first * sine


def add_multiple(target: Array, factor: Scalar, vector: Array) -> None:
    target += vector * factor


def copy_into(target: Array, vector: Array) -> None:
    target[:] = vector


def inner(first: Array, second: Array) -> Scalar:
    return first @ second


def absolute_sum(vector: Array) -> Scalar:
    return abs(vector).sum()
