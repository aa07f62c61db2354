"""Writing the table of evaluations."""

import csv
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any, TextIO

import numpy as np

from scp.arithmetic.exact import to_extended
from scp.cli.table_layout import KINDS, OCCASIONAL, Column, Headers, Layout
from scp.cli.tables import MAX_COLUMNS, as_text_cell
from scp.formats.reading import MAX_LINE_LENGTH
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import pack, to_json
from scp.problem.options import Options
from scp.problem.reading import Named
from scp.runs.candidates import outputs_of
from scp.runs.evaluations import Evaluation, entries, summands
from scp.runs.run import Run
from scp.runs.text import portable, printable

#: Doubled quotation marks and the other cells must still fit into a line that `tell` reads.
_MAX_PAYLOAD_LENGTH = MAX_LINE_LENGTH // 4

#: By a role of the layout, or by an output's column.
Cells = dict[Any, Any]


def write_table(run: Run, file: TextIO) -> None:
    options, layout, retracted = run.options, Layout(run.options), run.revision.retracted
    needed, calls = run.revision.needed_outputs, 0  # more calls may arrive while the table is written
    used: dict[Any, None] = {}
    for row in run.rows():
        for numbers, texts in _lines_of(row.evaluation(), layout, needed):
            used |= dict.fromkeys([*numbers, *texts])
        calls = row.number
    headers = _headers(options, layout, needed, used | ({"retracted": None} if retracted else {}))
    if len(headers) > MAX_COLUMNS:
        warnings.warn(f"The table has more than the {MAX_COLUMNS:,} columns that `tell` reads.", stacklevel=1)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(as_text_cell, headers.values()))
    for row in islice(run.rows(), calls):
        evaluation = row.evaluation()
        shared: Cells = {"call": row.number, "retracted": "yes" * (row.number in retracted)}
        shared |= zip(
            layout.x, (portable(entry, options.digits) for entry in entries(evaluation.x)), strict=True
        )
        for numbers, texts in _lines_of(evaluation, layout, needed):
            cells = (
                shared | texts | {role: portable(number, options.digits) for role, number in numbers.items()}
            )
            writer.writerow([cells.get(role, "") for role in headers])


def _headers(options: Options, layout: Layout, needed: list[str], used: Collection[Any]) -> dict[Any, str]:
    """By role, in the table's order. Outputs stand right after the point."""
    optional = {"id", *OCCASIONAL, *(layout.subgradient if layout.values_only else ())}
    if options.objective is not None:
        optional |= {*layout.separator, "depth"}
    own = {role: names[0] for role, names in layout.roles.items() if role in used or role not in optional}
    if options.objective is None:
        return own
    columns = {role for role in used if isinstance(role, Column)}
    names = list(dict.fromkeys([*needed, *(role.name for role in used if isinstance(role, Column))]))
    columns |= {Column("value", name) for name in set(needed) - {each.name for each in columns}}
    sloped = {column._replace(variable=0) for column in columns if column.kind == "slope"}
    columns |= {column._replace(variable=index) for column in sloped for index in range(len(layout.x))}
    places = {name: place for place, name in enumerate(names)}
    ordered = sorted(columns, key=lambda each: (KINDS.index(each.kind), places[each.name], *each[2:]))
    headers = Headers(layout, options.labels, options.objective).of(ordered)
    first = {role: own[role] for role in ("call", *layout.x)}
    return first | {column: printable(header) for column, header in headers.items()} | own


def _lines_of(evaluation: Evaluation, layout: Layout, needed: list[str]) -> Iterator[tuple[Cells, Cells]]:
    """In a run with names, a value without one is the objective's."""
    told = outputs_of(evaluation, needed[0] if needed else None)
    lacking: Named = {name: Failure("not told") for name in needed if name not in told}
    for part in evaluation.parts:
        if isinstance(part, dict):
            yield from _output_lines(part | lacking, len(layout.x))
            lacking = {}
        elif needed and isinstance(part, Value | Sum):
            yield from _output_lines({needed[0]: part} | lacking, len(layout.x))
            lacking = {}
        else:
            yield from _lines(part, layout)


def _output_lines(outputs: Named, variables: int) -> Iterator[tuple[Cells, Cells]]:
    """One line for all that is no sum, and line k for part k of every sum."""
    lines: dict[int, tuple[Cells, Cells]] = defaultdict(lambda: ({}, {}))
    for name, output in outputs.items():
        if isinstance(output, Failure):
            lines[0][1][Column("failure", name)] = _reason_cell(output)
            continue
        is_array = isinstance(output, Value) and np.ndim(output.value) > 0
        if isinstance(output, Value):
            terms = summands(Sum(output.value, output.subgradient, output.error), variables)
            lines[0][1].update(_payload_cell(Column("payload", name), output.payload))
        else:
            terms = summands(output, variables)
        has_slopes = (output.subgradient if isinstance(output, Value) else output.subgradients) is not None
        for number, term in enumerate(terms, 1):
            numbers, texts = lines[number if isinstance(output, Sum) else 0]
            entry = number * is_array
            numbers[Column("value", name, entry)] = term.value
            for index in range(variables if has_slopes else 0):
                numbers[Column("slope", name, entry, index)] = term.slopes.get(index, 0)
            if to_extended(term.error):
                numbers[Column("error", name, entry)] = term.error
            texts |= _payload_cell(Column("payload", name), term.payload)
    for number, (numbers, texts) in sorted(lines.items()):
        yield numbers, texts | ({"part": number} if number else {})


def _lines(part: Value | Sum | Separator | Failure, layout: Layout) -> Iterator[tuple[Cells, Cells]]:
    """The numbers and the texts of each line that this takes."""
    if isinstance(part, Failure):
        yield {}, {"failure": _reason_cell(part)}
    elif isinstance(part, Separator):
        normal = dict(zip(layout.separator, entries(part.normal), strict=True))
        yield normal | {"depth": entries(part.depth)[0]}, {}
    elif isinstance(part, Sum):
        for number, term in enumerate(summands(part, len(layout.x)), 1):
            numbers = {layout.subgradient[index]: slope for index, slope in term.slopes.items()}
            numbers |= {"value": term.value, "error": term.error}
            yield numbers, {"part": number} | _payload_cell("payload", term.payload)
    else:
        numbers = {"value": entries(part.value)[0], "error": entries(part.error)[0]}
        if part.subgradient is not None:
            numbers |= zip(layout.subgradient, entries(part.subgradient), strict=True)
        yield numbers, _payload_cell("payload", part.payload)


def _reason_cell(failure: Failure) -> str:
    reason = "\r\n".join(map(printable, str(failure.reason).split("\r\n")))
    return as_text_cell(reason.strip() or "no reason given")


def _payload_cell(role: Any, payload: Any) -> Cells:
    text = "" if payload is None else to_json(pack(payload))
    if len(text) > _MAX_PAYLOAD_LENGTH:
        warnings.warn(f"Payloads of over {_MAX_PAYLOAD_LENGTH:,} characters are left out.", stacklevel=1)
        return {}
    return {role: as_text_cell(text)} if text else {}
