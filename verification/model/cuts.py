"""Cuts with planted eigenvalues, so that σ and x̂ are known without solving for them.

The model works on B = ϑD, with t = ϑλ and δ = ϑα. A point z of F is held as e + z.
"""

import dataclasses
import functools
from collections.abc import Sequence
from fractions import Fraction
from random import Random

from verification.model.fields import EXACT, REAL, Array, Number, mp
from verification.model.space import Space

PATTERNS = ("generic", "towards a vertex", "repeated", "away from a vertex", "nearly repeated")
DEPTHS = ("deep", "central", "shallow", "very deep")


@dataclasses.dataclass(frozen=True, eq=False)
class Cut:
    """Keeps the z with ⟨g, z⟩ + δ ≤ 0. In exact arithmetic |g| is not 1; the step needs only t·g and t·δ."""

    space: Space
    frame: Array = dataclasses.field(repr=False)
    values: Array = dataclasses.field(repr=False)
    #: The index of a smallest eigenvalue.
    lowest: int
    #: δ/σ.
    share: Number
    label: str = ""

    @functools.cached_property
    def g(self) -> Array:
        return self.values @ self.frame

    @property
    def sigma(self) -> Number:
        return -self.space.nu * self.values[self.lowest]

    @property
    def depth(self) -> Number:
        return self.share * self.sigma

    @functools.cached_property
    def farthest(self) -> Array:
        """e + x̂."""
        return self.frame[self.lowest] / self.space.level(self.frame[self.lowest])

    def height(self, x: Array) -> Number:
        """⟨g, z⟩ + δ at x = e + z, extended linearly."""
        return self.space.inner(self.g, x) + self.depth * self.space.level(x)

    def at_share(self, share: Number) -> "Cut":
        return dataclasses.replace(self, share=share)

    @functools.cached_property
    def tight_points(self) -> list[Array]:
        """Extreme points of the solid that the cut keeps, and points where its plane meets their edges."""
        space, random = self.space, Random(self.label)
        extreme = [ray / space.level(ray) for ray in self.frame[:4]]
        extreme += [space.extreme_point(random) for _ in range(2)] + self._extreme_near_plane(random)
        points = [self.farthest]
        for point in extreme:
            height = self.height(point)
            if height > space.field.tolerance:
                point = self.farthest * height - point * self.height(self.farthest)
            points.append(point / space.level(point))
        return points

    def _extreme_near_plane(self, random: Random) -> list[Array]:
        """Slide an extreme point along a curve of them towards x̂: onto the plane, and past it."""
        space, ray = self.space, self.frame[self.lowest]
        start = space.extreme_point(random, space.owners[self.lowest])
        mirrored = space.field.apply(space.hessian(space.center - ray * 2), start)
        top, middle = ray * (space.inner(start, ray) / space.inner(ray, ray)), (start - mirrored) / 2
        bottom = start - top - middle
        if space.inner(start, ray) <= space.field.tolerance or self.height(bottom) <= space.field.tolerance:
            return [start]
        square = -self.height(bottom) / self.height(top)
        slide = mp.sqrt(square) if space.field is REAL else (1 + square) / 2
        points = [bottom + middle * amount + top * amount**2 for amount in (-slide, slide, 3 * slide)]
        return [point / space.level(point) for point in points]


def cut_from_levels(
    space: Space, frame: Array, levels: Sequence[int | Fraction], share: Fraction, label: str = ""
) -> Cut:
    """The cut whose eigenvalues are ordered like the positive `levels`, which must not all be equal."""
    squares = space.field.vector(levels) ** 2
    # In exact arithmetic t = 1, and the eigenvalues of d = e + g are squares times a common factor.
    values = squares / space.level(squares @ frame) - 1
    if space.field is not EXACT:
        values = values / mp.sqrt(space.inner(values @ frame, values @ frame))
    return Cut(space, frame, values, levels.index(min(levels)), space.field.number(share), label)


def planted_cut(space: Space, number: int, random: Random) -> Cut:
    """Any 20 consecutive numbers pair every pattern with every depth. Every seventh frame is unturned."""
    pattern, depth = PATTERNS[number % len(PATTERNS)], DEPTHS[number % len(DEPTHS)]
    levels: list[int | Fraction] = sorted(random.sample(range(4, 12 + 2 * space.rank), space.rank))
    if pattern == "towards a vertex":
        levels = [1] * (space.rank - 1) + [2]
    elif pattern == "away from a vertex":
        levels = [1] + [2] * (space.rank - 1)
    elif pattern != "generic" and space.rank > 2:
        levels[1] = levels[0] + (0 if pattern == "repeated" else Fraction(1, 10**9))
    random.shuffle(levels)
    part = Fraction(random.randint(1, 90), 100)
    share = {"deep": part, "central": 0, "shallow": -part / space.n, "very deep": Fraction(999, 1000)}[depth]
    frame = space.frame(None if number % 7 == 6 else random)
    return cut_from_levels(space, frame, levels, share, f"{number}: {pattern}, {depth}")
