"""From a method's report to the `Result`, in the user's sign, units and numbers."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from scp.arithmetic import Scalar
from scp.evidence.answer import Answer
from scp.methods.method import Known, Report
from scp.problem.cuts import Cut
from scp.problem.messages import Message
from scp.problem.outputs import ARRAY
from scp.problem.region import Region, SearchBox
from scp.problem.status import Status
from scp.proof.certificate import Certificate
from scp.search.result import Result
from scp.search.verdict import MARK_THE_EDGE, Verdict

_CAVEAT = (
    "Slopes came from models or finite differences, so the bound is an estimate and there is no certificate."
)


def result_of(known: Known, verdict: Verdict, report: Report) -> Result:
    evidence, settings, arithmetic = known.evidence, known.settings, known.settings.arithmetic
    export, sign = arithmetic.export, -1 if settings.maximize else 1
    best, answer = _best(known, report)
    fun = arithmetic.inf if best is None else best.level
    is_local = verdict.status is Status.local_optimum
    has_bound = (settings.convex or verdict.status is Status.infeasible) and not (
        verdict.voids_bound or is_local
    )
    bound = _bound(known, report, verdict) if has_bound else -arithmetic.inf
    noise = max(evidence.accuracy.declared, arithmetic.scalar(0 if best is None else best.noise))
    if best and report.noise > noise * (1 + 2**-20):
        noise = report.noise
    message = verdict.message
    if report.is_at_edge and verdict.status in (Status.running, Status.max_calls):
        message = Message("{facts} " + MARK_THE_EDGE, facts=message)
    x = answer.told_at if answer else best and best.x
    result = Result(
        x=None if x is None else export(x),
        fun=export(fun * sign),
        bound=export(bound * sign),
        gap=export(arithmetic.inf if best is None else fun - bound),
        nfev=evidence.calls,
        status=verdict.status,
        message=message,
        certificate=partial(_certificate, known, report, bound) if report.certify and has_bound else None,
        region=_region(known, report),
        estimated=evidence.is_estimated,
        noise=export(arithmetic.scalar(noise)),
        outputs=_outputs(known, answer),
        prices=None if verdict.voids_bound else _prices(known, report, answer),
        violation=export(arithmetic.scalar(answer.violation if answer else 0)),
        stationarity=export(arithmetic.scalar(max(fun - report.bound, 0))) if is_local else None,
        distance=export(arithmetic.scalar(report.distance))
        if is_local and report.distance is not None
        else None,
    )
    return as_estimate(result) if settings.values_only and settings.convex and not is_local else result


def as_estimate(result: Result) -> Result:
    has_bound = abs(result.bound) < math.inf or result.status is Status.infeasible
    message = Message("{verdict} " + _CAVEAT, verdict=result.message) if has_bound else result.message
    return replace(result, message=message, certificate=None, estimated=True)


def _best(known: Known, report: Report) -> tuple[Cut | None, Answer | None]:
    """The objective at the point to report, and that point's row. Without one, the row that is nearest."""
    evidence = known.evidence
    if (least := evidence.best) is None:
        return None, evidence.nearest
    if report.best is None:
        return least.objective, least
    if report.best.call == least.call:
        return report.best, least
    answer = evidence.answer_of(report.best.call)
    needs_row = least.outputs is not None or not evidence.scales.is_identity
    return (least.objective, least) if answer is None and needs_row else (report.best, answer)


def _bound(known: Known, report: Report, verdict: Verdict) -> Scalar:
    arithmetic, least = known.settings.arithmetic, known.evidence.best
    bound = arithmetic.scalar(report.bound)
    if bound == arithmetic.inf and verdict.status is not Status.infeasible:
        return -arithmetic.inf
    return bound if least is None else min(bound, least.level)


def _certificate(known: Known, report: Report, bound: Scalar) -> Certificate | None:
    certificate, log = report.certify and report.certify(bound), known.settings.log
    return (
        certificate if certificate is None or log is None else replace(certificate, log=tuple(map(bool, log)))
    )


def _region(known: Known, report: Report) -> Region:
    settings, box = known.settings, report.box or SearchBox.around_start(known.domain, known.settings.radius)
    ball = (settings.x0, settings.radius) if report.is_in_ball else ()
    region = known.evidence.scales.outward_region(Region(*box.in_user_variables(), *ball))
    return Region(
        *(None if part is None else settings.arithmetic.export(part) for part in vars(region).values())
    )


def _outputs(known: Known, answer: Answer | None) -> dict[str, Any] | None:
    if answer is None or answer.outputs is None:
        return None
    return {name: known.settings.arithmetic.export(output.shown) for name, output in answer.outputs.items()}


def _prices(known: Known, report: Report, answer: Answer | None) -> dict[str, Any] | None:
    """None until there is a feasible point, and a bound or a model to price the limits by."""
    settings, arithmetic = known.settings, known.settings.arithmetic
    if answer is None or answer.outputs is None or not answer.is_feasible:
        return None
    if settings.limits and not report.prices and not report.bound > -arithmetic.inf:
        return None
    told = {name: answer.outputs[name] for name in settings.limits if name in answer.outputs}
    prices = {name: arithmetic.zeros(len(output.entries)) for name, output in told.items()}
    for (name, entry), price in report.prices.items():
        if name in prices:
            prices[name][entry] += arithmetic.scalar(price) * (-1 if settings.maximize else 1)
    return {
        name: arithmetic.export(entries if told[name].kind == ARRAY else entries[0])
        for name, entries in prices.items()
    }
