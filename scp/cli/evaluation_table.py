"""Reading the table of evaluations."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from scp.cli.table_layout import OCCASIONAL, Column, Headers, Layout
from scp.cli.tables import ABSENT, Row, Table
from scp.formats.answer_fields import question_id
from scp.formats.numerals import Notation, is_undefined
from scp.formats.reading import Source
from scp.formats.wording import counted, listed, quoted
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import unpack
from scp.problem.options import Options
from scp.problem.reading import Named
from scp.runs.evaluations import Evaluation, Part
from scp.runs.revision import Revision

Group = list[tuple[Row, Evaluation]]

_MARKS = {"yes": True, "true": True, "1": True, "1.0": True, "x": True}
_MARKS |= dict.fromkeys([*ABSENT, "no", "false", "0", "0.0"], False)


def read_table(source: Source, options: Options, decimal: str | None) -> Iterator[Evaluation]:
    """The table's evaluations. Neighbouring rows with the same call and point are one evaluation."""
    layout, needed = Layout(options), Revision(options).needed_outputs
    table = Table(source, layout.roles, layout.lacks, reserved=needed)
    text_roles, outputs = {"failure", "call", "id", *OCCASIONAL}, None
    if options.objective is not None:
        outputs = _OutputReader(table, Headers(layout, options.labels, options.objective), options, needed)
        text_roles.update(outputs.text_roles)
        if others := [name for name in outputs.names if name not in needed]:
            source.note(f"{table.place}: recording {listed(others)} too, without a limit.")
    has_points = layout.x[0] in table.columns
    group: Group = []
    group_key, retracted = None, 0
    for row in table.rows(text_roles=text_roles, decimal=decimal):
        if _is_retracted(row):
            retracted += 1
            continue
        evaluation = _evaluation(row, layout, outputs, has_points, options.digits)
        call = (row.has("call") and row.cells["call"]) if has_points else evaluation.question
        belongs = (call, evaluation.x) == group_key and (call or _part_number(row) not in (None, 1))
        if group and not belongs:
            yield _joined(group, outputs)
            group = []
        group.append((row, evaluation))
        group_key = call, evaluation.x
    if group:
        yield _joined(group, outputs)
    if retracted:
        source.note(f"{source.name}: leaving out {counted(retracted, 'row')} marked as retracted.")


@dataclass(frozen=True)
class _Output:
    """The roles of one output's columns. The lists have an item for each entry."""

    name: str
    is_array: bool
    values: list[str]
    slopes: list[list[str]] | None
    errors: list[str]
    failure: str
    payload: str

    def told_in(self, row: Row, digits: int | None, is_needed: bool) -> Value | Failure | None:
        if row.has(self.failure):
            if row.has(*self.values):
                raise ValueError(
                    f"{row.at(self.failure)}: {self.name} has a value too; leave one of them empty"
                )
            return Failure(row.cells[self.failure])
        if not row.has(*self.values):
            return None
        values = [row.number(role, digits) for role in self.values if is_needed or row.has(role)]
        if not is_needed and (len(values) < len(self.values) or any(map(is_undefined, values))):
            return Failure("a number is missing, or not finite")  # which costs the call nothing
        errors = [row.number_or_zero(role, digits) for role in self.errors]
        slopes, payload = self._slopes_in(row, digits), _payload_in(row, self.payload)
        if self.is_array:
            return Value(values, slopes, errors if any(errors) else 0, payload)
        return Value(values[0], slopes and slopes[0], errors[0], payload)

    def _slopes_in(self, row: Row, digits: int | None) -> list[list[Any]] | None:
        rows = self.slopes or []
        if rows and _part_number(row) is not None:  # sparse: an empty cell is 0
            return [[row.number_or_zero(role, digits) for role in roles] for roles in rows]
        if not any(row.has(*roles) for roles in rows):
            return None
        return [[row.number(role, digits) for role in roles] for roles in rows]


