"""Where a stencil goes, and how large it is.

Let the function vary by `height` across the frame. A stencil of `ratio` times the frame's size then errs by
noise/ratio through noise, and by about height·ratio through curvature or the chance of a kink. The two
balance at ratio = √(noise/height). The slack of each plane corrects that.
"""

import math
from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.answer import Answer
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.differences.coordinates import Coordinates, Halfspaces
from scp.methods.differences.ellipsoids import dikin_axes
from scp.methods.differences.estimates import Estimates
from scp.methods.differences.plane import Plane, inverse_of, regular_simplex
from scp.methods.differences.stencil import Request, Stencil
from scp.problem.region import SearchBox
from scp.state import stored

_LONGEST_RATIO = 0.25
#: The search likes to ask right on a kink, so the base lies this many stencils a variable to one side,
#: but no more than this share of the frame.
_SIDESTEP, _LONGEST_SIDESTEP = 10, 0.15
#: The first frame's share of the region, and its height as a share of the first value.
_FIRST_REACH, _FIRST_HEIGHT = 0.05, 0.1
#: The factors on `stretch` after a stencil that was straight and one that was bent, and its range.
_AFTER_STRAIGHT, _AFTER_BENT, _LEAST_STRETCH, _MOST_STRETCH = 1.3, 0.5, 0.3, 10.0
#: A stencil is at least this many times as wide as the rounding of its points.
_LEAST_ROUNDINGS = 8
#: A stencil that is to confirm noise differs in size by this factor.
_CONTRAST = 8
_HALVINGS = 60
#: The share of the promised fall that a plane may leave standing.
_USEFUL = 0.7


