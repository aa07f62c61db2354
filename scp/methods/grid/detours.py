"""Questions after failures. A failure gives no cut, but the cut of a point nearby may close its place."""

from collections.abc import Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.methods.grid import constants
from scp.methods.grid.allowed import nearest_allowed, scattered
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.neighbours import singles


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
        return [
            next(scattered(lattice, min(constants.FIRST_RADIUS * len(failed), 1), taken, rng), questions[0])
        ]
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
