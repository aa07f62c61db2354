"""Where a run ends: the one place that turns what has been found into a status and its message."""

from typing import NamedTuple

from scp.evidence.evidence import Doubt
from scp.methods.method import Finding, Known, Method, Report
from scp.problem.cuts import Cut
from scp.problem.messages import Message, brief
from scp.problem.status import MESSAGES, Status
from scp.search.failures import Failures
from scp.state import stored

#: So many answers at points that were told before, with no better value, show that questions get rounded.
_MOST_REPEATS = 12


@stored
class Verdict(NamedTuple):
    status: Status
    message: Message

    @classmethod
    def plain(cls, status: Status) -> "Verdict":
        return cls(status, MESSAGES[status])

    @property
    def voids_bound(self) -> bool:
        return self.status in (Status.not_convex, Status.unbounded, Status.radius_too_small)


RUNNING = Verdict.plain(Status.running)

_NO_INTERIOR = Message(
    "The separators leave no room for a feasible set thicker than rounding. If it is meant to be flat, "
    "give its equalities as {equalities}; otherwise relax the constraints."
)
_NO_FEASIBLE_POINT = Message(
    "No feasible point was found, and the answers do not prove that there is none. Give equalities as "
    "{equalities}, tell x with all its digits, or set {digits} higher."
)
_NONE_NEARBY = Message(
    "No feasible point was found near those asked. Without convexity that proves nothing: start elsewhere, "
    "or relax the limits."
)
_SAME_POINT = Message(
    "The same points keep coming back. If x is told rounded, give it more digits, or declare its steps with "
    "{resolution}. Otherwise loosen {rtol} or {atol}."
)
_TOO_COARSE = Message(
    "The problem is too ill-conditioned, or the values too coarse, for differences to close the gap. "
    "Rescale the variables, loosen {rtol} or {atol}, supply subgradients, or give the values more digits."
)
_SEPARATE = "give it as bounds or constraints, or answer with {separators} beyond it."
_AT_AN_EDGE = Message(
    "The optimum seems to lie on or beyond the edge of the region where it fails, and failures prove no "
    "bound. To find that edge exactly, " + _SEPARATE + "{after_mending}"
)
MARK_THE_EDGE = (
    "The failures seem to mark an edge, which costs many calls to find. To save them, " + _SEPARATE
)
_FIXED_SEEDS = "If the simulator samples, give every call the same seed."


def verdict_on(known: Known, method: Method, failures: Failures, can_check: bool) -> Verdict:
    """`can_check` says that somebody asks questions, so that a suspect can wait for its check."""
    evidence, finding = known.evidence, method.finding
    if doubt := evidence.mistake or (None if can_check else evidence.suspect):
        return _not_convex(known, doubt)
    if evidence.repeats and evidence.best and evidence.scales.is_extreme(evidence.best.told_at):
        return Verdict.plain(Status.unbounded)
    if finding in (Finding.OPEN, Finding.BLOCKED):
        if failures.is_hopeless or finding is Finding.BLOCKED:
            report = method.report(known)
            if report.reason and not failures.is_hopeless:
                return Verdict(Status.oracle_failed, report.reason)
            return _oracle_failed(failures, report.is_at_edge and not failures.is_hopeless)
        if not can_check or evidence.wasted < _MOST_REPEATS:
            return RUNNING
        if evidence.nearest:
            return _without_feasible_point(known, Report(Finding.EXHAUSTED))
        return Verdict(Status.precision_limit, _SAME_POINT)
    if finding is Finding.BEYOND_RADIUS:
        return Verdict.plain(Status.radius_too_small)
    if finding is Finding.ENDLESS:
        return Verdict.plain(Status.unbounded)
    report = method.report(known)
    if finding is Finding.CONTRADICTED:
        return _not_convex(known, report.doubt, report.reason)
    if finding is Finding.EMPTY or evidence.best is None:
        return _without_feasible_point(known, report)
    if finding is Finding.SETTLED and report.reason:
        return Verdict(Status.local_optimum, report.reason)
    best = report.best or evidence.best.objective
    assert best is not None
    gap = evidence.best.value - report.bound
    is_near_enough = not known.settings.convex and gap <= known.tolerance.asked(best.level)
    if report.is_final and (is_near_enough or known.tolerance.accepts(best, gap, report.noise, report.drift)):
        return _closed(known, report, best) if known.settings.convex else _local_optimum(report, best)
    return Verdict(Status.precision_limit, report.reason or _left_open(known, report, best))


