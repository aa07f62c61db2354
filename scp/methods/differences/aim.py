"""The gap that is aimed at: the one asked for, or the one that differences can resolve."""

from dataclasses import dataclass

from scp.arithmetic import Scalar
from scp.evidence.tolerance import AIM
from scp.methods.differences import constants as tuned
from scp.methods.method import Known
from scp.state import stored


@stored
@dataclass(eq=False)
class Aim:
    #: How often the gap has been doubled, and the planes that have brought nothing since.
    doublings: int = 0
    fruitless: int = 0
    #: How often patience has run out with a gap too wide to double.
    dead_ends: int = 0

    @property
    def is_spent(self) -> bool:
        return self.dead_ends >= tuned.MOST_DEAD_ENDS

    def gap(self, known: Known, value: Scalar, noise: Scalar) -> Scalar:
        by_noise = tuned.FIRST_MULTIPLE * (len(known.domain.x0) + 1) * noise
        return max(known.tolerance.asked(value) * AIM, by_noise) * 2**self.doublings

    def count(
        self, known: Known, value: Scalar, noise: Scalar, gain: Scalar, error: Scalar, height: Scalar
    ) -> None:
        """Judge a plane with this error, which was to resolve a fall of `height` and brought `gain`."""
        gap, tolerance = self.gap(known, value, noise), known.tolerance
        if gain > 4 * max(error, gap):
            self.fruitless, self.doublings, self.dead_ends = 0, max(self.doublings - 1, 0), 0
        elif gain < error and error > height / 16:
            self.fruitless += 1
        patience = tuned.PATIENCE + tuned.PATIENCE_PER_VARIABLE * (len(known.domain.x0) + 1)
        is_excused = tolerance.given.is_default and tolerance.is_due_to_noise(2 * gap, noise)
        if gap <= tolerance.asked(value) < 2 * gap and not is_excused:
            patience *= tuned.LAST_PATIENCE
        if self.fruitless >= patience and not self.ease(known, gap):
            self.dead_ends += bool(gap)

    def ease(self, known: Known, gap: Scalar) -> bool:
        """Double the gap, unless it no longer says anything."""
        may_double = bool(0 < gap < known.tolerance.span)
        self.fruitless, self.doublings = 0, self.doublings + may_double
        return may_double

    def tighten(self) -> None:
        self.fruitless = self.doublings = 0
