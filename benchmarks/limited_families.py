"""Problems with a limited output, planted on the families of `families`. The limits bind at their kinks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.families import Instance, Vector

Family = Callable[[int, Generator], Instance]


class LimitedInstance(NamedTuple):
    """Minimise the output "cost" with all entries of "loads" at most 0."""

    simulate: Callable[[Vector], dict[str, Any]]
    x0: Vector
    lower: Vector
    upper: Vector
    optimum: float


def limited_by(families: Sequence[Family], n: int, rng: Generator, curvature: float = 0) -> LimitedInstance:
    """Each load is a family's function, moved to a common minimiser and tilted. The cost undoes the tilts.

    The Lagrangian is then the sum of those functions and a parabola. The start is feasible.
    """
    functions, minimiser = [family(n, rng) for family in families], rng.normal(size=n)
    inward = rng.normal(size=n) / n**0.5

    def untilted(x: Vector) -> tuple[Vector, Vector]:
        values, slopes = zip(
            *(each.oracle(x - minimiser + each.minimiser) for each in functions), strict=True
        )
        return np.array(values) - [each.optimum for each in functions], np.array(slopes)

    x0 = minimiser + inward + rng.normal(size=n) / n**0.5 / 2
    tilts = inward + rng.normal(size=(len(functions), n)) / n / 4
    tilts *= (-2 * untilted(x0)[0] / (tilts @ (x0 - minimiser)))[:, None]
    slope = -rng.lognormal(size=len(functions)) @ tilts

    def simulate(x: Vector) -> dict[str, Any]:
        offset, (values, slopes) = x - minimiser, untilted(x)
        cost = 1 + slope @ offset + curvature * offset @ offset, slope + 2 * curvature * offset
        return {"cost": cost, "loads": (values + tilts @ offset, slopes + tilts)}

    return LimitedInstance(
        simulate, x0, minimiser - rng.uniform(4, 14, n), minimiser + rng.uniform(4, 14, n), 1.0
    )
