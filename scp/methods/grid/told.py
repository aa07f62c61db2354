"""What the answers mean for a proof on the grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.methods.grid import constants
from scp.methods.grid.chooser import Levels
from scp.methods.grid.neighbours import singles
from scp.methods.grid.tree import Node, Tree
from scp.methods.method import Known
from scp.problem.cuts import Cut


def best_cut(known: Known) -> Cut | None:
    best = known.evidence.best
    return None if best is None or best.objective is None else known.evidence.accuracy.judge(best.objective)


def levels(known: Known) -> Levels:
    tolerance = known.tolerance
    if (cut := best_cut(known)) is None:
        return Levels(*[known.settings.arithmetic.inf] * 3)
    # The best point's own cut must be able to close it.
    gap = max(tolerance.allowed(cut), tolerance.floor(cut.level), 2 * (cut.level - cut.floor))
    return Levels(*(cut.level - gap * share for share in constants.LEVEL_SHARES))


def is_progress(known: Known, earlier: Sequence[Answer]) -> bool:
    """Whether the best value is lower than all these by more than the gap that is sought."""
    best, values = known.evidence.best, [answer.level for answer in earlier if answer.is_feasible]
    return best is not None and (
        not values or bool(min(values) - best.level > best.level - levels(known).open)
    )


def cuts(known: Known, answers: Sequence[Answer]) -> list[Cut]:
    """With the noise that is now believed, and lowered where rounding lets one pass above a value."""
    judged = [known.evidence.accuracy.judge(cut) for answer in answers for cut in answer.cuts]
    excess = _excess(judged).max(axis=1, initial=0)
    return [cut.lowered(over) if over > 0 else cut for cut, over in zip(judged, excess, strict=True)]


def survives_a_check(known: Known, answers: Sequence[Answer]) -> bool:
    """Have the worst overshoot judged, since the table may have lost it. False if that raises the noise."""
    accuracy, belief = known.evidence.accuracy, known.evidence.belief
    judged = [accuracy.judge(cut) for answer in answers for cut in answer.cuts]
    if (excess := _excess(judged)).max(initial=0) > 0:
        row, column = np.unravel_index(excess.argmax(), excess.shape)
        accuracy.reconcile(judged[row], [cut for cut in judged if cut.feasible][column])
    return known.evidence.belief == belief


def _excess(judged: list[Cut]) -> Array:
    """For each cut and each accepted point: how far the cut passes above the value, or beyond the point."""
    witnesses = [cut for cut in judged if cut.feasible]
    if not witnesses:
        return np.zeros((len(judged), 0))
    near = witnesses[-1].x
    points = np.array([cut.x for cut in witnesses]) - near
    ceilings = np.array([cut.ceiling for cut in witnesses])
    normals, own = np.array([cut.normal for cut in judged]), np.array([cut.x for cut in judged]) - near
    floors = np.array([cut.floor for cut in judged]) - (normals * own).sum(axis=1)
    excess = floors[:, None] + normals @ points.T - np.outer([cut.is_value for cut in judged], ceilings)
    for row in np.flatnonzero((excess > 0).any(axis=1)):
        # Working through a third point has rounded by more than the cut allows for.
        cut = judged[row]
        moves = np.array([witness.x for witness in witnesses]) - cut.x
        excess[row] = cut.floor + moves @ cut.normal - ceilings * cut.is_value
        excess[row] -= 0 if cut.slope_noise is None else abs(moves) @ cut.slope_noise
    return excess


def rejected(known: Known, answers: Sequence[Answer]) -> list[Answer]:
    """A point is infeasible if it was told so, unless inferred noise in a limit leaves that in doubt."""
    is_sure = not any(side.accuracy.estimated for side in known.evidence.limited.sides)
    answered = (answer for answer in answers if answer.failure is None)
    return [answer for answer in answered if (is_sure if answer.violation else answer.value is None)]


def stuck_at(tree: Tree, answers: Sequence[Answer]) -> list[Node]:
    """The boxes short of the level that hold nothing but the point of one of these answers."""
    lattice = tree.lattice
    keys = lattice.keys(answer.x for answer in answers)
    return [
        node
        for node in tree.stuck
        if (node.box.low == node.box.high).all() and lattice.key(node.box.low) in keys
    ]


def doubtful_neighbours(best: Cut, tree: Tree, taken: Sequence[Array]) -> Iterator[Array]:
    """Where a claim would most likely fail without convexity: the neighbour to which the best point's own cut
    falls most, if only far cuts say that it is no better."""
    lattice, planes, sides = tree.lattice, tree.planes, tree.planes.side_count
    table = lattice.arithmetic.array(
        singles(np.zeros(len(best.x)), lattice.is_stepped * 1.0, lattice.float_box)
    )
    allowed = [
        each
        for each in table
        if planes.is_open(lattice.move(each), lattice.arithmetic.inf) and lattice.admitted(each) is not None
    ]
    position = min(allowed, key=lambda each: best.normal @ lattice.move(each), default=None)
    if position is None or lattice.key(position) in lattice.keys(taken):
        return
    steps_away = abs(lattice.position(planes.moves[sides:]) - position)[:, lattice.stepped].max(axis=1)
    is_near = steps_away <= constants.NEAR_STEPS
    heights = np.where(is_near, planes.at(lattice.move(position))[sides:], -lattice.arithmetic.inf)
    by_near_cuts = planes.base + np.maximum.reduceat(heights, planes.group_starts - sides).sum()
    is_doubtful = max(by_near_cuts, best.level + best.normal @ lattice.move(position)) < tree.level
    if is_doubtful and (point := lattice.admitted(position)) is not None:
        yield point
