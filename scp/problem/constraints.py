"""Bounds and linear constraints as users write them."""

from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, to_fraction
from scp.problem.inputs import LARGEST_COORDINATE, as_entries, convert, convert_finite
from scp.state import stored


@stored
class Rows(NamedTuple):
    """normals @ x ≤ limits."""

    normals: Array
    limits: Array
    #: Pairs of rows that are the two sides of one equality.
    equalities: list[tuple[int, int]]


def read_bounds(bounds: Any, length: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    if bounds is None:
        sides: Any = (None, None)
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        sides = (bounds.lb, bounds.ub)
    else:
        pairs = as_entries("bounds", list(bounds) if hasattr(bounds, "__next__") else bounds)
        if pairs.shape != (length, 2):
            raise ValueError(
                f"bounds must be {length} pairs (low, high), one for each variable, not shape {pairs.shape}"
            )
        sides = pairs.T
    lower, upper = _read_sides("bounds", sides, length, arithmetic)
    if arithmetic.digits is not None:
        for side, given, inward in ((lower, sides[0], 1), (upper, sides[1], -1)):
            _round_inward(
                side, np.broadcast_to(as_entries("bounds", given), length), inward, lower < upper, arithmetic
            )
    # 1e308 and the like are meant as "no limit".
    lower[lower < -LARGEST_COORDINATE], upper[upper > LARGEST_COORDINATE] = -arithmetic.inf, arithmetic.inf
    return lower, upper


def _round_inward(side: Array, given: Array, inward: int, free: Array, arithmetic: Arithmetic) -> None:
    for index in np.flatnonzero(free & (abs(side) < arithmetic.inf)):
        if (to_fraction(side[index]) - to_fraction(given[index])) * inward < 0:
            side[index] += abs(side[index]) * arithmetic.eps * inward


def _read_sides(name: str, sides: Any, length: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    read = []
    for given, missing in zip(sides, (-np.inf, np.inf), strict=True):
        entries = as_entries(name, given).ravel()
        if entries.size not in (1, length):
            raise ValueError(f"{name} has {entries.size} limits on one side, where {length} are needed")
        filled = np.array([missing if entry is None else entry for entry in entries], dtype=object)
        read.append(convert(name, np.broadcast_to(filled, length), arithmetic))
    lower, upper = read
    for index in np.flatnonzero(
        (lower > upper) | (lower > LARGEST_COORDINATE) | (upper < -LARGEST_COORDINATE)
    ):
        low, high = float(lower[index]), float(upper[index])
        raise ValueError(
            f"{name} at index {index} leave no room: the lower limit is {low:g}, the upper {high:g}"
        )
    return lower, upper


def read_rows(constraints: Any, lower: Array, upper: Array, arithmetic: Arithmetic) -> Rows:
    """All that is known as one-sided rows. Plain bounds need none, unless a variable is eliminated."""
    length = len(lower)
    if constraints is None:
        constraints = ()
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    blocks = [
        _read_constraint(f"constraints[{index}]", item, length, arithmetic)
        for index, item in enumerate(listed)
    ]
    if blocks or (lower == upper).any():
        blocks.append((arithmetic.eye(length), lower, upper))
    normals, equalities = [], []
    limits: list[Any] = []
    for block in blocks:
        for normal, low, high in zip(*block, strict=True):
            if low == high:
                equalities.append((len(limits), len(limits) + 1))
            for sign, limit in ((1, high), (-1, low)):
                if abs(limit) < arithmetic.inf:
                    normals.append(normal * sign)
                    limits.append(limit * sign)
    return Rows(arithmetic.array(normals).reshape(len(limits), length), arithmetic.array(limits), equalities)


def _read_constraint(
    name: str, constraint: Any, length: int, arithmetic: Arithmetic
) -> tuple[Array, Array, Array]:
    if not all(hasattr(constraint, part) for part in ("A", "lb", "ub")):
        raise TypeError(
            f"{name} must be a scipy.optimize.LinearConstraint, not {type(constraint).__name__}. "
            "Give nonlinear constraints to scp.minimize, or answer with scp.Separator"
        )
    matrix = np.atleast_2d(
        convert_finite(name, as_entries(name, constraint.A), arithmetic, LARGEST_COORDINATE)
    )
    if matrix.ndim != 2 or matrix.shape[1] != length:
        raise ValueError(
            f"{name} has a matrix of shape {matrix.shape}, but the problem has {length} variables"
        )
    return matrix, *_read_sides(
        f"the limits of {name}", (constraint.lb, constraint.ub), len(matrix), arithmetic
    )
