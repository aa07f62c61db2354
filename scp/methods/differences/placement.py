"""Where a stencil goes, and how large it is.

Let the function vary by `height` across the frame. A stencil of `ratio` times the frame's size then errs by
noise/ratio through noise, and by about height·ratio through curvature or the chance of a kink. The two
balance at ratio = √(noise/height). The bend of each plane corrects that.
"""

import math
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.answer import Answer
from scp.evidence.evidence import Evidence
from scp.geometry.centers import dikin_axes
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.differences import constants as tuned
from scp.methods.differences.coordinates import Coordinates
from scp.methods.differences.entries import OBJECTIVE, has_values
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.level_set import Ellipsoid
from scp.methods.differences.matching import rounding_shown
from scp.methods.differences.measurement import Measurement
from scp.methods.differences.plane import Plane, inverse_of, regular_simplex
from scp.methods.differences.stencil import Request, Stencil
from scp.problem.region import SearchBox
from scp.state import stored

_HALVINGS = 60


@stored
@dataclass(eq=False)
class Placement:
    coordinates: Coordinates
    frame: Array
    #: How far each variable has lately come back rounded.
    rounding: Array
    #: The length of recent steps, as a share of the region.
    reach: Scalar = 0
    #: A factor on the size of stencils, from the bends of recent ones.
    stretch: float = 1.0
    #: How much the values vary across a first frame that was taken from earlier answers.
    first_height: Scalar = 0

    @classmethod
    def start(cls, coordinates: Coordinates) -> "Placement":
        arithmetic, size = coordinates.arithmetic, coordinates.size
        return cls(coordinates, arithmetic.eye(size), arithmetic.zeros(size), arithmetic.scalar(0))

    @classmethod
    def among(cls, coordinates: Coordinates, evidence: Evidence, origin: Answer) -> "Placement":
        """A first frame that reaches as far from `origin` as the latest answers do."""
        arithmetic, center = coordinates.arithmetic, coordinates.point(origin.x)
        widths = coordinates.widths(SearchBox.around_start(coordinates.domain, None))
        recent = list(filter(has_values, evidence.answers))[-2 * coordinates.size - 4 :]
        offsets = np.array([coordinates.point(each.x) - center for each in (origin, *recent)]) / widths
        spreads = arithmetic.row_norms(offsets.T) / math.sqrt(len(offsets))
        reach = arithmetic.norm(spreads) or arithmetic.scalar(tuned.FIRST_REACH)
        frame = arithmetic.eye(len(center)) * (spreads + reach / math.sqrt(len(center) or 1)) * widths
        values = sorted(each.value for each in recent if each.value is not None)
        height = values[len(values) // 2] - values[0] if values else 0
        rounding = coordinates.point(arithmetic.array(rounding_shown(evidence.answers, evidence.scales)))
        return cls(coordinates, frame, rounding, reach, first_height=height)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.coordinates.arithmetic

    def place(
        self, request: Request, estimates: Estimates, unseen_rounding: Array | None, rng: np.random.Generator
    ) -> Stencil:
        arithmetic, size, longest = self.arithmetic, self.coordinates.size, tuned.LONGEST_RATIO
        height, noise = self.fit_frame(request.target, estimates)
        wanted = arithmetic.sqrt(noise / height) * self.stretch * request.size
        if request.surprise is not None:
            larger = request.surprise.ratio * tuned.CONTRAST
            wanted = larger if larger <= longest else request.surprise.ratio / tuned.CONTRAST
        rounding = (
            self.rounding if unseen_rounding is None else np.maximum(self.rounding, 2 * unseen_rounding)
        )
        ratio = max(min(wanted, arithmetic.scalar(longest)), self.least_ratio(request.target, rounding))
        sidestep = min(ratio * (tuned.SIDESTEP * size * 4**request.attempt), tuned.LONGEST_SIDESTEP)
        if request.corrections and not request.attempt:
            sidestep = 0
        aside = arithmetic.array(rng.normal(size=size) / math.sqrt(size)) * sidestep
        base, ratio = self._inside(estimates, request.target, aside, ratio)
        vertices = base + arithmetic.array(regular_simplex(size, rng)) @ self.frame.T * ratio
        points = np.array([self.coordinates.lift(y) for y in (base, *vertices)])
        count = len(points)
        return Stencil(
            request, self.frame, height, noise, ratio, points, [None] * count, [0] * count, points[0] * 0
        )

    def fit_frame(self, target: Array, estimates: Estimates) -> tuple[Scalar, Scalar]:
        """Give the frame the shape of the model's level set at `target`. Return its height and the noise."""
        arithmetic, best = self.arithmetic, estimates.best
        widths = self.coordinates.widths(estimates.box)
        if best is None:
            return self._first_frame(target, widths, estimates)
        model, allowed = estimates.model(), estimates.allowed()
        heights = -model.slack(target)
        height = max(abs(best.value - heights.max()), estimates.gap_aimed_at) or arithmetic.scalar(1)
        step = arithmetic.norm((target - best.base) / widths)
        self.reach = max(step, self.reach / 2) or arithmetic.scalar(tuned.FIRST_REACH)
        # What it would cost to move off each limit, were it the only one that holds the best point.
        scaled = allowed.rows * widths
        prices = abs(scaled @ (best.slope * widths)) / (scaled * scaled).sum(axis=1)
        slack = np.maximum(allowed.slack(target), arithmetic.scalar(0))
        rows = [
            model.rows / (heights.max() - heights + height)[:, None],
            allowed.rows * (prices / (prices * slack + height))[:, None],
            arithmetic.eye(len(target)) / (widths * self.reach),
        ]
        self.frame = dikin_axes(np.vstack(rows), self.frame, arithmetic)
        self._stretch_along(best.base - target)
        return height, max(estimates.noise, height * arithmetic.eps)

    def _stretch_along(self, way: Array) -> None:
        """In a corner of a long level set the frame is tiny, but planes must hold at the best point too."""
        if (inverse := inverse_of(self.frame, self.arithmetic)) is None:
            return
        in_frames = inverse @ way
        if (distance := self.arithmetic.norm(in_frames)) > tuned.FARTHEST_BEST:
            share = (distance / tuned.FARTHEST_BEST - 1) / distance**2
            self.frame = self.frame + np.outer(way, in_frames * share)

    def _first_frame(self, target: Array, widths: Array, estimates: Estimates) -> tuple[Scalar, Scalar]:
        """The limits have no prices yet, so their noise counts in proportion to their sizes."""
        arithmetic, evidence, scale = self.arithmetic, estimates.evidence, estimates.known.tolerance.span
        if not self.first_height:
            lengths = np.minimum(widths * tuned.FIRST_REACH, np.maximum(abs(target), arithmetic.scalar(1)))
            self.frame = arithmetic.eye(len(target)) * lengths
        height = self.first_height or scale * tuned.FIRST_HEIGHT or arithmetic.scalar(1)
        noises = [OBJECTIVE.noise(evidence).of(scale), height * arithmetic.eps]
        for side in evidence.limited.sides:
            if size := abs(side.limits).max() or evidence.limited.extents[side.name].sizes.max():
                noises.append(side.accuracy.bare.of(size) / size * (scale or 1 / tuned.FIRST_HEIGHT))
        return height, max(noises)

    def reach_out(self, level_set: Ellipsoid, estimates: Estimates) -> None:
        """The next planes must hold across it, so their frames may be as long."""
        origin = estimates.best.base if estimates.best else level_set.center
        extents = self.arithmetic.row_norms(np.column_stack([level_set.center - origin, level_set.axes]))
        self.reach = max(self.reach, 2 * (extents / self.coordinates.widths(estimates.box)).max())

    def is_outgrown_by(self, level_set: Ellipsoid) -> bool:
        inverse = inverse_of(self.frame, self.arithmetic)
        return inverse is not None and bool(abs(inverse @ level_set.axes).max() > tuned.LONG_LEVEL_SET)

    def learn(self, stencil: Stencil, plane: Plane, noise: Scalar) -> None:
        if plane.is_bent(noise):
            self.stretch = max(self.stretch * tuned.AFTER_BENT, tuned.LEAST_STRETCH)
        elif abs(plane.bend) <= noise * 1.01 and stencil.ratio < tuned.LONGEST_RATIO:
            self.stretch = min(self.stretch * tuned.AFTER_STRAIGHT, tuned.MOST_STRETCH)

    def second_try(self, stencil: Stencil, measurement: Measurement, estimates: Estimates) -> float | None:
        """If the planes are too rough to serve and another stencil may do better, the factor on its size."""
        evidence, merit = estimates.evidence, estimates.merit(measurement)
        broken = measurement.broken(evidence)
        if (best := estimates.best) is not None:
            depths = ((plane.value - plane.entry.limit(evidence), plane) for plane in broken)
            if any(depth > 2 * estimates.local_error(plane, stencil.frame) for depth, plane in depths):
                return None
            if merit is not None:
                return self._retry_for_fall(stencil, merit, best, estimates)
        planes = (plane for plane in (merit, *broken[:1]) if plane and not plane.is_flat)
        return next(filter(None, (self._retry_for_slope(stencil, each, estimates) for each in planes)), None)

    def _retry_for_slope(self, stencil: Stencil, plane: Plane, estimates: Estimates) -> float | None:
        noise, error = estimates.noise_at(plane), estimates.local_error(plane, stencil.frame)
        rise = self.arithmetic.norm(plane.slope @ stencil.frame)
        if plane.is_bent(noise):
            # At first, the bend may be noise that has not shown yet, and then the rise is mostly noise too.
            serves = error < rise / (16 if estimates.best else 1024)
            return None if serves or stencil.request.attempt >= 3 else tuned.RETRY_BENT
        if error < rise / 16 or stencil.ratio >= tuned.LONGEST_RATIO:
            return None
        return 1 if plane.entry == OBJECTIVE and noise > 4 * stencil.noise else 100

    def _retry_for_fall(
        self, stencil: Stencil, plane: Plane, best: Plane, estimates: Estimates
    ) -> float | None:
        noise, error = estimates.noise_at(plane), estimates.local_error(plane, stencil.frame)
        gain, attempt = best.value - plane.value, stencil.request.attempt
        # It serves if it improves on the best point, or takes away some of the fall that was promised.
        if gain > error or gain + error < stencil.height * tuned.USEFUL:
            return None
        if plane.is_bent(noise):
            is_lost = error > max(self.arithmetic.norm(plane.slope @ stencil.frame) / 16, stencil.height)
            return tuned.RETRY_BENT if attempt < (3 if is_lost else 1) else None
        # The usual size is that for the noise at the best point.
        louder = float(min(noise / max(stencil.noise, estimates.noise), 1e12))
        return math.sqrt(louder) if noise > 4 * stencil.noise and not attempt else None

    def note_rounding(self, stencil: Stencil) -> None:
        """A variable that comes back as it was asked, throughout a stencil, is not rounded."""
        seen = self.coordinates.point(stencil.rounding)
        if stencil.waiting:
            self.rounding = np.maximum(self.rounding, seen)
        else:
            self.rounding = np.maximum(self.rounding / 2 * (seen > 0), seen)

    def least_ratio(self, target: Array, rounding: Array) -> Scalar:
        if (inverse := inverse_of(self.frame, self.arithmetic)) is None:
            return self.arithmetic.scalar(0)
        rounding = np.maximum(rounding, abs(target) * (self.arithmetic.eps / 2))
        if (settings := self.coordinates.domain.settings).resolution and settings.log is None:
            steps = self.coordinates.point(self.arithmetic.array(settings.resolution))
            rounding = np.maximum(rounding, steps / 2)
        roundings = tuned.LEAST_ROUNDINGS * math.sqrt(len(target) + 1)
        return self.arithmetic.norm((inverse * rounding).ravel()) * roundings

    def _inside(
        self, estimates: Estimates, target: Array, aside: Array, ratio: Scalar
    ) -> tuple[Array, Scalar]:
        """The base nearest the sidestep that leaves room for the stencil, which shrinks if there is none."""
        allowed, base = estimates.askable(self.frame), target + self.frame @ aside
        rows, slack = allowed.rows @ self.frame, allowed.slack(base)
        room = self.arithmetic.row_norms(rows) * (ratio * 1.01)
        if estimates.hides_objective:
            # A limit has a kink wherever two of its planes are equally near.
            room = room + abs(rows @ aside)
        for _ in range(_HALVINGS):
            if (nearest := shortest_point(self.arithmetic, rows, slack - room)).outcome == FOUND:
                return base + self.frame @ nearest.point, ratio
            room, ratio = room / 2, ratio / 2
        return base, ratio
