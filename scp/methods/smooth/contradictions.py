"""Answers that belie their own slopes, or convexity."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth.quadratics import lengths
from scp.state import stored

#: Moves count as short below this share of the variables' sizes.
_SHORT = 1e-3
#: A value is suspect if it lies below a tangent plane by this share of the terms of their difference.
_CLEAR_DEFICIT = 0.05
#: A chord is tested at this share of its length.
_ALONG = 0.25


class WrongSlope(NamedTuple):
    column: int
    #: Between these calls the value changed by `actual`, and the slopes say `predicted`.
    calls: tuple[int, int]
    actual: float
    predicted: float


def wrong_slope(samples: Samples, row: int, sizes: Array) -> WrongSlope | None:
    """Over a short move, a value changes at a rate between its slopes at the two ends, across a kink too.

    A wrong slope misses that by an amount in proportion to the move, where noise would miss by a constant.
    """
    if samples.slopes is None:
        return None
    moves = samples.points - samples.points[row]
    distances = lengths(moves / np.maximum(sizes, abs(samples.points[row])))
    near = np.flatnonzero((distances > 0) & (distances < _SHORT))
    near = near[np.argsort(-distances[near])]
    moves, here, there = moves[near, None], samples.slopes[row], samples.slopes[near]
    actual, predicted = samples.values[near] - samples.values[row], ((here + there) * moves).sum(axis=2) / 2
    noise = samples.noise[near] + samples.noise[row] + 1e-14 * abs(samples.values[row])
    explained = 10 * abs((there - here) * moves).sum(axis=2) + 0.02 * abs(here * moves).sum(axis=2)
    misses = abs(actual - predicted)
    is_belied = misses > explained + 100 * noise
    for column in np.flatnonzero(is_belied.sum(axis=0) >= 3):
        rows = np.flatnonzero(is_belied[:, column])
        spans = distances[near[rows]]
        rates = misses[rows, column] / spans
        if spans[0] > 30 * spans[-1] and rates.max() < 5 * rates.min():
            calls, first = (int(samples.calls[row]), int(samples.calls[near[rows[0]]])), (rows[0], column)
            return WrongSlope(int(column), calls, float(actual[first]), float(predicted[first]))
    return None


@stored
class Chord(NamedTuple):
    """A convex output lies on or below the chord between two answers. `point` is where to look."""

    calls: tuple[int, int]
    column: int
    #: −1 if the output should be concave.
    sign: int
    point: Array

    @classmethod
    def most_doubtful(cls, samples: Samples, row: int, slopes: Array, least: float) -> "Chord | None":
        """To the answer that lies furthest below the tangent planes of this row, if any does clearly.

        The objective must lie below by `least`, to allow for the error of a slope that is nearly 0.
        """
        moves, changes = samples.points - samples.points[row], samples.values - samples.values[row]
        terms = abs(moves) @ abs(slopes.T) + abs(changes)
        noise = 32 * (samples.noise + samples.noise[row]) + 1e-12 * abs(samples.values[row])
        noise[:, 0] += least
        sides = np.array([samples.upper < np.inf, samples.lower > -np.inf])
        sides[0, 0] = True
        deficits = np.multiply.outer([1, -1], moves @ slopes.T - changes) - noise
        shares = np.nan_to_num(deficits * sides[:, None] / (terms + 1e-300))
        side, far, column = np.unravel_index(shares.argmax(), shares.shape)
        if shares[side, far, column] < _CLEAR_DEFICIT:
            return None
        calls = int(samples.calls[row]), int(samples.calls[far])
        return cls(calls, int(column), 1 - 2 * int(side), samples.points[row] + _ALONG * moves[far])

    def excess(self, samples: Samples, slopes: Array) -> float | None:
        """How far the latest answer lies beyond the chord and the noise. None if it is not at `point`."""
        rows = [*np.flatnonzero(np.isin(samples.calls, self.calls)), -1]
        if len(rows) < 3:
            return 0.0
        near, far = rows[:2] if samples.calls[rows[0]] == self.calls[0] else rows[1::-1]
        offset, span = abs(samples.points[-1] - self.point), abs(samples.points[far] - samples.points[near])
        if (offset > 2 * samples.rounding + 1e-3 * span + 1e-9 * abs(self.point)).any():
            return None
        values = samples.values[:, self.column]
        excess = self.sign * (values[-1] - (1 - _ALONG) * values[near] - _ALONG * values[far])
        doubt = 2 * samples.noise[rows, self.column].sum() + 4 * abs(slopes[self.column]) @ offset
        return float(np.nan_to_num(excess - doubt - 1e-3 * abs(values[far] - values[near])))
