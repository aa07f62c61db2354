"""The gap that a run on values aims at: the one asked for, or the one that differences can resolve."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from scp.arithmetic import Scalar
from scp.problem.settings import Settings

#: The least gap that is tried, and the largest that the noise accounts for, in units of (n + 1)·noise.
_FIRST_MULTIPLE, _MOST_MULTIPLE = 4, 2**11
#: An optimum counts as 0 below rtol times this share of the first value, or times 1 if that is less.
_ZERO_SHARE = 1000
#: The search aims at this share of the gap asked for, since its tolerance is not kept exactly up to date.
AIM = 0.8


def default_rtol(digits: int | None) -> Fraction:
    """Differences keep fewer than half of the digits."""
    return Fraction(1, 10 ** (3 * (digits or 16) // 8))


class Goal:
    def __init__(self, settings: Settings) -> None:
        arithmetic, self.atol = settings.arithmetic, settings.atol
        self.rtol = (
            arithmetic.scalar(default_rtol(arithmetic.digits)) if settings.rtol is None else settings.rtol
        )
        self._is_default = settings.rtol is None and not settings.atol
        self._points = len(settings.x0) + 1
        #: The first nonzero |value|, or the fall since then if that is more.
        self.scale, self.first = arithmetic.scalar(0), arithmetic.inf
        #: How often the tolerance has been doubled, and the planes that have brought nothing since.
        self.doublings = self.fruitless = 0

    def see(self, value: Scalar) -> None:
        if not self.scale:
            self.scale, self.first = abs(value), value
        self.scale = max(self.scale, self.first - value)

    def asked(self, fun: Scalar) -> Scalar:
        """No relative gap can be met at an optimum of 0."""
        zero = self.rtol * min(self.scale / _ZERO_SHARE, 1)
        atol = zero * (abs(fun) <= zero) if self.atol is None else self.atol
        return max(atol, self.rtol * abs(fun))

    def tolerance(self, fun: Scalar, noise: Scalar) -> Scalar:
        return max(self.asked(fun) * AIM, _FIRST_MULTIPLE * self._points * noise) * 2**self.doublings

    def is_met(self, fun: Scalar, gap: Scalar) -> bool:
        return bool(gap <= self.asked(fun))

    def is_noise(self, gap: Scalar, noise: Scalar) -> bool:
        """Whether the noise accounts for this gap. A larger one is due to the problem's conditioning."""
        return bool(gap <= _MOST_MULTIPLE * self._points * noise)

    def gives_way(self, fun: Scalar, gap: Scalar) -> bool:
        """Only default tolerances follow the noise."""
        return self._is_default or bool(self.atol is None and abs(fun) <= gap)

    def count(self, fun: Scalar, noise: Scalar, gain: Scalar, error: Scalar, height: Scalar) -> None:
        """Judge a plane with this error, which was to resolve a fall of `height` and brought `gain`."""
        if gain > 4 * max(error, self.tolerance(fun, noise)):
            self.fruitless, self.doublings = 0, max(self.doublings - 1, 0)
        elif gain < error and error > height / 16:
            self.fruitless += 1
        if self.fruitless >= 2 + 0.3 * self._points:
            self.ease(fun, noise)

    def tighten(self) -> None:
        self.fruitless = self.doublings = 0

    def ease(self, fun: Scalar, noise: Scalar) -> bool:
        """Double the tolerance, unless it no longer says anything."""
        may_double = bool(0 < self.tolerance(fun, noise) < self.scale)
        self.fruitless, self.doublings = 0, self.doublings + may_double
        return may_double

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("scale", "first", "doublings", "fruitless")}

    def load(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
