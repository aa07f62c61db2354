"""One test among formats: exact, float32, so many digits, or so many decimals.

A number that was rounded to a unit u is on that grid for certain. An exact one, with a last place e, is there
with a chance of e/u, or because it is round by design. So each different number gives log₁₀(u/e) digits of
evidence for rounding, but no more than its own length makes a design unlikely. Of the formats that hold all
numbers the narrowest is the likeliest, and where several kinds fit, the coarsest counts.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy.constants import DATA_RATE, DOUBT, ENOUGH, WINDOW
from scp.evidence.accuracy.digits import Digits
from scp.state import stored

SINGLE = 2.0**-23
#: Fewer digits than this fit float32 by chance.
_SINGLE_DIGITS = 8
#: One number can show a format only if it has this many digits.
TELLING_DIGITS = round(ENOUGH / DATA_RATE)
ANY_DECIMALS = 10**6
_ALL = -ANY_DECIMALS


@stored
class Format(NamedTuple):
    """The numbers have at most so many digits, and so many decimals. Either may be what was fixed."""

    digits: int = 0
    decimals: int = -ANY_DECIMALS
    fits_single: bool = True
    #: After a switch of format, or a shift: the least and greatest leading place, and a coarser last place.
    switches: tuple[tuple[int, int, int], ...] = ()

    def holding(self, numbers: Iterable[Digits]) -> "Format":
        """The narrowest that holds these too."""
        digits, decimals, fits_single, _ = self
        for each in numbers:
            digits, decimals = max(digits, each.significant), max(decimals, -each.last)
            fits_single = fits_single and each.single
        return Format(digits, decimals, fits_single)

    def joined(self, other: "Format") -> "Format":
        digits, decimals = max(self.digits, other.digits), max(self.decimals, other.decimals)
        switches = tuple(sorted({*self.switches, *other.switches}))
        return Format(digits, decimals, self.fits_single and other.fits_single, switches)

    @property
    def is_single(self) -> bool:
        return self.fits_single and self.digits >= _SINGLE_DIGITS

    def place_of(self, number: Digits) -> float:
        place = max(number.leading + 1 - self.digits, -self.decimals)
        return max(place, math.log10(number.size * SINGLE)) if self.is_single else place

    def unit(self, number: Scalar, arithmetic: Arithmetic) -> Scalar:
        if self.switches or arithmetic.digits or not number:
            return self.units(arithmetic.array([number]), arithmetic)[0]
        return 10.0 ** max(math.floor(math.log10(abs(number)) + 1e-13) + 1 - self.digits, -self.decimals)

    def units(self, numbers: Array, arithmetic: Arithmetic) -> Array:
        """Each number's last place. It may be off by a whole one, since it may have been cut off."""
        nonzero = numbers != 0
        logs = arithmetic.log(np.where(nonzero, abs(numbers), arithmetic.scalar(1))).astype(float)
        leading = np.where(nonzero, np.floor(logs / math.log(10) + 1e-13), -ANY_DECIMALS)
        places = np.maximum(leading + 1 - self.digits, -self.decimals)
        for lowest, highest, place in self.switches:
            is_held = (lowest <= leading) & (leading <= highest)
            steps = 10.0 ** np.where(is_held & nonzero, logs / math.log(10) - place, 0)
            is_held &= abs(steps - np.rint(steps)) <= 1e-6 + steps * 1e-13
            places = np.where(is_held & (steps > 0.5), np.maximum(places, place), places)
        if arithmetic.digits is None:
            return 10.0**places
        return arithmetic.array([arithmetic.scalar(10) ** int(place) for place in places])


def evidence(number: Digits, place: float, rival: float) -> float:
    """The log₁₀ of the odds that a number was rounded at this place, and not at the rival's or not at all."""
    by_design = DATA_RATE * number.significant - max(number.last - place, 0)
    return max(min(place - max(rival, number.exact_last), by_design), 0)


@stored
@dataclass(frozen=True, eq=False)
class FormatTest:
    """What one stream of numbers has shown."""

    narrowest: Format = field(default_factory=Format)
    is_rounded: bool = False
    #: The latest different numbers with each leading place, and those of all under `_ALL`.
    recent: dict[int, tuple[Digits, ...]] = field(default_factory=dict)
    #: Switches that a full window has shown stay, though the format may switch back.
    settled: tuple[tuple[int, int, int], ...] = ()

    def seeing(self, numbers: list[Digits], for_switch: float = DOUBT) -> "FormatTest":
        """`for_switch` is the evidence on which some numbers are read as coarser than the others."""
        recent, narrowest = dict(self.recent), self.narrowest.holding(numbers)
        for number in numbers:
            for key in (number.leading, _ALL):
                if number not in (window := recent.get(key, ())):
                    recent[key] = (*window[1 - WINDOW :], number)
        if not (self.is_rounded and narrowest[:3] == self.narrowest[:3]):
            kept = (number for key, window in recent.items() if key != _ALL for number in window)
            totals = accumulate(evidence(number, narrowest.place_of(number), -math.inf) for number in kept)
            if not any(total >= ENOUGH for total in totals):
                return FormatTest(narrowest, False, recent)
        switches, settled = set(self.settled), set(self.settled)
        for key, window in recent.items():
            place = min(number.last for number in window)
            if place <= narrowest.place_of(min(window)):
                continue
            shown = sum(evidence(each, place, narrowest.place_of(each)) for each in window)
            if shown >= for_switch:
                switches.add(switch := (key, max(number.leading for number in window), place))
                settled |= {switch} if len(window) == WINDOW and shown >= ENOUGH else set()
        found = narrowest._replace(switches=tuple(sorted(switches)))
        return FormatTest(found, True, recent, tuple(sorted(settled)))
