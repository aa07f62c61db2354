"""Local search over the grid, for any merit that can be worked out for a table of positions at once.

These only choose questions, so they work in floats at any precision.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from scp.arithmetic import Array
from scp.methods.grid import constants
from scp.methods.grid.lattice import Box, Lattice

Merit = Callable[[Array], Array]


@lru_cache(maxsize=8)
def _pairs(count: int) -> tuple[Array, Array]:
    first, second = np.triu_indices(count, 1)
    return first, second


def singles(position: Array, strides: Array, box: Box) -> Array:
    """The positions a stride away in one variable, or as far as the box allows. A stride of 0 holds it."""
    moving = np.flatnonzero(strides)
    shifts = np.zeros((len(moving), len(position)))
    shifts[np.arange(len(moving)), moving] = strides[moving]
    table = (position + np.vstack([shifts, -shifts])).clip(box.low, box.high)
    return table[(table != position).any(axis=1)]


def pairs(position: Array, neighbours: Array) -> Array:
    """The positions that combine two of these neighbours' changes, in different variables."""
    shifts = neighbours - position
    variables, (first, second) = abs(shifts).argmax(axis=1), _pairs(len(shifts))
    differ = variables[first] != variables[second]
    return neighbours[first[differ]] + shifts[second[differ]]


def descend(start: Array, merit: Merit, strides: Array, box: Box) -> tuple[Array, Array]:
    """Go to the best neighbour while that is better. Return the end with its neighbours, and their merits."""
    position = start
    for _ in range(constants.descent_length(len(start))):
        table = np.vstack([position, singles(position, strides, box)])
        merits = merit(table)
        best_singles = table[1:][np.argsort(merits[1:], kind="stable")[: constants.MOST_PAIRED]]
        if len(both := pairs(position, best_singles)):
            table, merits = np.vstack([table, both]), np.concatenate([merits, merit(both)])
        if not merits[best := int(merits.argmin())] < merits[0]:
            break
        position = table[best]
    return table + 0.0, merits


def rounded_in_turn(lattice: Lattice, move: Array, metric: Array, is_held: Array) -> Array:
    """The position of Babai (1986): the stiffest variable is rounded first, and the others make up for it."""
    covariance, nearest = metric @ metric.T, lattice.rounded(lattice.position(move))
    steps = (lattice.move(nearest + 1) - lattice.move(nearest)).astype(float)
    waiting = list(np.flatnonzero(is_held))
    while waiting:
        variable = min(waiting, key=lambda each: covariance[each, each] / steps[each] ** 2)
        waiting.remove(variable)
        change = lattice.move(lattice.rounded(lattice.position(move)))[variable] - move[variable]
        if covariance[variable, variable] > 0:
            response = covariance[:, variable] / covariance[variable, variable]
            covariance = covariance - np.outer(response, covariance[variable])
            move = move + response * change
    return lattice.rounded(lattice.position(move))
