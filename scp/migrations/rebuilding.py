"""Builds today's search from what an old state knew: its answers, its proof and its verdict.

The rest only chooses questions, and is derived from those anew.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from scp.arithmetic import Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import default_capacity
from scp.geometry import Localizer
from scp.methods.bundle.bundle import Bundle
from scp.methods.method import Finding
from scp.methods.published import Published
from scp.problem.cuts import Cut
from scp.problem.messages import Message
from scp.problem.reading import AsGiven, Reading
from scp.problem.region import SearchBox
from scp.problem.status import Status
from scp.proof.proof import Proof
from scp.search import Search
from scp.search.failures import Failures
from scp.search.verdict import RUNNING, Verdict

_FINDINGS = {
    Status.running: Finding.OPEN,
    Status.not_convex: Finding.CONTRADICTED,
    Status.infeasible: Finding.EMPTY,
    Status.unbounded: Finding.ENDLESS,
    Status.radius_too_small: Finding.BEYOND_RADIUS,
}


def enter_cuts(search: Search, cuts: Iterable[Cut]) -> list[Cut]:
    """Put told cuts into the table, and let `Accuracy` read their digits. Return them as it judges them."""
    evidence = search.evidence
    entered: list[Cut] = []
    for cut in cuts:
        parts = cut.summands
        given = AsGiven(cut.level, cut.normal) if parts is None else AsGiven(parts.levels, parts.normals)
        (judged,), _ = evidence.accuracy.assess(Reading(cut.x, [replace(cut)], [given], ""), entered)
        entered.append(replace(judged, rounding=max(cut.rounding, judged.rounding), precision=cut.precision))
        enter_value(search, entered[-1], entered[-1:])
    return entered


def enter_value(search: Search, cut: Cut, cuts: list[Cut]) -> None:
    is_feasible = cut.is_value and cut.feasible and search.evidence.domain.holds(cut.x)
    search.evidence.enter(Answer(cut.call, cut.x, cut.x, cuts, cut if cut.is_value else None, is_feasible))
    if cut.is_value:
        search.tolerance.see_value(cut.level, is_feasible)


def restore_localizer(localizer: Localizer, old: Mapping[str, Any], frame: Mapping[str, Any]) -> None:
    vars(localizer.frame).pop("_transform", None)
    vars(localizer.frame).update({name: frame[name] for name in _FRAME})
    localizer.widths, localizer.log_volume = old["widths"], old["log_volume"]


_FRAME = ("rows", "offsets", "deferred", "stored_center", "condition")


def restore_published(
    search: Search, bound: Scalar, first_gap: Scalar, stalls: int, proposal: Any
) -> Published:
    search.method = method = Published.start(search.known)
    method.bound, method.first_gap, method.stalls, method.proposal = bound, first_gap, stalls, proposal
    return method


def new_bundle(search: Search, memory: int | None, box: SearchBox) -> Bundle:
    search.evidence.set_capacity(default_capacity(search.settings))
    search.method = bundle = Bundle.start(search.known, memory, box)
    return bundle


def fill_bundle(bundle: Bundle, accuracy: Any, cuts: list[Cut], proof: Proof | None, proposal: Any) -> None:
    """Its cuts and its proof, with no step taken."""
    relaxation = bundle.relaxation
    for cut in cuts:
        relaxation.store.add(cut if cut.owner else accuracy.judge(cut), accuracy)
    relaxation.safeguard.restart(relaxation.store, relaxation.box, thorough=bool(cuts))
    relaxation.prover.proof, relaxation.prover.drift = proof, proof.drift if proof else 0
    bundle.proposal = proposal


def restore_verdict(search: Search, method: Published | Bundle, status: Status, message: str) -> None:
    """A run that had ended stays so, in the words that it had."""
    finding = _FINDINGS.get(status, Finding.EXHAUSTED)
    if isinstance(method, Published):
        method.finding = finding
    else:
        method.outcome, method.is_closed = finding, status is Status.optimal
    text = message if isinstance(message, Message) else Message("{text}", text=message)
    search.verdict = RUNNING if status is Status.running else Verdict(status, text)


def restore_counts(search: Search, calls: int, asked: bool, in_a_row: int, reason: str) -> None:
    search.evidence.skip(calls - search.nfev)
    search.asked, search.ever_asked, search.failures = asked, True, Failures(in_a_row, reason)
    if search.verdict is RUNNING and search.failures.is_hopeless:
        search.judge()
