"""Where a run ends: the one place that turns what has been found into a status and its message."""

from typing import NamedTuple

from scp.evidence.accuracy.inference import Contradiction
from scp.problem.cuts import Cut
from scp.problem.messages import Message, brief
from scp.problem.region import MAX_GROWTHS
from scp.problem.status import MESSAGES, Status
from scp.search.failures import FailureLog
from scp.search.lookahead import Finding
from scp.search.parts import Parts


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
_SEPARATE = "give it as bounds or constraints, or answer with {separators} beyond it."
_AT_AN_EDGE = Message(
    "The optimum seems to lie on or beyond the edge of the region where it fails, and failures prove no "
    "bound. To find that edge exactly, " + _SEPARATE + "{after_mending}"
)
_MARK_THE_EDGE = (
    "The failures seem to mark an edge, which costs many calls to find. To save them, " + _SEPARATE
)
_FIXED_SEEDS = "If the simulator samples, give every call the same seed."


def verdict_on(parts: Parts, finding: Finding) -> Verdict:
    inferred, best, latest = parts.accuracy.inferred, parts.store.best, parts.store.latest
    if mistake := inferred.mistake or (None if inferred.can_check else inferred.suspect):
        return Verdict(Status.not_convex, _contradiction(mistake))
    if finding is Finding.OPEN or inferred.suspect:
        return RUNNING
    if finding is Finding.EMPTY:
        return Verdict.plain(Status.infeasible)
    if finding is Finding.BEYOND_RADIUS:
        return Verdict.plain(Status.radius_too_small)
    if finding is Finding.ENDLESS or _is_lost_in_rounding(parts):
        return Verdict.plain(Status.unbounded)
    if best is None and latest is not None and not latest.is_value and latest.level == 0:
        return Verdict(Status.infeasible, _NO_INTERIOR)
    if best is None:
        return Verdict(Status.precision_limit, _NO_FEASIBLE_POINT)
    prover = parts.prover
    if prover.is_final and best.level - prover.bound <= parts.tolerance.allowed(
        best, prover.drift, eased=True
    ):
        return Verdict(Status.optimal, _closed(parts, best))
    return Verdict(Status.precision_limit, _left_open(parts, best))


def within_limits(verdict: Verdict, failures: FailureLog, calls: int, budget: int | None) -> Verdict:
    """A running search is also stopped by failures and by its budget. More of either lets it go on."""
    if verdict.status is not Status.running:
        return verdict
    if failures.hopeless:
        advice = _AT_AN_EDGE if failures.is_at_edge else MESSAGES[Status.oracle_failed]
        return Verdict(
            Status.oracle_failed, Message("{facts} {advice}", facts=failures.summary(), advice=advice)
        )
    if budget is not None and calls >= budget:
        verdict = Verdict.plain(Status.max_calls)
    if failures.is_clustered:
        return Verdict(verdict.status, Message("{facts} " + _MARK_THE_EDGE, facts=verdict.message))
    return verdict


def _is_lost_in_rounding(parts: Parts) -> bool:
    """Whether the value has been followed so far out and down that the answers are mostly rounding."""
    box, best = parts.region.box, parts.store.best
    far = box.has_open_sides and box.growths >= MAX_GROWTHS // 2
    if best is None or not (far and best.level < -parts.tolerance.scale * 2**20):
        return False
    rounding = max(
        cut.rounding + cut.noise * parts.accuracy.estimated for cut in parts.store.cuts if cut.level < 0
    )
    is_loose = not best.error and parts.prover.bound < best.level * (1 + 2**-10)
    return bool(rounding * 2**20 > -best.level or is_loose)


def _contradiction(found: Contradiction) -> Message:
    def place(cut: Cut) -> str:
        entries = [brief(entry, 6) for entry in cut.x[:4]] + ["..."] * (len(cut.x) > 4)
        part = "" if cut.part is None else f"part {cut.part} (from 0) in "
        return f"{part}call {cut.call} at ({', '.join(entries)})"

    claim = "above the value" if found.cut.is_value else "beyond the feasible point"
    facts = f"the cut of {place(found.cut)} passes {brief(found.excess)} {claim} of {place(found.witness)}"
    advice = MESSAGES[Status.not_convex]
    return Message("The answers contradict convexity: {facts}. {advice}", facts=facts, advice=advice)


def _closed(parts: Parts, best: Cut) -> Message:
    gap = best.level - parts.prover.bound
    if gap <= parts.tolerance.for_exact_answers(best, eased=True) and not parts.accuracy.estimated:
        return MESSAGES[Status.optimal]
    shown = brief(max(gap, gap * 0))
    facts = f"The gap, {shown}, is as small as the answers allow: {parts.accuracy.describe(best)}."
    if parts.accuracy.estimated:
        advice = "So the bound is an estimate; for a true one, declare {noise}. " + _FIXED_SEEDS
        return Message("{facts} " + advice, facts=facts)
    return Message("{facts}", facts=facts)


def _left_open(parts: Parts, best: Cut) -> Message:
    tolerance, latest = parts.tolerance, parts.store.latest or best
    if max(latest.error, best.error) > tolerance.allowed(best) / 4:
        return Message(
            "The gap cannot be closed, because the answers' error is larger than the tolerance. Make the "
            "error smaller, or loosen {rtol} or {atol}; more digits will not help. " + _FIXED_SEEDS
        )
    if not (tolerance.noise or parts.prover.drift):
        return MESSAGES[Status.precision_limit]
    enough = 4 * (tolerance.floor(best.level) + parts.prover.drift)
    return Message(
        "The tolerance is below the accuracy of the answers: {facts}. With {atol} of {enough}, or with "
        "neither {rtol} nor {atol}, the gap would close.",
        facts=parts.accuracy.describe(best),
        enough=brief(enough),
    )
