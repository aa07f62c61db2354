"""When the gap is small enough."""

import math
from dataclasses import dataclass
from fractions import Fraction

from scp.arithmetic import Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.problem.cuts import Cut
from scp.problem.settings import Settings
from scp.state import stored

#: Gaps below this many times eps·(|f| + |g|·|x|) cannot be proved: the answers' own rounding is that large.
_FLOOR = 8
#: Nor can gaps below this many times the noise, which counts in the best value and again in the cuts.
_NOISE_FLOOR = 3
_EASING = 16
#: The terms at the best point may be this many times larger than the start and the values explain.
_DRIFT = 2**14
#: Declared errors end a run after this many values without progress, and half of all.
_IDLE_VALUES = 10
#: Noise never excuses a gap beyond this share of both the value and the progress.
_VACUOUS = 1 / 16
#: Without slopes: the largest gap that noise accounts for, in units of (n + 1)·noise.
_MOST_MULTIPLE = 2**11
#: Without slopes, an optimum counts as 0 below rtol times this share of the first value, or times 1.
_ZERO_SHARE = 1000
#: Estimated slopes aim at this share of the gap asked for, since their resolution is not kept up to date.
AIM = 0.8


def rtol_from_values(digits: int | None) -> Fraction:
    """The default without slopes: differences keep fewer than half of the digits."""
    return Fraction(1, 10 ** (3 * (digits or 16) // 8))


@stored
@dataclass(frozen=True)
class Thresholds:
    """What follows from the options and the precision."""

    rtol: Scalar
    atol: Scalar | None
    is_default: bool
    #: Whoever asks for more than the default must not be stopped by the default atol.
    strictness: Scalar
    rounding: Scalar
    #: An optimum counts as 0 below this share of the first value, and below the cap.
    zero_share: Scalar
    zero_slope_share: Scalar
    zero_cap: Scalar
    least_share: Scalar

    @classmethod
    def of(cls, settings: Settings) -> "Thresholds":
        arithmetic, digits = settings.arithmetic, settings.arithmetic.digits or 16
        default = arithmetic.scalar(10) ** -max(min(digits - 7, math.ceil(0.8 * digits)), digits // 2)
        zero_share = max(default / 4096, 64 * arithmetic.eps)
        rtol = arithmetic.scalar(rtol_from_values(digits)) if settings.values_only else default
        rtol = rtol if settings.rtol is None else settings.rtol
        return cls(
            rtol=rtol,
            atol=settings.atol,
            is_default=settings.rtol is None and not settings.atol,
            strictness=min(rtol / default, arithmetic.scalar(1)),
            rounding=_FLOOR * arithmetic.eps,
            zero_share=zero_share,
            zero_slope_share=arithmetic.sqrt(zero_share) / 8,
            zero_cap=default,
            least_share=arithmetic.eps**4,
        )


@stored
@dataclass(eq=False)
class Tolerance:
    """`gap <= max(atol, rtol·|fun|)`, where the defaults follow the problem's scale and the noise.

    A relative test cannot be met at an optimum of 0, nor below the accuracy of the answers.
    The defaults give way in those two cases only, so that they never cut an ordinary run short.
    """

    given: Thresholds
    start: Array
    values_only: bool
    #: The first nonzero |value|; the first value at a feasible point, and how far the values have fallen.
    scale: Scalar = 0
    first: Scalar | None = None
    fall: Scalar = 0
    #: The first nonzero value at any point.
    first_told: Scalar = 0
    began_at_zero: bool = False
    #: How much the value could have changed between the start and the first feasible point.
    approach: Scalar = 0
    #: Near the best point: |g|·|x|, rounding beyond that, the noise, and `Accuracy.near_zero`.
    size: Scalar = 0
    seen_rounding: Scalar = 0
    noise: Scalar = 0
    near_zero: Scalar = 0
    #: Without slopes: the least gap that the estimated slopes can resolve.
    resolution: Scalar = 0
    #: The level and the error of the last cut that made progress, its call, and the cuts since.
    progress: tuple[Scalar, Scalar, int] = (math.inf, math.inf, 0)
    idle: int = 0

    @classmethod
    def of(cls, settings: Settings, start: Array) -> "Tolerance":
        return cls(Thresholds.of(settings), start, settings.values_only)

    @property
    def rtol(self) -> Scalar:
        return self.given.rtol

    @property
    def span(self) -> Scalar:
        """The size of the first value, or the fall since then if that is more."""
        return max(self.scale, self.fall)

    def see_value(self, value: Scalar, is_feasible: bool) -> None:
        self.first_told = self.first_told or value
        if self.values_only:
            self.scale = self.scale or abs(value)
        if is_feasible:
            self.first = value if self.first is None else self.first
            self.fall = max(self.fall, self.first - value)

    def asked(self, fun: Scalar) -> Scalar:
        """The gap that is asked for at this value, for exact answers."""
        given = self.given
        if self.values_only:
            zero = given.rtol * min(self.span / _ZERO_SHARE, 1)
        else:
            zero = min(given.zero_share * max(self.scale, self.approach), given.zero_cap) * given.strictness
        return max(zero * (abs(fun) <= zero) if given.atol is None else given.atol, given.rtol * abs(fun))

    def accepts(self, best: Cut, gap: Scalar, noise: Scalar, drift: Scalar) -> bool:
        """Whether a run may end as a success, once its method can do no more."""
        asked = self.for_exact_answers(best, eased=True)
        if max(gap, best.noise) > asked and self.is_vacuous(best, gap):
            return False
        if gap <= asked:
            return True
        if not self.values_only:
            return bool(gap <= self.allowed(best, drift, eased=True))
        gives_way = self.given.is_default or (self.given.atol is None and abs(best.level) <= gap)
        return bool(gives_way and self.is_due_to_noise(gap, noise))

    def is_vacuous(self, best: Cut, gap: Scalar) -> bool:
        # The way to the first feasible point is progress too.
        progress = max(self.fall, self.approach, abs(self.first_told - best.level))
        # One stray value may be all the progress, and all the noise.
        return bool(max(gap, best.noise) > _VACUOUS * max(abs(best.level), progress))

    def is_due_to_noise(self, gap: Scalar, noise: Scalar) -> bool:
        """Without slopes. A larger gap is due to the problem's conditioning."""
        return bool(gap <= _MOST_MULTIPLE * (len(self.start) + 1) * noise)

    def follow_resolution(self, gap: Scalar) -> None:
        self.resolution = gap

    def follow_terms(self, size: Scalar) -> None:
        self.size = size

    def follow_rounding(self, seen: Scalar) -> None:
        self.seen_rounding = seen

    def restart_patience(self) -> None:
        self.idle = 0

    def see(self, cut: Cut) -> None:
        """Progress is a value that is lower beyond doubt, or an error half as large."""
        if cut.call > 1 and not self.scale and not self.began_at_zero:
            # The first value may be near 0 by chance. The way to it, past infeasible points, shows the scale.
            self.approach = abs(cut.normal).max() * abs(cut.x - self.start).max()
        if not self.scale and not cut.looks_like_penalty:
            self.scale, self.began_at_zero = abs(cut.level), self.began_at_zero or not cut.level
        level, error, _ = self.progress
        self.idle += 1
        if cut.ceiling + cut.noise + cut.error / 2 < level or cut.error < error / 2:
            self.progress, self.idle = (min(cut.level, level), cut.error, cut.call), 0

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
        given = self.given
        atol = given.zero_cap if given.atol is None else given.atol
        return (
            gap
            > atol + (given.rtol + given.rounding) * abs(fun) + given.rounding * self.size + given.least_share
        )

    def allowed(self, best: Cut, drift: Scalar = 0, eased: bool = False) -> Scalar:
        """The gap that counts as optimal. `drift` is what noisy slopes cost a bound across the region.

        Once the search can do no more, the rounding has proved larger than estimated, and the default is
        `eased`.
        """
        if self.values_only:
            return max(self.resolution, self.rtol * AIM * abs(best.level))
        asked = self.for_exact_answers(best, eased)
        by_noise = _NOISE_FLOOR * self.noise * (2 if eased else 1) + drift
        if abs(best.level) <= self.near_zero:
            by_noise = max(by_noise, self.near_zero + drift)
        at_zero = self.given.atol is None and self.given.strictness == 1 and abs(best.level) <= by_noise
        return max(asked + drift, by_noise) if self.given.is_default or at_zero else asked

    def for_exact_answers(self, best: Cut, eased: bool = False) -> Scalar:
        if self.values_only:
            return self.asked(best.level)
        atol = self._default_atol(best, eased) if self.given.atol is None else self.given.atol
        return max(atol, self.rtol * abs(best.level))

    def _default_atol(self, best: Cut, eased: bool) -> Scalar:
        atol = self._rounding_floor(best.level, self._unavoidable_size(best)) * (_EASING if eased else 1)
        zero = self.given.zero_share * max(self.scale, self.approach)
        if not self.began_at_zero and abs(best.level) <= zero * _EASING:
            # With the cap, this keeps a huge first value from making everything look like 0.
            travel = max(abs(best.normal) @ abs(best.x - self.start), min(self.approach, 1))
            zero = min(zero, self.given.zero_slope_share * travel)
        zero = zero * _EASING if eased else min(zero, self.given.zero_cap)
        seen = min(2 * self.seen_rounding, self.given.zero_cap)
        zero, atol = max(zero, seen), max(atol, 2 * seen) if eased else atol
        return (max(atol, zero) if abs(best.level) <= zero else atol) * self.given.strictness

    def _rounding_floor(self, fun: Scalar, size: Scalar) -> Scalar:
        return self.given.rounding * (abs(fun) + size) + self.given.least_share * min(self.scale, 1)

    def _unavoidable_size(self, best: Cut) -> Scalar:
        """`size`, unless it is large only because the search has drifted far along a level face."""
        at_start, extent = max_norm(self.start), max_norm(best.x)
        if not extent > at_start:
            return self.size
        explained = self.size * (at_start / extent) + self.scale + abs(best.level)
        return min(self.size, explained * _DRIFT)
