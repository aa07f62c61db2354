"""The variables of a run and their limits, from a table or from the command line."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

from scp.cli.tables import BLANKS, Row, Table
from scp.formats.numerals import parse_number
from scp.formats.reading import Source
from scp.formats.wording import quoted
from scp.problem.settings import MAX_VARIABLES
from scp.runs.text import printable

MAX_NAME_LENGTH = 200

_ROLES = {
    "name": ["name", "variable", "parameter"],
    "start": ["start", "x0", "initial", "start value", "initial value"],
    "lower": ["lower", "lower bound", "lower limit", "low", "lb", "min", "minimum"],
    "upper": ["upper", "upper bound", "upper limit", "high", "ub", "max", "maximum"],
}

Number = float | str


@dataclass(frozen=True)
class Variable:
    name: str
    start: Number
    lower: Number | None
    upper: Number | None

    def checked(self, place: str) -> "Variable":
        lower = Decimal("-inf" if self.lower is None else self.lower)
        upper = Decimal("inf" if self.upper is None else self.upper)
        if not Decimal(self.start).is_finite():
            raise ValueError(f"{place}: the start must be finite, not {self.start}")
        if lower.is_nan() or upper.is_nan() or lower == math.inf or upper == -math.inf:
            raise ValueError(f"{place}: no number lies between the limits {lower} and {upper}")
        if lower > upper:
            raise ValueError(f"{place}: the lower limit {self.lower} is above the upper limit {self.upper}")
        return self


def read_variables(source: Source, digits: int | None, decimal: str | None) -> list[Variable]:
    table = Table(source, _ROLES, _lacks)
    for role in sorted({"lower", "upper"} - set(table.columns)):
        # Ignoring a misspelt column would silently drop the limits.
        if misspelt := difflib.get_close_matches(
            role, [header.lower() for header in table.unused], cutoff=0.5
        ):
            raise ValueError(
                f"{table.place}: is the column {misspelt[0]} meant to be {role}? Rename or remove it"
            )
    variables: dict[str, Variable] = {}
    for row in table.rows(text_roles={"name"}, decimal=decimal):
        name = printable(" ".join(unicodedata.normalize("NFC", row.cells.get("name", "")).split()))
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ValueError(f"{row.place}: a variable needs a name of 1 to {MAX_NAME_LENGTH} characters")
        if name in variables:
            raise ValueError(f"{row.place}: the name {quoted(name)} is used twice")
        if len(variables) == MAX_VARIABLES:
            raise ValueError(f"{row.place}: more than the limit of {MAX_VARIABLES:,} variables")
        limits = (_limit(row, role, digits) for role in ("lower", "upper"))
        variables[name] = Variable(name, row.number("start", digits), *limits).checked(row.place)
        _refuse_total(row, variables)
    if not variables:
        raise ValueError(f"{source.name} has a header but no variables")
    return list(variables.values())


def _refuse_total(row: Row, variables: dict[str, Variable]) -> None:
    last = next(reversed(variables.values()))
    if len(variables) > 1 and re.fullmatch(r"(grand |sub)?(totals?|sum):?", last.name, re.I):
        above = sum(float(variable.start) for variable in variables.values() if variable is not last)
        if math.isclose(above, float(last.start), rel_tol=1e-6):
            raise ValueError(
                f"{row.place}: {quoted(last.name)} looks like a row of totals. Remove or rename it"
            )


def _lacks(found: Collection[str]) -> list[str]:
    return [role for role in ("name", "start") if role not in found]


def _limit(row: Row, role: str, digits: int | None) -> Number | None:
    return None if row.cells.get(role, "").lower() in BLANKS else row.number(role, digits)


def variables_from_options(
    x0: str, lower: str | None, upper: str | None, digits: int | None
) -> list[Variable]:
    starts = [option_number("--x0", item, digits) for item in _items(x0)]
    limits = [
        option_limits(option, text, len(starts), digits)
        for option, text in (("--lower", lower), ("--upper", upper))
    ]
    return [
        Variable(f"x{index}", *numbers).checked(f"variable {index}")
        for index, numbers in enumerate(zip(starts, limits[0], limits[1], strict=True), 1)
    ]


def _items(text: str) -> list[str]:
    return re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip())


def option_limits(
    option: str, text: str | None, count: int, digits: int | None, counted_by: str = "--x0"
) -> list[Number | None]:
    items = _items(text or "")
    if len(items) not in (1, count):
        raise ValueError(f"{option} has {len(items)} numbers, but {counted_by} has {count}")
    limits = [None if item.lower() in BLANKS else option_number(option, item, digits) for item in items]
    return limits * (count // len(items))


def option_number(option: str, text: str, digits: int | None) -> Number:
    try:
        return parse_number(text, digits)
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None
