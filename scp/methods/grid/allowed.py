"""Grid points that meet the linear constraints and the separators, and have not been asked."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.methods.grid import constants
from scp.methods.grid.chooser import Levels
from scp.methods.grid.finder import Finder
from scp.methods.grid.lattice import Lattice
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
