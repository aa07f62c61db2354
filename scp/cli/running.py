"""The command `run`."""

import shlex
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from scp.cli.arguments import MAX_AT_ONCE, RunPath
from scp.cli.driving import ProgramWork
from scp.cli.exit_codes import ExitCode
from scp.cli.progress import Progress
from scp.cli.results import say_result
from scp.problem.status import Status
from scp.runs.run import Run
from scp.simulators.dakota import DakotaProtocol
from scp.simulators.folders import Folders
from scp.simulators.json import JsonProtocol
from scp.simulators.plain import PlainProtocol
from scp.simulators.process import Limits
from scp.simulators.protocol import Protocol
from scp.simulators.stream import StreamProtocol


class ProtocolName(StrEnum):
    json = "json"
    stream = "stream"
    plain = "plain"
    dakota = "dakota"


def run_simulator(
    path: RunPath,
    command: Annotated[
        list[str], Argument(metavar="COMMAND", help="After --, the simulator and its arguments.")
    ],
    protocol_name: Annotated[
        ProtocolName, Option("--protocol", help="How to talk to the simulator.")
    ] = ProtocolName.json,
    templates: Annotated[
        list[Path] | None,
        Option("--template", metavar="FILE", help="With plain: a file to fill in; may be repeated."),
    ] = None,
    output: Annotated[
        str | None, Option(metavar="FILE", help="With plain: the file that holds the answer.")
    ] = None,
    pattern: Annotated[
        str | None, Option(metavar="REGEX", help="With plain: its groups are the answer's numbers.")
    ] = None,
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
    """Drive a simulator to the end, without a shell. Run it again to resume.

    json: for each point, COMMAND reads the line {"id": 7, "x": [...]}
    and prints the line {"value": v, "subgradient": [...]}.

    stream: the same lines, but each worker's process starts once.

    plain: {x}, {NAME} and {id} are filled into the arguments and templates.
    The answer is the last line of numbers: the value, then any slopes.

    dakota: runs COMMAND params.in results.out, in Dakota's standard formats.
    """
    if timeout is not None and not timeout > 0:
        raise typer.BadParameter("it must be a positive number of seconds", param_hint="--timeout")
    for_plain = [
        *(("--template", each) for each in templates or []),
        ("--output", output),
        ("--pattern", pattern),
    ]
    if protocol_name != ProtocolName.plain and (words := _words(for_plain)):
        raise typer.BadParameter("it needs --protocol plain", param_hint=words[0])

    run, limits = Run.open(path), Limits(timeout)
    protocol: Protocol
    match protocol_name:
        case ProtocolName.json:
            protocol = JsonProtocol(command, limits, run.options)
        case ProtocolName.stream:
            protocol = StreamProtocol(command, limits, run.options)
        case ProtocolName.plain:
            folders = Folders(run.path)
            protocol = PlainProtocol(command, limits, run.options, folders, templates or [], output, pattern)
        case ProtocolName.dakota:
            protocol = DakotaProtocol(command, limits, run.options, Folders(run.path))
    with closing(protocol), Progress(run.options.maximize) as progress:
        work = ProgramWork(run, protocol, limits.stop, progress, max_calls)
        work.drive(workers)

    result = run.result()
    if work.interrupted and result.status == Status.running:
        given = [
            ("--protocol", None if protocol_name == ProtocolName.json else protocol_name),
            *for_plain,
            ("--workers", workers if workers > 1 else None),
            ("--timeout", timeout),
            ("--max-calls", max_calls),
        ]
        again = shlex.join(["scp-solver", "run", str(path), *_words(given), "--", *command])
        message = f"Interrupted. Every finished call is saved. To resume:\n  {again}"
        say_result(replace(result, status=Status.stopped), run.options, message=message)
        raise typer.Exit(ExitCode.INTERRUPTED)
    say_result(result, run.options)
    raise typer.Exit(ExitCode.of(result.status))


def _words(options: Sequence[tuple[str, object]]) -> list[str]:
    """The options that have a value, as they are typed."""
    return [word for name, value in options if value is not None for word in (name, str(value))]
