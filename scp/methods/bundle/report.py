"""What the stored cuts have shown."""

from collections import defaultdict
from functools import partial

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.evidence import Doubt
from scp.methods.bundle.crosscheck import flatness
from scp.methods.bundle.lookahead import Lookahead
from scp.methods.method import Finding, Report
from scp.problem.cuts import Cut
from scp.proof.proof import Proof, certificate_of


def report_on(
    lookahead: Lookahead, proof: Proof | None, finding: Finding, is_closed: bool, is_at_edge: bool
) -> Report:
    relaxation, maximize = lookahead.relaxation, lookahead.known.evidence.settings.maximize
    mistake = lookahead.accuracy.mistake
    reason = flatness(lookahead.known, relaxation)
    if proof is None or reason is not None:
        return Report(
            Finding.CONTRADICTED if mistake else finding,
            box=relaxation.box,
            best=_truest_best(lookahead, None),
            reason=reason,
            doubt=Doubt(mistake) if mistake else None,
            is_at_edge=is_at_edge,
        )
    owners = [cut.owner for cut in proof.cuts if cut.owner]
    return Report(
        Finding.CONTRADICTED if mistake else finding,
        proof.bound,
        is_final=proof.exact_weights is not None,
        certify=partial(certificate_of, proof, maximize=maximize),
        box=proof.box,
        best=_truest_best(lookahead, proof.bound if is_closed else None),
        noise=proof.noise,
        drift=relaxation.prover.drift,
        prices=prices_of(proof.cuts, proof.weights),
        conflict=list(dict.fromkeys(owner.output for owner in owners)),
        doubt=Doubt(mistake) if mistake else None,
        is_at_edge=is_at_edge,
    )


def prices_of(cuts: list[Cut], weights: Array) -> dict[tuple[str, int], Scalar]:
    """Raising a limit by one moves each of its cuts by one, and the bound by their weights."""
    weighted = [(cut, weight) for cut, weight in zip(cuts, weights, strict=False) if weight]
    prices: dict[tuple[str, int], Scalar] = defaultdict(int)
    if on_values := sum(weight for cut, weight in weighted if cut.is_value):
        for cut, weight in weighted:
            if owner := cut.owner:
                prices[owner.output, owner.entry or 0] -= owner.sign * weight / on_values
    return dict(prices)


def _truest_best(lookahead: Lookahead, closed_at: Scalar | None) -> Cut | None:
    """Of the values that noise cannot tell from the least, the one where the cuts together are lowest.

    A lucky value is belied by its neighbours' cuts, whose slopes the noise in the values does not touch.
    """
    store, known = lookahead.relaxation.store, lookahead.known
    if (best := store.best) is None or not best.noise or not store.cuts or known.evidence.mistake:
        return best
    highest = best.level + 2 * best.noise
    if closed_at is not None:
        allowed = known.tolerance.allowed(best, lookahead.relaxation.prover.drift, eased=True)
        highest = min(highest, min(closed_at, best.level) + allowed)
    rows = [row for row, cut in enumerate(store.cuts) if cut.is_candidate and cut.level <= highest]
    rows = [row for row in rows if known.domain.holds(store.cuts[row].x)]
    if len(rows) < 2:
        return best
    heights = store.intercepts[store.is_value] + store.points[rows] @ store.slopes[store.is_value].T
    return store.cuts[rows[int(np.argmin(heights.max(axis=1)))]]
