"""From weights on the stored cuts to a bound, and on to an exact certificate."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar, to_fraction
from scp.arithmetic.elimination import solve
from scp.model.programs import Model, Solution
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.proof.assembly import assemble
from scp.proof.certificate import Certificate
from scp.proof.checker import bound_and_slope
from scp.state import stored

_REFINEMENTS = 2
_fractions = np.frompyfunc(to_fraction, 1, 1)


@stored
@dataclass(frozen=True, eq=False)
class Proof:
    """A weighted sum of cuts and known rows, bounded over `box`."""

    cuts: list[Cut]
    #: On the cuts, then on the domain's `rows`.
    weights: Array
    rows: Array
    box: SearchBox
    pinned: Array
    #: Infinite for a proof of infeasibility. Rounding and noise in the answers are allowed for.
    bound: Scalar
    #: See `SearchBox.outward_fall`.
    falls_outside: bool
    fall: Scalar
    #: See `Model.slope_doubt`.
    doubt: Any = 0
    #: Set once the bound has been checked exactly.
    exact_weights: Array | None = None
    #: How far the weighted slope may be off through noise, and what that costs beyond the best point.
    slope_noise: Any = 0
    drift: Scalar = 0

    @property
    def noise(self) -> Scalar:
        """What the bound gives up for noise."""
        return sum(weight * cut.noise for weight, cut in zip(self.weights, self.cuts, strict=False))

    def holds_only_inside(self, allowed_gap: Scalar) -> bool:
        """Whether the bound owes something to an open side of the box, and so holds only inside."""
        return self.falls_outside or bool(self.fall > allowed_gap)


def estimate(model: Model, solution: Solution, only_empty: bool = False) -> Proof | None:
    """The bound of a solution's weights in working precision, less a wide margin for its rounding."""
    if only_empty and not solution.empty:
        return None
    store, box, arithmetic = model.store, model.box, model.arithmetic
    domain, origin = box.domain, model.origin
    used, rows = (solution.cut_weights > 0).nonzero()[0], (solution.row_weights > 0).nonzero()[0]
    if not len(used):
        return None
    weights = np.concatenate([solution.cut_weights[used], solution.row_weights[rows]])
    on_values = solution.cut_weights[used][store.is_value[used]].sum()
    weights = weights / (on_values or weights.max())
    slopes = np.concatenate([store.slopes[used], domain.slopes[rows]])
    intercepts = np.concatenate([store.intercepts[used], -domain.room[rows]])
    slope, terms = weights @ slopes, weights @ abs(slopes)
    if any(store.cuts[row].sources for row in used):
        of_parts = weights[: len(used)] @ np.array([store.cuts[row].terms for row in used])
        terms = np.maximum(terms, domain.space.point(of_parts))
    down, up = box.lower - origin, box.upper - origin
    least = weights @ intercepts + slope @ origin + np.minimum(slope * down, slope * up).sum()
    rounding = arithmetic.eps * (len(weights) + len(origin)) * (64 if len(domain.space.basic) else 1)
    least -= rounding * (weights @ abs(intercepts) + terms @ (abs(origin) + np.maximum(-down, up)))
    cuts, slope_noise, drift = _cuts_that_hold_at_minimisers(model, used, weights[: len(used)])
    # The cuts were lowered by a little more than their intercepts show.
    shown = weights[: len(used)] @ (store.told_intercepts[used] - store.intercepts[used])
    least -= drift * (1 + rounding) + shown * 2**-19
    bound = least if on_values else (arithmetic.inf if least > 0 else -arithmetic.inf)
    doubt = model.slope_doubt() if on_values else origin * 0
    falls_outside, fall = box.outward_fall(slope, terms, doubt, slope_noise)
    proof = Proof(
        cuts, weights, domain.row_index[rows], box, solution.pinned, bound, falls_outside, fall, doubt
    )
    is_noisy = store.is_noisy and np.any(slope_noise)
    return replace(proof, slope_noise=slope_noise, drift=drift) if is_noisy else proof


def _cuts_that_hold_at_minimisers(model: Model, used: Array, weights: Array) -> tuple[list[Cut], Any, Scalar]:
    """The cuts, with their slopes' noise turned into noise of their levels; and the two fields of `Proof`."""
    store, box = model.store, model.box
    cuts = [store.cuts[row] for row in used]
    if (noises := store.slope_noises()) is None:
        return cuts, 0, 0
    further = store.further_drifts(box)
    further = weights * 0 if further is None else further[used]
    # The intercepts show the drift at the best point only to their own rounding.
    drifts = (store.told_intercepts[used] - store.intercepts[used] + further) * (1 + 2**-20)
    cuts = [
        replace(cut, noise=cut.noise + drift, slope_noise=None)
        for cut, drift in zip(cuts, drifts, strict=True)
    ]
    return cuts, store.space.slope_errors(weights @ noises[used]), weights @ further * (1 + 2**-16)


