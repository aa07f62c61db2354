"""The values that stepped variables may take: the multiples of their steps, within the bounds.

A multiple is named by its *index*. Points are in the user's units.
Call these inside the arithmetic's context.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from scp.arithmetic import Array, Scalar, to_fraction
from scp.problem.messages import Message, brief
from scp.problem.settings import Settings

#: A told number this many eps from a multiple is that multiple, as 0.1 + 0.2 is of 0.1.
_ROUNDING = 4
#: A miss by this share of an equality's terms is no rounding.
_CLEARLY = Fraction(1, 10**6)
_NO_POINT = (
    "bounds at index {index} hold no multiple of the step {step}: they go from {low} to {high}. "
    "Widen them, or change {resolution}"
)


@dataclass(frozen=True, eq=False)
class Grid:
    #: The user's.
    settings: Settings
    #: For each variable: its step, or 0; and its first and last index, infinite where there is no limit.
    steps: tuple[Fraction, ...]
    first: tuple[int | float, ...]
    last: tuple[int | float, ...]

    @classmethod
    def of(cls, settings: Settings) -> "Grid | None":
        """None if every variable is continuous."""
        if (steps := settings.resolution) is None:
            return None
        with settings.arithmetic.context():
            first, last = zip(*(_index_range(settings, *item) for item in enumerate(steps)), strict=True)
        return cls(settings, steps, first, last)

    @property
    def stepped(self) -> Array:
        return np.flatnonzero(list(map(bool, self.steps)))

    @property
    def size(self) -> int | float:
        """The number of points within the bounds."""
        sides = zip(self.steps, self.first, self.last, self.settings.lower < self.settings.upper, strict=True)
        counts = [last - first + 1 if step else math.inf for step, first, last, is_free in sides if is_free]
        return math.inf if math.inf in counts else math.prod(counts)

    @property
    def misses_an_equality(self) -> bool:
        """Whether some a·x = b has only stepped variables, and b is no multiple of the terms' divisor."""
        normals, limits, equalities = self.settings.rows
        for row, _ in equalities:
            terms = [
                _as_meant(rate) * step for rate, step in zip(normals[row], self.steps, strict=True) if rate
            ]
            if terms and all(terms):
                denominator = math.lcm(*(term.denominator for term in terms))
                divisor = Fraction(math.gcd(*(int(term * denominator) for term in terms)), denominator)
                limit = to_fraction(limits[row])
                if abs(limit - round(limit / divisor) * divisor) > _CLEARLY * max(
                    abs(limit), *map(abs, terms)
                ):
                    return True
        return False

    def value(self, variable: int, index: int | float) -> Scalar:
        """The exact multiple, rounded once. So seven steps of 0.01 print as 0.07."""
        settings = self.settings
        multiple = settings.arithmetic.scalar(int(index) * self.steps[variable])
        return min(max(multiple, settings.lower[variable]), settings.upper[variable])

    def index(self, variable: int, number: Scalar) -> int:
        """That of the nearest multiple within the bounds."""
        nearest = round(to_fraction(number) / self.steps[variable])
        return int(min(max(nearest, self.first[variable]), self.last[variable]))

    def nearest(self, x: Array) -> Array:
        """The nearest point of the grid within the bounds. It may break a linear constraint."""
        point = x.clip(self.settings.lower, self.settings.upper)
        for variable in self.stepped:
            point[variable] = self.value(variable, self.index(variable, x[variable]))
        return point

    def holds(self, x: Array) -> bool:
        """Whether the stepped variables are on the grid, but for the rounding of a float."""
        away = abs(self.nearest(x) - x) - abs(x) * (_ROUNDING * self.settings.arithmetic.eps)
        return bool((away[self.stepped] <= 0).all())


def _as_meant(number: Scalar) -> Fraction:
    return to_fraction(repr(float(number)))


def _index_range(settings: Settings, variable: int, step: Fraction) -> tuple[int | float, int | float]:
    if not step:
        return -math.inf, math.inf
    lower, upper = settings.lower[variable], settings.upper[variable]
    first, last = -_last_index(settings, -lower, step), _last_index(settings, upper, step)
    if settings.log is not None and settings.log[variable]:
        first = max(first, 1)
    if first > last:
        low, high = brief(lower, 15), brief(upper, 15)
        raise ValueError(Message(_NO_POINT, index=variable, step=brief(step, 15), low=low, high=high))
    return first, last


def _last_index(settings: Settings, limit: Scalar, step: Fraction) -> int | float:
    """The float 0.3 lies below 3/10, and still admits three steps of 0.1."""
    arithmetic = settings.arithmetic
    if limit == arithmetic.inf:
        return math.inf
    last = to_fraction(limit) // step
    # With `digits`, the limit has been rounded inward.
    reach = limit if arithmetic.digits is None else limit + abs(limit) * (2 * arithmetic.eps)
    return last + bool(arithmetic.scalar((last + 1) * step) <= reach)
