"""The shortest vector in a polyhedron at high precision, with most of the work done in float64.

In a metric that fits, the rows are well scaled however many digits the run has reached. So only the rows
that matter are multiplied out, and they are rounded to floats. All digits are spent on a proof of
emptiness, on a vertex, which may be the exact answer, and where the weighted rows cancel too far for floats.
"""

import numpy as np

from scp.arithmetic import FLOAT64, Arithmetic, Array
from scp.geometry.polyhedron import Polyhedron
from scp.geometry.projection import FOUND, Projection, shortest_point

#: Floats serve while the step is at least this share of the weighted rows that add up to it.
_LEAST_SHARE = 1e-4
_FAR = 1e100


def precise_shortest_point(arithmetic: Arithmetic, polyhedron: Polyhedron, likely: Array) -> Projection:
    """As `shortest_point`, but a point may have only some 8 correct digits. `likely` rows are tried first."""
    limits = polyhedron.limits
    working = _WorkingRows(arithmetic, polyhedron, likely)
    in_floats = True
    while True:
        if in_floats:
            outcome, point, weights = working.solve_in_floats()
            in_floats = outcome == FOUND and _is_trusted(point[: len(polyhedron.metric)], weights)
            if in_floats:
                point, weights = working.unscaled(point, weights)
            elif weights.any():
                # The floats have most likely found the right rows, all the same.
                working.keep(weights > 0)
        if not in_floats:
            outcome, point, weights = shortest_point(arithmetic, working.rows, limits[working.indices])
        if outcome != FOUND:
            break
        is_broken = polyhedron.heights(point) > limits
        is_broken[working.indices] = False
        if not is_broken.any():
            break
        working.add(np.flatnonzero(is_broken))
    on_all_rows = arithmetic.zeros(len(limits))
    on_all_rows[working.indices] = weights
    return Projection(outcome, point, on_all_rows)


def _is_trusted(step: Array, weights: Array) -> bool:
    is_vertex = np.count_nonzero(weights) > len(step)
    return bool(np.linalg.norm(step) >= _LEAST_SHARE * weights.sum() and not is_vertex)


class _WorkingRows:
    """The rows multiplied out so far, and each divided by its scale as floats."""

    def __init__(self, arithmetic: Arithmetic, polyhedron: Polyhedron, indices: Array) -> None:
        self.arithmetic, self.polyhedron = arithmetic, polyhedron
        self.indices, self.rows, self.scales, self.floats = self._formed(indices)
        #: The length that is 1 in floats.
        self.unit = arithmetic.scalar(1)

    def add(self, indices: Array) -> None:
        pairs = zip((self.indices, self.rows, self.scales, self.floats), self._formed(indices), strict=True)
        self.indices, self.rows, self.scales, self.floats = map(np.concatenate, pairs)

    def keep(self, mask: Array) -> None:
        self.indices, self.rows = self.indices[mask], self.rows[mask]
        self.scales, self.floats = self.scales[mask], self.floats[mask]

    def solve_in_floats(self) -> Projection:
        distances = self.polyhedron.limits[self.indices] / self.scales
        self.unit = -distances.min(initial=0) or self.unit
        return shortest_point(FLOAT64, self.floats, np.minimum(distances / self.unit, _FAR).astype(float))

    def unscaled(self, point: Array, weights: Array) -> tuple[Array, Array]:
        return point.astype(object) * self.unit, weights.astype(object) * self.unit / self.scales

    def _formed(self, indices: Array) -> tuple[Array, Array, Array, Array]:
        rows = self.polyhedron.rows(indices)
        scales = abs(rows).max(axis=1, initial=0)
        scales[scales == 0] = self.arithmetic.scalar(1)
        return indices, rows, scales, (rows / scales[:, None]).astype(float)
