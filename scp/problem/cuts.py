"""An answer in the solver's own form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.problem.codec import Attachment


@dataclass(eq=False)
class Cut:
    """One answer, in the sign of minimisation. Once it has been assessed, it is never changed.

    With ℓ(y) = floor + normal·(y − x) − slope_noise·|y − x|, a value says f ≥ ℓ, and a separator says
    ℓ ≤ 0 where feasible. `rounding`, `precision` and the noises are set by `scp.accuracy`.
    """

    is_value: bool
    x: Array
    normal: Array
    #: The value, or the separator's depth, as told.
    level: Scalar
    #: As declared with the answer.
    error: Scalar
    #: The oracle accepted x.
    feasible: bool
    #: The number of the answer, from 1.
    call: int
    #: What is allowed for the rounding of exact arithmetic, and the relative precision of the numbers' type.
    rounding: Scalar = 0
    precision: Scalar = 0
    payload: Any = None
    #: How far the level may be off beyond that, either way, and each entry of the normal.
    noise: Scalar = 0
    slope_noise: Array | None = None

    @property
    def floor(self) -> Scalar:
        return self.level - self.error - self.rounding - self.noise

    @property
    def ceiling(self) -> Scalar:
        """The most that the true value at x can be."""
        return self.level + self.rounding + self.noise

    @property
    def is_noisy(self) -> bool:
        return bool(self.noise) or self.slope_noise is not None

    def drift(self, distances: Array) -> Scalar:
        """How far the noise in the normal can tilt the cut, over these distances from x."""
        return 0 if self.slope_noise is None else self.slope_noise @ distances

    def lowered(self, excess: Scalar) -> "Cut":
        """The cut once it is known to overshoot by `excess` through rounding."""
        return replace(self, rounding=self.rounding + 2 * excess)

    def state(self) -> dict[str, Any]:
        return {
            "is_value": self.is_value,
            "x": self.x,
            "normal": self.normal,
            "level": self.level,
            "error": self.error,
            "feasible": self.feasible,
            "call": self.call,
            "rounding": self.rounding,
            "precision": self.precision,
            "payload": Attachment(self.payload),
            "noise": self.noise,
            "slope_noise": self.slope_noise,
        }

    @classmethod
    def load(cls, state: Mapping[str, Any]) -> "Cut":
        return cls(**state)


def unit_scale(normal: Array, arithmetic: Arithmetic) -> Scalar:
    """Dividing a cut by this keeps its squares from overflowing or vanishing."""
    return abs(normal).max() or arithmetic.scalar(1)
