"""Keeps the planes' errors from deciding a verdict.

A verdict needs each plane to hold wherever a minimiser may lie: in the level set of the model. So before one
stands, each plane is lowered by what it may overshoot there, and compared with every value in the table.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.centers import analytic_center
from scp.methods.differences.constants import HEADROOM
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.plane import Plane
from scp.methods.method import Finding, Report
from scp.problem.region import SearchBox
from scp.state import twin

_MOST_ROUNDS = 40


class Review(NamedTuple):
    #: How far the level set reached, as a share of the region, if planes were too high for it.
    reach: Scalar = 0
    #: The base of a plane that contradicts convexity.
    suspect: Array | None = None
    #: The level set did not settle, so the bundle's proof does not stand.
    is_unsettled: bool = False


def review(estimates: Estimates, frame: Array) -> Review:
    """Lower planes and ease the tolerance, until the bundle goes on or its proof can stand."""
    reach: Scalar = 0
    for _ in range(_MOST_ROUNDS):
        best, aim = estimates.best, estimates.aim
        if estimates.finding is not (Finding.EMPTY if best is None else Finding.EXHAUSTED):
            return Review(reach)
        errors, extent = _shortfalls(estimates, frame)
        if errors:
            reach = extent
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
                return Review(reach, suspect)
    return Review(reach, is_unsettled=True)


def report_on(estimates: Estimates, frame: Array, is_reviewed: bool) -> Report:
    """Unless the planes have been reviewed for a verdict, they are first made fit for a bound."""
    noise = estimates.noise
    if not is_reviewed and estimates.best is not None and estimates.known.settings.convex:
        estimates = twin(estimates).beside(
            estimates.known._replace(tolerance=twin(estimates.known.tolerance))
        )
        for _ in range(_MOST_ROUNDS):
            if not (errors := _shortfalls(estimates, frame)[0]):
                break
            estimates.revise(errors)
    is_final = is_reviewed and estimates.bundle.is_closed
    report = estimates.bundle.report_with(estimates.known, estimates.accuracy, not is_final)
    return replace(
        report, is_final=is_final, certify=None, noise=noise, doubt=estimates.doubt or report.doubt
    )


def _rests_on_remote_noise(estimates: Estimates, best: Plane) -> bool:
    gap, noise = estimates.gap_aimed_at, best.entry.noise(estimates.evidence)
    return gap > estimates.known.tolerance.asked(best.value) and noise.drop_if_remote(
        best.value, best.terms, 2 * gap
    )


def _shortfalls(estimates: Estimates, frame: Array) -> tuple[dict[Any, Scalar], Scalar]:
    """New errors for the planes that are not low enough for the model's level set, and its extent."""
    planes = [(cut, plane) for cut, plane in estimates.with_planes() if cut.owner or estimates.best]
    if not (planes and estimates.coordinates.size):
        return {}, 0
    origin = (estimates.best or planes[-1][1]).base
    move, axes = _level_set(estimates, origin, frame)
    needed = [
        (cut, plane.overshoot_in_proof(estimates.noise_at(plane), origin + move, axes, estimates.arithmetic))
        for cut, plane in planes
    ]
    errors = {cut.key: error * HEADROOM for cut, error in needed if cut.error < error < math.inf}
    shares = np.column_stack([move, axes]) / estimates.coordinates.widths(estimates.box)[:, None]
    return errors, estimates.arithmetic.row_norms(shares).max()


def _level_set(estimates: Estimates, origin: Array, frame: Array) -> tuple[Array, Array]:
    """An ellipsoid with its shape, about `origin`. Limits that shut that out are eased until they do not."""
    arithmetic, zero = estimates.arithmetic, estimates.arithmetic.scalar(0)
    faces = estimates.allowed(_claimed_box(estimates))
    slack = np.maximum(faces.slack(origin), zero) + arithmetic.row_norms(faces.rows @ frame) / 1024
    if (best := estimates.best) is not None:
        model, above = estimates.model(), estimates.gap_aimed_at or arithmetic.scalar(1)
        slack = np.concatenate([np.maximum(model.slack(origin) + best.value, zero) + above, slack])
        faces = model.joined(faces)
    return analytic_center(faces.rows, slack, frame, arithmetic)


def _claimed_box(estimates: Estimates) -> SearchBox:
    """Without convexity, the bundle speaks only of a small box around the best point."""
    store, distance = estimates.bundle.relaxation.store, estimates.bundle.trust.distance
    if distance is None or store.best is None:
        return estimates.box
    return SearchBox(
        store.domain, store.space.point(store.best.x), store.sizes * (distance / store.sizes.max())
    )


def _contradicted(estimates: Estimates) -> tuple[dict[Any, Scalar], Array | None]:
    """New errors for the planes that pass above a value, and the base of one that does so inexplicably."""
    planes = list(estimates.with_planes()) if estimates.known.settings.convex else []
    witnesses = {entry: estimates.witnesses(entry) for entry in {plane.entry for _, plane in planes}}
    errors, suspect = {}, None
    for cut, plane in planes:
        excess, doubt = witnesses[plane.entry].judge(plane, estimates.noise_at(plane))
        if excess > cut.error:
            errors[cut.key], suspect = 2 * excess, plane.base if doubt else suspect
    return errors, suspect
