"""The localizer of a run in two variables, at some of its calls."""

import decimal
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
from scp.runs.text import rounded

MAX_CALLS = 5000
_SIDES = 64
_FARTHEST = 230  # the logarithm of the largest coordinate

Point = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Course:
    """Points are exact, because a late localizer is too small to be told from its centre in floats."""

    outlines: dict[int, list[Point]]  # by the number of calls made
    points: list[Point]  # where each call was made


def has_moved(run: Run) -> bool:
    """False if the run keeps no localizer, or its method has left it as it was."""
    try:
        first, last = Replica(run.revision, run.start).search.localizer, run.search.localizer
    except ValueError:
        return False
    return bool(first.log_volume != last.log_volume)


def replay(run: Run, calls: set[int]) -> Course:
    replica, logs, digits = Replica(run.revision, run.start), run.revision.logs, run.options.digits

    def outline() -> list[Point]:
        return [_in_user_units(corner, logs, digits) for corner in _outline(replica.search.localizer)]

    course = Course({0: outline()} if 0 in calls else {}, [])
    for row in islice(run.rows(), max(calls)):
        replica.replay(row)
        course.points.append(_exact(entries(row.evaluation().x)))
        if row.number in calls:
            course.outlines[row.number] = outline()
    return course


def _in_user_units(corner: Point, logs: list[bool], digits: int | None) -> Point:
    """The localizer is in the logarithm of a log variable."""
    context = decimal.Context((digits or 17) + 5)

    def power(exponent: Fraction) -> Fraction:
        return Fraction(context.exp(rounded(max(-_FARTHEST, min(exponent, _FARTHEST)), context.prec)))

    return _exact([power(entry) if is_log else entry for entry, is_log in zip(corner, logs, strict=True)])


def _exact(point: Any) -> Point:
    return to_fraction(point[0]), to_fraction(point[1])


def _outline(localizer: Any) -> list[Point]:
    """Boundary points in order. Each round adds the farthest point beyond each side found so far.

    Evenly spaced directions would put nearly all their points at the two tips of a thin localizer.
    """

    def farthest(direction: list[float]) -> Point:
        return _exact(localizer.support(np.array(direction)))

    angles = [0.1 + quarter * math.pi / 2 for quarter in range(4)]  # off the axes, which sides often follow
    corners = [farthest([math.cos(angle), math.sin(angle)]) for angle in angles]
    while len(corners) < _SIDES:
        refined = []
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            normal = (end[1] - start[1], start[0] - end[0])
            size = max(map(abs, normal))
            refined += [start, farthest([float(part / size) for part in normal]) if size else start]
        corners = refined
    return corners
