"""Whether the models are worth their calls."""

from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.descent import Descent
from scp.methods.smooth.quadratics import length
from scp.state import stored


def is_polyhedral(samples: Samples, weights: Array) -> bool:
    """Whether an output that matters has exactly the latest slope at some other points, but not all."""
    if samples.slopes is None:
        return False
    slopes, elsewhere = samples.slopes[:, weights != 0], (samples.points != samples.points[-1]).any(axis=1)
    is_same = (slopes[elsewhere] == slopes[-1]).all(axis=2) & slopes[-1].any(axis=1)
    is_other = (abs(slopes - slopes[-1]) > abs(slopes[-1]).max(axis=1)[:, None] / 100).any(axis=2)
    return bool((is_same.any(axis=0) & is_other.any(axis=0)).any())


@stored
@dataclass
class Headway:
    """Counts rounds. A round is the answers that one slope takes: one with slopes, and n + 1 without."""

    rounds: float = 0.0
    #: The merit's fall in all of them.
    fall: float = 0.0
    #: The rounds since the merit last fell by the tolerance, its fall in them, and the tests that failed.
    idle: float = 0.0
    gain: float = 0.0
    refutations: int = 0
    #: The failures among the latest answers. Older ones fade.
    failures: float = 0.0
    #: The Lagrangian's least curvature since the models have had time to learn it, and the radius then.
    curvature: float = np.inf
    radius: float = 0.0
    #: How far the curvature has grown since, as the region has shrunk. At a kink it grows as 1 / radius.
    sharpening: float = 1.0
    #: Whether the last step ended inside the region.
    was_inside: bool = False
    #: The mean share of their promise that the latest steps have kept, and their fading number.
    quality: float = 0.0
    steps: float = 0.0

    def count(self, share: float, gain: float, descent: Descent) -> None:
        """An answer that is this share of a round has lowered the merit by `gain`."""
        self.rounds, self.idle, self.gain = self.rounds + share, self.idle + share, self.gain + gain
        self.fall += gain * descent.step.meets_limits
        self.failures *= tuned.FAILURE_MEMORY
        if self.gain > descent.aim.tolerance:
            self.idle, self.gain, self.refutations = 0.0, 0.0, 0
        if descent.ratio is not None:
            self.steps = self.steps * (1 - min(share, 0.25) / tuned.QUALITY_ROUNDS) + 1
            self.quality += (min(max(descent.ratio, 0), 1) - self.quality) / self.steps
        region, weights = descent.region, descent.step.weights
        hessian = descent.models.hessian_of(weights) * region.sizes * region.sizes[:, None]
        curvature = length(hessian.ravel())
        if not share or self.rounds < tuned.LEARNING_ROUNDS or not curvature or not descent.step.meets_limits:
            return
        if curvature < self.curvature or region.radius > self.radius:
            self.curvature, self.radius = curvature, region.radius
        elif descent.ratio is not None and abs(descent.ratio - 1) < tuned.NEWTON_ERROR and self.was_inside:
            # Beside a kink, a step to the models' own minimiser would miss its promise widely.
            self.curvature = (self.curvature * curvature) ** 0.5
        self.was_inside = descent.step.length < 0.8
        self.sharpening = min(curvature / self.curvature, self.radius / region.radius)

    def afresh(self) -> "Headway":
        """Noise has been found, which explains the signs so far."""
        return Headway(self.rounds, self.fall)

    def wait(self, share: float) -> None:
        """An answer to a probe. A test may take three rounds or more, and ends by itself."""
        self.idle += share / 2

    def count_failure(self) -> None:
        self.failures += 1

    def refute(self, is_rough: bool) -> None:
        self.refutations += 2 if is_rough else 1

    @property
    def is_suspect(self) -> bool:
        """Whether there are signs of kinks, though too few to give up on."""
        return self.sharpening > tuned.SUSPECT.sharpening or (
            self.steps > 3 and self.quality < tuned.SUSPECT.quality
        )

    def shows_kinks(self, patience: tuned.Patience) -> bool:
        is_tried = self.rounds > tuned.LEARNING_ROUNDS and self.steps > 3
        is_poor = is_tried and self.quality + tuned.QUALITY_DOUBT / self.steps**0.5 < patience.quality
        return is_poor or self.sharpening > patience.sharpening

    def has_stalled(self, size: int, has_slopes: bool) -> bool:
        # With slopes, a test takes a round for each variable.
        most = tuned.IDLE_ROUNDS + (3 * size if has_slopes else 12 / size)
        return (
            self.idle > most
            or self.failures > tuned.MOST_FAILURES
            or self.refutations >= tuned.MOST_REFUTATIONS
        )
