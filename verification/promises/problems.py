"""Convex problems with a planted optimum, evaluated in exact rational arithmetic.

f(x) = optimum + Σ max_i slope_i·(x − x*) + curvature·|x − x*|² + quartic·Σ(x_j − x*_j)⁴ − pull·(x − x*).
Each part's slopes add up to 0, so its maximum is never negative. `pull` is a sum of normals of constraints
that are active at x*, so the last term is never negative on the feasible set.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from random import Random

import mpmath
import numpy as np


def exactly(numbers):
    """Floats or `mpmath.mpf` as fractions, without rounding. Infinities stay as they are."""
    if np.ndim(numbers):
        return np.array([exactly(entry) for entry in numbers], dtype=object)
    if abs(numbers) == math.inf:
        return float(numbers)
    if isinstance(numbers, mpmath.mpf):
        return Fraction(*map(int, mpmath.libmp.to_rational(numbers._mpf_)))
    return Fraction(numbers.item() if isinstance(numbers, np.generic) else numbers)


def rounded(numbers, digits):
    """Fractions as an oracle of that precision would return them."""
    if np.ndim(numbers):
        return np.array([rounded(entry, digits) for entry in numbers])
    if digits is None:
        return float(numbers)
    numbers = Fraction(numbers)
    return mpmath.fdiv(numbers.numerator, numbers.denominator, dps=digits)


@dataclass
class Problem:
    n: int
    random: Random
    curvature: Fraction = Fraction(0)
    quartic: int = 0
    #: How many pieces of each part meet at the minimiser. With None there are n + 1, which make it sharp.
    pieces: int | None = None
    #: The minimiser's coordinates are about this large.
    distance: int = 1
    #: The half width of the bounds, or None for no bounds.
    box: int | None = 2
    parts: int = 1
    offset: int = 1
    #: Rows (normal, lower limit, upper limit), which the solver is given.
    rows: list = field(default_factory=list)
    #: Convex functions x ↦ (value, gradient), which must not be positive. The solver gets only separators.
    hidden: list = field(default_factory=list)

    def __post_init__(self):
        # Short enough in binary that the limits of rows through it are exact floats.
        self.minimiser = np.array([Fraction(round(x * 2**30), 2**30) for x in self.vector() * self.distance])
        self.optimum = self.offset + self.vector()[0] / 2
        self.pull = self.minimiser * 0
        self.slopes = [self._balanced_slopes() for _ in range(self.parts)]

    def vector(self):
        return np.array([Fraction(self.random.randint(-(10**6), 10**6), 10**6 + 3) for _ in range(self.n)])

    def _balanced_slopes(self):
        slopes = [self.vector() / 2 + unit for unit in np.eye(self.n, dtype=int).astype(object)]
        slopes = slopes[: self.pieces and self.pieces - 1]
        return np.array([*slopes, -sum(slopes, self.pull * 0)])

    def _active_normal(self):
        normal = np.array([Fraction(self.random.choice((-3, -2, -1, 1, 2, 3))) for _ in range(self.n)])
        self.pull = self.pull + normal * Fraction(self.random.randint(30, 70), 101)
        return normal

    def with_active_bound(self):
        self.minimiser[0] = Fraction(self.box)
        self.pull[0] += 3
        return self

    def with_active_row(self, equality=False):
        normal = self._active_normal()
        limit = normal @ self.minimiser
        self.rows.append((normal, limit if equality else -math.inf, limit))
        return self

    def with_hidden_constraint(self, curvature):
        """A half space or a ball, with the minimiser on its boundary."""
        normal = self._active_normal()

        def constraint(x):
            step = x - self.minimiser
            return normal @ step + curvature * (step @ step), normal + 2 * curvature * step

        self.hidden.append(constraint)
        return self

    def separator(self, x):
        """The depth and the normal of a violated hidden constraint, or None."""
        return next((cut for cut in (constraint(x) for constraint in self.hidden) if cut[0] > 0), None)

    def active_pieces(self, x):
        return [int((slopes @ (x - self.minimiser)).argmax()) for slopes in self.slopes]

    def evaluate(self, x):
        """The value and a subgradient of each part. The smooth terms are shared out equally."""
        step = x - self.minimiser
        cubes = self.quartic * step**3 if self.quartic else 0
        smooth = (self.optimum + (self.curvature * step + cubes - self.pull) @ step) / self.parts
        gradient = (2 * self.curvature * step + 4 * cubes - self.pull) / self.parts
        active = np.array([own[i] for own, i in zip(self.slopes, self.active_pieces(x), strict=True)])
        return active @ step + smooth, active + gradient

    def value(self, x):
        return self.evaluate(x)[0].sum()

    def violation(self, x):
        """By how much x breaks the bounds or the rows."""
        excess = [max(low - normal @ x, normal @ x - high) for normal, low, high in self.rows]
        return max([0, *excess, *(abs(x) - self.box if self.box else [])])
