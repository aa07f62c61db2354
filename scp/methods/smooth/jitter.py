"""Noise that no printed digit shows, such as that of a simulator's adaptive steps.

When steps keep missing by about the same amount and gain no more than that, a few equally spaced points
along a line measure it, as in Moré and Wild (2011). Curvature and kinks bend the line one way, and noise
bends it both ways in turn.
"""

from dataclasses import dataclass, field
from math import comb
from statistics import median
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.descent import Descent
from scp.methods.smooth.quadratics import is_among, lengths
from scp.state import stored

_POINTS = 6
#: A value may be off by this many deviations.
_DEVIATIONS = 2.5


def noise_along(values: Array) -> Array:
    """For each column of values at equally spaced points: how far they are off, or 0 if they look smooth.

    Differences of order k of independent noise have C(2k, k) times its variance, so each order gives the same
    estimate. Those of a smooth function fall with the order.
    """
    third, fourth, fifth = (
        np.sqrt((np.diff(values, k, axis=0) ** 2).mean(axis=0) / comb(2 * k, k)) for k in (3, 4, 5)
    )
    bends = np.diff(values, 2, axis=0)
    # Between kinks, rounding alone decides the sign.
    signs = np.sign(bends) * (abs(bends) > abs(bends).max(axis=0) / 20)
    is_noisy = ((signs[1:] * signs[:-1] < 0).sum(axis=0) >= 2) & (fifth > third / 2.5)
    return np.where(is_noisy, _DEVIATIONS * np.maximum(third, fourth), 0.0)


@stored
class Miss(NamedTuple):
    """What a step got wrong of the Lagrangian, what it gained, and where it ended."""

    error: float
    gain: float
    end: Array


@stored
@dataclass
class Jitter:
    #: How far each output may be off, as far as lines have shown.
    levels: Array
    misses: list[Miss] = field(default_factory=list)
    #: The line that is being measured, from the centre on, with NaN for the values that are still open.
    points: Array | None = None
    values: Array | None = None
    is_open: Array | None = None
    #: The error and the radius at which the last line was opened.
    suspected: float = np.inf
    radius: float = np.inf

    @property
    def open_points(self) -> list[Array]:
        return [] if self.points is None else list(self.points[self.is_open])

    def count(self, descent: Descent, end: Array, gain: float) -> None:
        miss = Miss(float(abs(descent.step.weights) @ descent.errors), gain, end)
        self.misses = [*self.misses[1 - tuned.JITTER_STEPS :], miss]

    def consider_line(self, descent: Descent, span: float) -> None:
        """Open a line if the misses look like noise. `span` is the size of the values."""
        half = tuned.JITTER_STEPS // 2
        earlier, error = self._typical_error(slice(half)), self._typical_error(slice(half, None))
        least = max(2 * descent.aim.noise, descent.aim.tolerance / tuned.NOISE_MULTIPLE)
        is_steady = self._gained_less_than(error) and earlier < tuned.JITTER_FALL * error
        # A line can miss noise. Errors that have outlasted the radius, or new ones, call for another.
        shrinkage, fall = self.radius / descent.region.radius, self.suspected / (error + 1e-300)
        is_new = fall > 30 or shrinkage > 3 * max(fall, 1) or fall < 1 / 3
        if is_steady and is_new and least < error < tuned.LARGEST_JITTER * span:
            self.suspected, self.radius = error, descent.region.radius
            self._open(descent)

    def take_for_ripple(self, descent: Descent) -> bool:
        """If steps gain less than they miss by, and that is a tiny share of the value, call it noise.

        Adaptive steps and meshes leave a ripple that looks smooth on any short line. Its troughs are true
        local minima, but not worth their calls.
        """
        error, size = self._typical_error(slice(None)), abs(descent.models.values[0])
        if not (
            self._gained_less_than(error) and descent.aim.tolerance < error < tuned.LARGEST_RIPPLE * size
        ):
            return False
        self.levels, self.misses = np.r_[error / tuned.MISS_OVER_RIPPLE, self.levels[1:]], []
        return True

    def widen_ripple(self, descent: Descent) -> None:
        """A test has looked rough, as it does at the ripple's own scale. The next one stands above that."""
        most = tuned.LARGEST_RIPPLE * abs(descent.models.values[0]) / tuned.MISS_OVER_RIPPLE
        level = min(tuned.RIPPLE_GROWTH * descent.aim.noise, most)
        self.levels = np.r_[max(level, self.levels[0]), self.levels[1:]]

    def _typical_error(self, steps: slice) -> float:
        return median([each.error for each in self.misses[steps]] or [0.0])

    def _gained_less_than(self, error: float) -> bool:
        is_full = len(self.misses) == tuned.JITTER_STEPS
        return is_full and sum(each.gain for each in self.misses) < tuned.JITTER_GAIN * error

    def _open(self, descent: Descent) -> None:
        """Towards the furthest of the latest steps, which lay in the domain."""
        models = descent.models
        moves = np.array([each.end for each in self.misses]) - models.centre
        spans = lengths(moves / np.maximum(descent.region.sizes, abs(models.centre)))
        move = moves[spans.argmax()] * min(tuned.LONGEST_LINE / spans.max(), 1)
        self.points = models.centre + np.outer(np.arange(_POINTS + 1) / _POINTS, move)
        self.values = np.vstack([models.values, np.full((_POINTS, len(self.levels)), np.nan)])
        self.is_open, self.misses = np.arange(_POINTS + 1) > 0, []

    def take(self, samples: Samples, rows: Array) -> bool:
        """Enter the answers that lie on the line. Return whether it is complete, and has shown noise."""
        if self.points is None or self.values is None or self.is_open is None:
            return False
        values, is_open = self.values.copy(), self.is_open.copy()
        for row in rows:
            is_here = is_among(samples.points[row], self.points, samples.rounding)
            values[is_here], is_open[is_here] = samples.values[row], False
        self.values, self.is_open = values, is_open
        if is_open.any():
            return False
        self.abandon()
        levels = noise_along(values)
        self.levels = np.maximum(self.levels, levels)
        return bool(levels.any())

    def abandon(self) -> None:
        self.points = self.values = self.is_open = None
