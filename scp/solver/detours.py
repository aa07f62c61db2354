"""Points other than the proposal: after a failure, and for several simulators at once."""

import numpy as np

from scp.arithmetic import Array
from scp.solver.search import Search

_ATTEMPTS = 60


def after_failures(search: Search, failures: int, avoid: list[Array], rng: np.random.Generator) -> Array:
    """A point to ask instead of the proposal, after this many failures in a row.

    The first stays close, as an isolated failure needs no more. Then they close in on the best point,
    where the simulator is known to work, with a wide throw now and then in case that is a dead end.
    """
    space, arithmetic = search.domain.space, search.arithmetic
    planned = space.point(search.proposal)
    for attempt in range(_ATTEMPTS):
        throw = search.near_center(rng.random(), rng)
        if search.best is None:
            walls = search.walls
            anywhere = walls.lower + (walls.upper - walls.lower) * arithmetic.array(rng.random(len(planned)))
            y = planned + ((throw if failures % 2 else anywhere) - planned) * min(4.0 ** (failures - 4), 1)
        elif failures % 4 == 0 or attempt > 2:
            y = throw
        else:
            best = space.point(search.best.x)
            share, sideways = (1, 1 / 64) if failures <= 1 else (0.5 ** (failures - 1), 1)
            y = best + (_turned(search, planned - best, sideways, rng)) * share
        point = search.domain.admit(np.clip(y, search.walls.lower, search.walls.upper))
        if not among(point, avoid):
            break
    return point


def _turned(search: Search, move: Array, share: float, rng: np.random.Generator) -> Array:
    """The move, plus a random one of this share of its length."""
    arithmetic, widths = search.arithmetic, search.walls.upper - search.walls.lower
    noise = arithmetic.array(rng.normal(size=len(move)))
    return move + noise * widths * (share * arithmetic.norm(move / widths) / arithmetic.norm(noise))


def several(
    search: Search, first: Array, count: int, avoid: list[Array], rng: np.random.Generator
) -> list[Array]:
    """`count` different points, beginning with `first`. Fewer only if the domain is a single point."""
    points, walls, space = [first], search.walls, search.domain.space
    seen = {tuple(point) for point in (first, *avoid)}
    suggestions = search.alternatives(rng)
    repeats = 0
    while len(points) < count and repeats < _ATTEMPTS:
        y = next(suggestions)
        if repeats > 3:
            # The localizer is down to rounding, so leave it.
            reach = (walls.upper - walls.lower) * 2.0 ** min(2 * repeats - 60, 0)
            y = space.point(first) + reach * search.arithmetic.array(rng.uniform(-1, 1, len(y)))
        point = search.domain.admit(np.clip(y, walls.lower, walls.upper))
        if tuple(point) in seen:
            repeats += 1
        else:
            points.append(point)
            seen.add(tuple(point))
            repeats = 0
    return points


def among(point: Array, others: list[Array]) -> bool:
    return any((point == other).all() for other in others)
