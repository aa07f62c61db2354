"""The command `run`."""

import shlex
from dataclasses import replace
from typing import Annotated

import typer
from typer import Argument, Option

from scp.cli.arguments import MAX_AT_ONCE, RunPath
from scp.cli.driving import ProgramWork
from scp.cli.exit_codes import ExitCode
from scp.cli.progress import Progress
from scp.cli.results import say_result
from scp.cli.simulator import Simulator
from scp.problem.status import Status
from scp.runs.run import Run


def run_simulator(
    path: RunPath,
    command: Annotated[
        list[str], Argument(metavar="COMMAND", help="After --, the simulator and its arguments.")
    ],
    workers: Annotated[
        int, Option(min=1, max=MAX_AT_ONCE, metavar="K", help="Points evaluated at once.")
    ] = 1,
    timeout: Annotated[
        float | None, Option(metavar="S", help="The time limit of one evaluation, in seconds.")
    ] = None,
    max_calls: Annotated[
        int | None, Option(min=0, metavar="N", help="Stop when the run has N calls.")
    ] = None,
) -> None:
    """Drive a simulator to the end. Run it again to resume.

    COMMAND starts once for each point, without a shell.
    It reads the line {"id": 7, "x": [...]} on its standard input,
    and prints the line {"value": v, "subgradient": [...]}.
    """
    if timeout is not None and not timeout > 0:
        raise typer.BadParameter("it must be a positive number of seconds", param_hint="--timeout")
    run = Run.open(path)
    simulator = Simulator(command, timeout, run.options)
    with Progress(run.options.maximize) as progress:
        work = ProgramWork(run, simulator, progress, max_calls)
        work.drive(workers)
    result = run.result()
    if work.interrupted and result.status == Status.running:
        given = {
            "--workers": workers if workers > 1 else None,
            "--timeout": timeout,
            "--max-calls": max_calls,
        }
        options = [word for name, value in given.items() if value for word in (name, str(value))]
        again = shlex.join(["scp-solver", "run", str(path), *options, "--", *command])
        message = f"Interrupted. Every finished call is saved. To resume:\n  {again}"
        say_result(replace(result, status=Status.stopped), run.options, message=message)
        raise typer.Exit(ExitCode.INTERRUPTED)
    say_result(result, run.options)
    raise typer.Exit(ExitCode.of(result.status))
