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
    weighted: list[tuple[Cut, Fraction]], allowance: Fraction, box: SearchBox, sign: int
) -> list[WeightedValue]:
    """An entry for each part of each answer that the cuts draw on, in the order of the parts.

    The entries' errors take up the `allowance`, which is the weighted noise of the cuts. Each gets its own
    noise across the box first. What is left belongs to the total, and is shared equally.
    """
    center, half = box.domain.space.lift_box(box.lower, box.upper)
    found = []
    for source, weights in _weights_by_answer(weighted):
        noise = source.noise
        if source.slope_noise is not None:
            noise = noise + source.slope_noise @ (abs(source.x - center) + half)
        x = tuple(map(to_fraction, source.x))
        found += [(part, weight, to_fraction(noise[part]), source, x) for part, weight in weights]
    own = sum(weight * noise for _, weight, noise, _, _ in found if noise)
    # Noisy slopes are allowed for only where a minimiser can lie, so the allowance may be the smaller.
    share = _rounded_up(min(allowance / own, Fraction(1))) if own else 0
    rest = _rounded_up((allowance - own) / sum(entry[1] for entry in found)) if allowance > own else 0
    return [
        WeightedValue(
            weight,
            x,
            to_fraction(source.levels[part] * sign),
            _subgradient(source.normals, part, sign),
            to_fraction(source.errors[part]) + (noise * share + rest if allowance else 0),
            None if source.payloads is None else source.payloads[part],
            part,
        )
        for part, weight, noise, source, x in sorted(found, key=lambda entry: entry[0])
    ]


def _weights_by_answer(
    weighted: list[tuple[Cut, Fraction]],
) -> list[tuple[Summands, list[tuple[int, Fraction]]]]:
    """For each answer, its parts that have any weight, and that weight."""
    starts = group_starts(weighted[0][0].part_count, len(weighted[0][0].x))
    common = math.lcm(*(weight.denominator for _, weight in weighted))
    sources: dict[int, Summands] = {}
    numerators: dict[int, Array] = defaultdict(lambda: np.zeros(len(starts) - 1, dtype=object))
    for cut, weight in weighted:
        for place, source in enumerate(cut.sources):
            sources[id(source)] = source
            groups: Any = slice(None) if cut.mix is None else cut.mix.choice == place
            numerators[id(source)][groups] += weight.numerator * (common // weight.denominator)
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


def _subgradient(normals: Rows, part: int, sign: int) -> Any:
    if not is_sparse(normals):
        return tuple(map(to_fraction, (normals[part] * sign).tolist()))
    own = slice(*normals.indptr[part : part + 2])
    return dict(
        zip(normals.indices[own].tolist(), map(Fraction, (normals.data[own] * sign).tolist()), strict=True)
    )


def _rounded_up(number: Fraction) -> Fraction:
    """To 64 bits, which keeps the entries short."""
    unit = Fraction(2) ** (number.numerator.bit_length() - number.denominator.bit_length() - 64)
    return math.ceil(number / unit) * unit
