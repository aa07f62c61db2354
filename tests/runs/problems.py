"""A problem with a planted minimiser, in whatever number type the point has."""

import numpy as np

CENTRE = [1, -2, 3]
BOX = [(-10, 10)] * 3
OPTIMUM = 5


def oracle(x):
    """5 + Σ |x - c| + (x - c)²."""
    offset = np.array([entry - centre for entry, centre in zip(x, CENTRE, strict=False)])
    signs = np.array([1 if entry > 0 else -1 for entry in offset])
    return OPTIMUM + sum(abs(offset)) + offset @ offset, signs + 2 * offset


def advance(optimizer, calls):
    """Make some calls, and return the points asked."""
    points = []
    for _ in range(calls):
        x = optimizer.ask()
        optimizer.tell(x, oracle(x))
        points.append(x.tolist())
    return points
