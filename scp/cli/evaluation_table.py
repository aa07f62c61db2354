"""The table of evaluations, which `export` writes and `tell` reads."""

import csv
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, TextIO

from scp.cli.tables import BLANKS, Row, Table, as_text_cell, folded
from scp.formats.json_lines import question_id
from scp.formats.reading import Source
from scp.problem.answers import Failure, Separator, Value
from scp.problem.options import Options
from scp.runs.evaluations import Evaluation, Part, entries
from scp.runs.run import Run
from scp.runs.text import portable, printable

_ABSENT = BLANKS | {"nan"}  # MATLAB has no empty number


class _Layout:
    """The table's columns for one run. A vector's roles are like "x 0" and "subgradient 3"."""

    def __init__(self, options: Options) -> None:
        names, self.values_only = options.labels, options.values_only
        self.x, self.subgradient, self.separator = (
            [f"{vector} {index}" for index in range(len(names))]
            for vector in ("x", "subgradient", "separator")
        )
        self.value_roles = ["value", *self.subgradient]
        others: dict[str, list[str]] = {"value": ["value", "f", "fun", "objective"]}
        for number, (role, name) in enumerate(zip(self.subgradient, names, strict=True), 1):
            prefixes = ("subgradient_", "supergradient_", "gradient_", "grad_", "g_", "d_")
            others[role] = [f"{prefix}{suffix}" for suffix in (name, number) for prefix in prefixes]
        others["error"] = ["error"]
        for number, (role, name) in enumerate(zip(self.separator, names, strict=True), 1):
            others[role] = [f"separator_{name}", f"separator_{number}"]
        others |= {"depth": ["depth"], "failure": ["failure"]}
        # A variable may be called "depth" or "value". All the variables' headers then get a prefix.
        taken = {"call", "id", *(folded(headers[0]) for headers in others.values())}
        clash = any(folded(name) in taken for name in names)
        self.roles = {"call": ["call"]}
        for role, name in zip(self.x, names, strict=True):
            self.roles[role] = [f"x_{name}", name] if clash else [name, f"x_{name}"]
        self.roles |= others | {"id": ["id"]}

    def lacks(self, found: Collection[str]) -> list[str]:
        def touched(roles: list[str]) -> bool:
            return any(role in found for role in roles)

        needed = [] if "id" in found and not touched(self.x) else list(self.x)
        if touched(self.separator):
            needed += self.separator
        if touched(self.value_roles) or not touched([*self.separator, "failure"]):
            needed += ["value"] if self.values_only and not touched(self.subgradient) else self.value_roles
        return [self.roles[role][0] for role in needed if role not in found]


def write_table(run: Run, file: TextIO) -> None:
    layout, digits = _Layout(run.options), run.options.digits
    roles = [role for role in layout.roles if role != "id"]
    if layout.values_only and not any(_has_slopes(row.evaluation()) for row in run.rows()):
        roles = [role for role in roles if role not in layout.subgradient]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([as_text_cell(layout.roles[role][0]) for role in roles])
    for row in run.rows():
        evaluation = row.evaluation()
        for part in evaluation.parts:
            numbers: dict[str, Any] = dict(zip(layout.x, entries(evaluation.x), strict=True))
            cells: dict[str, Any] = {"call": row.number}
            if isinstance(part, Value):
                if part.subgradient is not None:
                    numbers |= zip(layout.subgradient, entries(part.subgradient), strict=True)
                numbers |= {"value": entries(part.value)[0], "error": entries(part.error)[0]}
            elif isinstance(part, Separator):
                numbers |= zip(layout.separator, entries(part.normal), strict=True)
                numbers["depth"] = entries(part.depth)[0]
            else:
                cells["failure"] = as_text_cell(printable(part.reason).strip() or "no reason given")
            cells |= {role: portable(number, digits) for role, number in numbers.items()}
            writer.writerow([cells.get(role, "") for role in roles])


def _has_slopes(evaluation: Evaluation) -> bool:
    return any(isinstance(part, Value) and part.subgradient is not None for part in evaluation.parts)


def read_table(source: Source, options: Options, decimal: str | None) -> Iterator[Evaluation]:
    """The table's evaluations. Neighbouring rows with the same call and point are one evaluation."""
    layout = _Layout(options)
    table = Table(source, layout.roles, layout.lacks)
    has_points = layout.x[0] in table.columns
    current, current_call = None, None
    for row in table.rows(text_roles={"failure", "call", "id"}, decimal=decimal):
        evaluation = _evaluation(row, layout, has_points, options.digits)
        call = row.cells.get("call") if has_points else evaluation.question
        if current and call and (call, evaluation.x) == (current_call, current.x):
            current = replace(current, parts=current.parts + evaluation.parts)
            continue
        if current:
            yield current
        current, current_call = evaluation, call
    if current:
        yield current


def _evaluation(row: Row, layout: _Layout, has_points: bool, digits: int | None) -> Evaluation:
    def vector(roles: list[str]) -> list[Any]:
        return [row.number(role, digits) for role in roles]

    def optional(role: str) -> Any:
        return row.number(role, digits) if filled(role) else 0

    def filled(*roles: str) -> bool:
        return any(row.cells.get(role, "").lower() not in _ABSENT for role in roles)

    x = vector(layout.x) if has_points else None
    parts: list[Part] = []
    # On its own, even "NaN" is the reason of a failure.
    if filled("failure") or ("failure" in row.cells and not filled("value", *layout.separator)):
        if filled("value"):
            raise ValueError(f"{row.place}: both a value and a failure; leave one of them empty")
        parts.append(Failure(row.cells["failure"]))
    elif filled(*layout.value_roles):
        slopes = (
            None if layout.values_only and not filled(*layout.subgradient) else vector(layout.subgradient)
        )
        parts.append(Value(row.number("value", digits), slopes, optional("error")))
    if filled(*layout.separator):
        parts.append(Separator(vector(layout.separator), optional("depth")))
    if not parts:
        raise ValueError(f"{row.place}: the row has no value, separator or failure")
    try:
        question = None if has_points else question_id(row.cells.get("id"))
    except ValueError as error:
        raise ValueError(f"{row.place}: {error}") from None
    return Evaluation(parts, x, question, row.place)
