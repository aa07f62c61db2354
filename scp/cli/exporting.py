"""Writing the table of evaluations."""

import csv
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any, TextIO

from scp.cli.table_layout import OCCASIONAL, Layout
from scp.cli.tables import as_text_cell
from scp.formats.reading import MAX_LINE_LENGTH
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import pack, to_json
from scp.runs.evaluations import Part, entries
from scp.runs.run import Run
from scp.runs.summands import summands
from scp.runs.text import portable, printable

#: Doubled quotation marks and the other cells must still fit into a line that `tell` reads.
_MAX_PAYLOAD_LENGTH = MAX_LINE_LENGTH // 4

Cells = dict[str, Any]


def write_table(run: Run, file: TextIO) -> None:
    layout, digits, retracted = Layout(run.options), run.options.digits, run.revision.retracted
    unused = {"id", *OCCASIONAL, *(layout.subgradient if layout.values_only else ())}
    calls = 0  # more may arrive while the table is written
    for row in run.rows():
        unused -= {role for part in row.evaluation().parts for role in _occasional_roles(part)}
        calls = row.number
    roles = [role for role in layout.roles if role not in unused or (role == "retracted" and retracted)]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([as_text_cell(layout.roles[role][0]) for role in roles])
    for row in islice(run.rows(), calls):
        evaluation = row.evaluation()
        shared = {"call": row.number, "retracted": "yes" * (row.number in retracted)}
        shared |= zip(layout.x, (portable(entry, digits) for entry in entries(evaluation.x)), strict=True)
        for part in evaluation.parts:
            for numbers, texts in _lines(part, layout):
                cells = shared | texts | {role: portable(number, digits) for role, number in numbers.items()}
                writer.writerow([cells.get(role, "") for role in roles])


def _occasional_roles(part: Part) -> list[str]:
    if isinstance(part, Sum):
        return ["part"] if part.payloads is None else ["part", "payload"]
    return ["payload"] if isinstance(part, Value) and part.payload is not None else []


def _lines(part: Part, layout: Layout) -> Iterator[tuple[Cells, Cells]]:
    """The numbers and the texts of each line that this takes."""
    if isinstance(part, Failure):
        reason = "\r\n".join(map(printable, str(part.reason).split("\r\n")))
        yield {}, {"failure": as_text_cell(reason.strip() or "no reason given")}
    elif isinstance(part, Separator):
        normal = dict(zip(layout.separator, entries(part.normal), strict=True))
        yield normal | {"depth": entries(part.depth)[0]}, {}
    elif isinstance(part, Sum):
        for number, term in enumerate(summands(part, len(layout.x)), 1):
            numbers = {layout.subgradient[index]: slope for index, slope in term.slopes.items()}
            numbers |= {"value": term.value, "error": term.error}
            yield numbers, {"part": number, "payload": _payload_cell(term.payload)}
    else:
        numbers = {"value": entries(part.value)[0], "error": entries(part.error)[0]}
        if part.subgradient is not None:
            numbers |= zip(layout.subgradient, entries(part.subgradient), strict=True)
        yield numbers, {"payload": _payload_cell(part.payload)}


def _payload_cell(payload: Any) -> str:
    text = "" if payload is None else to_json(pack(payload))
    if len(text) > _MAX_PAYLOAD_LENGTH:
        warnings.warn(f"Payloads of over {_MAX_PAYLOAD_LENGTH:,} characters are left out.", stacklevel=1)
        return ""
    return as_text_cell(text)
