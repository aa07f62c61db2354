"""Reading the named outputs in a table of evaluations."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from scp.cli.output_columns import Column, Headers
from scp.cli.table_cells import ABSENT, add_term, is_filled, number_or_zero, part_number, payload_in, sum_of
from scp.cli.tables import Row, Table
from scp.formats.numerals import Notation, is_undefined
from scp.formats.wording import listed, quoted
from scp.problem.answers import Failure, Sum, Value
from scp.problem.options import Options
from scp.problem.reading import Named
from scp.runs.evaluations import Part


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
        if is_filled(row, self.failure):
            if is_filled(row, *self.values):
                raise ValueError(
                    f"{row.at(self.failure)}: {self.name} has a value too; leave one of them empty"
                )
            return Failure(row.cells[self.failure])
        if not is_filled(row, *self.values):
            return None
        values = [row.number(role, digits) for role in self.values if is_needed or is_filled(row, role)]
        if not is_needed and (len(values) < len(self.values) or any(map(is_undefined, values))):
            return Failure("a number is missing, or not finite")  # which costs the call nothing
        errors = [number_or_zero(row, role, digits) for role in self.errors]
        slopes, payload = self._slopes_in(row, digits), payload_in(row, self.payload)
        if self.is_array:
            return Value(values, slopes, errors if any(errors) else 0, payload)
        return Value(values[0], slopes and slopes[0], errors[0], payload)

    def _slopes_in(self, row: Row, digits: int | None) -> list[list[Any]] | None:
        rows = self.slopes or []
        if rows and part_number(row) is not None:  # sparse: an empty cell is 0
            return [[number_or_zero(row, role, digits) for role in roles] for roles in rows]
        if not any(is_filled(row, *roles) for roles in rows):
            return None
        return [[row.number(role, digits) for role in roles] for roles in rows]


class OutputReader:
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
        return any(is_filled(row, *each.values) for each in self._outputs if each.name in self._needed)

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
                if part_number(row) is None or isinstance(entry, Failure):
                    told[name].append(entry)
                else:
                    add_term(sums[name], entry, row)
        for name, own in sums.items():
            told[name] += map(sum_of, own)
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
    for mark in ".,":
        with suppress(ValueError):
            Notation(mark).parse(cell, digits=1)
            return True
    return cell.lower() in ABSENT
