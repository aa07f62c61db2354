"""Moves a point back within the limits by the planes at hand: a second-order correction (Fletcher, 1982).

It costs one call, where planes cost n + 2. And planes on the edge cut deeper than those beyond it.
"""

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.differences.constants import OVERCORRECTION
from scp.methods.differences.entries import Entry
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.plane import Plane


def correction(answer: Answer, estimates: Estimates, frame: Array, room: Scalar) -> Array | None:
    """The shortest move, in frames, that is predicted to end `room` frames inside the limits.

    None if the planes know of no such move, or of no limit that the answer breaks.
    """
    arithmetic, evidence, coordinates = estimates.arithmetic, estimates.evidence, estimates.coordinates
    y, highest = coordinates.point(answer.x), dict[Entry, Plane]()
    for cut, plane in estimates.with_planes():
        # Without convexity, a far plane may be the highest and yet be wrong, so the newest stands in.
        is_higher = not evidence.settings.convex or plane.at(y) >= highest.get(plane.entry, plane).at(y)
        if cut.owner and is_higher:
            highest[plane.entry] = plane
    faces = estimates.allowed(estimates.box)
    rows, slack, is_broken = list(faces.rows @ frame), list(faces.slack(y)), False
    for entry, plane in highest.items():
        if (value := entry.value_in(answer, evidence)) is not None:
            excess, row = value - entry.limit(evidence), plane.slope @ frame
            margin = OVERCORRECTION * max(excess, 0) + room * arithmetic.norm(row)
            rows.append(row)
            slack.append(-excess - margin - 2 * estimates.noise_at(plane))
            is_broken = is_broken or excess > 0
    if not is_broken:
        return None
    nearest = shortest_point(arithmetic, np.array(rows), arithmetic.array(slack))
    return nearest.point if nearest.outcome == FOUND else None
