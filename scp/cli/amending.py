"""`scp-solver set` and `scp-solver retract`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from scp.cli.arguments import Encoding, Mark, RunPath, decimal_mark, text_option
from scp.cli.changes import change_lines
from scp.cli.display import naming_variables, note, say
from scp.cli.limits import amended_limits
from scp.cli.results import message_of
from scp.cli.variables import amended_bounds, bounds_from_table, option_number
from scp.formats.constraint_text import parse_constraint
from scp.formats.reading import read_source
from scp.formats.wording import counted, normalized, quoted
from scp.problem.linear_rows import LinearRow, linear_rows
from scp.problem.options import Options
from scp.runs.revision import Change
from scp.runs.run import Run

_UNSET = ("none", "auto")


def set_options(
    path: RunPath,
    lower: Annotated[str | None, text_option("0,0,...", "Lower limits, or some as NAME=0.")] = None,
    upper: Annotated[str | None, text_option("5,5,...", "Upper limits, or some as NAME=5.")] = None,
    variables: Annotated[Path | None, text_option("FILE", "Take the limits from this table.")] = None,
    constraint: Annotated[
        list[str] | None,
        text_option("TEXT", "Add this one, or move the limit on the same sum. none drops all earlier ones."),
    ] = None,
    objective: Annotated[str | None, text_option("NAME", "Optimise this output.")] = None,
    limit: Annotated[
        list[str] | None,
        text_option("TEXT", "Add or move this limit on an output. none drops all earlier ones."),
    ] = None,
    convex: Annotated[
        bool | None, Option("--convex/--no-convex", help="Assume convexity, or seek a local optimum.")
    ] = None,
    radius: Annotated[str | None, text_option("R", "An optimum lies this near the start; or none.")] = None,
    rtol: Annotated[str | None, text_option("TOL", "Stop at this relative gap; or auto.")] = None,
    atol: Annotated[str | None, text_option("TOL", "Stop at this gap; or auto.")] = None,
    noise: Annotated[str | None, text_option("E", "How far a value may be off; or auto.")] = None,
    max_calls: Annotated[str | None, text_option("N", "The run's budget of calls; or none.")] = None,
    encoding: Encoding = None,
    decimal: Mark = None,
) -> None:
    """Change the limits, the objective, the tolerances and more. Every answer is kept."""
    if variables is not None and (lower, upper) != (None, None):
        raise typer.BadParameter("give either --variables, or --lower and --upper")
    run = Run.open(path)
    numbers = {"radius": radius, "rtol": rtol, "atol": atol, "noise": noise}
    given = {
        name: _number(name, text, run.options.digits) for name, text in numbers.items() if text is not None
    }
    if max_calls is not None:
        given["max_calls"] = _budget(max_calls)
    if objective is not None:
        given["objective"] = normalized(objective)
    if convex is not None:
        given["convex"] = convex
    source = None if variables is None else read_source(variables, encoding, note)
    if not (given or constraint or limit or source) and (lower, upper) == (None, None):
        raise typer.BadParameter("name something to change, such as --upper or --rtol")

    def new_values(options: Options) -> dict[str, Any]:
        values = dict(given)
        if source is not None:
            values["bounds"] = bounds_from_table(source, options, decimal_mark(decimal))
        elif (lower, upper) != (None, None):
            values["bounds"] = amended_bounds(options, lower, upper)
        if constraint:
            values["constraints"] = _amended_constraints(options, constraint)
        if limit:
            values["limits"] = amended_limits(options.limits, limit, options.digits)
        return values

    before = run.options
    with naming_variables(before.labels):
        change = run.set_options(new_values)
    _say_outcome(run, change, before, "The run has these values already.")


def retract(
    path: RunPath,
    calls: Annotated[list[str], Argument(metavar="CALL...", help="As `export` numbers them: 7, or 7-12.")],
    undo: Annotated[bool, Option("--undo", help="Let retracted calls count again.")] = False,
) -> None:
    """Set aside some calls, such as a mistyped answer. They stay in the file, marked."""
    run = Run.open(path)
    numbers = [number for text in calls for number in _call_numbers(text, run.search.nfev)]
    idle = "None of these calls is retracted." if undo else "These calls are retracted already."
    _say_outcome(run, run.retract(numbers, undo=undo), run.options, idle)


def _say_outcome(run: Run, change: Change, before: Options, if_idle: str) -> None:
    say("\n".join(change_lines(change, before)) or f"Nothing has changed. {if_idle}")
    result = run.result()
    counting = result.nfev - len(run.revision.retracted)
    say(f"The run goes by {counted(counting, 'answer')}. Status: {result.status.value}.")
    if not result.success:
        say(message_of(result, run.path))


def _number(name: str, text: str, digits: int | None) -> Any:
    if text.strip().lower() in _UNSET:
        return "auto" if name == "noise" else None
    return option_number(f"--{name}", text, digits)


def _budget(text: str) -> int | None:
    if text.strip().lower() in (*_UNSET, "inf"):
        return None
    if not re.fullmatch(r"\s*0*[1-9][0-9]{0,17}\s*", text):
        raise ValueError(f"--max-calls must be a whole number from 1, or none, not {quoted(text)}")
    return int(text)


def _amended_constraints(options: Options, texts: list[str]) -> list[LinearRow]:
    written = [text for text in texts if text.strip().lower() != "none"]
    new = [row for text in written for row in parse_constraint(text, options.labels)]
    earlier = linear_rows(options.constraints) if written == texts else ()
    kept = [row for row in earlier if row in new or not any(map(row.limits_the_same_as, new))]
    return kept + [row for row in new if row not in kept]


def _call_numbers(text: str, total: int) -> list[int]:
    numbers: list[int] = []
    for item in filter(None, re.split(r"[,\s]+", text)):
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", item)
        if match is None or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"{quoted(item)} is neither a call's number nor a range such as 7-12")
        first, last = int(match[1]), int(match[2] or match[1])
        # The run refuses an end beyond its calls, so such a range need not be spelled out.
        numbers += [*range(first, min(last, total)), last]
    return numbers
