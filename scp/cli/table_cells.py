"""Cells of the table of evaluations that hold no plain number."""

import json
import re
from typing import Any

from scp.cli.tables import BLANKS, Row
from scp.formats.wording import quoted
from scp.problem.answers import Sum, Value
from scp.problem.codec import unpack

ABSENT = BLANKS | {"nan"}  # MATLAB has no empty number
_MARKS = {"yes": True, "true": True, "1": True, "1.0": True, "x": True}
_MARKS |= dict.fromkeys([*ABSENT, "no", "false", "0", "0.0"], False)


def is_filled(row: Row, *roles: str) -> bool:
    return any(row.cells.get(role, "").lower() not in ABSENT for role in roles)


def number_or_zero(row: Row, role: str, digits: int | None) -> Any:
    return row.number(role, digits) if is_filled(row, role) else 0


def is_retracted(row: Row) -> bool:
    mark = row.cells.get("retracted", "")
    if mark.lower() not in _MARKS:
        raise ValueError(f"{row.at('retracted')}: expected yes or an empty cell, not {quoted(mark)}")
    return _MARKS[mark.lower()]


def part_number(row: Row) -> int | None:
    if not is_filled(row, "part"):
        return None
    if (match := re.fullmatch(r"([1-9][0-9]{0,8})([.,]0*)?", row.cells["part"])) is None:
        raise ValueError(f"{row.at('part')}: parts are numbered from 1, not {quoted(row.cells['part'])}")
    return int(match[1])


def payload_in(row: Row, role: str) -> Any:
    try:
        return unpack(json.loads(row.cells[role])) if is_filled(row, role) else None
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise ValueError(f"{row.at(role)}: this is not a payload as `export` writes it") from None


def add_term(sums: list[list[Value]], term: Value, row: Row) -> None:
    """Part 1 starts a new sum, and each later part continues the last one."""
    number = part_number(row) or 1
    if number == 1:
        sums.append([])
    if not sums or number != len(sums[-1]) + 1:
        raise ValueError(
            f"{row.place}: part {number} does not follow part {number - 1} of the same call and point"
        )
    sums[-1].append(term)


def sum_of(terms: list[Value]) -> Sum:
    payloads = [term.payload for term in terms]
    return Sum(
        [term.value for term in terms],
        None if terms[0].subgradient is None else [term.subgradient for term in terms],
        [term.error for term in terms],
        payloads if any(payload is not None for payload in payloads) else None,
    )
