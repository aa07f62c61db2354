"""Values that were scaled or shifted after printing look long, but their differences have a common step."""

import itertools
import math
from dataclasses import dataclass

from scp.arithmetic import FLOAT64, Array
from scp.evidence.accuracy.constants import LATTICE_EVIDENCE, MARGIN, WINDOW
from scp.evidence.accuracy.digits import last_bit
from scp.evidence.accuracy.formats import SINGLE, Format
from scp.evidence.accuracy.noise_fit import Noise, Sighting
from scp.state import stored

#: `LATTICE_EVIDENCE` allows for this many searches.
_FREE_SEARCHES = 10


@stored
@dataclass(frozen=True)
class LatticeWatch:
    #: The latest different values, and the steps that they have shown.
    values: tuple[float, ...] = ()
    sightings: tuple[Sighting, ...] = ()
    is_sure: bool = False
    searches: int = 0

    def seeing(self, value: float, form: Format | None, believed: Noise) -> "LatticeWatch":
        if value in self.values or not 1e-290 < abs(value) < 1e290:
            return self
        values = (*self.values[-WINDOW:], value)
        # Where the values are rounded, only a step beyond their last place is news.
        size = max(map(abs, values))
        unit = max(form.unit(size, FLOAT64), size * SINGLE * form.is_single) if form else 0
        step, evidence = lattice_of([0.0, *values], unit)
        # Among many values, some fit a lattice by chance.
        evidence -= math.log10(max(self.searches / _FREE_SEARCHES, 1))
        sightings = self.sightings if self.is_sure or evidence >= LATTICE_EVIDENCE else ()
        if evidence >= LATTICE_EVIDENCE and believed.in_value(value) < step / 2:
            sightings = (*sightings[-WINDOW:], Sighting(2 * step / MARGIN, 2 * abs(value)))
        is_sure = self.is_sure or evidence >= 2 * LATTICE_EVIDENCE
        return LatticeWatch(values, sightings, is_sure, self.searches + 1)


def is_long(x: Array) -> bool:
    """At points with few digits, exact values lie on a lattice too."""
    size = float(abs(x).sum())
    return abs(float(f"{size:.10g}") - size) > 1e-12 * size


def lattice_of(values: list[float], unit: float = 0) -> tuple[float, float]:
    """The likeliest step from the last value to its nearest neighbours, and its digits of evidence."""
    last = values[-1]
    nearest = sorted(values, key=lambda value: abs(value - last))
    dust = 2 * max(min(map(last_bit, filter(None, values))), abs(last) * FLOAT64.eps)
    best, evidence = (0.0, 0.0), 0.0
    step, doubt = abs(nearest[1] - last), dust + abs(nearest[1]) * FLOAT64.eps
    for count, value in enumerate(nearest[2:], 2):
        step, doubt, chance = _common_step(abs(value - last), dust + abs(value) * FLOAT64.eps, step, doubt)
        if chance > 0.1 or step < 2 * unit:
            break
        evidence -= math.log10(chance)
        # The steps of a search along one plane are in simple ratios too.
        gaps = (high - low for low, high in itertools.pairwise(sorted(nearest[: count + 1])))
        by_design = count * math.log10(max(min(gaps) / step, 1))
        beyond_unit = (count - 1) * math.log10(step / unit) if unit else math.inf
        best = max(best, (min(evidence, by_design, beyond_unit), step))
    return best[1], best[0]


def _common_step(length: float, error: float, step: float, doubt: float) -> tuple[float, float, float]:
    """Euclid's algorithm on inexact numbers. Return the divisor, its error, and the chance of such a fit."""
    large, small = (length, error), (step, doubt)
    while small[0] > small[1]:
        rest = abs(math.remainder(large[0], small[0]))
        large, small = small, (rest, large[1] + (large[0] / small[0] + 0.5) * small[1])
    multiple = max(round(min(length / large[0], 1e18)), 1)
    chance = 2 * small[1] / large[0] if large[0] < length + error else 1.0
    return length / multiple, error / multiple, min(max(chance, 1e-16), 1.0)
