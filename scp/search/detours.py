"""Points other than the proposal: after a failure, and for several simulators at once."""

from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array
from scp.search.parts import Parts

_ATTEMPTS = 60


def after_failures(
    parts: Parts, proposal: Array, failures: int, avoid: list[Array], rng: np.random.Generator
) -> Array:
    """A point to ask instead of the proposal, after this many failures in a row.

    The first stays close, as an isolated failure needs no more. Then they close in on the best point,
    where the simulator is known to work, with a wide throw now and then in case that is a dead end.
    """
    space, arithmetic = parts.domain.space, parts.arithmetic
    planned = space.point(proposal)
    for attempt in range(_ATTEMPTS):
        throw = parts.safeguard.near_center(rng.random(), rng)
        if parts.store.best is None:
            box = parts.region.box
            anywhere = box.lower + (box.upper - box.lower) * arithmetic.array(rng.random(len(planned)))
            y = planned + ((throw if failures % 2 else anywhere) - planned) * min(4.0 ** (failures - 4), 1)
        elif failures % 4 == 0 or attempt > 2:
            y = throw
        else:
            best = space.point(parts.store.best.x)
            share, sideways = (1, 1 / 64) if failures <= 1 else (0.5 ** (failures - 1), 1)
            y = best + (_turned(parts, planned - best, sideways, rng)) * share
        point = parts.domain.admit(np.clip(y, parts.region.box.lower, parts.region.box.upper))
        if not among(point, avoid):
            break
    return point


def _turned(parts: Parts, move: Array, share: float, rng: np.random.Generator) -> Array:
    """The move, plus a random one of this share of its length."""
    arithmetic, widths = parts.arithmetic, parts.region.box.upper - parts.region.box.lower
    noise = arithmetic.array(rng.normal(size=len(move)))
    return move + noise * widths * (share * arithmetic.norm(move / widths) / arithmetic.norm(noise))


def several(
    parts: Parts, first: Array, count: int, avoid: list[Array], is_running: bool, rng: np.random.Generator
) -> list[Array]:
    """`count` different points, beginning with `first`. Fewer only if the domain is a single point."""
    points, box, space = [first], parts.region.box, parts.domain.space
    seen = {tuple(point) for point in (first, *avoid)}
    suggestions = _alternatives(parts, is_running, rng)
    repeats = 0
    while len(points) < count and repeats < _ATTEMPTS:
        y = next(suggestions)
        if repeats > 3:
            # The localizer is down to rounding, so leave it.
            reach = (box.upper - box.lower) * 2.0 ** min(2 * repeats - 60, 0)
            y = space.point(first) + reach * parts.arithmetic.array(rng.uniform(-1, 1, len(y)))
        point = parts.domain.admit(np.clip(y, box.lower, box.upper))
        if tuple(point) in seen:
            repeats += 1
        else:
            points.append(point)
            seen.add(tuple(point))
            repeats = 0
    return points


def _alternatives(parts: Parts, is_running: bool, rng: np.random.Generator) -> Iterator[Array]:
    """Endless further points worth asking, in the free variables."""
    if is_running and parts.steers and parts.steering is not None and parts.steering.step is not None:
        yield from parts.steering.alternatives(parts.model(), rng)
    while True:
        yield parts.safeguard.near_center(rng.random() / parts.safeguard.solid.dim**0.5, rng)


def among(point: Array, others: list[Array]) -> bool:
    return any((point == other).all() for other in others)
