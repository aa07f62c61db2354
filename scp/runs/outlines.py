"""The localizer of a run in two variables, at some of its calls."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from scp.arithmetic import to_fraction
from scp.runs.evaluations import entries
from scp.runs.replica import Replica
from scp.runs.run import Run

MAX_CALLS = 5000
_SIDES = 64

Point = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Course:
    """Points are exact, because a late localizer is too small to be told from its centre in floats."""

    outlines: dict[int, list[Point]]  # by the number of calls made
    points: list[Point]  # where each call was made


def replay(run: Run, calls: set[int]) -> Course:
    replica = Replica(run.revision, run.start)
    course = Course({}, [])
    if 0 in calls:
        course.outlines[0] = _outline(replica.search.localizer)
    for row in islice(run.rows(), max(calls)):
        replica.replay(row)
        course.points.append(_exact(entries(row.evaluation().x)))
        if row.number in calls:
            course.outlines[row.number] = _outline(replica.search.localizer)
    return course


def _exact(point: Any) -> Point:
    return to_fraction(point[0]), to_fraction(point[1])


def _outline(localizer: Any) -> list[Point]:
    """Boundary points in order. Each round adds the farthest point beyond each side found so far.

    Evenly spaced directions would put nearly all their points at the two tips of a thin localizer.
    """
    corners = [_exact(localizer.support(np.array(direction))) for direction in _compass()]
    while len(corners) < _SIDES:
        refined = []
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            normal = (end[1] - start[1], start[0] - end[0])
            size = max(map(abs, normal))
            beyond = (
                _exact(localizer.support(np.array([float(part / size) for part in normal])))
                if size
                else start
            )
            refined += [start, beyond]
        corners = refined
    return corners


def _compass() -> list[tuple[float, float]]:
    angles = [0.1 + quarter * math.pi / 2 for quarter in range(4)]  # off the axes, which sides often follow
    return [(math.cos(angle), math.sin(angle)) for angle in angles]
