"""The region that is searched: a box that may grow, and the promise that a minimiser lies within `radius`."""

from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.region import SearchBox
from scp.state import stored


@stored
@dataclass(eq=False)
class SearchRegion:
    box: SearchBox
    radius: Scalar | None
    #: How many points have been asked only to see whether the promise is kept.
    questions: int = 0

    @property
    def domain(self) -> Domain:
        return self.box.domain

    @property
    def may_grow(self) -> bool:
        """In search of a lower value. In search of a feasible point it grows beyond `radius` too."""
        return self.radius is None and self.box.can_grow

    def grow(self) -> None:
        self.box = self.box.grown()

    def widen(self, box: SearchBox) -> None:
        self.box = box

    def is_beyond_radius(self, x: Array, share: float = 1) -> bool:
        radius = self.radius
        return radius is not None and bool(self.domain.arithmetic.norm(x - self.domain.x0) > radius * share)

    def promise_is_broken(self, x: Array, store: CutStore) -> bool:
        """Whether x lies outside the ball, and the cuts rule out every point inside that is as good."""
        if self.radius is None or not self.is_beyond_radius(x):
            return False
        arithmetic = self.domain.arithmetic
        move = _shortest_move(self.domain, store.cuts, store.top, self.radius * arithmetic.eps_to(0.5))
        return move is not None and bool(arithmetic.norm(move) > self.radius)

    def look_within_radius(self, best: Cut, store: CutStore, gap: Scalar) -> Array | None:
        """The gap is closed. If no point of the ball has been seen to be as good, the likeliest one."""
        domain = self.domain
        if not self.is_beyond_radius(best.x) or self.questions >= 10 * domain.space.dim + 50:
            return None
        for cut in store.cuts:
            near = cut.is_candidate and not self.is_beyond_radius(cut.x, 1 + domain.arithmetic.eps_to(0.3))
            if near and cut.level <= best.level + gap and domain.holds(cut.x):
                return None
        if (move := _shortest_move(domain, store.cuts, store.top, gap * 0)) is None:
            return None
        self.questions += 1
        return domain.space.point(domain.x0 + move)


def _shortest_move(domain: Domain, cuts: list[Cut], fun: Scalar, ease: Scalar) -> Array | None:
    arithmetic, x0 = domain.arithmetic, domain.x0
    eye = arithmetic.eye(len(x0))
    rows = np.vstack([*(cut.normal for cut in cuts), domain.normals, eye, -eye])
    heights = [
        cut.floor + cut.normal @ (x0 - cut.x) - cut.drift(2 * abs(x0 - cut.x)) - (fun if cut.is_value else 0)
        for cut in cuts
    ]
    spare = np.concatenate(
        [
            -arithmetic.array(heights),
            domain.limits - domain.normals @ x0,
            domain.upper - x0,
            x0 - domain.lower,
        ]
    )
    # Easing every row gives equalities an interior, and spares a minimiser on the sphere.
    extent = abs(x0) + max((abs(cut.x).max() for cut in cuts[-1:]), default=0)
    nearest = shortest_point(arithmetic, rows, spare + abs(rows) @ (extent * domain.slack + ease))
    return nearest.point if nearest.outcome == FOUND else None
