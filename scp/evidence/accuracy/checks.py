"""Two answers that contradict each other, and the *checks* that tell noise from a mistake.

A wrong slope or wrong curvature gives a contradiction that shrinks with the distance between the points.
Noise does not. So a point very near one of the two is asked.
"""

from dataclasses import dataclass, replace

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import constants as tuned
from scp.evidence.accuracy.noise_fit import Noise, Sighting
from scp.problem.cuts import Cut
from scp.state import stored


@stored
@dataclass(frozen=True, eq=False)
class Contradiction:
    """`cut` passes `excess` above the value of `witness`, or beyond its point."""

    cut: Cut
    witness: Cut
    excess: Scalar
    #: The checks so far, and the other answers since it was found.
    checks: int = 0
    age: int = 0
    #: The next check lies this share of the way from one of the two points.
    share: Scalar = 0
    is_beside_cut: bool = False
    #: A check has come back with the very same value, though the slope promised a change.
    has_steps: bool = False

    @property
    def move(self) -> Array:
        return self.witness.x - self.cut.x

    @property
    def variation(self) -> Scalar:
        return abs(self.cut.normal) @ abs(self.move)

    @property
    def sighting(self) -> Sighting:
        return Sighting(self.excess, abs(self.cut.level) + abs(self.witness.level), self.variation)

    @property
    def base(self) -> Cut:
        return self.cut if self.is_beside_cut else self.witness

    def check_point(self) -> Array:
        return self.base.x + self.move * (self.share if self.is_beside_cut else -self.share)

    def with_check(self, number: int, after_flat: bool = False) -> "Contradiction":
        """Checks begin at the larger value, where noise is likelier to show, and then change sides."""
        larger_is_cut = abs(self.cut.level) >= abs(self.witness.level)
        beside_cut = after_flat or (not self.is_beside_cut if number else larger_is_cut)
        base = self.cut if beside_cut and self.cut.feasible else self.witness
        # It must leave a rounding step, and the last must show the slope beside the values' known errors.
        known = base.noise + base.rounding
        least_rise = max(self.excess / 16, 4 * known) * number if after_flat else 30 * known * (number > 2)
        share = least_rise / (abs(base.normal @ self.move) or self.excess)
        share = min(max(share, tuned.CHECK_SHARES[number]), tuned.FARTHEST_CHECK * max(number, 1))
        return replace(self, checks=number, share=share, is_beside_cut=base is self.cut)

    def checked_by(self, cut: Cut) -> "Contradiction | None":
        """With the share at which this answer lies, if it is near enough. Its point may have been rounded."""
        share = abs(cut.x - self.base.x).max() / (abs(self.move).max() or 1)
        is_near = share <= max(2 * self.share, tuned.ROUNDED_CHECK)
        return replace(self, share=max(share, self.share)) if is_near else None

    def misfit(self, check: Cut, inferred: Noise) -> Scalar:
        """How far the check's value is from any rise between the two slopes', beyond the known errors."""
        base = self.base
        least, most = sorted((base.normal @ (check.x - base.x), check.normal @ (check.x - base.x)))
        misfit = max(least - (check.ceiling - base.floor), check.floor - base.ceiling - most)
        return misfit + inferred.in_value(base.level) + inferred.in_value(check.level)

    def noise_shown(self, check: Cut, misfit: Scalar, inferred: Noise) -> list[Sighting]:
        """The jumps in the value and in the slope that so short a move cannot account for."""
        base = self.base
        move, levels = abs(check.x - base.x), abs(base.level) + abs(check.level)
        if self.has_steps and misfit > 0:
            return [Sighting(self.excess if self.share >= tuned.FARTHEST_CHECK else misfit, levels)]
        steepest = max(abs(base.normal) @ move, abs(check.normal) @ move)
        jumps = [Sighting(misfit, levels)] if misfit > 4 * steepest else []
        visible = max(base.drift(move) + check.drift(move) - 2 * inferred.in_slopes * steepest, 0)
        # Curvature turns the slope in proportion to the distance, and a kink by a large share.
        tilt = abs(check.normal - base.normal) @ move - visible - tuned.SHARPEST * self.share * steepest
        tilt = tilt if jumps else max(tilt, misfit - tuned.SHARPEST * check.rounding)
        is_noise = 0 < tilt <= 4 * tuned.MOST_SHARE * steepest
        return [*jumps, Sighting(tilt, levels, steepest, True)] if is_noise else jumps
