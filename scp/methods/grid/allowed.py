"""Grid points that meet the linear constraints and the separators, and have not been asked.

They also serve after failures. A failure gives no cut, but the cut of a point nearby may close its place.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.methods.grid import constants
from scp.methods.grid.chooser import Finder, Levels
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.neighbours import singles
from scp.methods.grid.planes import Planes
from scp.problem.cuts import Cut


def nearest_allowed(
    around: Lattice, point: Array, taken: Iterable[Array], separators: Sequence[Cut] = ()
) -> Array | None:
    """One at or near this point, if a short search finds any."""
    lattice = Lattice(around.grid, around.scales, around.region, point)
    seen, planes = lattice.keys(taken), Planes.of(separators, lattice)
    unlimited, origin = Levels(*[lattice.arithmetic.inf] * 3), lattice.rounded(lattice.origin * 0)
    is_free = planes.is_open(lattice.move(origin), unlimited.open) and lattice.key(origin) not in seen
    if is_free and (admitted := lattice.admitted(origin)) is not None:
        return admitted
    found = Finder(planes, lattice, unlimited, seen).find(constants.SHORT_SEARCH_BOXES).positions
    return lattice.admitted(found[0]) if found else None


def scattered(
    lattice: Lattice,
    reach: float,
    taken: Sequence[Array],
    rng: np.random.Generator,
    separators: Sequence[Cut] = (),
) -> Iterator[Array]:
    """Random ones, within this share of the box from the origin at first, and then ever farther."""
    low, high, taken = lattice.move(lattice.box.low), lattice.move(lattice.box.high), list(taken)
    misses = 0
    while misses < constants.MOST_MISSES:
        shares = lattice.arithmetic.array(rng.random(len(low)))
        first, last = np.maximum(low, (low - high) * reach), np.minimum(high, (high - low) * reach)
        point = nearest_allowed(lattice, lattice.origin + first + (last - first) * shares, taken, separators)
        misses, reach = misses + (point is None), min(reach * constants.GROW, 1)
        if point is not None:
            taken.append(point)
            yield point


def away_from_failures(
    lattice: Lattice,
    questions: list[Array],
    answers: Sequence[Answer],
    taken: Sequence[Array],
    rng: np.random.Generator,
) -> list[Array]:
    """If the latest call failed and the next would go the same way, the point halfway there comes first."""
    if not answers or answers[-1].failure is None:
        return questions
    failed = [answer.x for answer in answers if answer.failure is not None]
    good = [answer.x for answer in answers if answer.failure is None]
    if not good:
        reach = min(constants.FIRST_RADIUS * len(failed), 1)
        return [next(scattered(lattice, reach, taken, rng), questions[0])]
    tables = (
        (np.array(table) - lattice.origin).astype(float) / lattice.widths
        for table in (questions[:1], good, failed)
    )
    if not is_near_failure(*tables)[0]:
        return questions
    halfway = nearest_allowed(lattice, (failed[-1] + lattice.origin) / 2, taken)
    return questions if halfway is None else [halfway, *questions]


def beside(lattice: Lattice, failed: Sequence[Array], taken: Sequence[Array]) -> Iterator[Array]:
    """The new neighbours of these positions, the nearest to the origin first."""
    strides, seen = lattice.is_stepped * 1.0, lattice.keys(taken)
    neighbours = [
        row for position in failed for row in singles(position.astype(float), strides, lattice.float_box)
    ]
    for position in map(lattice.arithmetic.array, sorted(neighbours, key=lambda row: abs(row).sum())):
        if lattice.key(position) not in seen and (point := lattice.admitted(position)) is not None:
            yield point


def is_near_failure(moves: Array, good: Array, failed: Array) -> Array:
    """For each move, whether the nearest point told is one that failed. All are scaled alike, in floats."""
    if not (len(failed) and len(good)):
        return np.zeros(len(moves), dtype=bool)
    to_failed, to_good = (((told**2).sum(axis=1) - 2 * moves @ told.T).min(axis=1) for told in (failed, good))
    return np.asarray(to_failed < to_good)
