"""From what `tell` is given to cuts. Whatever is wrong with an answer is found here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.cuts import Cut
from scp.problem.inputs import (
    as_numpy,
    convert_finite,
    number_entry,
    read_nonnegative,
    read_point,
    vector_entries,
)
from scp.problem.messages import Message
from scp.problem.outputs import Given, Output, read_output
from scp.problem.settings import Settings
from scp.problem.sum_reading import read_sum

Named: TypeAlias = dict[str, Value | Sum | Failure]
Part: TypeAlias = Value | Sum | Separator | Failure | Named


class AsGiven(NamedTuple):
    """A cut's numbers before conversion. Their type and their digits show how accurate they are.

    For a sum they have an entry and a row for each part.
    """

    level: Any
    normal: Array


@dataclass
class Reading:
    x: Array
    cuts: list[Cut]
    #: One for each cut.
    given: list[AsGiven]
    #: Why nothing was learnt, if that is so.
    reason: str
    #: The objective's value, as a cut with no slope, and as it was given.
    bare: tuple[Cut, Any] | None = None
    outputs: dict[str, Output] | None = None
    given_outputs: dict[str, Given] = field(default_factory=dict)
    #: Why the objective or a limited output was not computed, if one was not.
    reason_for_gap: str = ""


def read_told(x: Any, answer: Any, settings: Settings, call: int = 0) -> Reading:
    """Raises for whatever is wrong with an answer by itself. Call it inside the arithmetic's context."""
    arithmetic, length = settings.arithmetic, len(settings.x0)
    point, parts = read_point("x", x, length, arithmetic), _parts_for(answer, settings)
    reading = Reading(point, [], [], _reason(parts))
    if named := [part for part in parts if isinstance(part, dict)]:
        reading, objective = _with_outputs(reading, named, settings, is_told=any(map(_is_value, parts)))
        parts = [*objective, *parts]
    told = [part for part in parts if isinstance(part, Value | Sum | Separator)]
    read = [
        _read_cut(point, _with_slopes(part, settings), arithmetic, settings.maximize, call, place)
        for place, part in enumerate(told)
    ]
    if any(not cut.is_value and cut.level > 0 for cut, _ in read):
        read = [(replace(cut, feasible=False), given) for cut, given in read]
    for part, (cut, given) in zip(told, read, strict=True):
        if reading.bare is None and isinstance(part, Value):
            reading.bare = cut, given.level
        if not _is_bare(part):
            reading.cuts.append(cut)
            reading.given.append(given)
    return reading


def _is_value(part: Part) -> bool:
    return isinstance(part, Value | Sum)


def _is_bare(part: Part) -> bool:
    return isinstance(part, Value) and part.subgradient is None


def _with_slopes(part: Any, settings: Settings) -> Any:
    if settings.values_only and _is_bare(part):
        return replace(part, subgradient=settings.arithmetic.zeros(len(settings.x0)))
    return part


def _reason(parts: Iterable[Any]) -> str:
    return next((str(part.reason)[:500] for part in parts if isinstance(part, Failure)), "")


def _parts_for(answer: Any, settings: Settings) -> list[Part]:
    """The parts, if they are of the kinds that this run takes."""
    try:
        parts = answer_parts(answer)
    except TypeError:
        if not settings.values_only or settings.objective is not None:
            raise
        parts = None
    has_names = parts is not None and any(isinstance(part, dict) for part in parts)
    if settings.objective is None and has_names:
        raise TypeError(Message("the answer has named outputs, so {objective} must name the one to optimise"))
    if parts is not None and settings.objective is not None:
        if not has_names and any(map(_is_value, parts)):
            raise TypeError(f"the answer must be a dict of named outputs, among them {settings.objective!r}")
    elif parts is None or (settings.values_only and any(_is_value(p) and not _is_bare(p) for p in parts)):
        raise TypeError(
            f"with values_only=True an answer is one number, scp.Separator or scp.Failure, not {answer!r:.80}"
        )
    return parts


def _with_outputs(
    reading: Reading, named: list[Named], settings: Settings, is_told: bool
) -> tuple[Reading, list[Value | Sum]]:
    """With the outputs, and the objective's part. `is_told` says that a plain value stands beside them."""
    if len(named) > 1:
        raise ValueError("an answer has one dict of named outputs, not several")
    entries, objective, length = named[0], str(settings.objective), len(settings.x0)
    required = [objective, *settings.limits] if entries or not is_told else []
    for name in required:
        if name not in entries:
            others = ", ".join(map(repr, entries)) or "none"
            raise ValueError(f"the answer has no output {name!r}; it has {others}")
    outputs, given = {}, {}
    for name, entry in entries.items():
        if not isinstance(entry, Failure):
            outputs[name], given[name] = read_output(
                name, entry, length, settings.values_only, settings.arithmetic
            )
    gaps = [name for name in required if name not in outputs]
    gap = f"{gaps[0]}: {_reason([entries[gaps[0]]]) or 'not computed'}" if gaps else ""
    reading = replace(reading, outputs=outputs, given_outputs=given, reason_for_gap=gap)
    if objective not in outputs:
        return reading, []
    output, entry = outputs[objective], entries[objective]
    if len(output.entries) > 1:
        raise ValueError(
            f"the objective {objective!r} must be one number, but has {len(output.entries)} entries"
        )
    if output.slopes is None and not settings.values_only:
        raise TypeError(
            f"the objective {objective!r} has no slopes. Give (value, slopes), or pass values_only=True"
        )
    assert not isinstance(entry, Failure)
    return reading, [entry]


