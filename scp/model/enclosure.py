"""A localizer in a search box: how it starts, how it is kept inside, and its points."""

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry import Localizer, Solid
from scp.problem.cuts import Cut, unit_scale
from scp.problem.region import SearchBox

#: This many fruitless answers in a row, at the centre, end a search.
MAX_STALLS = 8
#: A step that gains less than this share of the guarantee is fruitless.
FRUITFUL = 1 / 64


def solid_for(box: SearchBox) -> Solid:
    domain = box.domain
    return Solid(domain.settings.cone_for(domain.space.dim), domain.arithmetic)


def step_limit(solid: Solid) -> int:
    """No sequence of steps on known cuts is longer."""
    return 200 * (solid.dim + 1) ** 2


def covering(solid: Solid, box: SearchBox, radius: Scalar | None = None) -> Localizer:
    """It covers the box, or the ball of this radius about its centre if that is smaller."""
    arithmetic, settings = solid.arithmetic, box.domain.settings
    center, half_axes = (box.lower + box.upper) / 2, (box.upper - box.lower) / 2
    half_axes = half_axes * arithmetic.sqrt(len(center)) + abs(center) * (4 * arithmetic.eps)
    if radius is not None and len(center) * arithmetic.log(radius) < arithmetic.log(half_axes).sum():
        center, half_axes = box.center, arithmetic.full(len(center), radius)
    return Localizer(solid, center, half_axes, settings.step, settings.seed)


def settle(localizer: Localizer, box: SearchBox) -> bool:
    """Cut by the box and the constraints until the centre meets them. Return whether any room is left."""
    domain, limit = box.domain, step_limit(localizer.solid)
    while True:
        depths = domain.slopes @ localizer.center - domain.room
        broken = depths > 0
        steps, emptied = localizer.replay(domain.slopes[broken], depths[broken], box.lower, box.upper, limit)
        limit -= steps
        if emptied or not steps or not len(depths):
            return not emptied


def height_at_center(localizer: Localizer, box: SearchBox, cut: Cut) -> Scalar:
    return cut.floor + cut.normal @ (box.domain.space.lift(localizer.center) - cut.x)


def take_cut(localizer: Localizer, box: SearchBox, normal: Array, depth: Scalar) -> Scalar:
    """Keep ⟨normal, x − c⟩ + depth ≤ 0. Return how far ⟨normal, c − x⟩ reached before."""
    slope = box.domain.space.slopes(normal)
    scale = unit_scale(slope, box.domain.arithmetic)
    return localizer.cut(slope / scale, depth / scale) * scale


def near_center(localizer: Localizer, share: Scalar, rng: np.random.Generator) -> Array:
    """A random point of the localizer, this share of the way to its inner ball's surface."""
    solid, arithmetic = localizer.solid, localizer.solid.arithmetic
    direction = solid.project(arithmetic.array(rng.normal(size=solid.cone.dim)))
    z = direction * (share * solid.inner_radius / arithmetic.norm(direction))
    return localizer.center + localizer.frame.evaluate(z)


def center(localizer: Localizer, box: SearchBox, stalls: int) -> Array:
    """After a stall, a point beside it: the centre has told nothing, perhaps because it came back rounded."""
    y = localizer.center
    if stalls:
        y = near_center(
            localizer, stalls / MAX_STALLS, np.random.default_rng([box.domain.settings.seed, stalls])
        )
    return np.clip(y, box.lower, box.upper)
