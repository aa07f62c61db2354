"""`projection.active_set_search` for float64: the same source, with its array helpers as loops."""

import math

import numpy as np

from scp.arithmetic import Array
from scp.geometry import projection
from scp.geometry.jit import dot, kernel, stands_for


@stands_for(projection.add_multiple)
def _add_multiple(target: Array, factor: float, vector: Array) -> None:
    for index in range(len(target)):
        target[index] += factor * vector[index]


@stands_for(projection.copy_into)
def _copy_into(target: Array, vector: Array) -> None:
    for index in range(len(target)):
        target[index] = vector[index]


@stands_for(projection.inner)
def _inner(first: Array, second: Array) -> float:
    return dot(first, second)


@stands_for(projection.absolute_sum)
def _absolute_sum(vector: Array) -> float:
    total = 0.0
    for entry in vector:
        total += abs(entry)
    return total


@stands_for(projection.rotate)
def _rotate(first: Array, second: Array, cosine: float, sine: float) -> None:
    for index in range(len(first)):
        left, right = first[index], second[index]
        first[index], second[index] = left * cosine + right * sine, right * cosine - left * sine


@stands_for(projection.most_violated)
def _most_violated(rows: Array, limits: Array, point: Array, weights: Array, tiny: float) -> int:
    worst, worst_excess = -1, tiny * math.sqrt(dot(point, point))
    for index in range(len(rows)):
        if not weights[index] > 0:
            excess = dot(rows[index], point) - limits[index]
            if excess > worst_excess:
                worst, worst_excess = index, excess
    return worst


@stands_for(projection.orthogonalise)
def _orthogonalise(row: Array, basis: Array, lower: Array, count: int) -> float:
    rest = basis[count]
    projection.copy_into(rest, row)
    length = 1.0
    for sweep in range(2):
        for index in range(count):
            share = dot(basis[index], rest)
            lower[count, index] = lower[count, index] + share if sweep else share
            projection.add_multiple(rest, -share, basis[index])
        length = math.sqrt(dot(rest, rest))
        if length > 0.5:  # Little has cancelled, so one sweep is accurate.
            break
    lower[count, count] = length
    if length > 0:
        for index in range(len(rest)):
            rest[index] /= length
    return length


@stands_for(projection.express)
def _express(lower: Array, count: int) -> Array:
    shares = np.empty(count)
    projection.copy_into(shares, lower[count])
    for index in range(count - 1, -1, -1):
        shares[index] /= lower[index, index]
        projection.add_multiple(shares[:index], -shares[index], lower[index])
    return shares


stands_for(projection.remove)(projection.remove)
stands_for(projection.first_to_vanish)(projection.first_to_vanish)
_search = kernel(projection.active_set_search)


@kernel
def _length(row: Array) -> float:
    """1 for a zero row. Squares overflow and vanish long before lengths do."""
    length = math.sqrt(dot(row, row))
    if not 1e-140 <= length <= 1e140:
        length = 0.0
        for entry in row:
            length = math.hypot(length, entry)
    return length if length else 1.0


@kernel
def search_scaled(rows: Array, limits: Array, tiny: float, point: Array, weights: Array) -> int:
    """The search on rows of any length, as in `shortest_point`."""
    count, size = rows.shape
    lengths, unit_rows, unit_limits = np.empty(count), np.empty((count, size)), np.empty(count)
    for index in range(count):
        lengths[index] = _length(rows[index])
        unit_limits[index] = limits[index] / lengths[index]
        for column in range(size):
            unit_rows[index, column] = rows[index, column] / lengths[index]
    basis, lower = np.zeros((size + 1, size)), np.zeros((size + 1, size + 1))
    outcome = _search(
        unit_rows, unit_limits, tiny, point, weights, basis, lower, np.zeros(size + 1, np.int64)
    )
    for index in range(count):
        weights[index] /= lengths[index]
    return outcome