class _OutputReader:
    """Takes the columns that `table` has no other use for. One of other text than numbers is no output."""

    def __init__(self, table: Table, headers: Headers, options: Options, needed: list[str]) -> None:
        self._options, self._needed, self._place = options, needed, table.place
        self.wanted = f"output {quoted(needed[0])}"
        columns = headers.read(table.unused, needed)
        optional = {
            header: each.name
            for header, each in columns.items()
            if each.kind == "value" and each.name not in needed
        }
        wordy = table.unused_where(lambda cell: not _may_be_number(cell), optional)
        names = {column.name for column in columns.values() if column.kind in ("value", "failure")}
        names -= {optional[header] for header in wordy}
        self._roles: dict[Column, str] = {}
        for header, role in table.adopt(
            {header for header in columns if columns[header].name in names}
        ).items():
            if self._roles.setdefault(columns[header], role) != role:
                raise ValueError(f"{table.place}: the column {quoted(header)} means the same as another one")
        self.text_roles = [role for each, role in self._roles.items() if each.kind in ("failure", "payload")]
        by_name: dict[str, list[Column]] = defaultdict(list)
        for column in self._roles:
            by_name[column.name].append(column)
        self._outputs = [self._output(name, own, headers) for name, own in by_name.items()]

    @property
    def names(self) -> list[str]:
        return [output.name for output in self._outputs]

    def _output(self, name: str, columns: list[Column], headers: Headers) -> _Output:
        numbers = {column.entry for column in columns if column.kind in ("value", "slope", "error")}
        if 0 in numbers and len(numbers) > 1:
            raise ValueError(f"{self._place}: {quoted(name)} has columns both as one number and as an array")
        if max(numbers, default=0) > len(numbers):
            gap = min(set(range(1, len(numbers) + 1)) - numbers)
            raise ValueError(f"{self._place}: the header lacks the column {name}[{gap}]")
        entries, variables = sorted(numbers), range(len(self._options.labels))
        has_slopes = any(column.kind == "slope" for column in columns)
        values = [Column("value", name, entry) for entry in entries]
        slopes = [
            [Column("slope", name, entry, index) for index in variables] for entry in entries * has_slopes
        ]
        if lacking := [each for row in (values, *slopes) for each in row if each not in self._roles]:
            raise ValueError(
                f"{self._place}: the header lacks the columns {listed([*headers.of(lacking).values()])}"
            )
        return _Output(
            name,
            0 not in numbers,
            [self._roles[column] for column in values],
            [[self._roles[column] for column in row] for row in slopes] or None,
            [self._roles.get(Column("error", name, entry), "") for entry in entries],
            self._roles.get(Column("failure", name), ""),
            self._roles.get(Column("payload", name), ""),
        )

    def has_needed_value(self, row: Row) -> bool:
        return any(row.has(*each.values) for each in self._outputs if each.name in self._needed)

    def told_in(self, row: Row) -> Named:
        digits = self._options.digits
        told = {each.name: each.told_in(row, digits, each.name in self._needed) for each in self._outputs}
        objective = told.get(self._needed[0])
        if isinstance(objective, Value) and objective.subgradient is None and not self._options.values_only:
            name, label = self._needed[0], self._options.labels[0]
            raise ValueError(
                f"{row.place}: {name} has no slopes, in columns such as d({name})/d({label}), and the run "
                "was not made with `init --values-only`"
            )
        return {name: entry for name, entry in told.items() if entry is not None}

    def joined(self, rows: list[tuple[Row, dict[str, Any]]]) -> list[Part]:
        """The outputs of one call, and any further cuts on its objective."""
        told: dict[str, list[Any]] = defaultdict(list)
        sums: dict[str, list[list[Value]]] = defaultdict(list)
        for row, outputs in rows:
            for name, entry in outputs.items():
                if _part_number(row) is None or isinstance(entry, Failure):
                    told[name].append(entry)
                else:
                    _add_term(sums[name], entry, row)
        for name, own in sums.items():
            told[name] += map(_sum_of, own)
        place = rows[0][0].place
        for name in (name for name in self._needed if name not in told):
            raise ValueError(
                f"{place}: the output {quoted(name)} is missing. If it could not be computed, say why in a "
                f'column "failure({name})", or in "failure" for the whole call'
            )
        for name in (name for name, own in told.items() if own[1:] and name != self._options.objective):
            raise ValueError(f"{place}: this call has the output {quoted(name)} twice")
        further: list[Value | Sum] = told[str(self._options.objective)][1:]
        return [{name: own[0] for name, own in told.items()}, *further]


def _may_be_number(cell: str) -> bool:
    return any(Notation(mark).reads(cell) for mark in ".,") or cell.lower() in ABSENT


def _joined(group: Group, outputs: _OutputReader | None) -> Evaluation:
    """One evaluation from its rows, of which those numbered 1, 2, ... are the parts of a sum."""
    parts = _with_sums(group) if outputs is None else _with_outputs(group, outputs)
    return replace(group[0][1], parts=parts)


