"""The part of space that is searched, and over which a bound holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.domain import Domain
from scp.problem.inputs import LARGEST_COORDINATE
from scp.problem.pickling import ExactPickle
from scp.problem.public_types import Number, Point
from scp.state import stored_constant

GROWTH = 8
#: The region stops growing at GROWTH**MAX_GROWTHS, about 1e18, times its first size, but for a bound ahead.
MAX_GROWTHS = 20
_FIRST_SIZE = 10
#: Bounds this many times wider than x0 is large stand for "no limit", and are approached by growth.
_VAST = 1e10


@dataclass(frozen=True, eq=False)
class Region(ExactPickle):
    """Where a bound has been proved: a box, perhaps cut down to a ball.

    Attributes:
        lower, upper: The corners of the box. In a certificate they are tuples of exact fractions.
        center, radius: The ball, or None.

    Example:
        >>> region = scp.minimize(lambda x: (x[0], [1]), [3], bounds=[(2, 7)]).region
        >>> region.lower, region.upper, region.radius
        (array([2.]), array([7.]), None)
    """

    # `Any` stands for a certificate's fractions, so that a result's region needs no narrowing.
    lower: Point | Any
    upper: Point | Any
    center: Point | Any = None
    radius: Number | Any = None


@stored_constant
class SearchBox:
    """A finite box in the free variables. A side is *open* where it is the solver's own, and no bound."""

    domain: Domain
    center: Array
    half: Array
    growths: int
    lower: Array
    upper: Array
    open_lower: Array
    open_upper: Array
    has_open_sides: bool

    def __init__(self, domain: Domain, center: Array, half: Array, growths: int = 0) -> None:
        self.domain, self.center, self.half, self.growths = domain, center, half, growths
        self.lower = np.maximum(domain.free_lower, center - half)
        self.upper = np.minimum(domain.free_upper, center + half)
        self.open_lower, self.open_upper = self.lower > domain.free_lower, self.upper < domain.free_upper
        self.has_open_sides = bool(self.open_lower.any() or self.open_upper.any())

    @classmethod
    def around_start(cls, domain: Domain, radius: Scalar | None) -> "SearchBox":
        start = domain.space.point(domain.start)
        if radius is not None:
            x0 = domain.space.point(domain.x0)
            return cls(
                domain, x0, np.maximum(2 * abs(start - x0), radius) + abs(x0) * (16 * domain.arithmetic.eps)
            )
        size = np.maximum(abs(start), domain.arithmetic.scalar(1))
        if len(domain.room):
            # Linear constraints tie the variables' sizes together.
            size = domain.arithmetic.full(len(size), size.max())
        width = domain.free_upper - domain.free_lower
        return cls(domain, start, np.where(width < size * _VAST, 2 * width, size * _FIRST_SIZE))

    @property
    def can_grow(self) -> bool:
        if self.growths < MAX_GROWTHS:
            return self.has_open_sides
        domain, inf = self.domain, self.domain.arithmetic.inf
        ahead = (self.open_lower & (domain.free_lower > -inf)) | (self.open_upper & (domain.free_upper < inf))
        return bool((ahead & (self.grown().half > self.half)).any())

    def grown(self, factor: int = GROWTH) -> "SearchBox":
        domain, half = self.domain, self.half * factor
        if self.growths >= MAX_GROWTHS:
            # A side with no bound behind it must stay within the range of points.
            is_endless = domain.free_upper - domain.free_lower == domain.arithmetic.inf
            half = np.where(is_endless & (half > LARGEST_COORDINATE / 4), self.half, half)
        return SearchBox(domain, self.center, half, self.growths + 1)

    def beyond(self, y: Array, share: float) -> bool:
        """Whether y is more than this share of the way to an open side."""
        if not self.has_open_sides:
            return False
        away, limit = y - self.center, self.half * share
        return bool(((away < -limit) & self.open_lower).any() or ((away > limit) & self.open_upper).any())

    def outward_fall(self, slope: Array, terms: Array, doubt: Array, noise: Any) -> tuple[bool, Scalar]:
        """For a linear function whose slope is a sum of these terms: whether it goes on falling beyond the
        open sides by more than rounding and noise explain, and how far it falls from the centre to them."""
        if not self.has_open_sides:
            return False, self.domain.arithmetic.scalar(0)
        outward = np.where(np.where(slope > 0, self.open_lower, self.open_upper), abs(slope), terms * 0)
        outward = np.maximum(outward - noise, terms * 0)
        return bool((outward > terms * self.domain.slack + doubt).any()), outward @ self.half

    def in_user_variables(self) -> tuple[Array, Array]:
        """A box that holds every point of the domain inside this one."""
        domain, space = self.domain, self.domain.space
        middle = space.origin + space.coupling @ ((self.lower + self.upper) / 2)
        # Wider than the equalities allow, so that a certificate must prove them, and cannot assume them.
        width = self.upper - self.lower
        spread = abs(space.coupling) @ width + abs(middle) + width.max()
        lower, upper = space.join(self.lower, middle - spread), space.join(self.upper, middle + spread)
        return np.clip(lower, domain.lower, domain.upper), np.clip(upper, domain.lower, domain.upper)
