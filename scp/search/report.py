"""From a search's parts to its `Result`, in the user's sign and numbers."""

from functools import partial

import numpy as np

from scp.arithmetic import Scalar
from scp.problem.cuts import Cut
from scp.problem.region import Region
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.proof.proof import Proof, certificate_of
from scp.search.parts import Parts
from scp.search.result import Result
from scp.search.verdict import Verdict


def result_of(parts: Parts, verdict: Verdict, proof: Proof | None, calls: int, settings: Settings) -> Result:
    arithmetic, export, sign = parts.arithmetic, parts.arithmetic.export, -1 if settings.maximize else 1
    bound = min(proof.bound if proof else parts.prover.bound, parts.store.fun)
    best = _truest_best(parts, bound, verdict.status)
    fun = arithmetic.inf if best is None else best.level
    noise = max(parts.accuracy.declared, arithmetic.scalar(0 if best is None else best.noise))
    if proof and best and proof.noise > noise * (1 + 2**-20):
        noise = proof.noise
    ball = (settings.x0, settings.radius) if parts.steering is None and settings.radius is not None else ()
    box = proof.box if proof else parts.region.box
    return Result(
        x=None if best is None else export(best.x),
        fun=export(fun * sign),
        bound=export(bound * sign),
        gap=export(arithmetic.inf if best is None else fun - bound),
        nfev=calls,
        status=verdict.status,
        message=verdict.message,
        certificate=partial(certificate_of, proof, bound, settings.maximize) if proof else None,
        region=Region(*map(export, (*box.in_user_variables(), *ball))),
        estimated=parts.accuracy.estimated,
        noise=export(noise),
    )


def _truest_best(parts: Parts, bound: Scalar, status: Status) -> Cut | None:
    """Of the values that noise cannot tell from the least, the one where the cuts together are lowest.

    A lucky value is belied by its neighbours' cuts, whose slopes the noise in the values does not touch.
    """
    store, best = parts.store, parts.store.best
    if best is None or not best.noise or not store.cuts or status is Status.not_convex:
        return best
    highest = best.level + 2 * best.noise
    if status is Status.optimal:
        highest = min(highest, bound + parts.tolerance.allowed(best, parts.prover.drift, eased=True))
    rows = [row for row, cut in enumerate(store.cuts) if cut.feasible and cut.level <= highest]
    rows = [row for row in rows if parts.domain.holds(store.cuts[row].x)]
    if len(rows) < 2:
        return best
    heights = store.intercepts[store.is_value] + store.points[rows] @ store.slopes[store.is_value].T
    return store.cuts[rows[int(np.argmin(heights.max(axis=1)))]]
