"""Tells planes to a bundle, without letting their errors decide its verdict.

A plane may pass above the function, the more so the farther from its base. To choose questions, it is enough
that it holds near the best point. A verdict needs it to hold wherever a minimiser may lie: in the level set
of the model. So before a verdict stands, each plane is lowered by what it may overshoot there.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.evidence.tolerance import AIM
from scp.methods.bundle.bundle import Bundle
from scp.methods.bundle.steering import Steering
from scp.methods.differences.coordinates import Coordinates, Halfspaces
from scp.methods.differences.ellipsoids import analytic_center
from scp.methods.differences.plane import Plane
from scp.methods.method import Finding, Known, Report
from scp.problem.cuts import Cut
from scp.problem.reading import AsGiven, Reading
from scp.problem.region import SearchBox
from scp.state import Transient, stored, twin

#: The least gap that is tried, in units of (n + 1)·noise.
_FIRST_MULTIPLE = 4
#: A plane that is lowered again gets this many times what it needs, so that it seldom happens.
_HEADROOM = 1.5
#: An overshoot of this many times the expected one is not the fault of differences.
_UNEXPLAINED = 5
_REVIEWS = 40
#: Errors are seldom as large as they may be, and a plane that is too low slows the search.
_LOCAL_SHARE = 0.5


@stored
@dataclass(eq=False)
class Estimates:
    """A plane is known by the key of its cut, whose call is the one that ended its stencil."""

    coordinates: Coordinates
    bundle: Bundle
    #: It allows for the planes' rounding, and for nothing else: their errors are told with them.
    accuracy: Accuracy
    planes: dict[Any, Plane] = field(default_factory=dict)
    #: The level set did not settle, so the bundle's proof does not stand.
    is_unsettled: bool = False
    #: How often the gap aimed at has been doubled, and the planes that have brought nothing since.
    doublings: int = 0
    fruitless: int = 0
    #: How often the bundle has changed.
    changes: int = 0
    #: What the method has been shown. See `beside`.
    known: Transient = None

    @classmethod
    def start(cls, known: Known, frame: Array | None = None) -> "Estimates":
        """The first step is as long as the frame, if one is given."""
        exact = Accuracy(replace(known.settings, noise=0, values_only=False))
        coordinates, bundle = Coordinates(known.domain), Bundle.start(known, known.settings.memory)
        if frame is not None:
            box, arithmetic = bundle.relaxation.box, coordinates.arithmetic
            half_widths = (box.upper - box.lower) / 2
            half_widths[coordinates.axes] = np.minimum(half_widths[coordinates.axes], frame.diagonal() * 10)
            bundle = replace(bundle, steering=Steering.start_in_box(arithmetic, half_widths))
        return cls(coordinates, bundle, exact)

    def beside(self, known: Known) -> "Estimates":
        """The same estimates, which read the noise and the tolerance from what is known."""
        return replace(self, known=known)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.coordinates.arithmetic

    @property
    def noise(self) -> ValueNoise:
        return self.known.evidence.accuracy.bare

    @property
    def finding(self) -> Finding:
        return Finding.CONTRADICTED if self.accuracy.mistake else self.bundle.finding

    @property
    def cuts(self) -> list[Cut]:
        return self.bundle.relaxation.store.cuts

    @property
    def box(self) -> SearchBox:
        return self.bundle.relaxation.box

    @property
    def best(self) -> Plane | None:
        cut = self.bundle.relaxation.store.best
        return None if cut is None else self.planes[cut.key]

    @property
    def scale(self) -> Scalar:
        return self.known.tolerance.span

    @property
    def tolerance(self) -> Scalar:
        """The gap aimed at: the one asked for, or the one that differences can resolve."""
        if (best := self.best) is None:
            return 0
        by_noise = _FIRST_MULTIPLE * self._points * self.noise_at(best)
        return max(self.known.tolerance.asked(best.value) * AIM, by_noise) * 2**self.doublings

    @property
    def _points(self) -> int:
        return len(self.coordinates.domain.x0) + 1

    def targets(self, count: int) -> list[Array]:
        return self.bundle.propose(self.known, count, ())

    def expect_plane_at(self, x: Array) -> None:
        self.bundle.expect_answer_at(x)

    def take(self, cuts: list[Cut], asked: bool) -> None:
        self.bundle.take(self.known, self.accuracy, cuts, asked, True, None)
        self.is_unsettled, self.changes = False, self.changes + 1

    def take_failure(self, x: Array) -> None:
        self.bundle.take_failure(self.known, self.accuracy, x)
        self.changes += 1

    def forget_failures(self) -> None:
        self.bundle.forget_failures()
        self.changes += 1

    def _revise(self, errors: dict[Any, Scalar], box: SearchBox | None = None) -> None:
        self.bundle.revise(self.known, self.accuracy, errors, box)
        self.changes += 1

    def _count(self, gain: Scalar, error: Scalar, height: Scalar) -> None:
        """Judge a plane with this error, which was to resolve a fall of `height` and brought `gain`."""
        if gain > 4 * max(error, self.tolerance):
            self.fruitless, self.doublings = 0, max(self.doublings - 1, 0)
        elif gain < error and error > height / 16:
            self.fruitless += 1
        if self.fruitless >= 2 + 0.3 * self._points:
            self._ease()

    def _ease(self) -> bool:
        """Double the gap aimed at, unless it no longer says anything."""
        may_double = bool(0 < self.tolerance < self.scale)
        self.fruitless, self.doublings = 0, self.doublings + may_double
        return may_double

    def _tighten(self) -> None:
        self.fruitless = self.doublings = 0

    def report(self, frame: Array, is_reviewed: bool) -> Report:
        """Unless the planes have been reviewed for a verdict, they are first made fit for a bound."""
        estimates = self
        if not is_reviewed:
            estimates = twin(self).beside(self.known._replace(tolerance=twin(self.known.tolerance)))
            for _ in range(_REVIEWS):
                if not (errors := estimates.shortfalls(frame)[0]):
                    break
                estimates._revise(errors)
        bundle, best = estimates.bundle, self.best
        report = bundle.report_with(estimates.known, self.accuracy, not (is_reviewed and bundle.is_closed))
        is_final = is_reviewed and bundle.is_closed and not self.is_unsettled
        return replace(
            report, is_final=is_final, certify=None, noise=0 if best is None else self.noise_at(best)
        )

    def noise_at(self, plane: Plane) -> Scalar:
        return max(self.noise.of(plane.value, plane.terms), plane.error)

    def overshoot(self, plane: Plane, center: Array, axes: Array, wary: bool = False) -> Scalar:
        return plane.overshoot(self.noise_at(plane), center, axes, self.arithmetic, wary)

    def model(self) -> Halfspaces:
        return self.coordinates.of_cuts([cut for cut in self.cuts if cut.is_value])

    def is_improved_by(self, value: Scalar) -> bool:
        return self.best is None or bool(value < self.best.value - self.tolerance)

    def local_error(self, plane: Plane, frame: Array) -> Scalar:
        """What is allowed for while a plane only guides the search."""
        return self.overshoot(plane, (self.best or plane).base, frame) * _LOCAL_SHARE

    def add(
        self, plane: Plane, x: Array, frame: Array, height: Scalar, call: int, purpose: str
    ) -> Array | None:
        """Tell a plane. If one contradicts convexity, return the point at which to measure it again."""
        best, error, is_check = self.best, self.local_error(plane, frame), purpose == "check"
        if best is not None:
            self._count(best.value - plane.value, error, height)
        # What is small beside the tolerance costs nothing, and spares a later revision.
        region = self.arithmetic.eye(len(frame)) * self.coordinates.widths(self.box)
        error = max(
            error,
            min(self.overshoot(plane, plane.base, region), self.known.tolerance.asked(plane.value) / 64),
        )
        errors, suspect = {}, None
        for cut in self.cuts:
            if not cut.is_value:
                continue
            other = self.planes[cut.key]
            if (excess := other.at(plane.base) - plane.value) > cut.error:
                expected = self.overshoot(other, plane.base, frame)
                errors[cut.key] = max(2 * excess, expected)
                suspect = other.base if self._is_unexplained(excess, other, plane) else suspect
        for other in self.planes.values():
            if (excess := plane.at(other.base) - other.value) > error:
                if self._is_unexplained(excess, plane, other):
                    suspect = plane.base
                    if is_check:
                        # Left as it is, the bundle finds the contradiction and reports it.
                        continue
                error = 2 * excess
        if errors:
            self._revise(errors)
        cut = Cut(True, x, self.coordinates.normal(plane.slope), plane.value, error, True, call)
        self.take(
            self.accuracy.assess(Reading(x, [cut], [AsGiven(cut.level, cut.normal)], ""), ())[0],
            purpose != "stray",
        )
        live = {cut.key for cut in (*self.cuts, self.bundle.relaxation.store.best) if cut}
        self.planes = {key: each for key, each in {**self.planes, cut.key: plane}.items() if key in live}
        self.follow_tolerance(height)
        return None if is_check else suspect

    def _is_unexplained(self, excess: Scalar, plane: Plane, witness: Plane) -> bool:
        expected = self.overshoot(plane, witness.base, plane.base[:, None] * 0, wary=True)
        return bool(excess > _UNEXPLAINED * (expected + self.noise_at(witness) + abs(witness.slack)))

    def follow_tolerance(self, height: Scalar) -> None:
        """Pass a change of the tolerance on, once steps of this height come near enough for it to matter."""
        if (best := self.best) is None:
            return
        tolerance = self.known.tolerance
        wanted, relative = self.tolerance, tolerance.rtol * AIM * abs(best.value)
        given = max(tolerance.resolution, relative)
        is_over = self.finding is not Finding.OPEN
        if (is_over or height <= 8 * max(wanted, given)) and not given / 1.2 <= wanted <= given * 1.2:
            tolerance.follow_resolution(wanted if wanted > relative * 1.1 else wanted * 0)
            self._revise({})

    def review(self, frame: Array) -> Scalar:
        """Lower planes and ease the tolerance, until the bundle goes on or its proof can stand.

        Return how far the level set reached, as a share of the region, if planes were too high for it.
        """
        reach = self.arithmetic.scalar(0)
        for _ in range(_REVIEWS):
            if (best := self.best) is None or self.finding is not Finding.EXHAUSTED:
                return reach
            errors, extent = self.shortfalls(frame)
            if errors:
                reach = extent
                self._revise(errors)
            elif self._rests_on_remote_noise(best):
                self._tighten()
                self.follow_tolerance(0)
            elif not self.bundle.is_closed and self._ease():
                self.follow_tolerance(0)
            else:
                return reach
        self.is_unsettled = self.bundle.is_closed
        return reach

    def _rests_on_remote_noise(self, best: Plane) -> bool:
        is_eased = self.tolerance > self.known.tolerance.asked(best.value)
        return is_eased and self.noise.drop_if_remote(best.value, best.terms, 2 * self.tolerance)

    def widen(self, box: SearchBox) -> None:
        self._tighten()
        self._revise({}, box)
        self.follow_tolerance(0)

    def shortfalls(self, frame: Array) -> tuple[dict[Any, Scalar], Scalar]:
        """New errors for the planes that are not low enough for the model's level set, and its extent."""
        best, arithmetic = self.best, self.arithmetic
        if best is None or not self.coordinates.size:
            return {}, 0
        model, allowed = self.model(), self.coordinates.allowed(self.cuts, self.box)
        above = self.tolerance or arithmetic.scalar(1)
        clearance = arithmetic.row_norms(allowed.rows @ frame) / 1024
        spare = [
            np.maximum(model.spare(best.base) + best.value, above * 0) + above,
            np.maximum(allowed.spare(best.base), above * 0) + clearance,
        ]
        move, axes = analytic_center(model.joined(allowed).rows, np.concatenate(spare), frame, arithmetic)
        values = [cut for cut in self.cuts if cut.is_value]
        needed = [
            (cut, self.overshoot(self.planes[cut.key], best.base + move, axes, wary=True)) for cut in values
        ]
        errors = {cut.key: error * _HEADROOM for cut, error in needed if cut.error < error < math.inf}
        shares = np.column_stack([move, axes]) / self.coordinates.widths(self.box)[:, None]
        return errors, arithmetic.row_norms(shares).max()
