"""From weights on the cuts of a sum to weights on the cuts of its parts."""

import math
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Array, to_fraction
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.problem.rows import Rows, is_sparse
from scp.problem.summands import Summands, group_starts
from scp.proof.entries import WeightedValue


def part_entries(
    weighted: list[tuple[Cut, Fraction]], allowance: Fraction, box: SearchBox, sign: int, for_users: bool
) -> list[WeightedValue]:
    """An entry for each part of each answer that the cuts draw on, in the order of the parts.

    The entries' errors take up the `allowance`, which is the weighted noise of the cuts. Each gets its own
    value's noise first, then its slope's. What is left belongs to the total, and is shared equally.
    The checker reads floats exactly too, so slopes become fractions only `for_users`.
    """
    center, half = box.domain.space.lift_box(box.lower, box.upper)
    answers = [
        (source, weights, _fractions(source.noise), _fractions(_drifts(source, center, half)))
        for source, weights in _weights_by_answer(weighted)
    ]
    left = allowance - sum(_weighted(noise, weights) for _, weights, noise, _ in answers)
    left = max(left, Fraction(0))
    in_box = sum(_weighted(drifts, weights) for _, weights, _, drifts in answers)
    # Noisy slopes are allowed for only where a minimiser can lie, which may be far less than the box.
    bits = box.domain.arithmetic.bits + 16
    share = _rounded_up(min(left / in_box, Fraction(1)), bits) if in_box else 0
    whole_weight = sum(weight for _, weight in weighted) * weighted[0][0].part_count
    rest = _rounded_up(max(left - in_box, Fraction(0)) / whole_weight, bits)
    entries = []
    for source, weights, noise, drifts in answers:
        x = tuple(map(to_fraction, source.x))
        for part, weight in weights:
            error = rest + to_fraction(source.errors[part]) if source.errors[part] else rest
            error = error + noise[part] if noise else error
            entry = WeightedValue(
                weight,
                x,
                to_fraction(source.levels[part] * sign),
                part_slopes(source.normals, part, sign, for_users),
                error + drifts[part] * share if drifts else error,
                None if source.payloads is None else source.payloads[part],
                part,
            )
            entries.append(entry)
    return sorted(entries, key=lambda entry: entry.part)


def _drifts(source: Summands, center: Array, half: Array) -> Array:
    """How far the noise in each part's slope can tilt its cut across this box."""
    if source.slope_noise is None:
        return source.noise * 0
    return source.slope_noise @ (abs(source.x - center) + half)


def _fractions(numbers: Array) -> list[Fraction]:
    """Empty if all are 0, as they are for exact answers."""
    return list(map(to_fraction, numbers)) if numbers.any() else []


def _weighted(numbers: list[Fraction], weights: list[tuple[int, Fraction]]) -> Fraction:
    return sum((weight * numbers[part] for part, weight in weights if numbers), Fraction(0))


def _weights_by_answer(
    weighted: list[tuple[Cut, Fraction]],
) -> list[tuple[Summands, list[tuple[int, Fraction]]]]:
    """For each answer, its parts that have any weight, and that weight."""
    starts = group_starts(weighted[0][0].part_count, len(weighted[0][0].x))
    common = math.lcm(*(weight.denominator for _, weight in weighted))
    sources: dict[str, Summands] = {}
    numerators: dict[str, Array] = defaultdict(lambda: np.zeros(len(starts) - 1, dtype=object))
    for cut, weight in weighted:
        for place, source in enumerate(cut.sources):
            sources[source.label] = source
            groups: Any = slice(None) if cut.mix is None else cut.mix.choice == place
            numerators[source.label][groups] += weight.numerator * (common // weight.denominator)
    found = []
    for key, source in sources.items():
        weights = []
        for group in np.flatnonzero(numerators[key]):
            weight = Fraction(numerators[key][group], common)
            weights += [(part, weight) for part in range(*starts[group : group + 2])]
        found.append((source, weights))
    return found


def part_slopes(normals: Rows, part: int, sign: int, for_users: bool = True) -> Any:
    own = slice(*normals.indptr[part : part + 2]) if is_sparse(normals) else None
    slopes = (normals[part] if own is None else normals.data[own]) * sign
    entries: Any = slopes.tolist()
    if for_users or slopes.dtype == object:
        entries = map(to_fraction, entries)
    return tuple(entries) if own is None else dict(zip(normals.indices[own].tolist(), entries, strict=True))


def _rounded_up(number: Fraction, bits: int) -> Fraction:
    """To this many bits, which keeps the entries short."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - bits)
    return math.ceil(number / unit) * unit
