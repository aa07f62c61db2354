"""Several different points at once."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.geometry import Localizer
from scp.model.enclosure import near_center
from scp.problem.region import SearchBox

ATTEMPTS = 60


def different_points(
    first: Array,
    suggestions: Iterator[Array],
    count: int,
    taken: Iterable[Array],
    box: SearchBox,
    rng: np.random.Generator,
) -> list[Array]:
    """`first` and then the suggestions, which are in the free variables, without those that are taken.

    There are fewer than `count` only if the domain is a single point.
    """
    domain, seen = box.domain, {tuple(point) for point in taken}
    points, repeats = [] if tuple(first) in seen else [first], 0
    seen.add(tuple(first))
    # The same suggestions may have been made before, and be taken for that reason.
    excused = set(seen)
    while len(points) < count and repeats < ATTEMPTS:
        y = next(suggestions)
        if repeats > 3:
            # The localizer is down to rounding, so leave it.
            reach = (box.upper - box.lower) * 2.0 ** min(2 * repeats - 60, 0)
            y = domain.space.point(first) + reach * domain.arithmetic.array(rng.uniform(-1, 1, len(y)))
        point = domain.admit(np.clip(y, box.lower, box.upper))
        if tuple(point) in excused:
            excused.remove(tuple(point))
        elif tuple(point) in seen:
            repeats += 1
        else:
            points.append(point)
            seen.add(tuple(point))
            repeats = 0
    return points or [first]


def around_center(localizer: Localizer, rng: np.random.Generator) -> Iterator[Array]:
    while True:
        yield near_center(localizer, rng.random() / localizer.solid.dim**0.5, rng)


def among(point: Array, others: Sequence[Array]) -> bool:
    return any((point == other).all() for other in others)
