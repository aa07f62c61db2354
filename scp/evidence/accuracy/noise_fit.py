"""One fit of the least noise that explains what has been seen.

A value may be off by absolute + relative·|value|, and a slope by a share of itself. Each sighting puts a
lower limit on a sum of those. If errors are uniform, the likeliest noise has the least product of allowances
over the sightings. That least lies where some limits bind, so only those few candidates are compared.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scp.arithmetic import Scalar
from scp.evidence.accuracy.constants import ABSOLUTE_PRICE, CANCELLED, MARGIN, MOST_SHARE, RELATIVE_PRICE
from scp.state import stored


@stored
class Sighting(NamedTuple):
    """Two answers disagree by `excess`."""

    excess: Scalar
    #: The sum of the two |values|, and |slope|·|move| between the points.
    levels: Scalar
    variation: Scalar = 0
    #: Only the slope is to blame. Otherwise slopes are taken to be as accurate as values.
    in_slopes: bool = False

    @classmethod
    def of_binary_step(cls, excess: Scalar, size: Scalar) -> "Sighting":
        """Values of this size lie on a binary grid. A coarse one is that of far larger terms that cancelled.

        Those do not shrink with the value, so the noise is not in proportion to it.
        """
        return cls(excess, 2 * size if excess <= size * CANCELLED else 0)


@stored
class Noise(NamedTuple):
    absolute: Scalar = 0
    relative: Scalar = 0
    in_slopes: Scalar = 0

    def in_value(self, value: Scalar) -> Scalar:
        return self.absolute + self.relative * abs(value)

    def allowance(self, seen: Sighting) -> Scalar:
        return 2 * self.absolute + self.relative * seen.levels + self.in_slopes * seen.variation


def least_noise(sightings: Sequence[Sighting]) -> Noise:
    """It allows for each sighting MARGIN times."""
    in_values = [seen for seen in sightings if not seen.in_slopes]
    shares = [seen.excess / ((seen.levels + seen.variation) or seen.excess) for seen in in_values]

    def with_share(share: Scalar) -> Noise:
        left = (seen.excess for seen, own in zip(in_values, shares, strict=True) if own > share)
        return Noise(MARGIN * max(left, default=0) / 2, MARGIN * share, MARGIN * share)

    def cost(noise: Noise) -> float:
        waste = sum(math.log10(noise.allowance(seen) / seen.excess) for seen in in_values)
        return waste + ABSOLUTE_PRICE * bool(noise.absolute) + RELATIVE_PRICE * bool(noise.relative)

    noise = min((with_share(share) for share in (0, *shares) if share <= MOST_SHARE), key=cost)
    tilts = (MARGIN * seen.excess / seen.variation for seen in sightings if seen.in_slopes)
    return noise._replace(in_slopes=max([noise.in_slopes, *tilts]))
