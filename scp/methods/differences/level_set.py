"""Where a minimiser may lie: the points that the planes do not rule out.

Each plane's error is judged over an ellipsoid with the shape of that set. But the set rests on those errors
in turn, and slopes that are mere noise can close it. So the ellipsoid stands only if the set ends within a
few times its size even when each plane is as wrong as it can be. By convexity, no minimiser lies beyond.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.centers import analytic_center
from scp.methods.differences.constants import HEADROOM, LEAK_DISTANCE
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.plane import inverse_of
from scp.problem.region import SearchBox


class Ellipsoid(NamedTuple):
    center: Array
    axes: Array


def shortfalls(estimates: Estimates, frame: Array) -> tuple[dict[Any, Scalar], Ellipsoid | None]:
    """New errors for the planes that are not low enough for the level set, and an ellipsoid like that set."""
    planes = [plane for cut, plane in estimates.with_planes() if cut.owner or estimates.best]
    if not (planes and estimates.coordinates.size):
        return {}, None
    level_set = _LevelSet(estimates, (estimates.best or planes[-1]).base, frame)
    errors = level_set.errors_over_ellipsoid()
    return (errors, level_set.ellipsoid) if errors else level_set.errors_at_leak()


class _LevelSet:
    """The polyhedron `rows @ (y − origin) ≤ slack`. Its first rows are the planes', as they are lowered."""

    def __init__(self, estimates: Estimates, origin: Array, frame: Array) -> None:
        self.arithmetic, self.origin = estimates.arithmetic, origin
        coordinates, best = estimates.coordinates, estimates.best
        pairs = zip(estimates.cuts, estimates.local_cuts, strict=True)
        measured = [(cut, local) for cut, local in pairs if cut.owner or (cut.is_value and best)]
        self.cuts = [cut for cut, _ in measured]
        self.planes = [estimates.planes[cut.key] for cut in self.cuts]
        self.noises = [estimates.noise_at(plane) for plane in self.planes]
        separators = [cut for cut in estimates.local_cuts if not cut.owner]
        domain = coordinates.allowed(separators, _claimed_box(estimates))
        faces = coordinates.of_cuts([local for _, local in measured]).joined(domain)
        # Limits that shut the origin out are eased until they do not.
        slack, room = faces.slack(origin), self.arithmetic.row_norms(faces.rows @ frame) / 1024
        room[room == 0] = self.arithmetic.scalar(1)
        if best is not None:
            values = [row for row, cut in enumerate(self.cuts) if cut.is_value]
            slack[values] += best.value
            room[values] = estimates.gap_aimed_at or self.arithmetic.scalar(1)
        self.rows, self.slack = faces.rows, np.maximum(slack, self.arithmetic.scalar(0)) + room
        self.ellipsoid = self._fitted(self.slack, frame)

    def errors_over_ellipsoid(self) -> dict[Any, Scalar]:
        needed = (
            (cut, plane.overshoot_in_proof(noise, *self.ellipsoid, self.arithmetic))
            for cut, plane, noise in zip(self.cuts, self.planes, self.noises, strict=True)
        )
        return {cut.key: error * HEADROOM for cut, error in needed if cut.error < error < math.inf}

    def errors_at_leak(self) -> tuple[dict[Any, Scalar], Ellipsoid]:
        """Those that let in a far point which no plane is sure to rule out, and an ellipsoid up to it."""
        (center, axes), points = self.ellipsoid, self._loosest_points()
        slack = self.slack[:, None] - self.rows @ (points - self.origin).T
        worst, is_out = slack * 0, slack <= 0
        for row, (cut, plane, noise) in enumerate(zip(self.cuts, self.planes, self.noises, strict=True)):
            worst[row] = plane.worst_overshoots(noise, points, self.arithmetic)
            slack[row] += worst[row] - cut.error
        if not len(leaks := np.flatnonzero((slack > 0).all(axis=0) & is_out.any(axis=0))):
            return {}, self.ellipsoid
        leak = leaks[0]
        errors = {self.cuts[row].key: worst[row, leak] for row in np.flatnonzero(is_out[:, leak])}
        half = (points[leak] - center) / 2
        return errors, Ellipsoid(center + half, np.column_stack([axes, half]))

    def _loosest_points(self) -> Array:
        """Rows on the enlarged ellipsoid, along the axes of the set that the errors out there would leave."""
        arithmetic, (center, axes), slack = self.arithmetic, self.ellipsoid, self.slack.copy()
        if (inverse := inverse_of(axes, arithmetic)) is None:
            return axes[:0]
        for row, (cut, plane, noise) in enumerate(zip(self.cuts, self.planes, self.noises, strict=True)):
            error = plane.overshoot(noise, center, axes * LEAK_DISTANCE, arithmetic, wary=True)
            slack[row] += error - cut.error if cut.error < error < math.inf else 0
        wider = self._fitted(slack, axes)
        shift = (inverse @ (wider.center - center)).astype(float)
        turn, lengths, _ = np.linalg.svd((inverse @ wider.axes).astype(float))
        ends = np.vstack([(turn * lengths).T, -(turn * lengths).T])
        rays = np.array([ray / np.linalg.norm(ray) for ray in (*ends, *(shift + ends), shift) if ray.any()])
        return center + arithmetic.array(rays * LEAK_DISTANCE) @ axes.T

    def _fitted(self, slack: Array, guess: Array) -> Ellipsoid:
        """Dikin's, about the analytic centre."""
        move, axes = analytic_center(self.rows, slack, guess, self.arithmetic)
        return Ellipsoid(self.origin + move, axes)


def _claimed_box(estimates: Estimates) -> SearchBox:
    """Without convexity, the bundle speaks only of a small box around the best point."""
    store, distance = estimates.bundle.relaxation.store, estimates.bundle.trust.distance
    if distance is None or store.best is None:
        return estimates.box
    return SearchBox(
        store.domain, store.space.point(store.best.x), store.sizes * (distance / store.sizes.max())
    )