def of_flat_cut(box: SearchBox, cut: Cut) -> Proof:
    arithmetic, unpinned = box.domain.arithmetic, np.zeros(len(box.lower), dtype=bool)
    no_rows = np.zeros(0, dtype=int)
    return Proof([cut], arithmetic.full(1, 1), no_rows, box, unpinned, cut.floor, False, arithmetic.scalar(0))


def of_contradiction(box: SearchBox, row_weights: Array) -> Proof:
    rows, arithmetic = np.flatnonzero(row_weights), box.domain.arithmetic
    return Proof(
        [],
        row_weights[rows],
        rows,
        box,
        np.zeros(len(box.lower), dtype=bool),
        arithmetic.inf,
        False,
        arithmetic.scalar(0),
    )


def verify(proof: Proof, wanted: Scalar) -> Proof:
    """Compute the bound exactly, once. If it falls short of `wanted`, refine the weights further.

    Rounded weights leave a slope of about eps, which costs eps times the size of the region.
    """
    if proof.exact_weights is not None:
        return proof
    domain = proof.box.domain
    arithmetic, count = domain.arithmetic, len(proof.cuts)
    normals = np.array([cut.normal for cut in proof.cuts]).reshape(count, len(domain.x0))
    row_weights = arithmetic.zeros(len(domain.limits))
    row_weights[proof.rows] = proof.weights[count:]
    row_weights = domain.space.complete(row_weights, proof.weights[:count] @ normals)
    rows = np.flatnonzero(row_weights > 0)
    normals = np.vstack([normals, domain.normals[rows]])
    weights = np.concatenate([proof.weights[:count], row_weights[rows]])
    exact, sizes = _fractions(weights), np.vstack([*(cut.terms for cut in proof.cuts), abs(normals[count:])])
    proof = replace(proof, weights=weights, rows=rows)
    best = None
    for refinement in range(_REFINEMENTS + 1):
        bound, slope = _safe_bound_and_slope(replace(proof, exact_weights=exact))
        terms = arithmetic.array(exact) @ sizes
        falls_outside, fall = proof.box.outward_fall(
            domain.space.point(slope), domain.space.point(terms), proof.doubt, proof.slope_noise
        )
        attempt = replace(proof, exact_weights=exact, falls_outside=falls_outside, fall=fall, bound=bound)
        if best is None or attempt.bound >= min(best.bound, wanted):
            best = attempt
        if refinement == _REFINEMENTS or (best.bound >= wanted and not best.falls_outside):
            break
        exact = _refine(proof, normals, exact, slope, terms)
    assert best is not None
    return best


def _refine(proof: Proof, normals: Array, exact: Array, slope: Array, terms: Array) -> Array:
    """Change the weights in proportion, so that the slope vanishes in every variable not held by the box."""
    space = proof.box.domain.space
    loose = terms > 0
    loose[space.free[proof.pinned[: len(space.free)]]] = False
    system = (normals[:, loose] * proof.weights[:, None]).T / terms[loose, None]
    # One weight stays, or all would go to zero.
    is_value = np.array([cut.is_value for cut in proof.cuts] + [False] * len(proof.rows))
    anchor = np.argmax(proof.weights * is_value) if is_value.any() else np.argmax(abs(system).sum(axis=0))
    system[:, anchor] *= 0
    change = solve(space.arithmetic, system, -slope[loose] / terms[loose]) * proof.weights
    return np.array([max(weight, Fraction(0)) for weight in exact + _fractions(change)], dtype=object)


def _safe_bound_and_slope(proof: Proof) -> tuple[Scalar, Array]:
    """The checked bound with every cut lowered by its rounding, rounded down; and the slope that is left."""
    arithmetic = proof.box.domain.arithmetic
    lowered = [replace(cut, noise=to_fraction(cut.noise) + to_fraction(cut.rounding)) for cut in proof.cuts]
    exact: Scalar
    exact, exact_slope = bound_and_slope(
        assemble(replace(proof, cuts=lowered), -math.inf, False, for_users=False)
    )
    slope = arithmetic.array(exact_slope)
    if abs(exact) == math.inf or (arithmetic.digits is None and abs(exact) > 1e300):
        return arithmetic.inf if exact > 0 else -arithmetic.inf, slope
    bound = arithmetic.scalar(exact)
    return bound if to_fraction(bound) <= exact else bound - abs(bound) * arithmetic.eps, slope


def certificate_of(proof: Proof, bound: Scalar, maximize: bool) -> Certificate | None:
    """A certificate that claims `bound`, given in the sign of minimisation, or as much of it as holds."""
    with proof.box.domain.arithmetic.context():
        proof = verify(proof, bound)
        claim = min(bound, proof.bound)
        if claim == -math.inf:
            return None
        return assemble(proof, math.inf if claim == math.inf else to_fraction(claim), maximize)
