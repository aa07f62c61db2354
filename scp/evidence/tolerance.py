"""When the gap is small enough."""

import math
from collections.abc import Mapping
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.problem.cuts import Cut
from scp.problem.settings import Settings

#: Gaps below this many times eps·(|f| + |g|·|x|) cannot be proved: the answers' own rounding is that large.
_FLOOR = 8
#: Nor can gaps below this many times the noise, which counts in the best value and again in the cuts.
_NOISE_FLOOR = 3
_EASING = 16
#: The terms at the best point may be this many times larger than the start and the values explain.
_DRIFT = 2**14
#: Declared errors end a run after this many values without progress, and half of all.
_IDLE_VALUES = 10


class Tolerance:
    """`gap <= max(atol, rtol·|fun|)`, where the defaults follow the problem's scale and the noise.

    A relative test cannot be met at an optimum of 0, nor below the accuracy of the answers.
    The defaults give way in those two cases only, so that they never cut an ordinary run short.
    """

    def __init__(self, settings: Settings, start: Array) -> None:
        arithmetic, self.start = settings.arithmetic, start
        digits, zero = arithmetic.digits or 16, arithmetic.scalar(0)
        default = arithmetic.scalar(10) ** -max(min(digits - 7, math.ceil(0.8 * digits)), digits // 2)
        self.rtol, self.atol = default if settings.rtol is None else settings.rtol, settings.atol
        self._is_default = settings.rtol is None and not settings.atol
        # Whoever asks for more than the default must not be stopped by the default atol.
        self._strictness = min(self.rtol / default, arithmetic.scalar(1))
        self._rounding = _FLOOR * arithmetic.eps
        self._zero_share = max(default / 4096, 64 * arithmetic.eps)
        self._zero_slope_share = arithmetic.sqrt(self._zero_share) / 8
        self._zero_cap = default
        self._most_atol = default if self.atol is None else self.atol
        self._least_share = arithmetic.eps**4
        #: The first nonzero |value|.
        self.scale, self.began_at_zero = zero, False
        #: How much the value could have changed between the start and the first feasible point.
        self.approach = zero
        #: Near the best point: |g|·|x|, rounding beyond that, the noise, and `Accuracy.near_zero`.
        self.size = self.seen_rounding = self.noise = self.near_zero = zero
        #: The level and the error of the last value that made progress, its call, and the values since.
        self.progress, self.idle = [arithmetic.inf, arithmetic.inf, 0], 0

    def see(self, cut: Cut) -> None:
        """Progress is a value that is lower beyond doubt, or an error half as large."""
        if cut.call > 1 and not self.scale and not self.began_at_zero:
            # The first value may be near 0 by chance. The way to it, past infeasible points, shows the scale.
            self.approach = abs(cut.normal).max() * abs(cut.x - self.start).max()
        if not self.scale:
            self.scale, self.began_at_zero = abs(cut.level), self.began_at_zero or not cut.level
        level, error, _ = self.progress
        self.idle += 1
        if cut.ceiling + cut.noise + cut.error / 2 < level or cut.error < error / 2:
            self.progress, self.idle = [min(cut.level, level), cut.error, cut.call], 0

    def follow_noise(self, best: Cut, noise: Scalar, near_zero: Scalar = 0) -> None:
        """Take the noise of the cuts that hold the model up."""
        self.noise, self.near_zero = max(noise, best.noise), near_zero
        if self.noise or best.is_noisy:
            self.noise = max(self.noise, self.seen_rounding)

    def writes_off(self, best: Cut, promised: Scalar, drift: Scalar) -> bool:
        """Count a promised fall as noise, if noisy slopes explain it and such falls have failed to come.

        Noisy slopes promise a fall along a direction that is in truth level.
        """
        if self.idle <= len(best.x) + 2 or not self.noise < promised <= 2 * drift:
            return False
        self.noise = promised
        return True

    def is_held_up_by_errors(self, best: Cut, bound: Scalar) -> bool:
        """Whether declared errors exceed the tolerance, do not shrink, and explain the gap."""
        idle = self.idle >= max(_IDLE_VALUES, self.progress[2] // 2)
        return bool(
            idle and self.allowed(best) < best.error and best.level - bound <= _NOISE_FLOOR * best.error
        )

    def floor(self, fun: Scalar) -> Scalar:
        """The smallest gap worth trying to prove."""
        return max(self._rounding_floor(fun, self.size), 2 * self.seen_rounding, _NOISE_FLOOR * self.noise)

    def surely_exceeded_by(self, gap: Scalar, fun: Scalar) -> bool:
        """A quick test for exact answers, which spares most calls of `allowed`."""
        rounding = self._rounding
        return (
            gap
            > self._most_atol + (self.rtol + rounding) * abs(fun) + rounding * self.size + self._least_share
        )

    def allowed(self, best: Cut, drift: Scalar = 0, eased: bool = False) -> Scalar:
        """The gap that counts as optimal. `drift` is what noisy slopes cost a bound across the region.

        Once the search can do no more, the rounding has proved larger than estimated, and the default is
        `eased`.
        """
        asked = self.for_exact_answers(best, eased)
        by_noise = _NOISE_FLOOR * self.noise * (2 if eased else 1) + drift
        if abs(best.level) <= self.near_zero:
            by_noise = max(by_noise, self.near_zero + drift)
        at_zero = self.atol is None and self._strictness == 1 and abs(best.level) <= by_noise
        return max(asked + drift, by_noise) if self._is_default or at_zero else asked

    def for_exact_answers(self, best: Cut, eased: bool = False) -> Scalar:
        atol = self._default_atol(best, eased) if self.atol is None else self.atol
        return max(atol, self.rtol * abs(best.level))

    def _default_atol(self, best: Cut, eased: bool) -> Scalar:
        atol = self._rounding_floor(best.level, self._unavoidable_size(best)) * (_EASING if eased else 1)
        zero = self._zero_share * max(self.scale, self.approach)
        if not self.began_at_zero and abs(best.level) <= zero * _EASING:
            # With the cap, this keeps a huge first value from making everything look like 0.
            travel = max(abs(best.normal) @ abs(best.x - self.start), min(self.approach, 1))
            zero = min(zero, self._zero_slope_share * travel)
        zero = zero * _EASING if eased else min(zero, self._zero_cap)
        seen = min(2 * self.seen_rounding, self._zero_cap)
        zero, atol = max(zero, seen), max(atol, 2 * seen) if eased else atol
        return (max(atol, zero) if abs(best.level) <= zero else atol) * self._strictness

    def _rounding_floor(self, fun: Scalar, size: Scalar) -> Scalar:
        return self._rounding * (abs(fun) + size) + self._least_share * min(self.scale, 1)

    def _unavoidable_size(self, best: Cut) -> Scalar:
        """`size`, unless it is large only because the search has drifted far along a level face."""
        at_start, extent = abs(self.start).max(), abs(best.x).max()
        if not extent > at_start:
            return self.size
        explained = self.size * (at_start / extent) + self.scale + abs(best.level)
        return min(self.size, explained * _DRIFT)

    def state(self) -> dict[str, Any]:
        near_best = [self.size, self.seen_rounding, self.noise, self.near_zero]
        return {
            "scale": self.scale,
            "approach": self.approach,
            "began_at_zero": self.began_at_zero,
            "near_best": near_best,
            "progress": self.progress,
            "idle": self.idle,
        }

    def load(self, state: Mapping[str, Any]) -> None:
        self.scale, self.began_at_zero = state["scale"], state["began_at_zero"]
        self.size, self.seen_rounding, self.noise, self.near_zero = state["near_best"]
        self.approach = state["approach"]
        self.progress, self.idle = state["progress"], state["idle"]
