"""The format of a sum's numbers. A sum of rounded numbers looks long, so the parts are looked at singly."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np

from scp.arithmetic import Array
from scp.evidence.accuracy.formats import AnswerFormat, Format
from scp.problem.rows import Rows

#: Reading digits is slow, so only this many parts are watched.
_WATCHED = 16


def of_each_type(levels: Array, normals: Rows) -> list[int]:
    """For each type of number among these, a part that has it. Zeros are exact in every type."""
    if levels.dtype == normals.dtype == np.float64:
        return [int(abs(levels).argmax())]
    parts: dict[object, int] = {type(level): part for part, level in enumerate(levels) if level}
    if normals.dtype == object:
        parts |= {(type(entry),): part for part, row in enumerate(normals) for entry in row if entry}
    return sorted({*parts.values(), *watched_parts(len(levels))})


def watched_parts(count: int) -> list[int]:
    return sorted({int(part) for part in np.linspace(0, count - 1, _WATCHED).round()})


def common_format(formats: list[AnswerFormat]) -> AnswerFormat:
    """The format that every part is held to: that of the coarsest parts, if any is rounded.

    Short slopes beside full values may be exact data, so they count only if half the parts show them.
    """
    if rounded := [kind for kind in formats if kind.levels_are_rounded]:
        return _merged(_like_the_coarsest(rounded))
    with_fractions = [kind for kind in formats if kind.fraction_digits]
    suspects = [kind for kind in with_fractions if kind.normal_format(True)]
    if suspects and 2 * len(suspects) >= len(with_fractions):
        return _merged(suspects)
    return replace(
        _merged(formats), normals_are_exact=bool(suspects) or any(k.normals_are_exact for k in formats)
    )


def _like_the_coarsest(formats: list[AnswerFormat]) -> list[AnswerFormat]:
    """Those printed with as many digits, or as many decimals, as the coarsest. Either may lack a last 0."""
    coarsest = min((kind.levels for kind in formats), key=lambda levels: levels.significant)
    return [
        kind
        for kind in formats
        if kind.levels.significant <= coarsest.significant + 1 or kind.levels.decimals == coarsest.decimals
    ]


def _merged(formats: list[AnswerFormat]) -> AnswerFormat:
    return AnswerFormat(
        levels=_widest(kind.levels for kind in formats),
        normals=_widest(kind.normals for kind in formats),
        short_levels=max(kind.short_levels for kind in formats),
        single_levels=max(kind.single_levels for kind in formats),
        fraction_digits=max(kind.fraction_digits for kind in formats),
        short_fractions=max(kind.short_fractions for kind in formats),
        normals_are_full=any(kind.normals_are_full for kind in formats),
        padding=max(kind.padding for kind in formats),
        normals_are_exact=all(kind.normals_are_exact for kind in formats),
    )


def _widest(formats: Iterable[Format]) -> Format:
    return reduce(Format.holding, formats)
