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
    limits, size = polyhedron.limits, len(polyhedron.metric)
    working, rows = likely, polyhedron.rows(likely)
    in_floats = True
    while True:
        if in_floats:
            found, in_floats = _rounded(arithmetic, rows, limits[working], size)
            if not in_floats and found.weights.any():
                # The floats have most likely found the right rows, all the same.
                working, rows = working[found.weights > 0], rows[found.weights > 0]
        if not in_floats:
            found = shortest_point(arithmetic, rows, limits[working])
        if found.outcome != FOUND:
            break
        broken = np.setdiff1d(np.flatnonzero(polyhedron.heights(found.point) > limits), working)
        if not len(broken):
            break
        working, rows = np.append(working, broken), np.vstack([rows, polyhedron.rows(broken)])
    weights = arithmetic.zeros(len(limits))
    weights[working] = found.weights
    return found._replace(weights=weights)


def _rounded(arithmetic: Arithmetic, rows: Array, limits: Array, size: int) -> tuple[Projection, bool]:
    """The solution in floats, and whether its first `size` coordinates can be trusted."""
    scales = abs(rows).max(axis=1, initial=0)
    scales[scales == 0] = arithmetic.scalar(1)
    distances = limits / scales
    unit = -distances.min(initial=0) or arithmetic.scalar(1)
    outcome, point, weights = shortest_point(
        FLOAT64, (rows / scales[:, None]).astype(float), np.minimum(distances / unit, _FAR).astype(float)
    )
    trusted = outcome == FOUND and np.linalg.norm(point[:size]) >= _LEAST_SHARE * weights.sum()
    is_vertex = np.count_nonzero(weights) > size
    found = Projection(outcome, arithmetic.array(point) * unit, arithmetic.array(weights) * unit / scales)
    return found, bool(trusted and not is_vertex)
