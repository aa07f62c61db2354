"""Questions and answers as lines of JSON. Numbers are read as text, so none becomes a float unasked."""

import json
import re
from collections.abc import Iterator
from typing import Any

from scp.formats.answer_fields import parse_answer
from scp.formats.reading import Source
from scp.formats.wording import quoted
from scp.problem.answers import Separator, Sum, Value
from scp.problem.options import Options
from scp.runs.evaluations import Evaluation, Part, entries
from scp.runs.questions import Question
from scp.runs.text import portable

MAX_NESTING = 20

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
# What printf and Fortran make of a number: 1.0D-03, .5, 1., +1, nan, -nan(ind), 1.#INF, *****.
_NUMBER = r"[\d.][\w.#+-]*+|(?i:nan\(\w*\)|(?:inf(?:inity)?|nan[qs]?|na)\b)|\*++"
_STRING_OR_NUMBER = re.compile(rf"{_STRING}|(?<![\w.])([+-]?+(?:{_NUMBER}))")
# Between items: commas, comment lines, and the fences of a Markdown block.
_GAP = re.compile(r"(?:[\s,]++|(?:#|//|```).*+)*+")
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels"


def question_line(question: Question, options: Options) -> str:
    data: dict[str, Any] = {"id": question.id, "x": [portable(entry, options.digits) for entry in question.x]}
    if options.names:
        data["names"] = options.names
    return json.dumps(data, ensure_ascii=False)


def answer_line(question: Question, parts: list[Part], options: Options) -> str:
    """An evaluation as a line that `tell` reads."""

    def vector(numbers: Any) -> list[Any]:
        return [portable(number, options.digits) for number in entries(numbers)]

    def fields(part: Part) -> dict[str, Any]:
        if isinstance(part, dict):
            return {"outputs": {name: fields(output) for name, output in part.items()}}
        if isinstance(part, Value) and isinstance(part.value, list):
            rows = {} if part.subgradient is None else {"subgradient": list(map(vector, part.subgradient))}
            return {"value": part.value, **rows, "error": part.error}
        if isinstance(part, Value):
            slopes = {} if part.subgradient is None else {"subgradient": vector(part.subgradient)}
            return {"value": part.value, **slopes, "error": part.error}
        if isinstance(part, Sum):
            terms = zip(part.values, part.subgradients, part.errors, strict=True)
            return {"parts": [fields(Value(*term)) for term in terms]}
        if isinstance(part, Separator):
            return {"separator": vector(part.normal), "depth": part.depth}
        return {"failure": part.reason}

    answer = fields(parts[0]) if len(parts) == 1 else {"cuts": [fields(part) for part in parts]}
    return json.dumps({"x": vector(question.x), **answer})


def read_answers(source: Source, options: Options) -> Iterator[Evaluation]:
    for place, item in _items(source):
        try:
            evaluation = parse_answer(item, options, place)
            if evaluation.x is None and evaluation.question is None:
                raise ValueError('the answer needs the "id" of its question, or its point as "x"')
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        yield evaluation


def is_json(source: Source) -> bool:
    """Whether a file starts as JSON does. A table's title may start with a bracket, too."""
    start = _GAP.pattern + r"""(?:\[\s*(?:[\[\]{]|$)|\{\s*(?:["'{}]|\w+\s*:|$))"""
    return re.match(start, source.text) is not None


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


def _items(source: Source) -> Iterator[tuple[str, Any]]:
    """The items of JSON lines or of a JSON array, each with its place in the file."""
    text, quoting_tried = source.text, False
    position, line, counted, in_array = 0, 1, 0, False
    while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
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
