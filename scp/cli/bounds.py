"""The bounds of a run's variables, and new ones as `set` takes them."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic.exact import to_extended, to_fraction
from scp.cli.variables import Number, check_bounds, index_of, option_numbers, read_variables
from scp.formats.reading import Source
from scp.problem.options import Options
from scp.runs.evaluations import entries
from scp.runs.history import Number as Exact
from scp.runs.revision import Revision
from scp.runs.text import number_text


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
            for index, bound in option_numbers(option, text, options.labels, options.digits).items():
                side[index] = bound
    return _checked_pairs(options, *sides)


def bounds_from_table(source: Source, options: Options, decimal: str | None) -> list[list[Any]]:
    """The run's bounds, with those in the table replaced. The starts have had their use."""
    lower, upper = bound_sides(options)
    steps, logs = steps_and_scales(options)
    variables, columns = read_variables(source, options.digits, decimal, needs_starts=False)
    for variable in variables:
        index = index_of(variable.name, options.labels, source.name)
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
        check_bounds(_as_text(low), _as_text(high), label)
    return [list(pair) for pair in zip(lower, upper, strict=True)]


def _as_text(bound: Any) -> Number | None:
    return bound if bound is None or isinstance(bound, float | str) else number_text(bound, 17)