def within_budget(verdict: Verdict, calls: int, budget: int | None) -> Verdict:
    is_spent = budget is not None and calls >= budget
    return Verdict.plain(Status.max_calls) if is_spent and verdict.status is Status.running else verdict


def _oracle_failed(failures: Failures, is_at_edge: bool) -> Verdict:
    advice = _AT_AN_EDGE if is_at_edge else MESSAGES[Status.oracle_failed]
    message = Message("{facts} {advice}", facts=failures.summary(is_at_edge), advice=advice)
    return Verdict(Status.oracle_failed, message)


def _without_feasible_point(known: Known, report: Report) -> Verdict:
    evidence = known.evidence
    if report.finding is Finding.EMPTY and report.reason and not evidence.calls:
        return Verdict(Status.infeasible, report.reason)
    if not known.settings.convex and known.domain.contradiction is None:
        return Verdict(Status.precision_limit, report.reason or _NONE_NEARBY)
    if report.reason is not None and report.finding is not Finding.EMPTY:
        return Verdict(Status.precision_limit, report.reason)
    if report.finding is Finding.EMPTY and report.conflict and evidence.nearest:
        names, least = " and ".join(map(repr, report.conflict)), brief(evidence.nearest.violation, 3)
        template = "No point meets the limits on {names}. The least violation seen is {least}. Relax them."
        return Verdict(Status.infeasible, Message(template, names=names, least=least))
    if report.finding is Finding.EMPTY:
        return Verdict.plain(Status.infeasible)
    if evidence.answers and any(cut.level == 0 for cut in evidence.answers[-1].separators):
        return Verdict(Status.infeasible, _NO_INTERIOR)
    if evidence.nearest:
        template = (
            "No point was found that meets the limits, and none is proved impossible: the nearest misses by "
            "{least}. They may leave no room between them. Relax them slightly."
        )
        return Verdict(Status.precision_limit, Message(template, least=brief(evidence.nearest.violation)))
    return Verdict(Status.precision_limit, _NO_FEASIBLE_POINT)


def _not_convex(known: Known, doubt: Doubt | None, reason: Message | None = None) -> Verdict:
    settings = known.settings
    if not settings.convex:
        return Verdict(Status.not_convex, reason or MESSAGES[Status.not_convex])
    advice = MESSAGES[Status.not_convex]
    if settings.values_only or (doubt is not None and not doubt.found.cut.normal.any()):
        advice = Message(
            "Check that the function is convex (concave with {maximize}), and that a crash is told as "
            "{failure}, not as a value. If the values are that noisy, declare it with {noise}."
        )
    facts = reason if doubt is None else _contradiction(known, doubt)
    template = "The answers contradict convexity: {facts}. {advice} {without_convexity}"
    return Verdict(Status.not_convex, Message(template, facts=facts, advice=advice))


