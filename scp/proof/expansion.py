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
    noise across the box first. What is left belongs to the total, and is shared equally.
    The checker reads floats exactly too, so slopes become fractions only `for_users`.
    """
    center, half = box.domain.space.lift_box(box.lower, box.upper)
    answers = [
        (source, weights, _own_noise(source, center, half))
        for source, weights in _weights_by_answer(weighted)
    ]
    own = sum(weight * noise[part] for _, weights, noise in answers if noise for part, weight in weights)
    # Noisy slopes are allowed for only where a minimiser can lie, so the allowance may be the smaller.
    bits = box.domain.arithmetic.bits + 16
    share = _rounded_up(min(allowance / own, Fraction(1)), bits) if own else 0
    whole_weight = sum(weight for _, weight in weighted) * weighted[0][0].part_count
    rest = _rounded_up((allowance - own) / whole_weight, bits) if allowance > own else Fraction(0)
    entries = []
    for source, weights, noise in answers:
        x = tuple(map(to_fraction, source.x))
        for part, weight in weights:
            error = rest + to_fraction(source.errors[part]) if source.errors[part] else rest
            entry = WeightedValue(
                weight,
                x,
                to_fraction(source.levels[part] * sign),
                _subgradient(source.normals, part, sign, for_users),
                error + noise[part] * share if noise else error,
                None if source.payloads is None else source.payloads[part],
                part,
            )
            entries.append(entry)
    return sorted(entries, key=lambda entry: entry.part)


def _own_noise(source: Summands, center: Array, half: Array) -> list[Fraction] | None:
    """How far each part's cut may be off in this box, unless all are exact."""
    noise = source.noise
    if source.slope_noise is not None:
        noise = noise + source.slope_noise @ (abs(source.x - center) + half)
    return list(map(to_fraction, noise)) if noise.any() else None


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
        weights = {
            group: Fraction(numerators[key][group], common) for group in np.flatnonzero(numerators[key])
        }
        found.append(
            (
                source,
                [
                    (part, weight)
                    for group, weight in weights.items()
                    for part in range(*starts[group : group + 2])
                ],
            )
        )
    return found


def _subgradient(normals: Rows, part: int, sign: int, for_users: bool) -> Any:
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
