"""Keeps the planes' errors from deciding a verdict.

A verdict needs each plane to hold wherever a minimiser may lie: in the level set of the model. So before one
stands, each plane is lowered by what it may overshoot there, and compared with every value in the table.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from scp.arithmetic import Array, Scalar
from scp.methods.differences.constants import HEADROOM, REMOTE_GAPS, REMOTE_SHARE
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.level_set import Ellipsoid, shortfalls
from scp.methods.differences.plane import Plane
from scp.methods.method import Finding, Report
from scp.state import twin

_MOST_ROUNDS = 40


class Review(NamedTuple):
    #: The level set, if planes were too high for it.
    level_set: Ellipsoid | None = None
    #: The base of a plane that contradicts convexity.
    suspect: Array | None = None
    #: The level set did not settle, so the bundle's proof does not stand.
    is_unsettled: bool = False


def review(estimates: Estimates, frame: Array) -> Review:
    """Lower planes and ease the tolerance, until the bundle goes on or its proof can stand."""
    level_set = None
    for _ in range(_MOST_ROUNDS):
        best, aim = estimates.best, estimates.aim
        if estimates.finding is not (Finding.EMPTY if best is None else Finding.EXHAUSTED):
            return Review(level_set)
        errors, ellipsoid = shortfalls(estimates, frame)
        if errors:
            level_set = ellipsoid
            estimates.revise(errors)
            estimates.follow_prices()
        elif best is not None and _rests_on_remote_noise(estimates, best):
            aim.tighten()
            estimates.follow_tolerance(0)
        elif not estimates.bundle.is_closed and aim.ease(estimates.known, estimates.gap_aimed_at):
            estimates.follow_tolerance(0)
        else:
            errors, suspect = _contradicted(estimates)
            if errors:
                estimates.revise(errors)
            if suspect is not None or not errors:
                return Review(level_set, suspect)
    return Review(level_set, is_unsettled=True)


def report_on(estimates: Estimates, frame: Array, is_reviewed: bool) -> Report:
    """Unless the planes have been reviewed for a verdict, they are first made fit for a bound."""
    noise = estimates.noise
    if not is_reviewed and estimates.best is not None and estimates.known.settings.convex:
        estimates = twin(estimates).beside(
            estimates.known._replace(tolerance=twin(estimates.known.tolerance))
        )
        for _ in range(_MOST_ROUNDS):
            if not (errors := shortfalls(estimates, frame)[0]):
                break
            estimates.revise(errors)
    is_final = is_reviewed and estimates.bundle.is_closed
    report = estimates.bundle.report_with(estimates.known, estimates.accuracy, not is_final)
    return replace(
        report, is_final=is_final, certify=None, noise=noise, doubt=estimates.doubt or report.doubt
    )


def _rests_on_remote_noise(estimates: Estimates, best: Plane) -> bool:
    """Near the best point, kinks hide the negative bends that bear noise out, so some way above will do."""
    gap, tolerance = estimates.gap_aimed_at, estimates.known.tolerance
    reach = max(2 * gap, min(REMOTE_GAPS * gap, REMOTE_SHARE * tolerance.span))
    noise = best.entry.noise(estimates.evidence)
    return gap > tolerance.asked(best.value) and noise.drop_if_remote(best.value, best.terms, reach)


def _contradicted(estimates: Estimates) -> tuple[dict[Any, Scalar], Array | None]:
    """New errors for the planes that pass above a value, and the base of one that does so inexplicably."""
    planes = list(estimates.with_planes()) if estimates.known.settings.convex else []
    witnesses = {entry: estimates.witnesses(entry) for entry in {plane.entry for _, plane in planes}}
    errors, suspect = {}, None
    for cut, plane in planes:
        excess, doubt = witnesses[plane.entry].judge(plane, estimates.noise_at(plane))
        # The search comes to rest against a plane that is too high, and so never sees it exceed its error.
        if excess * HEADROOM > cut.error:
            errors[cut.key], suspect = 2 * excess, plane.base if doubt else suspect
    return errors, suspect
