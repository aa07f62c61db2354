"""An amendment in words."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from scp.cli.limits import limit_lines
from scp.cli.variables import exact_bounds
from scp.formats.constraint_text import constraint_text
from scp.problem.linear_rows import linear_rows
from scp.problem.options import Options
from scp.runs.evaluations import entries
from scp.runs.revision import Change
from scp.runs.text import number_text

_MOST_LINES = 12


def change_lines(change: Change, before: Options) -> list[str]:
    after, lines = replace(before, **change.options), []
    for name, value in change.options.items():
        if name == "bounds":
            lines += _shortened(list(_moved_limits(before, after)))
        elif name == "constraints":
            lines += _shortened(list(_changed_constraints(before, after)))
        elif name == "limits":
            lines += _shortened(list(_changes("limit", limit_lines(before), limit_lines(after))))
        elif name == "objective":
            lines.append(f"Changed the objective from {before.objective or 'none'} to {value or 'none'}.")
        elif name == "convex":
            lines.append("Convexity is assumed from now on." if value else "Convexity is no longer assumed.")
        elif name == "max_calls":
            lines.append("Dropped the budget." if value is None else f"Set the budget to {value:,} calls.")
        else:
            old, new = (_option_text(name, getattr(side, name)) for side in (before, after))
            lines.append(f"Changed {name} from {old} to {new}.")
    for verb, calls in (("Retracted", change.retract), ("Restored", change.restore)):
        if calls:
            lines.append(f"{verb} {calls_text(calls)}.")
    return lines


def calls_text(calls: Iterable[int]) -> str:
    """Such as "calls 3, 7-12"."""
    numbers = sorted(calls)
    spans: list[str] = []
    for _, group in itertools.groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (call for _, call in group)
        if len(spans) == _MOST_LINES:
            return f"calls {', '.join(spans)} and {len(numbers) - numbers.index(first):,} more"
        spans.append(f"{first}-{rest[-1]}" if rest else str(first))
    return f"call{'s' * (len(numbers) > 1)} {', '.join(spans)}"


def _moved_limits(before: Options, after: Options) -> Iterator[str]:
    for side, olds, news in zip(("lower", "upper"), exact_bounds(before), exact_bounds(after), strict=True):
        for label, old, new in zip(after.labels, olds, news, strict=True):
            if old != new:
                move = f"from {number_text(old, 12)} to {number_text(new, 12)}"
                yield f"Moved the {side} limit of {label} {move}."


def _changed_constraints(before: Options, after: Options) -> Iterator[str]:
    old, new = (
        [constraint_text(row, side.labels) for row in linear_rows(side.constraints)]
        for side in (before, after)
    )
    return _changes("constraint", old, new)


def _changes(noun: str, before: list[str], after: list[str]) -> Iterator[str]:
    old, new = dict.fromkeys(before), dict.fromkeys(after)
    yield from (f"Dropped the {noun} {text}." for text in old if text not in new)
    yield from (f"Added the {noun} {text}." for text in new if text not in old)
    yield from (f"Kept the {noun} {text}." for text in new if text in old)


def _option_text(name: str, value: Any) -> str:
    if value is None or (isinstance(value, str) and value == "auto"):
        return "none" if name == "radius" else "auto"
    return number_text(entries(value)[0], 12)


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LINES
    return lines if more <= 1 else [*lines[:_MOST_LINES], f"... and {more:,} more."]
