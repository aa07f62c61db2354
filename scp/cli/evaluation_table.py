"""Reading the table of evaluations."""

from collections.abc import Iterator
from dataclasses import replace

from scp.cli.output_columns import Headers
from scp.cli.output_table import OutputReader
from scp.cli.table_cells import (
    add_term,
    is_filled,
    is_retracted,
    number_or_zero,
    part_number,
    payload_in,
    sum_of,
)
from scp.cli.table_layout import OCCASIONAL, Layout
from scp.cli.tables import Row, Table
from scp.formats.answer_fields import question_id
from scp.formats.reading import Source
from scp.formats.wording import counted, listed
from scp.problem.answers import Failure, Separator, Value
from scp.problem.options import Options
from scp.runs.evaluations import Evaluation, Part
from scp.runs.revision import Revision

Group = list[tuple[Row, Evaluation]]


def read_table(source: Source, options: Options, decimal: str | None) -> Iterator[Evaluation]:
    """The table's evaluations. Neighbouring rows with the same call and point are one evaluation."""
    layout, needed = Layout(options), Revision(options).needed_outputs
    table = Table(source, layout.roles, layout.lacks, reserved=needed)
    text_roles, outputs = {"failure", "call", "id", *OCCASIONAL}, None
    if options.objective is not None:
        outputs = OutputReader(table, Headers(layout, options.labels, options.objective), options, needed)
        text_roles.update(outputs.text_roles)
        if others := [name for name in outputs.names if name not in needed]:
            source.note(f"{table.place}: recording {listed(others)} too, without a limit.")
    has_points = layout.x[0] in table.columns
    group: Group = []
    group_key, retracted = None, 0
    for row in table.rows(text_roles=text_roles, decimal=decimal):
        if is_retracted(row):
            retracted += 1
            continue
        evaluation = _evaluation(row, layout, outputs, has_points, options.digits)
        call = (is_filled(row, "call") and row.cells["call"]) if has_points else evaluation.question
        belongs = (call, evaluation.x) == group_key and (call or part_number(row) not in (None, 1))
        if group and not belongs:
            yield _joined(group, outputs)
            group = []
        group.append((row, evaluation))
        group_key = call, evaluation.x
    if group:
        yield _joined(group, outputs)
    if retracted:
        source.note(f"{source.name}: leaving out {counted(retracted, 'row')} marked as retracted.")


def _joined(group: Group, outputs: OutputReader | None) -> Evaluation:
    """One evaluation from its rows, of which those numbered 1, 2, ... are the parts of a sum."""
    parts = _with_sums(group) if outputs is None else _with_outputs(group, outputs)
    return replace(group[0][1], parts=parts)


def _with_sums(group: Group) -> list[Part]:
    parts: list[Part] = []
    sums: list[list[Value]] = []
    for row, evaluation in group:
        first, *others = evaluation.parts
        if (number := part_number(row)) is None:
            parts += evaluation.parts
        elif isinstance(first, Value):
            add_term(sums, first, row)
            parts += others
        else:
            raise ValueError(f"{row.place}: part {number} has no value")
    return [*map(sum_of, sums), *parts]


def _with_outputs(group: Group, outputs: OutputReader) -> list[Part]:
    parts = [part for _, evaluation in group for part in evaluation.parts]
    named = [(row, evaluation.outputs) for row, evaluation in group if evaluation.outputs]
    if not named:
        return parts
    first = next(place for place, part in enumerate(parts) if isinstance(part, dict))
    later = [part for part in parts[first:] if not isinstance(part, dict)]
    return [*parts[:first], *outputs.joined(named), *later]


def _evaluation(
    row: Row, layout: Layout, outputs: OutputReader | None, has_points: bool, digits: int | None
) -> Evaluation:
    x = [row.number(role, digits) for role in layout.x] if has_points else None
    has_separator = is_filled(row, *layout.separator)
    has_value = is_filled(row, "value") if outputs is None else outputs.has_needed_value(row)
    parts: list[Part] = []
    # On its own, even "NaN" is the reason of a failure.
    is_alone = not (has_value or has_separator or (outputs and outputs.told_in(row)))
    if is_filled(row, "failure") or ("failure" in row.cells and is_alone):
        if has_value:
            raise ValueError(f"{row.place}: both a value and a failure; leave one of them empty")
        parts.append(Failure(row.cells["failure"]))
    elif outputs is not None:
        parts += filter(None, [outputs.told_in(row)])
    elif is_filled(row, *layout.value_roles):
        parts.append(_value(row, layout, digits))
    if has_separator:
        normal = [row.number(role, digits) for role in layout.separator]
        parts.append(Separator(normal, number_or_zero(row, "depth", digits)))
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
    if part_number(row) is not None:  # sparse: an empty cell is 0
        slopes = [number_or_zero(row, role, digits) for role in layout.subgradient]
    elif layout.values_only and not is_filled(row, *layout.subgradient):
        slopes = None
    else:
        slopes = [row.number(role, digits) for role in layout.subgradient]
    return Value(value, slopes, number_or_zero(row, "error", digits), payload_in(row, "payload"))
