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
from scp.cli.driving import ProgramWork, Stops
from scp.cli.exit_codes import ExitCode
from scp.cli.progress import Progress
from scp.cli.results import say_result
from scp.formats.numerals import is_undefined, parse_number
from scp.problem.status import Status
from scp.runs.run import Run
from scp.simulators.dakota import DakotaProtocol
from scp.simulators.folders import Folders, clear_abandoned
from scp.simulators.json import JsonProtocol
from scp.simulators.plain import PlainProtocol
from scp.simulators.process import Limits
from scp.simulators.protocol import Protocol
from scp.simulators.simulator import Simulator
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
    patterns: Annotated[
        list[str] | None,
        Option(
            "--pattern",
            metavar="REGEX",
            help="With plain: its groups are the answer's numbers, or outputs by name; may be repeated.",
        ),
    ] = None,
    links: Annotated[
        list[Path] | None,
        Option(
            "--link",
            metavar="PATH",
            help="With plain or dakota: a file or folder to appear in each call's folder; may be repeated.",
        ),
    ] = None,
    workers: Annotated[
        int, Option(min=1, max=MAX_AT_ONCE, metavar="K", help="Points evaluated at once.")
    ] = 1,
    timeout: Annotated[
        float | None, Option(metavar="S", help="The time limit of one evaluation, in seconds.")
    ] = None,
    retries: Annotated[int, Option(min=0, metavar="N", help="Try a failed point up to N more times.")] = 0,
    max_time: Annotated[float | None, Option(metavar="S", help="Start no new call after S seconds.")] = None,
    target: Annotated[str | None, Option(metavar="V", help="Stop at a feasible value this good.")] = None,
    max_calls: Annotated[
        int | None, Option(min=0, metavar="N", help="Stop when the run has N calls.")
    ] = None,
) -> None:
    """Drive a simulator to the end, without a shell. Run it again to resume.

    json: for each point, COMMAND reads the line {"id": 7, "x": [...]}
    and prints the line {"value": v, "subgradient": [...]}.

    stream: the same lines, but each worker's process starts once.

    plain: {x}, {NAME}, {NAME:.12e} and {id} are filled into the arguments and templates.
    The answer is the last line of numbers: the value, then any slopes.
    A named output is on the last line NAME = NUMBERS or NAME: NUMBERS.

    dakota: runs COMMAND params.in results.out, in Dakota's standard formats.
    """
    for name, seconds in (("--timeout", timeout), ("--max-time", max_time)):
        if seconds is not None and not seconds > 0:
            raise typer.BadParameter("it must be a positive number of seconds", param_hint=name)
    for_plain = [
        *(("--template", each) for each in templates or []),
        ("--output", output),
        *(("--pattern", each) for each in patterns or []),
    ]
    if protocol_name != ProtocolName.plain and (words := _words(for_plain)):
        raise typer.BadParameter("it needs --protocol plain", param_hint=words[0])
    if links and protocol_name not in (ProtocolName.plain, ProtocolName.dakota):
        raise typer.BadParameter(
            "it needs --protocol plain or dakota; the others start in this folder", param_hint="--link"
        )

    run, limits = Run.open(path), Limits(timeout)
    stops = Stops(max_calls, max_time, None if target is None else _read_target(target, run.options.digits))
    folders = Folders(run.path, links or [])
    protocol: Protocol
    match protocol_name:
        case ProtocolName.json:
            protocol = JsonProtocol(command, limits, run.options)
        case ProtocolName.stream:
            protocol = StreamProtocol(command, limits, run.options)
        case ProtocolName.plain:
            protocol = PlainProtocol(
                command, limits, run.options, folders, templates or [], output, patterns or []
            )
        case ProtocolName.dakota:
            protocol = DakotaProtocol(command, limits, run.options, folders)
    clear_abandoned(run)
    with closing(protocol), Progress(run.options.maximize) as progress:
        work = ProgramWork(run, Simulator(protocol, run.options, retries), limits.stop, progress, stops)
        work.drive(workers)

    given = [
        ("--protocol", None if protocol_name == ProtocolName.json else protocol_name),
        *for_plain,
        *(("--link", each) for each in links or []),
        ("--workers", workers if workers > 1 else None),
        ("--timeout", timeout),
        ("--retries", retries or None),
        ("--max-time", max_time),
        ("--target", target),
        ("--max-calls", max_calls),
    ]
    again = shlex.join(["scp-solver", "run", str(path), *_words(given), "--", *command])
    raise typer.Exit(_say_how_it_ended(run, work, stops, again))


def _say_how_it_ended(run: Run, work: ProgramWork, stops: Stops, again: str) -> ExitCode:
    result, options = run.result(), run.options
    resume = f"Every finished call is saved. To resume:\n  {again}"
    if result.status in (Status.running, Status.max_calls) and stops.is_target_met(result, options.maximize):
        code = ExitCode.SUCCESS
        message = f"The target of {stops.target} is met. A `run` without --target goes on to the optimum."
    elif result.status == Status.running and work.interrupted:
        code, message = ExitCode.INTERRUPTED, f"Interrupted. {resume}"
    elif result.status == Status.running and work.is_out_of_time:
        code, message = ExitCode.UNFINISHED, f"The {stops.max_seconds:g} s of --max-time are over. {resume}"
    else:
        say_result(result, options, path=run.path)
        return ExitCode.of(result.status)
    say_result(replace(result, status=Status.stopped), options, message=message)
    return code


def _read_target(text: str, digits: int | None) -> float | str:
    try:
        target = parse_number(text, digits)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--target") from None
    if is_undefined(target):
        raise typer.BadParameter("it must be finite", param_hint="--target")
    return target


def _words(options: Sequence[tuple[str, object]]) -> list[str]:
    """The options that have a value, as they are typed."""
    return [word for name, value in options if value is not None for word in (name, str(value))]
