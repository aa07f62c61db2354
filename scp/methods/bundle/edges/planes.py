"""The planes where functions often end: bounds, linear constraints, and the zero of each variable."""

from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.problem.domain import Domain

#: A question keeps this share of the best point's distance from a plane, and less once that is small.
_KEPT = 1 / 8
#: A point within this many roundings of a plane lies on it.
_ROUNDINGS = 64
#: A variable's zero is put to the test whenever the best point has come this much nearer to it.
_RETEST = 2**-5


class Planes(NamedTuple):
    """Half-spaces `slopes @ y ≤ room`, in the free variables."""

    slopes: Array
    room: Array

    def slack(self, points: Array) -> Array:
        return self.room - points @ self.slopes.T

    def only(self, chosen: Any) -> "Planes":
        return Planes(self.slopes[chosen], self.room[chosen])

    def joined(self, *others: "Planes") -> "Planes":
        return Planes(*map(np.concatenate, zip(self, *others, strict=True)))


def faces_of(domain: Domain) -> Planes:
    """The finite bounds and the linear constraints."""
    eye = domain.arithmetic.eye(domain.space.dim)
    bounds = Planes(eye, domain.free_upper).joined(Planes(-eye, -domain.free_lower))
    return bounds.only(abs(bounds.room) < domain.arithmetic.inf).joined(Planes(domain.slopes, domain.room))


def zeros_of(domain: Domain, x: Array) -> Planes:
    """Where each variable that may have either sign has the sign that it has in x. Zero counts as plus."""
    outward = domain.arithmetic.eye(len(x)) * np.where(x >= 0, -1, 1)
    zeros = Planes(domain.space.slopes(outward), -domain.space.offsets(outward))
    return zeros.only((domain.lower < 0) & (domain.upper > 0) & zeros.slopes.astype(bool).any(axis=1))


def untried_faces(domain: Domain, answered: Array) -> Planes:
    """Those without the best point, which comes first, or two others. One may have missed by a rounding."""
    faces = faces_of(domain)
    touches = reached(domain, faces, answered)
    return faces.only((touches.sum(axis=0) < 2) & ~touches[:1].any(axis=0))


def keep_off_faces(domain: Domain, best: Array, answered: Array, failed: Array) -> tuple[Planes, Any]:
    """Where to stay, and which failures that explains.

    After a failure on a face that has never given an answer, every such face is suspect: they are mostly
    alike, and a distance that shrinks this fast costs little where the suspicion is wrong.
    """
    faces = untried_faces(domain, answered)
    explained = reached(domain, faces, failed).any(axis=1)
    faces = faces.only(np.full(len(faces.room), explained.any()))
    return Planes(faces.slopes, faces.room - _distances(domain, faces, best, answered)), explained


def keep_signs(domain: Domain, best: Array, answered: Array, failed: Array) -> tuple[Planes, Any]:
    """Likewise for the variables that have had one sign in all answers, and the other in a failure."""
    zeros = zeros_of(domain, domain.space.lift(best))
    zeros = zeros.only(~reached(domain, zeros, answered).any(axis=0))
    crossed = reached(domain, zeros, failed)
    zeros, crossed = zeros.only(crossed.any(axis=0)), crossed[:, crossed.any(axis=0)]
    if not len(zeros.room):
        return zeros, crossed.any(axis=1)
    distances, slack = _distances(domain, zeros, best, answered), zeros.slack(best)

    # The failures may have had another cause. So one variable at a time may cross, to its mirror image.
    alone = crossed & (crossed.sum(axis=1) == 1)[:, None]
    farthest = zeros.slack(answered).max(axis=0)
    tested_at = np.where(alone, abs(zeros.slack(failed)), farthest).min(axis=0)
    if len(due := np.flatnonzero(slack < np.minimum(tested_at, farthest) * _RETEST)):
        # The steps press hardest on the one that has come nearest. Another may never want to cross.
        nearest = due[(slack[due] / farthest[due]).argmin()]
        distances[nearest] = -slack[nearest]
    return Planes(zeros.slopes, zeros.room - distances), crossed.any(axis=1)


def _rounding(domain: Domain, planes: Planes, points: Array) -> Array:
    return (abs(points) @ abs(planes.slopes).T + abs(planes.room)) * (_ROUNDINGS * domain.arithmetic.eps)


def reached(domain: Domain, planes: Planes, points: Array) -> Array:
    """For each point and plane, whether the point lies on it or beyond."""
    return planes.slack(points) <= _rounding(domain, planes, points)


def _distances(domain: Domain, planes: Planes, best: Array, answered: Array) -> Array:
    """The approach is superlinear, so that a minimiser on a plane is reached to any number of digits."""
    arithmetic, slack = domain.arithmetic, planes.slack(best)
    nearness = slack / planes.slack(answered).max(axis=0)
    kept = slack * np.minimum(arithmetic.sqrt(nearness), arithmetic.scalar(_KEPT))
    return np.minimum(np.maximum(kept, 4 * _rounding(domain, planes, best)), slack)
