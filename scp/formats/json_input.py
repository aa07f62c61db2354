"""JSON as simulators print it. Numbers stay text, so that none passes through a float unasked."""

import json
import re
from collections.abc import Iterator
from typing import Any

from scp.formats.reading import Source
from scp.formats.wording import quoted

MAX_NESTING = 20

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
# What printf and Fortran make of a number: 1.0D-03, .5, 1., +1, nan, -nan(ind), 1.#INF, *****.
_NUMBER = r"[\d.][\w.#+-]*+|(?i:nan\(\w*\)|(?:inf(?:inity)?|nan[qs]?|na)\b)|\*++"
_STRING_OR_NUMBER = re.compile(rf"{_STRING}|(?<![\w.])([+-]?+(?:{_NUMBER}))")
# Between items: commas, comment lines, and the fences of a Markdown block.
GAP = re.compile(r"(?:[\s,]++|(?:#|//|```).*+)*+")
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.setdefault(key, value) != value:
            raise ValueError(f"the key {quoted(key)} appears twice")
    return result


_DECODER = json.JSONDecoder(
    parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object, strict=False
)


def _with_numbers_quoted(text: str) -> str:
    return _STRING_OR_NUMBER.sub(lambda match: f'"{match[1]}"' if match[1] else match[0], text)


def _decode_at(text: str, position: int) -> tuple[Any, int]:
    try:
        item, end = _DECODER.raw_decode(text, position)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    level = [item]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            if isinstance(parent, list | dict)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if not isinstance(child, str)
        ]
        if not level:
            return item, end
    raise ValueError(_TOO_DEEP)


def parse_line(line: str) -> Any:
    """The JSON value at the start of `line`."""
    try:
        return _decode_at(_with_numbers_quoted(line), 0)[0]
    except json.JSONDecodeError as error:
        raise ValueError(_invalid(error)) from None


def _invalid(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos : error.pos + 60].partition("\n")[0]
    where = f"before {quoted(rest)}" if rest else "at the end"
    return f"not valid JSON: {error.msg.removesuffix(' at').lower()} {where}"


def items(source: Source) -> Iterator[tuple[str, Any]]:
    """The items of JSON lines or of a JSON array, each with its place in the file."""
    text, quoting_tried = source.text, False
    position, line, counted, in_array = 0, 1, 0, False
    while (position := GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, position), position
        if text[position] == ("]" if in_array else "["):
            position, in_array = position + 1, not in_array
            continue
        try:
            item, position = _decode_at(text, position)
        except json.JSONDecodeError as error:
            if quoting_tried:
                raise ValueError(f"{source.at(error.lineno)}: {_invalid(error)}") from None
            text, quoting_tried = text[:position] + _with_numbers_quoted(text[position:]), True
        except ValueError as error:
            raise ValueError(f"{source.at(line)}: {error}") from None
        else:
            yield source.at(line), item
    if in_array:
        raise ValueError(f"{source.at(line)}: the array is never closed; the file may be cut short")
