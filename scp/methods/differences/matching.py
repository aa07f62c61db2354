"""Which question an answer belongs to, when its point may have been printed or stored in a shorter type."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.problem.scales import Scales

#: A point comes back with three digits or three decimals. If it was asked, two digits or its whole part do.
_COARSEST_UNASKED, _COARSEST_ASKED = (5e-3, 5e-4), (5e-2, 0.5)
#: A variable is rounded if its latest values, so many and no fewer than so many, have at most so many digits.
_WATCHED, _FEWEST, _SHORT = 6, 3, 12


class Pending:
    """The points being evaluated. Each has been through the user's units, and may differ by a bit."""

    def __init__(self, points: Sequence[Array], scales: Scales) -> None:
        self.points, self._scales = list(points), scales
        self._keys = {tuple(point.tolist()) for point in points}

    def __contains__(self, question: Array) -> bool:
        if self._keys and not self._scales.is_identity:
            question = self._scales.inward(self._scales.outward(question))
        return tuple(question.tolist()) in self._keys


def question_of(answer: Answer, questions: Array, scales: Scales, asked: bool) -> int | None:
    """The row that is the answer's point, or else the nearest of those that rounding turns into it."""
    if not len(questions):
        return None
    if (equal := (questions == answer.x).all(axis=1)).any():
        return int(equal.argmax())
    told = answer.told_at
    distances = abs(
        (questions if scales.is_identity else np.array(list(map(scales.outward, questions)))) - told
    )
    share, place = _COARSEST_ASKED if asked else _COARSEST_UNASKED
    near = (distances <= np.maximum(abs(told) * share, told * 0 + place)).all(axis=1)
    if near.any():
        near &= (distances <= np.array([_half_unit(float(entry)) for entry in told])).all(axis=1)
    return int(np.flatnonzero(near)[distances[near].sum(axis=1).argmin()]) if near.any() else None


def rounding_shown(answers: Sequence[Answer], scales: Scales) -> Array:
    """Half of the last place of each variable whose latest different values are all short, or else 0."""
    rounding = np.zeros(len(answers[0].x))
    for variable, column in enumerate(np.array([answer.told_at for answer in answers], dtype=float).T):
        latest = [number for number in dict.fromkeys(column[::-1].tolist()) if number][:_WATCHED]
        if len(latest) >= _FEWEST and all(float(f"{number:.{_SHORT}g}") == number for number in latest):
            rounding[variable] = min(map(_half_unit, latest))
    return rounding if scales.is_identity else rounding / scales.stretch(answers[-1].told_at).astype(float)


def _half_unit(number: float) -> float:
    """Of its last decimal, or of its last bit in float32 if it fits that."""
    if not 1e-300 < abs(number) < 1e300:
        return np.inf
    last_place = 10.0 ** int(Decimal(repr(number)).normalize().as_tuple().exponent)
    is_single = abs(number) < 1e38 and float(np.float32(number)) == number
    return last_place * 0.505 + abs(number) * (2.0**-23 if is_single else 2.0**-51)
