"""The table of answers as arrays of floats, for fitting models."""

from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.evidence.evidence import Evidence

#: A variable is rounded if, among so many of the latest points, it took so many values of so few digits.
_WATCHED, _MOVED, _SHORT = 6, 4, 12


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each of N answers, in the order told, in the n free variables.

    Column 0 of m is the objective, in the sign of minimisation. The others are the limited entries, as told.
    """

    #: The answers' numbers, which name the rows while others come and go.
    calls: Array
    points: Array
    #: N × m, with NaN where an output was not computed.
    values: Array
    #: N × m × n, with NaN where none were told; None if no answer has any.
    slopes: Array | None
    #: N × m: how far each value may be off.
    noise: Array
    #: The limits of each column. Those of an equality are equal.
    lower: Array
    upper: Array
    #: By how much a column may miss its limits at a feasible point. It is 0 but for equalities.
    leeway: Array
    #: The row of the best feasible point.
    best: int | None
    #: The points at which nothing was learnt.
    failed: Array
    #: How far each variable may have been rounded on its way through the simulator.
    rounding: Array


def samples_of(evidence: Evidence) -> Samples:
    space, limited = evidence.domain.space, evidence.limited
    rows = [answer for answer in evidence.answers if answer.failure is None]
    failed = [answer for answer in evidence.answers if answer.failure is not None]
    blocks = [_objective(evidence, rows), *(_limited(evidence, name, rows) for name in limited.extents)]
    slopes = None
    if any(block.slopes is not None for block in blocks):
        slopes = np.concatenate([block.slopes_or_nan(space.dim) for block in blocks], axis=1)
    extents = limited.extents.values()
    return Samples(
        calls=np.array([answer.call for answer in rows], dtype=int),
        points=_points(evidence, rows),
        values=np.hstack([block.values for block in blocks]),
        slopes=slopes,
        noise=np.hstack([block.noise for block in blocks]),
        lower=np.concatenate([[-np.inf], *(extent.lower for extent in extents)]).astype(float),
        upper=np.concatenate([[np.inf], *(extent.upper for extent in extents)]).astype(float),
        leeway=np.concatenate([[0], *map(limited.leeway, limited.extents)]).astype(float),
        best=next((row for row, answer in enumerate(rows) if answer is evidence.best), None),
        failed=_points(evidence, failed),
        rounding=_rounding(evidence),
    )


def columns_of(evidence: Evidence) -> list[tuple[str, int]]:
    """The output and the entry of each column after the first."""
    return [
        (name, entry)
        for name, extent in evidence.limited.extents.items()
        for entry in range(len(extent.sizes))
    ]


class _Block(NamedTuple):
    """The columns of one output."""

    values: Array
    slopes: Array | None
    noise: Array

    def slopes_or_nan(self, size: int) -> Array:
        return np.full((*self.values.shape, size), np.nan) if self.slopes is None else self.slopes


def _points(evidence: Evidence, answers: list[Answer]) -> Array:
    space = evidence.domain.space
    if not (answers and len(space.free)):
        return np.zeros((len(answers), space.dim))
    return np.array([answer.x for answer in answers], dtype=float)[:, space.free]


def _objective(evidence: Evidence, rows: list[Answer]) -> _Block:
    values = np.array([np.nan if answer.value is None else answer.value for answer in rows], dtype=float)
    errors = np.array([answer.error for answer in rows], dtype=float)
    normals = [
        answer.objective.normal[None] if answer.objective and answer.has_slopes else None for answer in rows
    ]
    noise = evidence.accuracy.bare.of_each(np.nan_to_num(values)) + errors
    return _Block(values[:, None], _free_slopes(evidence, normals), noise[:, None])


def _limited(evidence: Evidence, name: str, rows: list[Answer]) -> _Block:
    values = np.full((len(rows), len(evidence.limited.extents[name].sizes)), np.nan)
    normals: list[Array | None] = [None] * len(rows)
    for row, answer in enumerate(rows):
        if output := (answer.outputs or {}).get(name):
            values[row], slopes = output.entries, output.entry_slopes
            normals[row] = None if slopes is None else evidence.scales.slopes_inward(answer.told_at, slopes)
    return _Block(
        values, _free_slopes(evidence, normals), evidence.limited.noise(name, np.nan_to_num(values))
    )


def _free_slopes(evidence: Evidence, normals: list[Array | None]) -> Array | None:
    told = [row for row, normal in enumerate(normals) if normal is not None]
    if not told:
        return None
    known = evidence.domain.space.slopes(np.array([normals[row] for row in told]))
    slopes = np.full((len(normals), *known.shape[1:]), np.nan)
    slopes[told] = known
    return slopes


def _rounding(evidence: Evidence) -> Array:
    """Half of the last place, in each variable that has lately come back short and yet has moved."""
    space, latest = evidence.domain.space, evidence.answers[-_WATCHED:]
    rounding = np.zeros(len(evidence.domain.x0))
    for variable, column in enumerate(np.array([answer.told_at for answer in latest], dtype=float).T):
        numbers = [Decimal(repr(number)).normalize().as_tuple() for number in set(column.tolist()) - {0}]
        if len(numbers) >= _MOVED and max(len(number.digits) for number in numbers) <= _SHORT:
            rounding[variable] = 10.0 ** min(int(number.exponent) for number in numbers) / 2
    if latest and not evidence.scales.is_identity:
        rounding = rounding / evidence.scales.stretch(latest[-1].told_at).astype(float)
    return rounding[space.free] if len(space.free) else np.zeros(1)
