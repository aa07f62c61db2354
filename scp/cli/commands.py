"""The commands. Each reads its options, calls one job and picks an exit code."""

import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from scp.cli import evaluation_table
from scp.cli.amending import retract, set_options
from scp.cli.arguments import MAX_AT_ONCE, Encoding, Mark, RunPath, decimal_mark, text_option
from scp.cli.checking import check_run
from scp.cli.creating import init
from scp.cli.demo import run_demo
from scp.cli.display import naming_variables, note, say
from scp.cli.exit_codes import ExitCode
from scp.cli.exporting import write_table
from scp.cli.report import report_page
from scp.cli.results import message_of, result_as_json, say_result
from scp.cli.running import run_simulator
from scp.cli.writing import output_file
from scp.formats import json_lines
from scp.formats.reading import read_source
from scp.formats.wording import counted
from scp.problem.answers import Sum, Value
from scp.problem.status import Status
from scp.runs.run import Run
from scp.runs.text import is_finite

_LONG_IMPORT = 10_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"scp-solver {version('scp-solver')}")
        raise typer.Exit


@app.callback()
def _top(
    _: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimise what a simulator computes, in few calls. If it is convex, prove a bound on the optimum."""


@app.command()
def demo() -> None:
    """Solve a built-in Lagrangian dual, and show the value, the bound and the calls."""
    raise typer.Exit(ExitCode.of(run_demo().status))


app.command("init")(init)
app.command("run")(run_simulator)


@app.command()
def ask(
    path: RunPath,
    count: Annotated[int, Option("-n", min=1, max=MAX_AT_ONCE, metavar="K", help="How many points.")] = 1,
    pending: Annotated[bool, Option("--pending", help="Repeat the unanswered questions instead.")] = False,
    force: Annotated[bool, Option("--force", help="Ask even though the run has ended.")] = False,
) -> None:
    """Print new points to evaluate, one JSON line each. Prints none once the run has ended."""
    run = Run.open(path)
    if pending:
        questions = run.pending()
    else:
        if not force and (budget := run.search.max_calls) is not None:
            count = max(1, min(count, budget - run.search.nfev))
        questions = run.ask(count, by_hand=True, unless_done=not force)
        if not questions:
            result = run.result()
            note(f"The run has ended: {result.status.value}. {message_of(result, path)}")
            raise typer.Exit(ExitCode.of(result.status))
    for question in questions:
        sys.stdout.buffer.write(f"{json_lines.question_line(question, run.options)}\n".encode())
    sys.stdout.flush()


@app.command()
def tell(
    path: RunPath,
    file: Annotated[Path | None, Argument(help="The answers; the standard input by default.")] = None,
    encoding: Encoding = None,
    decimal: Mark = None,
) -> None:
    """Record answers from JSON lines, a JSON array or a table: all of them, or none."""
    run = Run.open(path)
    if file is None and sys.stdin and sys.stdin.isatty():
        note("Type answers, one JSON line each, and then Ctrl-D.")
    source = read_source(file, encoding, note)
    if not source.text.strip():
        raise ValueError(f"{source.name} is empty, so there is nothing to record")
    if json_lines.is_json(source):
        batch = list(json_lines.read_answers(source, run.options))
    else:
        batch = list(evaluation_table.read_table(source, run.options, decimal_mark(decimal)))
    if len(batch) >= _LONG_IMPORT:
        note(f"Recording {len(batch):,} answers. Other commands on this run wait until that is done.")
    with naming_variables(run.options.labels):
        new, known = run.tell_all(batch)
    repeated = f" Skipped {known:,} that the run already has." if known else ""
    result = run.search.result()
    say(
        f"Recorded {counted(new, 'answer')}.{repeated} Calls: {result.nfev:,}. Status: {result.status.value}."
    )
    if result.status is not Status.running and not result.success:
        note(message_of(result, path))
    elif not is_finite(result.fun) and any(
        isinstance(part, Value | Sum | dict) for told in batch for part in told.parts
    ):
        note("There is no best point yet: every point with a value is outside the limits or cut off.")


app.command("set")(set_options)
app.command("retract")(retract)


@app.command()
def status(
    path: RunPath, as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False
) -> None:
    """Show the result so far."""
    run = Run.open(path)
    result, pending = run.result(), len(run.pending())
    if as_json:
        of_the_file = {"pending": pending, "retracted": sorted(run.revision.retracted)}
        say(json.dumps(result_as_json(result, run.options, path) | of_the_file, allow_nan=False))
    else:
        say_result(result, run.options, pending, retracted=run.revision.retracted, path=path)


@app.command()
def report(
    path: RunPath,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: RUN, as .html.")
    ] = None,
) -> None:
    """Write a self-contained HTML page with the result, the plots, the timeline and the failures."""
    page = report_page(Run.open(path))
    # The reports of run.1 and run.2 must not share a name.
    output = output or (path.with_suffix(".html") if path.suffix[1:2].isalpha() else Path(f"{path}.html"))
    with output_file(output) as file:
        file.write(page)
    if str(output) != "-":
        say(f"Wrote {output}")


@app.command()
def export(
    path: RunPath,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="- is the standard output.")
    ] = Path("-"),
) -> None:
    """Write every evaluation as a CSV table, which `tell` can read."""
    run = Run.open(path)
    with output_file(output) as file:
        write_table(run, file)


@app.command()
def check(
    path: RunPath,
    save: Annotated[Path | None, text_option("FILE", "Also write the certificate there, as JSON.")] = None,
) -> None:
    """Recompute the bound from the recorded answers, in exact arithmetic."""
    raise typer.Exit(check_run(Run.open(path), save))
