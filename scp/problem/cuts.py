"""An answer in the solver's own form."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.problem.rows import row_of
from scp.problem.summands import Mix, Summands
from scp.state import Attached, stored, stored_constant

LEAST_PENALTY = 9999


@stored
class Owner(NamedTuple):
    """The limit that a separator comes from: sign·(value − limit) ≤ 0, with both numbers as told."""

    output: str
    #: None unless the output is an array.
    entry: int | None
    sign: int
    limit: Scalar
    value: Scalar


@stored_constant
@dataclass(eq=False)
class Cut:
    """One answer, in the sign of minimisation. Once it has been assessed, it is never changed.

    With ℓ(y) = floor + normal·(y − x) − slope_noise·|y − x|, a value says f ≥ ℓ, and a separator says
    ℓ ≤ 0 where feasible. `rounding`, `precision` and the noises are set by `scp.evidence.accuracy`.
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
    payload: Attached = None
    #: How far the level may be off beyond that, either way, and each entry of the normal.
    noise: Scalar = 0
    slope_noise: Array | None = None
    #: For a sum: the parts of a told cut, or where those of a mixed cut come from.
    summands: Summands | None = None
    mix: Mix | None = None
    #: Set on the cut of a single part, which serves only to compare answers.
    part: int | None = None
    owner: Owner | None = None
    #: False if x breaks a limit on an output, or is off the grid. The value is true all the same.
    within_limits: bool = True
    #: With log variables: the factor on each slope as told that gives `normal`.
    stretch: Array | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """Names the cut of one output's entry in one answer."""
        return (self.call, self.is_value) if self.owner is None else (self.call, *self.owner[:3])

    @property
    def looks_like_penalty(self) -> bool:
        """A large, round, bad value with no slope, such as 1e10 or 999999, often stands for a crash."""
        if not (self.is_value and LEAST_PENALTY <= self.level < 1e300) or self.normal.any():
            return False
        return any(float(f"{size:.1e}") == size for size in (float(self.level), float(self.level) + 1))

    @property
    def is_candidate(self) -> bool:
        """Whether x may be the best point, if it meets the bounds and the linear constraints."""
        return self.feasible and self.within_limits

    @property
    def sources(self) -> tuple[Summands, ...]:
        """The sums that the cut is made from. A plain answer has none."""
        return self.mix.sources if self.mix else () if self.summands is None else (self.summands,)

    @property
    def part_count(self) -> int:
        return len(self.sources[0]) if self.sources else 1

    @property
    def terms(self) -> Array:
        """The size of the terms in each entry of the normal."""
        made_of = self.mix or self.summands
        return abs(self.normal) if made_of is None else made_of.terms

    def of_part(self, part: int | None) -> "Cut":
        """The cut of one part of a told sum. For None, the cut itself."""
        if part is None or (summands := self.summands) is None:
            return self
        return replace(
            self,
            normal=row_of(summands.normals, part),
            level=summands.levels[part],
            error=summands.errors[part],
            rounding=summands.rounding[part],
            noise=summands.noise[part],
            slope_noise=None if summands.slope_noise is None else row_of(summands.slope_noise, part),
            summands=None,
            part=part,
        )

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

    def with_parts_lowered(self, excess: Array) -> "Cut":
        """The same for a told sum, with an excess for each part."""
        assert self.summands is not None
        summands = replace(self.summands, rounding=self.summands.rounding + 2 * excess)
        return replace(self.lowered(excess.sum()), summands=summands)


def unit_scale(normal: Array, arithmetic: Arithmetic) -> Scalar:
    """Dividing a cut by this keeps its squares from overflowing or vanishing."""
    return max_norm(normal) or arithmetic.scalar(1)


def downshift(excess: Array, steepness: Array, moves: Array) -> Array:
    """How far cuts are lowered if the function need not be convex, as in Kiwiel's bundle method.

    One that passes `excess` above the best value is mirrored below it. Each also sinks with its squared
    distance, so that only near cuts can end a search. The rise `steepness` and the `moves` to the best point
    are in units of the variables' sizes.
    """
    return 2 * np.maximum(excess, excess * 0) + steepness * (moves * moves).max(axis=-1)