def _with_sums(group: Group) -> list[Part]:
    parts: list[Part] = []
    sums: list[list[Value]] = []
    for row, evaluation in group:
        first, *others = evaluation.parts
        if (number := _part_number(row)) is None:
            parts += evaluation.parts
        elif isinstance(first, Value):
            _add_term(sums, first, row)
            parts += others
        else:
            raise ValueError(f"{row.place}: part {number} has no value")
    return [*map(_sum_of, sums), *parts]


def _with_outputs(group: Group, outputs: _OutputReader) -> list[Part]:
    parts = [part for _, evaluation in group for part in evaluation.parts]
    named = [(row, evaluation.outputs) for row, evaluation in group if evaluation.outputs]
    if not named:
        return parts
    first = next(place for place, part in enumerate(parts) if isinstance(part, dict))
    later = [part for part in parts[first:] if not isinstance(part, dict)]
    return [*parts[:first], *outputs.joined(named), *later]


def _evaluation(
    row: Row, layout: Layout, outputs: _OutputReader | None, has_points: bool, digits: int | None
) -> Evaluation:
    x = [row.number(role, digits) for role in layout.x] if has_points else None
    has_separator = row.has(*layout.separator)
    has_value = row.has("value") if outputs is None else outputs.has_needed_value(row)
    parts: list[Part] = []
    # On its own, even "NaN" is the reason of a failure.
    is_alone = not (has_value or has_separator or (outputs and outputs.told_in(row)))
    if row.has("failure") or ("failure" in row.cells and is_alone):
        if has_value:
            raise ValueError(f"{row.place}: both a value and a failure; leave one of them empty")
        parts.append(Failure(row.cells["failure"]))
    elif outputs is not None:
        parts += filter(None, [outputs.told_in(row)])
    elif row.has(*layout.value_roles):
        parts.append(_value(row, layout, digits))
    if has_separator:
        normal = [row.number(role, digits) for role in layout.separator]
        parts.append(Separator(normal, row.number_or_zero("depth", digits)))
    if not parts:
        raise ValueError(
            f"{row.place}: the row has no {outputs.wanted if outputs else 'value'}, separator or failure"
        )
    try:
        question = None if has_points else question_id(row.cells.get("id"))
    except ValueError as error:
        raise ValueError(f"{row.place}: {error}") from None
    return Evaluation(parts, x, question, row.place)


def _value(row: Row, layout: Layout, digits: int | None) -> Value:
    value = row.number("value", digits)
    if _part_number(row) is not None:  # sparse: an empty cell is 0
        slopes = [row.number_or_zero(role, digits) for role in layout.subgradient]
    elif layout.values_only and not row.has(*layout.subgradient):
        slopes = None
    else:
        slopes = [row.number(role, digits) for role in layout.subgradient]
    return Value(value, slopes, row.number_or_zero("error", digits), _payload_in(row, "payload"))


def _is_retracted(row: Row) -> bool:
    mark = row.cells.get("retracted", "")
    if mark.lower() not in _MARKS:
        raise ValueError(f"{row.at('retracted')}: expected yes or an empty cell, not {quoted(mark)}")
    return _MARKS[mark.lower()]


def _part_number(row: Row) -> int | None:
    if not row.has("part"):
        return None
    if (match := re.fullmatch(r"([1-9][0-9]{0,8})([.,]0*)?", row.cells["part"])) is None:
        raise ValueError(f"{row.at('part')}: parts are numbered from 1, not {quoted(row.cells['part'])}")
    return int(match[1])


def _payload_in(row: Row, role: str) -> Any:
    try:
        return unpack(json.loads(row.cells[role])) if row.has(role) else None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise ValueError(f"{row.at(role)}: this is not a payload as `export` writes it") from None


def _add_term(sums: list[list[Value]], term: Value, row: Row) -> None:
    """Part 1 starts a new sum, and each later part continues the last one."""
    number = _part_number(row) or 1
    if number == 1:
        sums.append([])
    if not sums or number != len(sums[-1]) + 1:
        raise ValueError(
            f"{row.place}: part {number} does not follow part {number - 1} of the same call and point"
        )
    sums[-1].append(term)


def _sum_of(terms: list[Value]) -> Sum:
    payloads = [term.payload for term in terms]
    return Sum(
        [term.value for term in terms],
        None if terms[0].subgradient is None else [term.subgradient for term in terms],
        [term.error for term in terms],
        payloads if any(payload is not None for payload in payloads) else None,
    )
