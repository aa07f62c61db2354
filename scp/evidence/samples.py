"""The table of answers as arrays of floats, for fitting models."""

from dataclasses import dataclass, replace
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
    #: The error that was declared with each value of the objective.
    errors: Array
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

    def part(self, rows: Array) -> "Samples":
        """These rows alone, of which none counts as the best."""
        taken = {name: getattr(self, name)[rows] for name in ("calls", "points", "values", "errors", "noise")}
        return replace(self, **taken, slopes=None if self.slopes is None else self.slopes[rows], best=None)


def samples_of(evidence: Evidence, earlier: Samples | None = None) -> Samples:
    """Rows that the `earlier` samples of this table hold are not read again."""
    limited, extents = evidence.limited, evidence.limited.extents.values()
    answers = [answer for answer in evidence.answers if answer.failure is None]
    calls = np.array([answer.call for answer in answers], dtype=int)
    lower = np.concatenate([[-np.inf], *(extent.lower for extent in extents)]).astype(float)
    if earlier is None or len(earlier.lower) != len(lower) or not len(earlier.calls):
        rows = _read(evidence, answers)
    else:
        places = np.searchsorted(earlier.calls, calls[calls <= earlier.calls[-1]])
        rows = _joined(earlier, places, _read(evidence, answers[len(places) :]))
    ends = np.cumsum([1, *(len(extent.sizes) for extent in extents)])
    objective, *outputs = np.split(np.where(np.isnan(rows.values), 0, rows.values), ends[:-1], axis=1)
    noise = evidence.accuracy.bare.of_each(objective[:, 0]) + rows.errors
    return Samples(
        calls,
        *rows,
        noise=np.hstack([noise[:, None], *map(limited.noise, limited.extents, outputs)]),
        lower=lower,
        upper=np.concatenate([[np.inf], *(extent.upper for extent in extents)]).astype(float),
        leeway=np.concatenate([[0], *map(limited.leeway, limited.extents)]).astype(float),
        best=None if evidence.best is None else int(np.searchsorted(calls, evidence.best.call)),
        failed=_points(evidence, [answer for answer in evidence.answers if answer.failure is not None]),
        rounding=_rounding(evidence),
    )


def columns_of(evidence: Evidence) -> list[tuple[str, int]]:
    """The output and the entry of each column after the first."""
    return [
        (name, entry)
        for name, extent in evidence.limited.extents.items()
        for entry in range(len(extent.sizes))
    ]


class _Rows(NamedTuple):
    """What was told, which no later answer changes."""

    points: Array
    values: Array
    slopes: Array | None
    errors: Array

    def slopes_or_nan(self) -> Array:
        return _or_nan(self.slopes, self.values, self.points.shape[1])


def _or_nan(slopes: Array | None, values: Array, size: int) -> Array:
    return np.full((*values.shape, size), np.nan) if slopes is None else slopes


def _read(evidence: Evidence, answers: list[Answer]) -> _Rows:
    blocks = [
        _objective(evidence, answers),
        *(_limited(evidence, name, answers) for name in evidence.limited.extents),
    ]
    slopes, size = None, evidence.domain.space.dim
    if any(told is not None for _, told in blocks):
        slopes = np.concatenate([_or_nan(told, values, size) for values, told in blocks], axis=1)
    errors = np.array([answer.error for answer in answers], dtype=float)
    return _Rows(_points(evidence, answers), np.hstack([values for values, _ in blocks]), slopes, errors)


def _joined(earlier: Samples, places: Array, new: _Rows) -> _Rows:
    slopes = None if earlier.slopes is None else earlier.slopes[places]
    old = _Rows(earlier.points[places], earlier.values[places], slopes, earlier.errors[places])
    if slopes is not None or new.slopes is not None:
        slopes = np.concatenate([old.slopes_or_nan(), new.slopes_or_nan()])
    points, values = np.concatenate([old.points, new.points]), np.concatenate([old.values, new.values])
    return _Rows(points, values, slopes, np.concatenate([old.errors, new.errors]))


def _points(evidence: Evidence, answers: list[Answer]) -> Array:
    space = evidence.domain.space
    if not (answers and len(space.free)):
        return np.zeros((len(answers), space.dim))
    return np.array([answer.x for answer in answers], dtype=float)[:, space.free]


def _objective(evidence: Evidence, rows: list[Answer]) -> tuple[Array, Array | None]:
    values = np.array([np.nan if answer.value is None else answer.value for answer in rows], dtype=float)
    normals = [
        answer.objective.normal[None] if answer.objective and answer.has_slopes else None for answer in rows
    ]
    return values[:, None], _free_slopes(evidence, normals)


def _limited(evidence: Evidence, name: str, rows: list[Answer]) -> tuple[Array, Array | None]:
    values = np.full((len(rows), len(evidence.limited.extents[name].sizes)), np.nan)
    normals: list[Array | None] = [None] * len(rows)
    for row, answer in enumerate(rows):
        if output := (answer.outputs or {}).get(name):
            values[row], slopes = output.entries, output.entry_slopes
            normals[row] = None if slopes is None else evidence.scales.slopes_inward(answer.told_at, slopes)
    return values, _free_slopes(evidence, normals)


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
    for variable, column in enumerate(
        np.array([answer.told_at for answer in latest], dtype=float).T.tolist()
    ):
        numbers = set(column) - {0}
        if len(numbers) >= _MOVED and all(float(f"{number:.{_SHORT}g}") == number for number in numbers):
            places = (Decimal(repr(number)).normalize().as_tuple().exponent for number in numbers)
            rounding[variable] = 10.0 ** min(map(int, places)) / 2
    if latest and not evidence.scales.is_identity:
        rounding = rounding / evidence.scales.stretch(latest[-1].told_at).astype(float)
    return rounding[space.free] if len(space.free) else np.zeros(1)
