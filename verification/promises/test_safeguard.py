"""In a fixed region, any N consecutive calls lower the log volume by Ξ·(N − 2n − 22)/2 or more.

With `ask(k)`, a round of k calls counts as one.
"""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

from verification.model.fields import REAL
from verification.model.space import space_named
from verification.plan import written_out
from verification.promises.watch import solver
from verification.statements import sampled

DIGITS = 300
N = 2
ALLOWANCE = 2 * N + 22


class ResistingOracle:
    """Makes up a convex function on [−1, 1]ⁿ as the run goes: the largest of `floor` and some planes.

    A question that would clearly improve on the best value gets a new plane instead, flat enough to pass
    below all earlier answers. The plane faces away from the localizer's centre, so that its cut removes
    little. Its flatness lures a model into tiny steps, which are answered truly and teach nothing.
    """

    def __init__(self, floor):
        self.floor, self.planes, self.best = floor, [], mpmath.inf

    def honest(self, x):
        pieces = [self.floor(x), *((value + slope @ (x - at), slope) for at, value, slope in self.planes)]
        return max(pieces, key=lambda piece: piece[0])

    def __call__(self, x, center, resist):
        value, slope = self.honest(x)
        if resist and self.best - value > abs(slope).sum() / 1000:
            away = x - center if any(x - center) else np.roll(np.eye(N, dtype=int)[0], len(self.planes))
            value = (value + self.best) / 2
            slope = away * ((self.best - value) / (2 * abs(away).sum()))
            self.planes.append((x, value, slope))
        self.best = min(self.best, value)
        return value, slope


def tilted_plane(x):
    slope = np.array([mpmath.mpf(1) / 3, mpmath.mpf(2) / 7])
    return slope @ x, slope


def steep_bowl(x):
    """Smooth, so Newton-like steps keep gaining digits on it, while they hardly move."""
    step = x + tilted_plane(x)[1]
    value = mpmath.exp(100 * (step @ step))
    return value, step * (200 * value)


def in_two_parts(x, value, slope):
    """The same function, as a linear part and the rest."""
    linear, tilt = tilted_plane(x)
    return solver().Sum([value - linear, linear], [slope - tilt, tilt])


def log_volumes(rounds, floor=tilted_plane, resist=True, batch=1, as_sum=False, digits=DIGITS, **options):
    oracle = ResistingOracle(floor)
    start = [Fraction(5, 7)] * N
    optimizer = solver().Optimizer(
        start, bounds=[(-1, 1)] * N, digits=digits, rtol=0, atol=0, max_calls=rounds * batch, **options
    )
    volumes = [float(optimizer.localizer.log_volume)]
    with mpmath.workdps(DIGITS):
        while not optimizer.done:
            for x in optimizer.ask(batch) if batch > 1 else [optimizer.ask()]:
                answer = oracle(x, optimizer.localizer.center, resist and len(volumes) > 1)
                optimizer.tell(x, in_two_parts(x, *answer) if as_sum else answer)
            volumes.append(float(optimizer.localizer.log_volume))
        result = optimizer.result()
        assert result.status == "max_calls", result.message
    return np.array(volumes)


def longest_wait(volumes, gain):
    """The most rounds that any stretch took beyond two for each Ξ that it gained."""
    behind = np.arange(len(volumes)) + 2 * volumes / gain
    return (behind - np.minimum.accumulate(behind)).max()


WAYS = {
    "default": {},
    "memory=0": {"memory": 0},
    "memory=3": {"memory": 3},
    "newton-step": {"step": "newton"},
    "batches": {"batch": 2},
    "float64": {"digits": None, "floor": steep_bowl, "resist": False},
    "sum": {"as_sum": True},
    "smooth": {"floor": steep_bowl, "resist": False},
}


@pytest.mark.parametrize(
    "cone", ["L2", *(pytest.param(name, marks=pytest.mark.slow) for name in ("R3", "S2"))]
)
@pytest.mark.parametrize("way", [pytest.param(way, marks=sampled("scp safeguard", way)) for way in WAYS])
def test_the_volume_falls_however_the_oracle_resists(way, cone):
    gain = float(space_named(cone, REAL).guaranteed_gain())
    options = WAYS[way] | {"cone": solver().cones.parse(written_out(cone))}
    volumes = log_volumes(2 * ALLOWANCE, **options)
    assert longest_wait(volumes, gain) <= ALLOWANCE
