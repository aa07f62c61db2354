"""The coordinates of the search: u = ln x for a log variable, and u = x for any other.

Call these inside the arithmetic's context.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem import constraints
from scp.problem.inputs import LARGEST_COORDINATE
from scp.problem.messages import Message, brief
from scp.problem.region import Region
from scp.problem.rows import Rows, stretched
from scp.problem.settings import Settings

_LINEAR_CONSTRAINT = (
    "a linear constraint involves the log variable at index {index}, and is not linear in the logarithm. "
    "Return its left side as a named output, with its coefficients as the slopes, and put it under {limits}. "
    "An upper limit on a sum with positive coefficients stays convex"
)


@dataclass(frozen=True, eq=False)
class Scales:
    #: The user's.
    settings: Settings
    #: The indices of the log variables.
    logs: Array

    @classmethod
    def of(cls, settings: Settings) -> "Scales":
        scales = cls(settings, np.flatnonzero(False if settings.log is None else settings.log))
        with settings.arithmetic.context():
            scales._require_positive("x0", settings.x0)
            scales._require_positive("the upper limit in bounds", settings.upper)
            # With no lower limit, the logarithm alone keeps a variable above 0.
            lower = np.where(settings.lower == -settings.arithmetic.inf, 1, settings.lower)
            scales._require_positive("the lower limit in bounds", lower)
        for index in scales.logs[settings.rows.normals[: scales.own_rows, scales.logs].any(axis=0)]:
            raise ValueError(Message(_LINEAR_CONSTRAINT, index=int(index)))
        return scales

    @property
    def is_identity(self) -> bool:
        return not len(self.logs)

    def inner_settings(self, settings: Settings) -> Settings:
        """The same problem with its start, its bounds and its radius in the search's coordinates."""
        if self.is_identity:
            return settings
        with settings.arithmetic.context():
            lower, upper = self._inner_bounds
            return replace(
                settings,
                x0=self.inward(settings.x0),
                lower=lower,
                upper=upper,
                rows=self._inner_rows(),
                radius=None if settings.radius is None else self._inner_radius(settings.radius),
            )

    def inward(self, x: Array) -> Array:
        if self.is_identity:
            return x
        self._require_positive("x", x)
        u = x.copy()
        u[self.logs] = self.settings.arithmetic.log(x[self.logs])
        return u

    def outward(self, u: Array, told: Iterable[Array] = ()) -> Array:
        """The user's point, within the bounds.

        Neighbouring numbers share a logarithm. So the start, the bounds and the points in `told` are
        recognised, and come back as they were given.
        """
        if self.is_identity:
            return u
        for x in told:
            if (self.inward(x) == u).all():
                return x.copy()
        settings, logs, x = self.settings, self.logs, u.copy()
        farthest = settings.arithmetic.log(settings.arithmetic.scalar(LARGEST_COORDINATE / 2))
        x[logs] = settings.arithmetic.exp(u[logs].clip(-farthest, farthest))
        given = settings.x0, settings.lower, settings.upper
        for outer, inner in zip(given, (self.inward(settings.x0), *self._inner_bounds), strict=True):
            x[logs] = np.where(u[logs] == inner[logs], outer[logs], x[logs])
        x[logs] = x[logs].clip(settings.lower[logs], settings.upper[logs])
        return x

    def is_extreme(self, x: Array) -> bool:
        """Whether a log variable of the user's point is as large or as small as any question can be."""
        sizes = x[self.logs]
        return bool(((sizes > LARGEST_COORDINATE / 4) | (sizes < 4 / LARGEST_COORDINATE)).any())

    def outward_region(self, region: Region) -> Region:
        """A region of the search, in working precision, as the user's."""
        if self.is_identity:
            return region
        ball = () if region.radius is None else (self.settings.x0, self.settings.radius)
        return Region(self.outward(region.lower), self.outward(region.upper), *ball)

    def stretch(self, x: Array) -> Array:
        """dx/du at the user's point x: the factor on each slope."""
        factors = self.settings.arithmetic.full(len(x), 1)
        factors[self.logs] = x[self.logs]
        return factors

    def slopes_inward(self, x: Array, rows: Rows) -> Rows:
        """Slopes told at the user's point x: a vector, or a dense or sparse table with a row for each."""
        if self.is_identity:
            return rows
        return stretched(rows, self.stretch(x))

    def _require_positive(self, name: str, numbers: Array) -> None:
        for index in self.logs[~(numbers[self.logs] > 0)]:
            raise ValueError(
                f"{name} is {brief(numbers[index], 6)} at index {index}, but must be positive "
                "for a log variable"
            )

    @cached_property
    def _inner_bounds(self) -> tuple[Array, Array]:
        arithmetic, sides = self.settings.arithmetic, (self.settings.lower.copy(), self.settings.upper.copy())
        for side in sides:
            finite = self.logs[abs(side[self.logs]) < arithmetic.inf]
            side[finite] = arithmetic.log(side[finite])
        return sides

    @property
    def own_rows(self) -> int:
        """How many rows the user's constraints give. The finite bounds follow them."""
        settings = self.settings
        bounds = sum(
            int((abs(side) < settings.arithmetic.inf).sum()) for side in (settings.lower, settings.upper)
        )
        return max(len(settings.rows.limits) - bounds, 0)

    def _inner_rows(self) -> constraints.Rows:
        normals, limits, equalities = self.settings.rows
        (lower, upper), limits = self._inner_bounds, limits.copy()
        for row, place in zip(*np.nonzero(normals[:, self.logs]), strict=True):
            index = self.logs[place]
            limits[row] = upper[index] if normals[row, index] > 0 else -lower[index]
        return constraints.Rows(normals, limits, equalities)

    def _inner_radius(self, radius: Scalar) -> Scalar | None:
        """That of a ball which holds the user's. There is none if the user's comes near 0."""
        arithmetic, start = self.settings.arithmetic, self.settings.x0[self.logs]
        least = np.maximum(start - radius, self.settings.lower[self.logs])
        if not (least > 0).all():
            return None
        # The logarithm is concave, so its steepest secant from the start is the one to the least value.
        secants = [
            arithmetic.log(x0 / low) / (x0 - low) if low < x0 / 2 else 1 / min(low, x0)
            for x0, low in zip(start, least, strict=True)
        ]
        return radius * max(secants + [1] * (len(self.logs) < len(self.settings.x0)))
