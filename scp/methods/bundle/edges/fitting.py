"""Half-spaces that hold the answered points and shut out the failed ones.

The planes that part two sets of points form a convex cone, and each further point cuts that cone. Its
analytic centre is the guess, so a question on the guessed plane tells about as much either way. Points are
floats, measured from the best point: a guess needs no more digits.
"""

from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array, arithmetic_for
from scp.geometry.centers import analytic_center
from scp.geometry.projection import FOUND, shortest_point

_MOST_PLANES = 12
#: Directions in which the points hardly spread are stretched by at most 1 / this.
_LEAST_SPREAD = 0.1
#: Before the points say otherwise, the edge is expected at about this share of the way to a failure.
_NEARNESS = 0.2


def fitted_planes(answered: Array, failed: Array) -> Iterator[tuple[Array, float]]:
    """Pairs with `normal @ point ≤ room`. The first failures count most, and share a plane if they can."""
    axes = _even_axes(np.vstack([answered, failed]))
    answered, failed = answered @ axes, failed @ axes
    for _ in range(_MOST_PLANES):
        if not len(failed):
            return
        unit = float(np.linalg.norm(failed[0])) * _NEARNESS or 1
        points = np.vstack([answered, failed]) / unit
        rows = _unit_rows(np.column_stack([points, np.full(len(points), -1)]))
        rows[len(answered) :] *= -1
        plane, parted = _parting(rows, len(answered))
        if plane is not None:
            plane = _centred(rows[parted], plane)
            yield axes @ plane[:-1] / unit, plane[-1]
        failed = failed[~parted[len(answered) :]]


def _unit_rows(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def _even_axes(points: Array) -> Array:
    """Coordinates for the points' span, in which their directions spread evenly."""
    _, spreads, axes = np.linalg.svd(_unit_rows(points), full_matrices=False)
    return axes.T / np.hypot(spreads, (spreads[0] or 1) * _LEAST_SPREAD)


def _parting(rows: Array, answers: int) -> tuple[Array | None, Array]:
    """A plane with `rows @ plane < 0` for the answers, the first failure and what else fits; and those rows.

    There is none for a failure amid the answers, which was no edge's fault.
    """
    kept = np.ones(len(rows), dtype=bool)
    while True:
        found = shortest_point(arithmetic_for(None), rows[kept], np.full(kept.sum(), -1.0))
        if found.outcome == FOUND and (rows[kept] @ found.point < 0).all():
            return found.point, kept
        last_in_conflict = np.flatnonzero(kept)[found.weights > 0].max(initial=0)
        if last_in_conflict <= answers:
            return None, np.arange(len(rows)) <= answers
        kept[last_in_conflict] = False


def _centred(rows: Array, plane: Array) -> Array:
    """The minimiser of |plane|²/2 − Σ ln(−rows @ plane), which has this length."""
    plane = plane * (len(rows) ** 0.5 / np.linalg.norm(plane))
    if not ((slack := -rows @ plane) > 0).all():
        return plane
    return plane + analytic_center(rows, slack, np.eye(len(plane)), arithmetic_for(None), offset=plane)[0]
