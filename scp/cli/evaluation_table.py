"""Reading the table of evaluations."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from scp.cli.table_layout import OCCASIONAL, Layout
from scp.cli.tables import BLANKS, Row, Table
from scp.formats.answer_fields import question_id
from scp.formats.reading import Source
from scp.formats.wording import counted, quoted
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import unpack
from scp.problem.options import Options
from scp.runs.evaluations import Evaluation, Part

_ABSENT = BLANKS | {"nan"}  # MATLAB has no empty number
_MARKS = {"yes": True, "true": True, "1": True, "1.0": True, "x": True}
_MARKS |= dict.fromkeys([*_ABSENT, "no", "false", "0", "0.0"], False)


def read_table(source: Source, options: Options, decimal: str | None) -> Iterator[Evaluation]:
    """The table's evaluations. Neighbouring rows with the same call and point are one evaluation."""
    layout = Layout(options)
    table = Table(source, layout.roles, layout.lacks)
    has_points = layout.x[0] in table.columns
    group: list[tuple[Row, Evaluation]] = []
    group_key, retracted = None, 0
    for row in table.rows(text_roles={"failure", "call", "id", *OCCASIONAL}, decimal=decimal):
        if _is_retracted(row):
            retracted += 1
            continue
        evaluation = _evaluation(row, layout, has_points, options.digits)
        call = _call(row) if has_points else evaluation.question
        belongs = (call, evaluation.x) == group_key and (call or _part_number(row) not in (None, 1))
        if group and not belongs:
            yield _joined(group)
            group = []
        group.append((row, evaluation))
        group_key = call, evaluation.x
    if group:
        yield _joined(group)
    if retracted:
        source.note(f"{source.name}: leaving out {counted(retracted, 'row')} marked as retracted.")


def _joined(group: list[tuple[Row, Evaluation]]) -> Evaluation:
    """One evaluation from its rows, of which those numbered 1, 2, ... are the parts of a sum."""
    parts: list[Part] = []
    sums: list[list[Value]] = []
    for row, evaluation in group:
        first, *others = evaluation.parts
        number = _part_number(row)
        if number is None:
            parts += evaluation.parts
            continue
        if number == 1:
            sums.append([])
        if not sums or number != len(sums[-1]) + 1:
            raise ValueError(
                f"{row.place}: part {number} does not follow part {number - 1} of the same call and point"
            )
        if not isinstance(first, Value):
            raise ValueError(f"{row.place}: part {number} has no value")
        sums[-1].append(first)
        parts += others
    return replace(group[0][1], parts=[*map(_sum_of, sums), *parts])


def _sum_of(terms: list[Value]) -> Sum:
    payloads = [term.payload for term in terms]
    return Sum(
        [term.value for term in terms],
        [term.subgradient for term in terms],
        [term.error for term in terms],
        payloads if any(payload is not None for payload in payloads) else None,
    )


def _evaluation(row: Row, layout: Layout, has_points: bool, digits: int | None) -> Evaluation:
    def vector(roles: list[str]) -> list[Any]:
        return [row.number(role, digits) for role in roles]

    def optional(role: str) -> Any:
        return row.number(role, digits) if filled(role) else 0

    def filled(*roles: str) -> bool:
        return any(row.cells.get(role, "").lower() not in _ABSENT for role in roles)

    def slopes() -> list[Any] | None:
        if _part_number(row) is not None:  # sparse: an empty cell is 0
            return [row.number(role, digits) if filled(role) else 0 for role in layout.subgradient]
        return None if layout.values_only and not filled(*layout.subgradient) else vector(layout.subgradient)

    x = vector(layout.x) if has_points else None
    parts: list[Part] = []
    # On its own, even "NaN" is the reason of a failure.
    if filled("failure") or ("failure" in row.cells and not filled("value", *layout.separator)):
        if filled("value"):
            raise ValueError(f"{row.place}: both a value and a failure; leave one of them empty")
        parts.append(Failure(row.cells["failure"]))
    elif filled(*layout.value_roles):
        payload = _payload(row) if filled("payload") else None
        parts.append(Value(row.number("value", digits), slopes(), optional("error"), payload))
    if filled(*layout.separator):
        parts.append(Separator(vector(layout.separator), optional("depth")))
    if not parts:
        raise ValueError(f"{row.place}: the row has no value, separator or failure")
    try:
        question = None if has_points else question_id(row.cells.get("id"))
    except ValueError as error:
        raise ValueError(f"{row.place}: {error}") from None
    return Evaluation(parts, x, question, row.place)


def _call(row: Row) -> str | None:
    text = row.cells.get("call", "")
    return None if text.lower() in _ABSENT else text


def _is_retracted(row: Row) -> bool:
    mark = row.cells.get("retracted", "")
    if mark.lower() not in _MARKS:
        raise ValueError(f"{row.at('retracted')}: expected yes or an empty cell, not {quoted(mark)}")
    return _MARKS[mark.lower()]


def _part_number(row: Row) -> int | None:
    text = row.cells.get("part", "")
    if text.lower() in _ABSENT:
        return None
    if (match := re.fullmatch(r"([1-9][0-9]{0,8})([.,]0*)?", text)) is None:
        raise ValueError(f"{row.at('part')}: parts are numbered from 1, not {quoted(text)}")
    return int(match[1])


def _payload(row: Row) -> Any:
    try:
        return unpack(json.loads(row.cells["payload"]))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise ValueError(f"{row.at('payload')}: this is not a payload as `export` writes it") from None
