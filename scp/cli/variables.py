"""The variables of a run, with their bounds, steps and scales, from a table or from the command line."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal

from scp.cli.tables import BLANKS, Row, Table
from scp.formats.numerals import parse_number
from scp.formats.reading import Source
from scp.formats.wording import listed, quoted
from scp.problem.settings import MAX_VARIABLES
from scp.runs.text import printable

MAX_NAME_LENGTH = 200

_ROLES = {
    "name": ["name", "variable", "parameter"],
    "start": ["start", "x0", "initial", "start value", "initial value"],
    "lower": ["lower", "lower bound", "lower limit", "low", "lb", "min", "minimum"],
    "upper": ["upper", "upper bound", "upper limit", "high", "ub", "max", "maximum"],
    "resolution": ["resolution"],
    "scale": ["scale"],
}
#: How like an optional column's name another header must be, to be taken for a slip of the pen.
_LIKENESS = {"lower": 0.5, "upper": 0.5, "resolution": 0.8, "scale": 0.8}
_IS_LOG = dict.fromkeys(["log", "log10", "ln", "logarithmic"], True)
_IS_LOG |= dict.fromkeys(["linear", "lin", *BLANKS], False)

Number = float | str


@dataclass(frozen=True)
class Variable:
    name: str
    start: Number
    lower: Number | None = None
    upper: Number | None = None
    resolution: Number | None = None
    is_log: bool = False

    def checked(self, place: str) -> "Variable":
        if not Decimal(self.start).is_finite():
            raise ValueError(f"{place}: the start must be finite, not {self.start}")
        check_bounds(self.lower, self.upper, place)
        step = Decimal(self.resolution or 0)
        if not step.is_finite() or step < 0:
            raise ValueError(f"{place}: the resolution must be a positive step, or 0, not {self.resolution}")
        return self


def check_bounds(low: Number | None, high: Number | None, place: str) -> None:
    lower, upper = Decimal("-inf" if low is None else low), Decimal("inf" if high is None else high)
    if lower.is_nan() or upper.is_nan() or lower == math.inf or upper == -math.inf:
        raise ValueError(f"{place}: no number lies between the limits {lower} and {upper}")
    if lower > upper:
        raise ValueError(f"{place}: the lower limit {low} is above the upper limit {high}")


def read_variables(
    source: Source, digits: int | None, decimal: str | None, *, needs_starts: bool = True
) -> tuple[list[Variable], Collection[str]]:
    """The variables, and the columns that the table has. A start that is not needed is not read."""
    needed = ["name", "start"] if needs_starts else ["name"]
    table = Table(source, _ROLES, lambda found: [role for role in needed if role not in found])
    _refuse_misspelt(table)
    variables: dict[str, Variable] = {}
    for row in table.rows(text_roles={"name", "scale"}, decimal=decimal):
        name = printable(" ".join(unicodedata.normalize("NFC", row.cells.get("name", "")).split()))
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            raise ValueError(f"{row.place}: a variable needs a name of 1 to {MAX_NAME_LENGTH} characters")
        if name in variables:
            raise ValueError(f"{row.place}: the name {quoted(name)} is used twice")
        if len(variables) == MAX_VARIABLES:
            raise ValueError(f"{row.place}: more than the limit of {MAX_VARIABLES:,} variables")
        start = row.number("start", digits) if needs_starts else 1.0
        lower, upper, step = (_optional(row, role, digits) for role in ("lower", "upper", "resolution"))
        variables[name] = Variable(name, start, lower, upper, step, _is_log(row)).checked(row.place)
        if needs_starts:
            _refuse_total(row, variables)
    if not variables:
        raise ValueError(f"{source.name} has a header but no variables")
    return list(variables.values()), table.columns


def _refuse_misspelt(table: Table) -> None:
    """Ignoring a misspelt column would silently drop what it says."""
    unused = [header.lower() for header in table.unused]
    for role, likeness in _LIKENESS.items():
        close = difflib.get_close_matches(role, unused, cutoff=likeness)
        if close and role not in table.columns:
            raise ValueError(
                f"{table.place}: is the column {quoted(close[0])} meant to be {role}? Rename or remove it"
            )


def _refuse_total(row: Row, variables: dict[str, Variable]) -> None:
    last = next(reversed(variables.values()))
    if len(variables) > 1 and re.fullmatch(r"(grand |sub)?(totals?|sum):?", last.name, re.I):
        above = sum(float(variable.start) for variable in variables.values() if variable is not last)
        if math.isclose(above, float(last.start), rel_tol=1e-6):
            raise ValueError(
                f"{row.place}: {quoted(last.name)} looks like a row of totals. Remove or rename it"
            )


def _optional(row: Row, role: str, digits: int | None) -> Number | None:
    return None if row.cells.get(role, "").lower() in BLANKS else row.number(role, digits)


def _is_log(row: Row) -> bool:
    scale = row.cells.get("scale", "")
    if scale.lower() not in _IS_LOG:
        raise ValueError(f"{row.at('scale')}: expected log, linear or an empty cell, not {quoted(scale)}")
    return _IS_LOG[scale.lower()]


def variables_from_options(
    x0: str, lower: str | None, upper: str | None, digits: int | None
) -> list[Variable]:
    starts = [option_number("--x0", item, digits) for item in _items(x0)]
    labels = [f"x{index + 1}" for index in range(len(starts))]
    lows, highs = (
        option_numbers(option, text or "", labels, digits)
        for option, text in (("--lower", lower), ("--upper", upper))
    )
    return [
        Variable(labels[index], start, lows.get(index), highs.get(index)).checked(f"variable {index + 1}")
        for index, start in enumerate(starts)
    ]


def with_steps_and_scales(
    variables: list[Variable], resolution: str | None, log: list[str], digits: int | None
) -> list[Variable]:
    """The variables after `--resolution` and `--log`, which go before what a table says."""
    labels = [variable.name for variable in variables]
    steps = {} if resolution is None else option_numbers("--resolution", resolution, labels, digits)
    logs = {index for text in log for index in _named_variables("--log", text, labels)}
    changed = (
        replace(each, resolution=steps.get(index, each.resolution), is_log=each.is_log or index in logs)
        for index, each in enumerate(variables)
    )
    return [variable.checked(variable.name) for variable in changed]


def _named_variables(option: str, text: str, labels: list[str]) -> list[int]:
    text = unicodedata.normalize("NFC", text.strip())
    if text in labels:
        return [labels.index(text)]
    if text.lower() == "all":
        return list(range(len(labels)))
    return [index_of(name.strip(), labels, option) for name in text.split(",")]


def index_of(name: str, labels: list[str], place: str) -> int:
    if name not in labels:
        raise ValueError(f"{place}: there is no variable {quoted(name)}; the run has {listed(labels)}")
    return labels.index(name)


def _items(text: str) -> list[str]:
    return re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip())


def option_numbers(option: str, text: str, labels: list[str], digits: int | None) -> dict[int, Number | None]:
    """By the variable's index, from one number for each, one for all, or some as NAME=NUMBER."""

    def number(item: str) -> Number | None:
        return None if item.lower() in BLANKS else option_number(option, item, digits)

    if "=" not in text:
        items = _items(text)
        if len(items) not in (1, len(labels)):
            raise ValueError(f"{option} has {len(items)} numbers, but the point has {len(labels)}")
        return dict(enumerate([*map(number, items)] * (len(labels) // len(items))))
    numbers = {}
    while text := text.strip(", "):
        if (match := re.match(r"(.+?)\s*=\s*([^,\s]+)", text)) is None:
            raise ValueError(f"{option}: expected NAME=NUMBER, not {quoted(text)}")
        numbers[index_of(unicodedata.normalize("NFC", match[1]), labels, option)] = number(match[2])
        text = text[match.end() :]
    return numbers


def option_number(option: str, text: str, digits: int | None) -> Number:
    try:
        return parse_number(text, digits)
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None
