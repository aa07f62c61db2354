"""Problems with a planted optimum, of all scales, with constraints and regions where the oracle fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

Vector = np.ndarray[Any, np.dtype[np.float64]]
Function = Callable[[Vector], tuple[float, Vector]]

SHAPES = ("planes", "bowls", "absolute", "cone", "smooth", "level direction")
REGIONS = ("open", "box", "on a bound", "radius", "equality", "inequality", "ball", "failing")


@dataclass
class Planted:
    shape: str
    region: str
    function: Function
    x0: Vector
    minimiser: Vector
    optimum: float
    options: dict[str, Any] = field(default_factory=dict)
    #: A convex constraint that the oracle reports by separators, and where it fails.
    constraint: Function | None = None
    fails: Callable[[Vector], bool] = lambda x: False


def _shape(name: str, size: int, rng: np.random.Generator) -> Function:
    """A convex function whose least value is 0, at 0."""
    active = rng.normal(size=(size + 1 if name == "planes" else rng.integers(1, size + 2), size))
    weights = rng.dirichlet(np.full(len(active), 3))
    slopes = np.vstack([active - weights @ active, rng.normal(size=(size, size))])
    heights = np.concatenate([np.zeros(len(active)), -rng.uniform(0.1, 2, size)])
    bend = rng.uniform(0.1, 2, len(slopes)) * (name == "bowls")
    counted = np.arange(size) < max(size - (name == "level direction"), 1)

    def shape(y: Vector) -> tuple[float, Vector]:
        if name in ("absolute", "level direction"):
            return abs(y) @ counted, np.sign(y) * counted
        if name == "cone":
            return (length := float(np.linalg.norm(y))), y / (length or 1)
        if name == "smooth":
            root = np.sqrt(1 + y * y)
            return float((y * y / (root + 1)).sum()), y / root
        pieces = heights + slopes @ y + bend * (y @ y)
        top = pieces.argmax()
        return pieces[top], slopes[top] + 2 * bend[top] * y

    return shape


def _bent(shape: Function, bend: float) -> Function:
    """The shape along a curved valley, and flattening far out. It is not convex, but has no other minimum."""

    def bent(y: Vector) -> tuple[float, Vector]:
        value, slope = shape(np.append(y[0], y[1:] + bend * y[0] ** 2))
        slope = np.append(slope[0] + 2 * bend * y[0] * slope[1:].sum(), slope[1:])
        return (value, slope) if len(y) > 2 else (float(np.log1p(value)), slope / (1 + value))

    return bent


def planted(seed: int, extreme_scales: bool, in_region: str | None = None, is_bent: bool = False) -> Planted:
    rng = np.random.default_rng([seed, 1])
    size, shape_name, region = int(rng.choice([1, 2, 2, 3, 3, 4, 6])), rng.choice(SHAPES), rng.choice(REGIONS)
    region = in_region or region
    units = 10 ** rng.uniform(-1, 1, size) * (10 ** rng.uniform(-4, 4) if extreme_scales else 1)
    height = 10 ** (rng.uniform(-8, 8) if extreme_scales else rng.uniform(0, 3))
    optimum = float(height * rng.choice([0, 1, -1]) * 10 ** rng.uniform(-2, 2))
    minimiser = units * rng.normal(size=size) * 10 ** rng.uniform(-1, 1)
    turn, shape = np.linalg.qr(rng.normal(size=(size, size)))[0] / units, _shape(shape_name, size, rng)
    shape = _bent(shape, 10 ** rng.uniform(-1, 1)) if is_bent else shape
    away = units * rng.normal(size=size) * 10 ** rng.uniform(0, 1)
    room = (abs(away) + units) * rng.choice([1, 1, 1, 1e4])
    # A constraint that is active at the minimiser has this normal, and its multiplier tilts the function.
    normal = np.eye(size)[0] / units if region == "on a bound" else rng.normal(size=size) / units
    is_active = region in ("on a bound", "inequality", "ball") or (region == "equality" and size > 1)
    tilt = -normal * rng.uniform(0.1, 1) * is_active

    def function(x: Vector) -> tuple[float, Vector]:
        value, slope = shape(turn @ (x - minimiser))
        return float(optimum + height * (value + tilt @ (x - minimiser))), height * (slope @ turn + tilt)

    problem = Planted(shape_name, region, function, minimiser + away, minimiser, optimum)
    lower, upper = minimiser - room * rng.uniform(1, 8, size), minimiser + room * rng.uniform(1, 8, size)
    if region == "on a bound":
        upper[0] = minimiser[0]
    if region in ("box", "on a bound", "ball", "failing"):
        problem.options["bounds"] = list(zip(lower, upper, strict=True))
    if region == "radius":
        problem.options["radius"] = np.linalg.norm(away) * rng.uniform(1.2, 20)
    if region in ("equality", "inequality") and is_active:
        limit = normal @ minimiser
        problem.options["constraints"] = LinearConstraint(
            normal, limit if region == "equality" else -np.inf, limit
        )
    if region == "ball":
        problem.constraint = _ball(minimiser, normal, units * rng.uniform(0.5, 3))
    if region == "failing":
        side = normal * -np.sign(normal @ away)
        margin = rng.uniform(0.01, 1)
        problem.fails = lambda x: bool(side @ (x - minimiser) > margin)
    return problem


def _ball(point: Vector, normal: Vector, axes: Vector) -> Function:
    """An ellipsoid with this outward normal at this point of its surface."""
    direction = normal * axes / np.linalg.norm(normal * axes)

    def constraint(x: Vector) -> tuple[float, Vector]:
        move = (x - point) / axes
        return float(move @ (move + 2 * direction)), 2 * (move + direction) / axes

    return constraint
