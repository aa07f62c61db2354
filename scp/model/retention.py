"""Which supplied cuts and sums stay stored. An answer with many parts is large, so it goes early."""

from collections.abc import Callable

import numpy as np

from scp.arithmetic import Array
from scp.problem.cuts import Cut

#: A sum goes once it has been unused for this many answers, or for as many as hold this many slopes.
_IDLE_SUMS, _IDLE_ENTRIES = 20, 200_000
#: A cut that was supplied for a limit goes once it has been unused for this many answers.
_IDLE_LIMITS = 6


def review(
    cuts: list[Cut], supplied: int, idle: Array, is_best: Callable[[Cut], bool]
) -> tuple[Array, Array]:
    """For how many answers each cut has been idle, and whether it stays.

    A mixed cut stays only while it is in use, and so long the sums that it draws on count as used.
    """
    in_use = {source.label for row in np.flatnonzero(idle == 0) for source in cuts[row].sources}
    idle, stays = idle.copy(), np.ones(len(cuts), dtype=bool)
    for row, cut in enumerate(cuts):
        if cut.mix is not None:
            stays[row] = idle[row] == 0
        elif row < supplied:
            stays[row] = idle[row] < _IDLE_LIMITS
        elif cut.summands is not None:
            idle[row] *= cut.summands.label not in in_use
            patience = max(_IDLE_SUMS, _IDLE_ENTRIES // max(cut.summands.normals.size, 1))
            stays[row] = idle[row] < patience or is_best(cut)
    return idle, stays
