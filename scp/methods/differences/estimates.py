"""The planes, and the bundle that takes them for cuts.

A plane may pass above the function, the more so the farther from its base. To choose questions, it is enough
that it holds near the best point, so it is lowered only by that much here. `review.py` does the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.evidence.answer import Answer
from scp.evidence.evidence import Doubt, Evidence
from scp.evidence.tolerance import AIM
from scp.methods.bundle.bundle import Bundle
from scp.methods.bundle.steering import Steering
from scp.methods.differences.aim import Aim
from scp.methods.differences.constants import LOCAL_SHARE
from scp.methods.differences.coordinates import Coordinates, Halfspaces
from scp.methods.differences.entries import OBJECTIVE, Entry
from scp.methods.differences.measurement import Measurement
from scp.methods.differences.plane import Plane
from scp.methods.differences.prices import Prices
from scp.methods.differences.witnesses import Witnesses
from scp.methods.method import Finding, Known
from scp.model.store import default_capacity
from scp.problem.cuts import Cut
from scp.problem.reading import AsGiven, Reading
from scp.problem.region import SearchBox
from scp.state import Transient, stored


@stored
@dataclass(eq=False)
class Estimates:
    """A plane is known by the key of its cut, whose call is the one that ended its stencil."""

    coordinates: Coordinates
    bundle: Bundle
    #: It allows for the planes' rounding, and for nothing else: their errors are told with them.
    accuracy: Accuracy
    planes: dict[Any, Plane] = field(default_factory=dict)
    aim: Aim = field(default_factory=Aim)
    prices: Prices = field(default_factory=Prices)
    #: A contradiction that has stood a second measurement.
    doubt: Doubt | None = None
    #: The objective has been missing at a point that broke a limit.
    hides_objective: bool = False
    #: How often the bundle has changed.
    changes: int = 0
    #: What the method has been shown. See `beside`.
    known: Transient = None

    @classmethod
    def start(cls, known: Known, lengths: Array | None = None) -> "Estimates":
        """The first step has about these lengths, if they are given."""
        settings, coordinates = known.settings, Coordinates(known.domain)
        memory = settings.memory
        if memory is None and settings.limits:
            memory = 2 * default_capacity(known.domain.space.dim)
        bundle = Bundle.start(known, memory)
        if lengths is not None:
            half_widths = (bundle.relaxation.box.upper - bundle.relaxation.box.lower) / 2
            half_widths[coordinates.axes] = np.minimum(half_widths[coordinates.axes], lengths * 10)
            bundle = replace(bundle, steering=Steering.start_in_box(settings.arithmetic, half_widths))
        return cls(coordinates, bundle, Accuracy(replace(settings, noise=0, values_only=False)))

    def beside(self, known: Known) -> "Estimates":
        """The same estimates, which read the noise and the tolerance from what is known."""
        return replace(self, known=known)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.coordinates.arithmetic

    @property
    def evidence(self) -> Evidence:
        return self.known.evidence

    @property
    def finding(self) -> Finding:
        return Finding.CONTRADICTED if self.doubt or self.accuracy.mistake else self.bundle.finding

    @property
    def cuts(self) -> list[Cut]:
        return self.bundle.relaxation.store.cuts

    @property
    def local_cuts(self) -> list[Cut]:
        """Without convexity, the bundle lowers its cuts further, by their distance from the best point."""
        store = self.bundle.relaxation.store
        if self.known.settings.convex:
            return store.cuts
        shifts = store.told_intercepts - store.intercepts
        return [replace(cut, error=cut.error + shift) for cut, shift in zip(store.cuts, shifts, strict=True)]

    @property
    def box(self) -> SearchBox:
        return self.bundle.relaxation.box

    @property
    def best(self) -> Plane | None:
        cut = self.bundle.relaxation.store.best
        return None if cut is None else self.planes[cut.key]

    @property
    def noise(self) -> Scalar:
        """That which limits the gap: the objective's, and the limits' at their prices."""
        return 0 if (best := self.best) is None else self.noise_at(best) + self.prices.noise

    @property
    def gap_aimed_at(self) -> Scalar:
        return 0 if (best := self.best) is None else self.aim.gap(self.known, best.value, self.noise)

    def with_planes(self) -> Iterator[tuple[Cut, Plane]]:
        return ((cut, self.planes[cut.key]) for cut in self.cuts if cut.is_value or cut.owner)

    def noise_at(self, plane: Plane) -> Scalar:
        return max(plane.entry.noise(self.evidence).of(plane.value, plane.terms), plane.error)

    def overshoot(self, plane: Plane, center: Array, axes: Array) -> Scalar:
        return plane.overshoot(self.noise_at(plane), center, axes, self.arithmetic)

    def local_error(self, plane: Plane, frame: Array) -> Scalar:
        """What is allowed for while a plane only guides the search."""
        overshoot = self.overshoot(plane, (self.best or plane).base, frame)
        return plane.lift + (overshoot - plane.lift) * LOCAL_SHARE

    def model(self) -> Halfspaces:
        return self.coordinates.of_cuts([cut for cut in self.local_cuts if cut.is_value])

    def allowed(self, box: SearchBox | None = None) -> Halfspaces:
        return self.coordinates.allowed(self.local_cuts, box)

    def askable(self, frame: Array) -> Halfspaces:
        """Where a point can be expected to give the objective: within the limits' planes, not lowered.

        But a rough plane may shut out the very points that would correct it, so none moves in beyond a frame.
        """
        cuts = [cut for cut in self.cuts if not cut.owner]
        for cut, local in zip(self.cuts, self.local_cuts, strict=True):
            if cut.owner and self.hides_objective:
                most = self.arithmetic.norm(self.planes[cut.key].slope @ frame)
                cuts.append(replace(cut, error=local.error - min(cut.error, most)))
        return self.coordinates.allowed(cuts)

    def is_improved_by(self, value: Scalar) -> bool:
        return self.best is None or bool(value < self.best.value - self.gap_aimed_at)

    def merit(self, measurement: Measurement) -> Plane | None:
        return self.prices.merit(measurement, self.evidence, self.noise_at)

    def targets(self, count: int, pending: list[Array]) -> list[Array]:
        return self.bundle.propose(self.known, count, pending)

    def expect_plane_at(self, x: Array) -> None:
        self.bundle.expect_answer_at(x)

    def note_hidden_objective(self) -> None:
        self.hides_objective = True

    def take(self, cuts: list[Cut], asked: bool) -> None:
        self.bundle.take(self.known, self.accuracy, cuts, asked, True, None)
        self.changes += 1

    def take_failure(self, x: Array) -> None:
        self.bundle.take_failure(self.known, self.accuracy, x)
        self.changes += 1

    def forget_failures(self) -> None:
        self.bundle.forget_failures()
        self.changes += 1

    def revise(self, errors: dict[Any, Scalar], box: SearchBox | None = None) -> None:
        self.bundle.revise(self.known, self.accuracy, errors, box)
        self.changes += 1

    def widen(self, box: SearchBox) -> None:
        self.aim.tighten()
        self.revise({}, box)
        self.follow_tolerance(0)

    def add(
        self, measurement: Measurement, frame: Array, height: Scalar, call: int, purpose: str
    ) -> Array | None:
        """Tell a stencil's planes. If one contradicts convexity, return where to measure it again."""
        if (best := self.best) is not None and (merit := self.merit(measurement)) is not None:
            error = self.local_error(merit, frame)
            self.aim.count(self.known, best.value, self.noise, best.value - merit.value, error, height)
        errors: dict[Any, Scalar] = {}
        cuts, planes, suspect = [], {}, None
        for plane, answer in self._anchored(measurement, purpose):
            error = self._first_error(plane, frame)
            if self.known.settings.convex:
                lowered, contradicted = self._lowered_below(plane, frame)
                excess, doubt = self.witnesses(plane.entry).judge(plane, self.noise_at(plane))
                errors, error = errors | lowered, 2 * excess if excess > error else error
                suspect = plane if doubt else contradicted or suspect
                self.doubt = self.doubt or (doubt if purpose == "check" else None)
            cuts.append(self._cut(plane, answer, error, call))
            planes[cuts[-1].key] = plane
        if errors:
            self.revise(errors)
        self.take(cuts, purpose != "stray")
        live = {cut.key for cut in (*self.cuts, self.bundle.relaxation.store.best) if cut}
        self.planes = {key: each for key, each in (self.planes | planes).items() if key in live}
        self.follow_prices()
        self.follow_tolerance(height)
        return None if purpose == "check" or suspect is None else suspect.base

    def witnesses(self, entry: Entry) -> Witnesses:
        planes = [plane for plane in self.planes.values() if plane.entry == entry]
        return Witnesses.at_bases(planes, self.evidence, self.coordinates).with_table(entry)

    def _anchored(self, measurement: Measurement, purpose: str) -> Iterator[tuple[Plane, Answer]]:
        """If the base breaks a limit, the objective's plane moves to a nearby point that is the best yet."""
        base, plane = measurement.answers[0], measurement.objective
        yield from ((each, base) for each in measurement.limits)
        if plane is None:
            return
        near = [*measurement.answers, *([self.evidence.best] if purpose == "lead" else [])]
        anchor = min((a for a in near if a and a.is_feasible), key=lambda a: a.level, default=None)
        if not base.violation or anchor is None or (self.best and not anchor.level < self.best.value):
            yield plane, base
            return
        y = self.coordinates.point(anchor.x)
        yield plane.moved_to(y, anchor.level, anchor.call, self.overshoot(plane, y, y[:, None] * 0)), anchor

    def _first_error(self, plane: Plane, frame: Array) -> Scalar:
        """What is small beside the tolerance costs nothing, and spares a later revision."""
        error = self.local_error(plane, frame)
        if plane.entry != OBJECTIVE:
            return error
        region = self.arithmetic.eye(len(frame)) * self.coordinates.widths(self.box)
        trifle = self.known.tolerance.asked(plane.value) / 64
        return max(error, min(self.overshoot(plane, plane.base, region), trifle))

    def _lowered_below(self, new: Plane, frame: Array) -> tuple[dict[Any, Scalar], Plane | None]:
        """New errors for the planes that pass above this one's value, and one that does so inexplicably."""
        errors, suspect = {}, None
        witness = Witnesses.at_bases([new], self.evidence, self.coordinates)
        for cut, plane in self.with_planes():
            if plane.entry == new.entry and (excess := plane.at(new.base) - new.value) > cut.error:
                errors[cut.key] = max(2 * excess, self.overshoot(plane, new.base, frame))
                suspect = plane if witness.judge(plane, self.noise_at(plane))[1] else suspect
        return errors, suspect

    def _cut(self, plane: Plane, answer: Answer, error: Scalar, call: int) -> Cut:
        normal = self.coordinates.normal(plane.slope)
        if plane.entry == OBJECTIVE:
            is_within = answer.is_feasible or not answer.violation
            cut = Cut(True, answer.x, normal, plane.value, error, True, call, within_limits=is_within)
            return self.accuracy.assess(Reading(cut.x, [cut], [AsGiven(cut.level, normal)], ""), ())[0][0]
        owner = self.evidence.limited.sides[plane.entry.side].owner(plane.entry.place, plane.value)
        depth = plane.value - plane.entry.limit(self.evidence)
        rounding = (abs(owner.limit) + abs(plane.value) + plane.terms) * self.arithmetic.eps
        return Cut(
            False, answer.x, normal, depth, error, False, call, rounding, self.arithmetic.eps, owner=owner
        )

    def follow_prices(self) -> None:
        self.prices.follow(self.bundle, self.planes, self.evidence, self.noise_at)

    def follow_tolerance(self, height: Scalar) -> None:
        """Pass a change of the tolerance on, once steps of this height come near enough for it to matter."""
        if (best := self.best) is None:
            return
        tolerance = self.known.tolerance
        wanted, relative = self.gap_aimed_at, tolerance.rtol * AIM * abs(best.value)
        given = max(tolerance.resolution, relative)
        is_over = self.finding is not Finding.OPEN
        if (is_over or height <= 8 * max(wanted, given)) and not given / 1.2 <= wanted <= given * 1.2:
            tolerance.follow_resolution(wanted if wanted > relative * 1.1 else wanted * 0)
            self.revise({})
