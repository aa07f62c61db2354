"""Questions and answers as lines of JSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

from scp.formats import json_input
from scp.formats.answer_fields import parse_answer
from scp.formats.reading import Source
from scp.problem.answers import Separator, Sum, Value
from scp.problem.options import Options
from scp.runs.evaluations import Evaluation, Part, entries
from scp.runs.questions import Question
from scp.runs.text import portable


def question_line(question: Question, options: Options) -> str:
    data: dict[str, Any] = {
        "id": question.id,
        "x": [portable(entry, options.digits) for entry in question.x],
    }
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
    for place, item in json_input.items(source):
        try:
            evaluation = parse_answer(item, options, place)
            if evaluation.x is None and evaluation.question is None:
                raise ValueError('the answer needs the "id" of its question, or its point as "x"')
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
        yield evaluation


def is_json(source: Source) -> bool:
    """Whether a file starts as JSON does. A table's title may start with a bracket, too."""
    start = json_input.GAP.pattern + r"""(?:\[\s*(?:[\[\]{]|$)|\{\s*(?:["'{}]|\w+\s*:|$))"""
    return re.match(start, source.text) is not None
