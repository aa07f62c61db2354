"""Tells planes to a search, without letting their errors decide its verdict.

A plane may pass above the function, the more so the farther from its base. To choose questions, it is enough
that it holds near the best point. A verdict needs it to hold wherever a minimiser may lie: in the level set
of the model. So before a verdict stands, each plane is lowered by what it may overshoot there.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.problem.answers import Value
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.search.differences.coordinates import Coordinates, Halfspaces
from scp.search.differences.ellipsoids import analytic_center
from scp.search.differences.goal import AIM, Goal
from scp.search.differences.plane import Plane
from scp.search.search import Search

#: A plane that is lowered again gets this many times what it needs, so that it seldom happens.
_HEADROOM = 1.5
#: An overshoot of this many times the expected one is not the fault of differences.
_UNEXPLAINED = 5
_REVIEWS = 40
#: Errors are seldom as large as they may be, and a plane that is too low slows the search.
_LOCAL_SHARE = 0.5


class Estimates:
    """Everything is in the sign of minimisation. A plane is known by the number of the call that ended it."""

    def __init__(self, settings: Settings) -> None:
        self.arithmetic = settings.arithmetic
        self.noise, self.goal = ValueNoise(self.arithmetic, settings.noise), Goal(settings)
        #: The tolerance that the search has been given.
        self.atol = self.arithmetic.scalar(0)
        held = replace(settings, maximize=False, values_only=False, noise=0, certify=True)
        self.search = Search(replace(held, rtol=self.goal.rtol * AIM, atol=self.atol))
        self.coordinates = Coordinates(self.search.domain)
        self.planes: dict[int, Plane] = {}
        #: The level set did not settle, so the search's `optimal` does not stand.
        self.is_unsettled = False

    def __copy__(self) -> "Estimates":
        twin = object.__new__(Estimates)
        vars(twin).update(vars(self), noise=copy.copy(self.noise), goal=copy.copy(self.goal))
        return twin

    @property
    def cuts(self) -> list[Cut]:
        return self.search.parts.store.cuts

    @property
    def box(self) -> SearchBox:
        return self.search.parts.region.box

    @property
    def best(self) -> Plane | None:
        cut = self.search.parts.store.best
        return None if cut is None else self.planes[cut.call]

    @property
    def scale(self) -> Scalar:
        return self.goal.scale

    @property
    def tolerance(self) -> Scalar:
        best = self.best
        return 0 if best is None else self.goal.tolerance(best.value, self.noise_at(best))

    def noise_at(self, plane: Plane) -> Scalar:
        return max(self.noise.of(plane.value, plane.terms), plane.error)

    def overshoot(self, plane: Plane, center: Array, axes: Array, wary: bool = False) -> Scalar:
        return plane.overshoot(self.noise_at(plane), center, axes, self.arithmetic, wary)

    def model(self) -> Halfspaces:
        return self.coordinates.of_cuts([cut for cut in self.cuts if cut.is_value])

    def tell(self, x: Array, answer: Any, call: int, asked: bool) -> None:
        """The search numbers its calls as the user does, so that its messages name the right ones."""
        search = copy.copy(self.search)
        search.nfev, search.asked = call - 1, asked
        self.search, self.is_unsettled = search.told(x, answer), False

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
            self.goal.count(best.value, self.noise_at(best), best.value - plane.value, error, height)
        # What is small beside the tolerance costs nothing, and spares a later revision.
        region = self.arithmetic.eye(len(frame)) * self.coordinates.widths(self.box)
        error = max(error, min(self.overshoot(plane, plane.base, region), self.goal.asked(plane.value) / 64))
        errors, suspect = {}, None
        for cut in self.cuts:
            if not cut.is_value:
                continue
            other = self.planes[cut.call]
            if (excess := other.at(plane.base) - plane.value) > cut.error:
                expected = self.overshoot(other, plane.base, frame)
                errors[cut.call] = max(2 * excess, expected)
                suspect = other.base if self._is_unexplained(excess, other, plane) else suspect
        for other in self.planes.values():
            if (excess := plane.at(other.base) - other.value) > error:
                if self._is_unexplained(excess, plane, other):
                    suspect = plane.base
                    if is_check:
                        # Left as it is, the search finds the contradiction and reports it.
                        continue
                error = 2 * excess
        if errors:
            self.search = self.search.revised(errors, self.atol)
        answer = Value(plane.value, self.coordinates.normal(plane.slope), error)
        self.tell(x, answer, call, asked=purpose != "stray")
        live = {cut.call for cut in (*self.cuts, self.search.parts.store.best) if cut and cut.is_value}
        self.planes = {key: each for key, each in {**self.planes, call: plane}.items() if key in live}
        self.follow_goal(height)
        return None if is_check else suspect

    def _is_unexplained(self, excess: Scalar, plane: Plane, witness: Plane) -> bool:
        expected = self.overshoot(plane, witness.base, plane.base[:, None] * 0, wary=True)
        return bool(excess > _UNEXPLAINED * (expected + self.noise_at(witness) + abs(witness.slack)))

    def follow_goal(self, height: Scalar) -> None:
        """Pass a change of the tolerance on, once steps of this height come near enough for it to matter."""
        if (best := self.best) is None:
            return
        wanted, relative = self.tolerance, self.search.settings.rtol * abs(best.value)
        given = max(self.atol, relative)
        is_over = self.search.status is not Status.running
        if (is_over or height <= 8 * max(wanted, given)) and not given / 1.2 <= wanted <= given * 1.2:
            self.atol = wanted if wanted > relative * 1.1 else wanted * 0
            self.search = self.search.revised({}, self.atol)

    def review(self, frame: Array) -> Scalar:
        """Lower planes and ease the tolerance, until the search goes on or its verdict can stand.

        Return how far the level set reached, as a share of the region, if planes were too high for it.
        """
        reach = self.arithmetic.scalar(0)
        for _ in range(_REVIEWS):
            best, status = self.best, self.search.status
            if best is None or status not in (Status.optimal, Status.precision_limit):
                return reach
            errors, extent = self.shortfalls(frame)
            if errors:
                reach = extent
                self.search = self.search.revised(errors, self.atol)
            elif self._rests_on_remote_noise(best):
                self.goal.tighten()
                self.follow_goal(0)
            elif status is Status.precision_limit and self.goal.ease(best.value, self.noise_at(best)):
                self.follow_goal(0)
            else:
                return reach
        self.is_unsettled = self.search.status is Status.optimal
        return reach

    def _rests_on_remote_noise(self, best: Plane) -> bool:
        is_eased = self.tolerance > self.goal.asked(best.value)
        return is_eased and self.noise.drop_if_remote(best.value, best.terms, 2 * self.tolerance)

    def widen(self, box: SearchBox) -> None:
        self.goal.tighten()
        self.search = self.search.revised({}, self.atol, box)
        self.follow_goal(0)

    def cut_short(self, frame: Array) -> Search:
        """The search as if it had ended for want of calls, with planes that are fit for a bound."""
        twin = copy.copy(self)
        twin.search = copy.copy(self.search)
        for _ in range(_REVIEWS):
            if not (errors := twin.shortfalls(frame)[0]):
                break
            twin.search = twin.search.revised(errors, self.atol)
        twin.search.max_calls = 0
        return twin.search

    def shortfalls(self, frame: Array) -> tuple[dict[int, Scalar], Scalar]:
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
            (cut, self.overshoot(self.planes[cut.call], best.base + move, axes, wary=True)) for cut in values
        ]
        errors = {cut.call: error * _HEADROOM for cut, error in needed if cut.error < error < math.inf}
        shares = np.column_stack([move, axes]) / self.coordinates.widths(self.box)[:, None]
        return errors, arithmetic.row_norms(shares).max()

    def state(self) -> dict[str, Any]:
        return {
            "noise": self.noise.state(),
            "goal": self.goal.state(),
            "atol": self.atol,
            "search": self.search.state(),
            "planes": [[call, plane.state()] for call, plane in self.planes.items()],
            "is_unsettled": self.is_unsettled,
        }

    def load(self, state: Mapping[str, Any]) -> None:
        self.noise.load(state["noise"])
        self.goal.load(state["goal"])
        self.atol, self.is_unsettled = state["atol"], state["is_unsettled"]
        self.search = Search(replace(self.search.settings, atol=self.atol))
        self.search.load(state["search"])
        self.planes = {call: Plane.load(plane) for call, plane in state["planes"]}
