"""The protocol `json`: a process for each call, with one JSON line in, and one out among its log lines."""

import re
from contextlib import suppress
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from typing import Any

from scp.arithmetic import to_fraction
from scp.formats import answer_fields, json_lines
from scp.formats.json_lines import question_line
from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import counted, listed
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.runs.recording import is_rounding_of
from scp.runs.revision import needed_outputs
from scp.simulators.process import Limits, find_program, run_once
from scp.simulators.protocol import Protocol, Traces

NO_ANSWER_LINE = "its output has no answer line, which is one JSON object on a single line"

_TELLING_KEYS = ("subgradient", "supergradient", "gradient", "separator", "failure", "cuts", "parts")
_LOG_KEYS = {"event", "level", "levelname", "severity", "log", "logger", "msg", "progress"}
_ANSWER_KEY = re.compile(rf"""["']({"|".join(_TELLING_KEYS)}|value|outputs)["']\s*:""", re.I)
_OBJECT_START = re.compile(r"""\{\s*["']""")


class JsonProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options) -> None:
        find_program(command[0])
        self._command = command
        self._limits = limits
        self._options = options
        self.expected = f"{self._expected_line()} (for bare numbers, use --protocol plain)"

    def call(self, question: Question, traces: Traces) -> list[Part]:
        last_lines: dict[bool, str] = {}  # by whether they are certain to be answers

        def keep(line: str) -> None:
            if rank := likeness(line, self._options):
                last_lines[rank == Likeness.CERTAIN] = line

        stdin = f"{question_line(question, self._options)}\n"
        run_once(self._command, self._limits, traces, stdin=stdin, on_line=keep)
        if not last_lines:
            raise ValueError(NO_ANSWER_LINE)
        return self._read(last_lines[max(last_lines)], question, traces)

    def _read(self, line: str, question: Question, traces: Traces) -> list[Part]:
        evaluation = answer_fields.parse_answer(_parse(line), self._options)
        if evaluation.question not in (None, question.id):
            raise ValueError(f"it has the id {evaluation.question}, but the question had {question.id}")
        if evaluation.x is not None and not all(map(_is_rounding, evaluation.x, question.x)):
            raise ValueError('its "x" is not the point that was asked')
        traces.x = evaluation.x
        return evaluation.parts

    def _expected_line(self) -> str:
        options = self._options
        slopes = "" if options.values_only else f', "subgradient": [{counted(len(options.labels), "number")}]'
        answer = f'{{"value": v{slopes}}}'
        if options.objective is not None:
            entry = "v" if options.values_only else answer
            entries = [f'"{name}": {entry}' for name in needed_outputs(options)]
            answer = f'{{"outputs": {{{listed(entries)}}}}}'
        return f"the line {answer} on the standard output"


class Likeness(IntEnum):
    """How much a line looks like an answer."""

    NONE = 0
    #: A structured log that mentions a value, or quotes an answer.
    LOG = 1
    #: An answer after other text.
    PREFIXED = 2
    #: A value without the slopes that the run needs.
    INCOMPLETE = 3
    CERTAIN = 4


def likeness(line: str, options: Options) -> Likeness:
    """A broken answer counts too: the one before it may be an early guess, and must not be taken instead."""
    if "{" not in line or not (keys := {key.lower() for key in _ANSWER_KEY.findall(line)}):
        return Likeness.NONE
    is_named, values_only = options.objective is not None, options.values_only
    if keys == {"outputs"} and not is_named:
        return Likeness.LOG
    if not line.lstrip().startswith(("{", "[")):
        return Likeness.PREFIXED if (values_only and not is_named) or keys != {"value"} else Likeness.NONE
    try:
        given = {key.lower(): value for key, value in _parse(line).items()}
    except ValueError:
        return Likeness.CERTAIN if _starts_as_json(line) else Likeness.LOG
    # Many languages write NaN as null, so a null value may still be an answer.
    fields = {key: value for key, value in given.items() if value not in (None, False) or key == "value"}
    if fields.keys() & _TELLING_KEYS or (is_named and isinstance(fields.get("outputs"), dict)):
        return Likeness.CERTAIN
    if "value" not in fields or fields.keys() & _LOG_KEYS:
        return Likeness.LOG
    if values_only and not is_named:
        return Likeness.CERTAIN
    may_be_misnamed = any(isinstance(value, list) for key, value in fields.items() if key != "x")
    return Likeness.INCOMPLETE if may_be_misnamed or fields.keys() <= {"value", "id", "x"} else Likeness.LOG


def id_in(line: str) -> int | None:
    with suppress(ValueError):
        return answer_fields.question_id(_parse(line).get("id"))
    return None


def _is_rounding(told: float | str, asked: Any) -> bool:
    """To about three digits, or to however few it shows."""
    unit = Fraction(10) ** min(int(Decimal(str(told)).normalize().as_tuple().exponent), 0)
    return is_rounding_of([told], [asked]) or abs(to_fraction(told) - to_fraction(asked)) < unit


def _starts_as_json(line: str) -> bool:
    return re.match(r"\s*(?:\[\s*)?\{", line) is not None


def _parse(line: str) -> Any:
    if len(line) > MAX_LINE_LENGTH:
        raise ValueError(f"the answer line is longer than the limit of {MAX_LINE_LENGTH:,} characters")
    text = line.lstrip()
    if re.match(r"\[\s*\{", text):
        return {"cuts": json_lines.parse_line(text)}
    start = _OBJECT_START.search(text)
    return json_lines.parse_line(text[start.start() if start else text.index("{") :])