def portable(answer: Any) -> Any:
    """The answer in NumPy's arrays. A tensor that tracks gradients cannot leave its process."""
    if type(answer) in (Value, Sum, Separator):
        numbers = {name: item for name, item in vars(answer).items() if not name.startswith("payload")}
        return replace(answer, **{name: as_numpy(item) for name, item in numbers.items()})
    if isinstance(answer, Mapping):
        return {name: portable(entry) for name, entry in answer.items()}
    return list(map(portable, answer)) if type(answer) is list else as_numpy(answer)


def is_bare_number(answer: Any) -> bool:
    """Any array library's scalar or array of one entry counts, and so does a number as text."""
    if hasattr(answer, "shape"):
        return all(length == 1 for length in answer.shape)
    return isinstance(answer, str) or hasattr(answer, "__float__")


def answer_parts(answer: Any, nested: bool = False) -> list[Part]:
    if type(answer) is tuple and len(answer) == 2 and isinstance(answer[0], float):
        return [Value(*answer)]  # The usual answer comes first, for speed.
    if isinstance(answer, Value | Sum | Separator | Failure):
        return [answer]
    if isinstance(answer, Mapping):
        return [{name: _named_part(name, entry) for name, entry in answer.items()}]
    if is_bare_number(answer):
        return [Value(answer, None)]
    if not isinstance(answer, list | tuple):
        raise TypeError(
            "answer must be (value, subgradient), scp.Value, scp.Sum, scp.Separator, scp.Failure or a list "
            f"of them, not {type(answer).__name__}"
        )
    if not answer:
        raise ValueError("answer is empty; tell scp.Failure(reason) if nothing was learnt")
    if not nested and isinstance(answer[0], Value | Sum | Separator | Failure | Mapping | tuple):
        return [part for item in answer for part in answer_parts(item, nested=True)]
    if len(answer) != 2:
        raise TypeError(f"answer must be a pair (value, subgradient), but has {len(answer)} items")
    return [Value(*answer)]


def _named_part(name: Any, entry: Any) -> Value | Sum | Failure:
    """A pair of two bare numbers is read as a value and its slope only if it is a tuple."""
    if not isinstance(name, str):
        raise TypeError(f"the keys of an answer must be names of outputs, not {name!r}")
    if isinstance(entry, Value | Sum | Failure):
        return entry
    if entry is None or isinstance(entry, Separator | Mapping):
        raise TypeError(
            f"output {name!r} must be numbers, (value, slopes), scp.Value, scp.Sum or scp.Failure, "
            f"not {type(entry).__name__}"
        )
    is_pair = isinstance(entry, list | tuple) and len(entry) == 2
    has_slopes = is_pair and (isinstance(entry, tuple) or np.ndim(as_numpy(entry[1])) > 0)
    return Value(*entry) if has_slopes else Value(entry, None)


def _read_cut(
    x: Array, part: Value | Sum | Separator, arithmetic: Arithmetic, maximize: bool, call: int, place: int
) -> tuple[Cut, AsGiven]:
    if isinstance(part, Sum):
        cut, values, rows = read_sum(x, part, arithmetic, maximize, call, place)
        return cut, AsGiven(values, rows)
    if isinstance(part, Value) and part.subgradient is None:
        raise TypeError(
            "answer must be (value, subgradient), scp.Value, scp.Separator, scp.Failure or a list of them. "
            "A bare number has no subgradient; for values only, pass values_only=True."
        )
    if isinstance(part, Value):
        names, given = ("value", "subgradient"), (part.value, part.subgradient)
        error, payload = read_nonnegative("error", part.error, arithmetic), part.payload
    else:
        names, given = ("the separator's depth", "the separator's normal"), (part.depth, part.normal)
        error, payload = arithmetic.scalar(0), None
    is_value = isinstance(part, Value)
    level_entry, entries = number_entry(names[0], given[0]), vector_entries(names[1], given[1], len(x))
    level = arithmetic.scalar(convert_finite(names[0], level_entry, arithmetic)[0])
    normal = convert_finite(names[1], entries, arithmetic)
    if not is_value and level == 0 and not normal.any():
        raise ValueError("the separator's normal is zero and its depth is 0, so it separates nothing")
    # A central separator's 0 is a convention, not a computed number.
    as_given = AsGiven(level_entry[0] if is_value or level else 0, entries)
    if maximize and is_value:
        level, normal = -level, -normal
    return Cut(is_value, x, normal, level, error, is_value, call, payload=payload), as_given
