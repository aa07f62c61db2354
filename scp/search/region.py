"""The region that is searched: a box that may grow, and the promise that a minimiser lies within `radius`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.region import SearchBox


class SearchRegion:
    def __init__(self, box: SearchBox, radius: Scalar | None) -> None:
        self.box, self.radius, self.domain = box, radius, box.domain
        #: A point that must be asked before the promise counts as kept, and how many have been.
        self.question: Array | None = None
        self.questions = 0

    @property
    def may_grow(self) -> bool:
        """In search of a lower value. In search of a feasible point it grows beyond `radius` too."""
        return self.radius is None and self.box.can_grow

    def grow(self) -> None:
        self.box = self.box.grown()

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

    def look_within_radius(self, best: Cut, store: CutStore, gap: Scalar) -> None:
        """The gap is closed. If no point of the ball has been seen to be as good, ask the likeliest one."""
        domain = self.domain
        if not self.is_beyond_radius(best.x) or self.questions >= 10 * domain.space.dim + 50:
            return
        for cut in store.cuts:
            near = cut.feasible and not self.is_beyond_radius(cut.x, 1 + domain.arithmetic.eps_to(0.3))
            if near and cut.level <= best.level + gap and domain.holds(cut.x):
                return
        if (move := _shortest_move(domain, store.cuts, store.top, gap * 0)) is not None:
            self.question, self.questions = domain.space.point(domain.x0 + move), self.questions + 1

    def state(self) -> dict[str, Any]:
        return {"box": self.box.state(), "questions": self.questions}

    def load(self, state: Mapping[str, Any]) -> None:
        self.box, self.questions = SearchBox.load(state["box"], self.domain), state["questions"]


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