def _contradiction(known: Known, doubt: Doubt) -> str:
    def place(cut: Cut) -> str:
        x = known.evidence.scales.outward(cut.x)
        entries = [brief(entry, 6) for entry in x[:4]] + ["..."] * (len(x) > 4)
        part = "" if cut.part is None or doubt.output else f"part {cut.part} (from 0) in "
        return f"{part}call {cut.call} at ({', '.join(entries)})"

    found = doubt.found
    claim = "above the value" if found.cut.is_value else "beyond the feasible point"
    if doubt.output is None:
        return f"the cut of {place(found.cut)} passes {brief(found.excess)} {claim} of {place(found.witness)}"
    entry = "" if doubt.entries is None else f"[{doubt.entries[found.cut.part or 0]}]"
    shape, side = ("convex", "above") if doubt.sign > 0 else ("concave", "below")
    return (
        f"the limit on {doubt.output!r}{entry} needs it to be {shape}, but its cut of {place(found.cut)} "
        f"passes {brief(found.excess)} {side} its value of {place(found.witness)}"
    )


def _closed(known: Known, report: Report, best: Cut) -> Verdict:
    evidence, gap = known.evidence, best.level - report.bound
    is_met = gap <= known.tolerance.for_exact_answers(best, eased=True)
    if is_met and (known.settings.values_only or not evidence.is_estimated):
        return Verdict.plain(Status.optimal)
    if known.settings.values_only:
        return Verdict(Status.optimal, Message("{facts}", facts=_limit_of_differences(report, best)))
    shown = brief(max(gap, gap * 0))
    facts = f"The gap, {shown}, is as small as the answers allow: {evidence.accuracy.describe(best)}."
    advice = " So the bound is an estimate; for a true one, declare {noise}. " + _FIXED_SEEDS
    return Verdict(Status.optimal, Message("{facts}" + advice * evidence.is_estimated, facts=facts))


def _local_optimum(report: Report, best: Cut) -> Verdict:
    fall = brief(max(best.level - report.bound, best.level * 0))
    where = "nearby" if report.distance is None else f"within {brief(report.distance)} of x"
    facts = f"The value is estimated to improve by at most {fall} {where}."
    template = "This is a local optimum. {facts} There is no bound: other starts may do better."
    return Verdict(Status.local_optimum, Message(template, facts=facts))


def _limit_of_differences(report: Report, best: Cut) -> str:
    gap, noise = brief(abs(best.level - report.bound)), brief(report.noise)
    return f"The gap, {gap}, is as small as differences allow, since the values may be off by {noise}."


def _left_open(known: Known, report: Report, best: Cut) -> Message:
    tolerance, gap = known.tolerance, best.level - report.bound
    if known.evidence.wasted >= _MOST_REPEATS // 2:
        return _SAME_POINT
    if report.is_final and tolerance.is_vacuous(best, gap):
        rounded = " If it rounds its inputs, declare their steps with {resolution}."
        return Message(
            "The answers are too noisy to say where the optimum is: the gap, {gap}, is a large share of both "
            "the value and the progress. Make them more accurate. "
            + _FIXED_SEEDS
            + (rounded if known.settings.values_only else ""),
            gap=brief(max(gap, best.noise)),
        )
    if known.settings.values_only:
        if not (report.is_final and tolerance.is_due_to_noise(gap, report.noise)):
            return _TOO_COARSE
        template = (
            "{facts} With {atol} of {enough}, or with neither {rtol} nor {atol}, it would count as closed."
        )
        return Message(template, facts=_limit_of_differences(report, best), enough=brief(2 * gap))
    latest = known.evidence.answers[-1].objective or best
    if max(latest.error, best.error) > tolerance.allowed(best) / 4:
        return Message(
            "The gap cannot be closed, because the answers' error is larger than the tolerance. Make the "
            "error smaller, or loosen {rtol} or {atol}; more digits will not help. " + _FIXED_SEEDS
        )
    if not (tolerance.noise or report.drift):
        return MESSAGES[Status.precision_limit]
    return Message(
        "The tolerance is below the accuracy of the answers: {facts}. With {atol} of {enough}, or with "
        "neither {rtol} nor {atol}, the gap would close.",
        facts=known.evidence.accuracy.describe(best),
        enough=brief(4 * (tolerance.floor(best.level) + report.drift)),
    )