@stored
@dataclass(eq=False)
class Placement:
    coordinates: Coordinates
    frame: Array
    #: How far each variable has lately come back rounded.
    rounding: Array
    #: The length of recent steps, as a share of the region.
    reach: Scalar = 0
    stretch: float = 1.0
    #: How much the values vary across a first frame that was taken from earlier answers.
    first_height: Scalar = 0

    @classmethod
    def start(cls, coordinates: Coordinates) -> "Placement":
        arithmetic, size = coordinates.arithmetic, coordinates.size
        return cls(coordinates, arithmetic.eye(size), arithmetic.zeros(size), arithmetic.scalar(0))

    @classmethod
    def among(cls, coordinates: Coordinates, answers: list[Answer], origin: Answer) -> "Placement":
        """A first frame that reaches as far from `origin` as the latest answers do."""
        arithmetic, center = coordinates.arithmetic, coordinates.point(origin.x)
        widths = coordinates.widths(SearchBox.around_start(coordinates.domain, None))
        recent = [each for each in answers if each.value is not None][-2 * coordinates.size - 4 :]
        offsets = np.array([coordinates.point(each.x) - center for each in (origin, *recent)]) / widths
        spreads = arithmetic.row_norms(offsets.T) / math.sqrt(len(offsets))
        reach = arithmetic.norm(spreads) or arithmetic.scalar(_FIRST_REACH)
        frame = arithmetic.eye(len(center)) * (spreads + reach / math.sqrt(len(center) or 1)) * widths
        values = sorted(each.value for each in recent)
        height = values[len(values) // 2] - values[0] if values else 0
        return cls(coordinates, frame, center * 0, reach, first_height=height)

    @property
    def arithmetic(self) -> Arithmetic:
        return self.coordinates.arithmetic

    def place(self, request: Request, estimates: Estimates, rng: np.random.Generator) -> Stencil:
        arithmetic, size = self.arithmetic, self.coordinates.size
        allowed = self.coordinates.allowed(estimates.cuts)
        height, noise = self.fit_frame(request.target, allowed, estimates)
        wanted = arithmetic.sqrt(noise / height) * self.stretch * request.size
        if request.surprise is not None:
            earlier = request.surprise[1]
            wanted = earlier * _CONTRAST if earlier * _CONTRAST <= _LONGEST_RATIO else earlier / _CONTRAST
        ratio = max(min(wanted, arithmetic.scalar(_LONGEST_RATIO)), self._least_ratio(request.target))
        sidestep = min(ratio * (_SIDESTEP * size * 4**request.attempt), arithmetic.scalar(_LONGEST_SIDESTEP))
        aside = arithmetic.array(rng.normal(size=size) / math.sqrt(size)) * sidestep
        base, ratio = self._inside(allowed, request.target + self.frame @ aside, ratio)
        vertices = base + arithmetic.array(regular_simplex(size, rng)) @ self.frame.T * ratio
        points = np.array([self.coordinates.lift(y) for y in (base, *vertices)])
        return Stencil(
            request, self.frame, height, noise, ratio, points,
            values=[None] * len(points), moves=[0] * len(points), error=noise * 0, rounding=points[0] * 0,
        )  # fmt: skip

    def fit_frame(self, target: Array, allowed: Halfspaces, estimates: Estimates) -> tuple[Scalar, Scalar]:
        """Give the frame the shape of the model's level set at `target`. Return its height and the noise."""
        arithmetic, best = self.arithmetic, estimates.best
        widths = self.coordinates.widths(estimates.box)
        if best is None and self.first_height:
            noise = estimates.noise.of(estimates.scale)
            return self.first_height, max(noise, self.first_height * arithmetic.eps)
        if best is None:
            lengths = np.minimum(widths * _FIRST_REACH, np.maximum(abs(target), arithmetic.scalar(1)))
            self.frame = arithmetic.eye(len(target)) * lengths
            height = estimates.scale * _FIRST_HEIGHT or arithmetic.scalar(1)
            return height, max(estimates.noise.of(estimates.scale), height * arithmetic.eps)
        model = estimates.model()
        heights = -model.spare(target)
        noise = estimates.noise_at(best)
        height = max(abs(best.value - heights.max()), estimates.tolerance) or arithmetic.scalar(1)
        step = arithmetic.norm((target - best.base) / widths)
        self.reach = max(step, self.reach / 2) or arithmetic.scalar(_FIRST_REACH)
        # What it would cost to move off each limit, were it the only one that holds the best point.
        scaled = allowed.rows * widths
        prices = abs(scaled @ (best.slope * widths)) / (scaled * scaled).sum(axis=1)
        spare = np.maximum(allowed.spare(target), arithmetic.scalar(0))
        rows = [
            model.rows / (heights.max() - heights + height)[:, None],
            allowed.rows * (prices / (prices * spare + height))[:, None],
            arithmetic.eye(len(target)) / (widths * self.reach),
        ]
        self.frame = dikin_axes(np.vstack(rows), self.frame, arithmetic)
        return height, max(noise, height * arithmetic.eps)

    def reach_out(self, reach: Scalar) -> None:
        """The next planes must hold this far away, so their frames may be as long."""
        self.reach = max(self.reach, 2 * reach)

    def learn(self, stencil: Stencil, slack: Scalar, noise: Scalar) -> None:
        if slack > 3 * noise:
            self.stretch = max(self.stretch * _AFTER_BENT, _LEAST_STRETCH)
        elif abs(slack) <= noise * 1.01 and stencil.ratio < _LONGEST_RATIO:
            self.stretch = min(self.stretch * _AFTER_STRAIGHT, _MOST_STRETCH)

    def second_try(self, stencil: Stencil, plane: Plane, estimates: Estimates) -> float | None:
        """If the plane is too rough to serve and another stencil may do better, the factor on its size."""
        best, noise, attempt = estimates.best, estimates.noise_at(plane), stencil.request.attempt
        error = estimates.local_error(plane, stencil.frame)
        rise = self.arithmetic.norm(plane.slope @ stencil.frame)
        is_bent = plane.slack > 3 * noise
        # At first, a bend may be noise that has not shown yet, and then the rise is mostly noise too.
        is_lost = not error < rise / (1024 if is_bent else 16)
        if best is not None:
            gain = best.value - plane.value
            # It serves if it improves on the best point, or takes away some of the fall that was promised.
            if gain > error or gain + error < stencil.height * _USEFUL:
                return None
            is_lost = error > max(rise / 16, stencil.height)
        if is_bent:
            return 1 / 3 if attempt < (3 if is_lost else 0 if best is None else 1) else None
        if best is not None:
            # The usual size is that for the noise at the best point.
            louder = float(min(noise / max(stencil.noise, estimates.noise_at(best)), 1e12))
            return math.sqrt(louder) if noise > 4 * stencil.noise and not attempt else None
        return (
            (1 if noise > 4 * stencil.noise else 100) if is_lost and stencil.ratio < _LONGEST_RATIO else None
        )

    def is_local(self, plane: Plane, values: list[Scalar], estimates: Estimates) -> bool:
        """Whether points that happen to surround one another are close enough to show a slope."""
        spread = max(values) - min(values)
        return bool(abs(plane.slack) <= max(spread / 16, 3 * estimates.noise_at(plane)))

    def note_rounding(self, stencil: Stencil) -> None:
        self.rounding = np.maximum(self.rounding / 2, self.coordinates.point(stencil.rounding))

    def _least_ratio(self, target: Array) -> Scalar:
        inverse = inverse_of(self.frame, self.arithmetic)
        if inverse is None:
            return self.arithmetic.scalar(0)
        rounding = np.maximum(self.rounding, abs(target) * (self.arithmetic.eps / 2))
        return self.arithmetic.norm((inverse * rounding).ravel()) * _LEAST_ROUNDINGS

    def _inside(self, allowed: Halfspaces, base: Array, ratio: Scalar) -> tuple[Array, Scalar]:
        """The nearest base that leaves room for the stencil, which shrinks if there is none."""
        rows, spare = allowed.rows @ self.frame, allowed.spare(base)
        lengths = self.arithmetic.row_norms(rows)
        for _ in range(_HALVINGS):
            nearest = shortest_point(self.arithmetic, rows, spare - lengths * (ratio * 1.01))
            if nearest.outcome == FOUND:
                return base + self.frame @ nearest.point, ratio
            ratio = ratio / 2
        return base, ratio
