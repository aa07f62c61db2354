"""The gap that the models aim at, and the one that they claim."""

from dataclasses import dataclass, replace

from scp.methods.smooth import constants as tuned
from scp.state import stored


@stored
@dataclass(frozen=True)
class GapAim:
    #: The gap that the user allows at the centre, and how far the Lagrangian may be off there.
    allowed: float = 0.0
    noise: float = 0.0
    #: Below 1 after signs of kinks, to leave more room for the error of a test.
    strictness: float = 1.0

    @property
    def tolerance(self) -> float:
        return max(self.allowed * self.strictness, tuned.NOISE_MULTIPLE * self.noise)

    @property
    def gap(self) -> float:
        return max(self.allowed, self.tolerance * (tuned.SUSPECT_GAP if self.is_strict else 1))

    @property
    def is_strict(self) -> bool:
        return self.strictness < 1

    def tightened(self) -> "GapAim":
        is_tightest = self.strictness <= tuned.LEAST_STRICTNESS
        return self if is_tightest else replace(self, strictness=self.strictness * tuned.TIGHTENING)
