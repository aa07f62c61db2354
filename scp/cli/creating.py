"""`scp-solver init`."""

import re
import shlex
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from scp import cones
from scp.cli.arguments import Encoding, Mark, RunPath, decimal_mark, text_option
from scp.cli.display import naming_variables, note, say
from scp.cli.limits import amended_limits, limit_lines, warn_of_variables
from scp.cli.results import message_of
from scp.cli.variables import (
    Variable,
    option_number,
    read_variables,
    variables_from_options,
    with_steps_and_scales,
)
from scp.formats.constraint_text import constraint_text, parse_constraint
from scp.formats.reading import read_source
from scp.formats.wording import counted, listed, normalized
from scp.problem.linear_rows import linear_rows
from scp.problem.options import Options
from scp.problem.status import Status
from scp.runs.run import Run
from scp.runs.text import number_text


def init(
    path: RunPath,
    x0: Annotated[str | None, Option("--x0", metavar="1,2,...", help="The first point.")] = None,
    lower: Annotated[
        str | None, text_option("0,0,...", "Lower limits; one number serves all variables.")
    ] = None,
    upper: Annotated[str | None, text_option("5,5,...", "Upper limits; inf means none.")] = None,
    variables: Annotated[
        Path | None, text_option("FILE", "A table of name, start, lower, upper, ...")
    ] = None,
    constraint: Annotated[
        list[str] | None, text_option("TEXT", 'A linear constraint, as in "x1 + 2*x2 <= 9"; may be repeated.')
    ] = None,
    objective: Annotated[
        str | None, text_option("NAME", "Answers name their outputs; optimise this one.")
    ] = None,
    limit: Annotated[
        list[str] | None, text_option("TEXT", 'A limit on an output, as in "stress <= 250"; may be repeated.')
    ] = None,
    convex: Annotated[
        bool, Option(help="Assume convexity and prove a bound, or seek a local optimum.")
    ] = True,
    resolution: Annotated[
        str | None, text_option("1,0,...", "Each variable's step: 1 for whole numbers, 0 for none.")
    ] = None,
    log: Annotated[
        list[str] | None, text_option("NAMES", "Search in the logarithms of these variables, or of all.")
    ] = None,
    radius: Annotated[
        str | None, text_option("R", "A promise that an optimum lies this near the start.")
    ] = None,
    maximize: Annotated[bool, Option("--maximize", help="Maximise a concave function.")] = False,
    values_only: Annotated[bool, Option("--values-only", help="Answers have no slopes.")] = False,
    rtol: Annotated[str | None, text_option("TOL", "Stop at this gap, relative to the value.")] = None,
    atol: Annotated[str | None, text_option("TOL", "Stop at this gap.")] = None,
    max_calls: Annotated[int | None, Option(min=1, metavar="N", help="The run's budget of calls.")] = None,
    noise: Annotated[str, text_option("E", "How far a value may be off; 0 takes answers as exact.")] = "auto",
    digits: Annotated[int | None, text_option("N", "Compute with this many digits.")] = None,
    cone: Annotated[str, text_option("NAME", "A family such as ball or simplex, or a cone.")] = "auto",
    step: Annotated[str, text_option("RULE", "best or newton.")] = "best",
    memory: Annotated[str, text_option("N", "How many cuts are kept for reuse.")] = "auto",
    seed: Annotated[int, text_option("N", "The seed of anything random.")] = 0,
    encoding: Encoding = None,
    decimal: Mark = None,
) -> None:
    """Create a run file. An existing file is never overwritten."""
    if variables is not None and (x0, lower, upper) == (None, None, None):
        table, _ = read_variables(read_source(variables, encoding, note), digits, decimal_mark(decimal))
    elif variables is None and x0 is not None:
        table = variables_from_options(x0, lower, upper, digits)
    else:
        raise typer.BadParameter("give either --x0, with --lower and --upper if needed, or --variables")
    table = with_steps_and_scales(table, resolution, log or [], digits)
    steps, logs = [variable.resolution or 0 for variable in table], [variable.is_log for variable in table]
    numbers = {"radius": radius, "rtol": rtol, "atol": atol, "noise": None if noise == "auto" else noise}
    labels = [variable.name for variable in table]
    rows = [row for text in constraint or () for row in parse_constraint(text, labels)]
    options: dict[str, Any] = {
        "constraints": rows or (),
        "bounds": [[variable.lower, variable.upper] for variable in table],
        "objective": objective and normalized(objective),
        "limits": amended_limits(None, limit or [], digits),
        "convex": convex,
        "resolution": steps if any(map(Decimal, steps)) else None,
        "log": logs if any(logs) else False,
        "maximize": maximize,
        "values_only": values_only,
        "cone": cones.parse(cone) if "(" in cone else cone,
        "step": step,
        "memory": int(memory) if re.fullmatch(r"-?[0-9]{1,18}", memory) else memory,
        "digits": digits,
        "max_calls": max_calls,
        "seed": seed,
    }
    for name, text in numbers.items():
        if text is not None:
            options[name] = option_number(f"--{name}", text, digits)
    x0_given = [variable.start for variable in table]
    with naming_variables(labels):
        run = Run.create(path, Options.of(x0_given, options, labels if variables else None))
    constrained = f" and {counted(len(rows), 'constraint')}" if rows else ""
    say(f"Created {path} with {counted(len(table), 'variable')}{constrained}.")
    for kind, text in _as_understood(run.options, table):
        say(f"  {kind:<10}  {text}")
    warn_of_variables(run.options)
    if run.search.status is Status.running:
        say(f"Next: scp-solver run {shlex.quote(str(path))} -- YOUR_SIMULATOR")
    else:
        note(message_of(run.result(), path))


def _as_understood(options: Options, variables: list[Variable]) -> Iterator[tuple[str, str]]:
    if options.objective is not None:
        yield "maximise" if options.maximize else "minimise", options.objective
    yield from (("limit", text) for text in limit_lines(options))
    for row in linear_rows(options.constraints):
        yield "constraint", constraint_text(row, options.labels)
    stepped = [each for each in variables if Decimal(each.resolution or 0)]
    if stepped:
        yield "steps", listed([f"{number_text(each.resolution, 12)} for {each.name}" for each in stepped])
    if logs := [each.name for each in variables if each.is_log]:
        yield "log scale", listed(logs)
