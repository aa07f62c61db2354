"""The variables of a run, with their bounds, steps and scales, as `init` and `set` take them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic.exact import to_extended, to_fraction
from scp.cli.tables import BLANKS, Row, Table
from scp.formats.numerals import Number, parse_number
from scp.formats.reading import Source
from scp.formats.wording import listed, normalized, quoted
from scp.problem.options import Options
from scp.problem.settings import MAX_VARIABLES
from scp.runs.evaluations import entries
from scp.runs.history import Number as Exact
from scp.runs.revision import Revision
from scp.runs.text import number_text, printable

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
        _check_bounds(self.lower, self.upper, place)
        step = Decimal(self.resolution or 0)
        if not step.is_finite() or step < 0:
            raise ValueError(f"{place}: the resolution must be a positive step, or 0, not {self.resolution}")
        return self


def _check_bounds(low: Number | None, high: Number | None, place: str) -> None:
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
        name = printable(normalized(row.cells.get("name", "")))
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
        _option_numbers(option, text or "", labels, digits)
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
    steps = {} if resolution is None else _option_numbers("--resolution", resolution, labels, digits)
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
    return [_index_of(name.strip(), labels, option) for name in text.split(",")]


def _index_of(name: str, labels: list[str], place: str) -> int:
    if name not in labels:
        raise ValueError(f"{place}: there is no variable {quoted(name)}; the run has {listed(labels)}")
    return labels.index(name)


def _items(text: str) -> list[str]:
    return re.split(r"\s*,\s*|\s+", text.strip().strip("[]()").strip())


def _option_numbers(
    option: str, text: str, labels: list[str], digits: int | None
) -> dict[int, Number | None]:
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
        numbers[_index_of(unicodedata.normalize("NFC", match[1]), labels, option)] = number(match[2])
        text = text[match.end() :]
    return numbers


def option_number(option: str, text: str, digits: int | None) -> Number:
    try:
        return parse_number(text, digits)
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None


def bound_sides(options: Options) -> tuple[list[Any], list[Any]]:
    """Each variable's lower bound, and its upper one, as they were given."""
    bounds = options.bounds
    if hasattr(bounds, "lb"):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    pairs = np.broadcast_to(np.array(bounds, dtype=object), (len(options.labels), 2))
    return pairs[:, 0].tolist(), pairs[:, 1].tolist()


def exact_bounds(options: Options) -> tuple[list[Exact], list[Exact]]:
    """The lower bounds and the upper ones, infinite where there is none."""
    lower, upper = (
        [missing if entries(bound)[0] is None else to_extended(entries(bound)[0]) for bound in side]
        for side, missing in zip(bound_sides(options), (-math.inf, math.inf), strict=True)
    )
    return lower, upper


def steps_and_scales(options: Options) -> tuple[list[Fraction], list[bool]]:
    """Each variable's step, or 0, and whether it is searched in its logarithm."""
    revision = Revision(options)
    return list(revision.settings.resolution or [Fraction(0)] * len(revision.logs)), revision.logs


def amended_bounds(options: Options, lower: str | None, upper: str | None) -> list[list[Any]]:
    """The run's bounds after `--lower` and `--upper`, which list all, or some as NAME=NUMBER."""
    sides = bound_sides(options)
    for option, text, side in zip(("--lower", "--upper"), (lower, upper), sides, strict=True):
        if text is not None and not text.strip():
            raise ValueError(f"{option} is empty; for no limits, write {option} none")
        if text is not None:
            for index, bound in _option_numbers(option, text, options.labels, options.digits).items():
                side[index] = bound
    return _checked_pairs(options, *sides)


def bounds_from_table(source: Source, options: Options, decimal: str | None) -> list[list[Any]]:
    """The run's bounds, with those in the table replaced. The starts have had their use."""
    lower, upper = bound_sides(options)
    steps, logs = steps_and_scales(options)
    variables, columns = read_variables(source, options.digits, decimal, needs_starts=False)
    for variable in variables:
        index = _index_of(variable.name, options.labels, source.name)
        fixed = {"resolution": to_fraction(str(variable.resolution or 0)), "scale": variable.is_log}
        for column, own in (("resolution", steps[index]), ("scale", logs[index])):
            if column in columns and fixed[column] != own:
                raise ValueError(f"{source.name}: the {column} of {variable.name} cannot change during a run")
        if "lower" in columns:
            lower[index] = variable.lower
        if "upper" in columns:
            upper[index] = variable.upper
    return _checked_pairs(options, lower, upper)


def _checked_pairs(options: Options, lower: list[Any], upper: list[Any]) -> list[list[Any]]:
    for label, low, high in zip(options.labels, lower, upper, strict=True):
        _check_bounds(_as_text(low), _as_text(high), label)
    return [list(pair) for pair in zip(lower, upper, strict=True)]


def _as_text(bound: Any) -> Number | None:
    return bound if bound is None or isinstance(bound, float | str) else number_text(bound, 17)
