"""`scp-solver check`: the certificate's verdict."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from scp.cli.display import say, say_table
from scp.cli.exit_codes import ExitCode
from scp.cli.results import bound_text, noise_line, shown_digits, summary, why_estimated
from scp.cli.writing import output_file
from scp.formats.wording import counted, listed
from scp.problem.options import Options
from scp.proof.certificate import Certificate
from scp.runs.replica import Replica
from scp.runs.run import Run
from scp.runs.text import is_finite, number_text, rounded
from scp.search import Result

_FIRST_WINDOW = 1000


def check_run(run: Run, save: Path | None) -> ExitCode:
    options = run.options
    result = run.result()
    if not options.convex:
        say("There is no certificate to check: without convexity, answers prove no bound.")
        return ExitCode.UNFINISHED
    if result.estimated:
        return _say_estimate(result, options)
    if result.certificate is None and options.memory == 0:
        result = replace(result, certificate=_certificate_from_file(run, result))
    certificate = result.certificate
    if certificate is None:
        say(f"There is no certificate to check: no bound is proved. The status is {result.status.value}.")
        return ExitCode.UNFINISHED
    try:
        bound = certificate.check()
    except ValueError as error:
        raise ValueError(f"The certificate is not valid: {error}") from None
    if save is not None:
        with output_file(save) as file:
            file.write(certificate.to_json())
    digits = shown_digits(options.digits)
    on_grid = " of the grid" * bool(certificate.tree)
    claim = f"no feasible point{on_grid} has a value {'above' if options.maximize else 'below'} the bound"
    say(f"The certificate is valid: {claim if is_finite(bound) else f'no point{on_grid} is feasible'}.\n")
    say_table(
        [
            ("bound", bound_text(bound, options.maximize, digits)),
            ("value", number_text(result.fun, digits) if is_finite(result.fun) else "none"),
            *noise_line(result),
            ("proof", _proof_text(certificate)),
            ("region", _region_text(certificate, options.labels)),
        ]
    )
    true = "true to within the noise" if result.noise else "true"
    say(f"\nThis holds within the region, if {_assumption(certificate, options)} and the answers are {true}.")
    if logs := [label for label, is_log in zip(options.labels, certificate.log, strict=False) if is_log]:
        say(f"Convexity is meant in the logarithm of {listed(logs)}.")
    return ExitCode.SUCCESS


def _proof_text(certificate: Certificate) -> str:
    cuts = counted(len(certificate.values) + len(certificate.separators) + len(certificate.limits), "cut")
    boxes = (len(certificate.tree) + 1) // 2
    return f"{cuts}, in {boxes:,} box{'es' * (boxes > 1)}" if certificate.tree else cuts


def _assumption(certificate: Certificate, options: Options) -> str:
    shapes = [f"{options.objective or 'the function'} is {'concave' if options.maximize else 'convex'}"]
    sides = dict.fromkeys((cut.output, cut.side) for cut in certificate.limits)
    shapes += [f"{name} is {'convex' if side == 'upper' else 'concave'}" for name, side in sides]
    return listed(shapes) + "," * bool(sides)


def _say_estimate(result: Result, options: Options) -> ExitCode:
    """Exact arithmetic cannot turn a guess into a proof."""
    say("There is no certificate to check: the bound is only an estimate.\n")
    say_table(summary(result, options))
    say(f"\n{why_estimated(options)}")
    return ExitCode.UNFINISHED


def _certificate_from_file(run: Run, result: Result) -> Certificate | None:
    """With memory=0 the solver keeps no answers, but the file has them. The latest ones usually suffice."""
    window = _FIRST_WINDOW
    while True:
        replica = Replica(replace(run.revision, options=replace(run.options, memory="auto")), run.start)
        for row in islice(run.rows(), max(result.nfev - window, 0), None):
            replica.replay(row)
        replica.search.max_calls = 0  # a run that has ended gives its sharpest bound
        proved = replica.search.result()
        as_sharp = proved.bound <= result.bound if run.options.maximize else proved.bound >= result.bound
        if (as_sharp and proved.certificate) or window >= result.nfev:
            return proved.certificate
        window *= 4


def _region_text(certificate: Certificate, labels: list[str]) -> str:
    """In the user's units."""

    def side(number: Any, index: int) -> str:
        is_log = bool(certificate.log) and certificate.log[index]
        return number_text(rounded(number, 20).exp() if is_log and is_finite(number) else number, 6)

    region = certificate.region
    sides = [
        f"{side(region.lower[index], index)} <= {label} <= {side(region.upper[index], index)}"
        for index, label in enumerate(labels[:4])
    ]
    ball = "" if region.radius is None else f", within {number_text(region.radius, 6)} of the centre"
    return ", ".join(sides) + (", ..." if len(labels) > 4 else "") + ball
