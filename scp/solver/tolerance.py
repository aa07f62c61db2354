"""When the gap is small enough."""

import math
from typing import Any

from scp.arithmetic import Arithmetic, Scalar
from scp.solver.inputs import read_nonnegative

#: Gaps below this many times eps·(|f| + |g|·|x|) cannot be proved: the answers' own rounding is that large.
_FLOOR = 8
_STALLED_EASING = 16


class Tolerance:
    """`gap <= max(atol, rtol·|fun|)`, where the default `atol` follows the problem's scale.

    A relative test cannot be met at an optimum of 0, nor below the rounding of the answers.
    The default `atol` covers those two cases only, so that it never cuts an ordinary run short.
    """

    def __init__(self, arithmetic: Arithmetic, rtol: Any, atol: Any) -> None:
        digits = arithmetic.digits or 16
        default = arithmetic.scalar(10) ** -max(min(digits - 7, math.ceil(0.8 * digits)), digits // 2)
        self.rtol = default if rtol is None else read_nonnegative("rtol", rtol, arithmetic)
        self.atol = None if atol is None else read_nonnegative("atol", atol, arithmetic)
        # Whoever asks for more than the default must not be stopped by the default atol.
        self.strictness = min(self.rtol / default, arithmetic.scalar(1))
        self.rounding = _FLOOR * arithmetic.eps
        self.zero_share = max(default / 4096, 64 * arithmetic.eps)
        self.zero_slope_share = arithmetic.sqrt(self.zero_share) / 8
        self.zero_cap = default
        self.most_atol = default if self.atol is None else self.atol
        self.least_share = arithmetic.eps**4
        #: The first nonzero |value|.
        self.scale = arithmetic.scalar(0)
        self.began_at_zero = False
        #: Noise that the answers near the best one have shown, beyond ordinary rounding.
        self.noise = arithmetic.scalar(0)

    def see(self, value: Scalar) -> None:
        if not self.scale:
            self.scale, self.began_at_zero = abs(value), self.began_at_zero or not value

    def floor(self, fun: Scalar, size: Scalar) -> Scalar:
        """The smallest gap worth trying to prove. `size` is |g|·|x| near the best point."""
        return max(self._rounding_floor(fun, size), 2 * self.noise)

    def _rounding_floor(self, fun: Scalar, size: Scalar) -> Scalar:
        return self.rounding * (abs(fun) + size) + self.least_share * min(self.scale, 1)

    def ceiling(self, fun: Scalar, size: Scalar) -> Scalar:
        """At least `allowed`, in a run that has not stalled, and quicker to compute."""
        return (
            self.most_atol + (self.rtol + self.rounding) * abs(fun) + self.rounding * size + self.least_share
        )

    def near_zero(self, fun: Scalar) -> bool:
        return self.atol is None and abs(fun) <= self.zero_share * self.scale * _STALLED_EASING

    def allowed(self, fun: Scalar, size: Scalar, travel: Scalar, stalled: bool) -> Scalar:
        """`travel` is |g|·|x − x0|. It and the cap keep a huge first value from making all look like 0.

        Once the run has `stalled`, the rounding has proved larger than estimated, and the default eases.
        """
        atol = self.atol
        if atol is None:
            atol = self._rounding_floor(fun, size) * (_STALLED_EASING if stalled else 1)
            zero = self.zero_share * self.scale
            if not self.began_at_zero:
                zero = min(zero, self.zero_slope_share * travel)
            zero = zero * _STALLED_EASING if stalled else min(zero, self.zero_cap)
            zero = max(zero, min(2 * self.noise, self.zero_cap))
            if abs(fun) <= zero:
                atol = max(atol, zero)
            atol = atol * self.strictness
        return max(atol, self.rtol * abs(fun))
