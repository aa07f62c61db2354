"""`scp-solver check`: the certificate's verdict."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

from scp.cli.display import say, say_pairs
from scp.cli.exit_codes import ExitCode
from scp.cli.results import bound_text, noise_line, shown_digits, summary, why_estimated
from scp.cli.writing import output_file
from scp.formats.wording import counted
from scp.problem.options import Options
from scp.problem.region import Region
from scp.proof.certificate import Certificate
from scp.runs.replica import Replica
from scp.runs.run import Run
from scp.runs.text import is_finite, number_text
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
    claim = f"no feasible point has a value {'above' if options.maximize else 'below'} the bound"
    say(f"The certificate is valid: {claim if is_finite(bound) else 'no point is feasible'}.\n")
    say_pairs(
        [
            ("bound", bound_text(bound, options.maximize, digits)),
            ("value", "none" if result.x is None else number_text(result.fun, digits)),
            *noise_line(result),
            ("proof", counted(len(certificate.values) + len(certificate.separators), "cut")),
            ("region", _region_text(certificate.region, options.labels)),
        ]
    )
    shape = "concave" if options.maximize else "convex"
    true = "true to within the noise" if result.noise else "true"
    say(f"\nThis holds within the region, if the function is {shape} and the answers are {true}.")
    return ExitCode.SUCCESS


def _say_estimate(result: Result, options: Options) -> ExitCode:
    """Exact arithmetic cannot turn a guess into a proof."""
    say("There is no certificate to check: the bound is only an estimate.\n")
    say_pairs(summary(result, options))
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


def _region_text(region: Region, labels: list[str]) -> str:
    sides = [
        f"{number_text(low, 6)} <= {label} <= {number_text(high, 6)}"
        for label, low, high in zip(labels[:4], region.lower, region.upper, strict=False)
    ]
    ball = "" if region.radius is None else f", within {number_text(region.radius, 6)} of the centre"
    return ", ".join(sides) + (", ..." if len(labels) > 4 else "") + ball
