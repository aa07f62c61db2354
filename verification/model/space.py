"""Products of simple equipped spaces, (2.23)-(2.25). A single block is a product of one.

A block's part of a point is held divided by √χ, so that the centre (2.25) stays rational.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from random import Random

import numpy as np

from verification.model.blocks import Block, block_named
from verification.model.fields import EXACT, Array, Field, Number, array, mp


class Space:
    def __init__(self, name: str, field: Field) -> None:
        self.name, self.field = name, field
        self.blocks = [block_named(part) for factor in name.split("×") for part in _expand(factor)]
        ends = list(itertools.accumulate((block.dim for block in self.blocks), initial=0))
        self.slices = [slice(*pair) for pair in itertools.pairwise(ends)]
        #: The dimensions of the cone and of its solid.
        self.dim, self.n = ends[-1], ends[-1] - 1
        smallest = min(block.theta for block in self.blocks)
        self.theta = field.number(smallest)
        self.chi = field.vector(block.theta / smallest for block in self.blocks)
        self.nu = sum(chi * block.nu for block, chi in zip(self.blocks, self.chi, strict=True))
        self.gram = np.concatenate([field.vector(block.gram) * chi for block, chi, _ in self.parts()])
        self.center = np.concatenate([field.vector(block.center) for block in self.blocks])
        #: For each member of a frame, the index of its block.
        self.owners = [index for index, block in enumerate(self.blocks) for _ in range(block.rank)]
        self.rank = len(self.owners)

    def __repr__(self) -> str:
        return self.name

    def over(self, field: Field) -> "Space":
        return space_named(self.name, field)

    def parts(self) -> Iterator[tuple[Block, Number, slice]]:
        return zip(self.blocks, self.chi, self.slices, strict=True)

    def inner(self, first: Array, second: Array) -> Number:
        return self.field.dot(first * self.gram, second)

    def level(self, x: Array) -> Number:
        """1 on the plane e + F, and 0 on F."""
        return self.inner(self.center, x) / self.nu

    def project(self, x: Array) -> Array:
        return x - self.center * self.level(x)

    def contains(self, x: Array, slack: Number = 0) -> bool:
        x = x + self.center * slack
        return all(block.contains(x[own]) for block, _, own in self.parts())

    def is_interior(self, x: Array, margin: Number = 0) -> bool:
        if margin:
            return self.contains(x, -margin)
        return self.contains(x) and all(block.norm(x[own]) != 0 for block, _, own in self.parts())

    def on_boundary(self, x: Array, slack: Number = 0) -> bool:
        return self.contains(x, slack) and not self.is_interior(x, slack)

    def barrier(self, x: Array) -> Number:
        """(2.24), in real numbers."""
        return -sum(chi * mp.ln(block.norm(x[own] * mp.sqrt(chi))) for block, chi, own in self.parts())

    def barrier_exponential(self, x: Array) -> Number:
        """exp(2Θ·[E(e) − E(x)]), which is rational in x."""
        return math.prod(
            (block.norm(x[own]) / block.norm(self.center[own])) ** int(2 * block.theta)
            for block, _, own in self.parts()
        )

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """E′(x) as a vector of the space, and E″(x) as a map of it."""
        first, second = self.center * 0, self.field.identity(self.dim)
        for block, chi, own in self.parts():
            partials, second_partials = block.derivatives(x[own], self.field)
            weight = array(chi / entry for entry in self.gram[own])
            first[own], second[own, own] = partials * weight, second_partials * weight[:, None]
        return first, second

    def hessian(self, x: Array) -> Array:
        return self.derivatives(x)[1]

    def embed(self, index: int, rationals: Iterable[int | Fraction]) -> Array:
        x = self.center * 0
        x[self.slices[index]] = self.field.vector(rationals)
        return x

    def extreme_point(self, random: Random, index: int | None = None) -> Array:
        """e + z, for an extreme point z of the solid that lies in the given block, or in any."""
        index = random.randrange(len(self.blocks)) if index is None else index
        ray = self.embed(index, self.blocks[index].extreme_ray(random))
        return ray / self.level(ray)

    def frame(self, random: Random | None = None) -> Array:
        """Orthogonal extreme rays that sum to e, as rows: the standard ones, or those turned at random."""
        frames = [_turned_frame(block, random) if random else block.frame for block in self.blocks]
        return np.array([self.embed(index, ray) for index, frame in enumerate(frames) for ray in frame])

    def interior_point(self, random: Random) -> Array:
        """Its eigenvalues spread over three decades."""
        values = [Fraction(random.randint(1, 40), random.randint(1, 40)) for _ in range(self.rank)]
        return self.field.vector(values) @ self.frame(random)

    def any_point(self, random: Random) -> Array:
        return self.field.vector(Fraction(random.randint(1, 99), 49) - 1 for _ in range(self.dim))

    @functools.cached_property
    def scale(self) -> Array:
        """Multiplies a point into orthonormal coordinates."""
        return array(map(self.field.sqrt, self.gram))

    def guaranteed_gain(self) -> Number:
        """Ξ of (2.32)."""
        return rho(1 / (self.nu * mp.sqrt(self.theta)))

    def log_volume(self) -> Number:
        """ln Vol(B). The integral of exp(−⟨e, x⟩) over the cone is Vol(B)·n!/ν^(n + 1/2)."""
        total = (self.n + 0.5) * mp.ln(self.nu) - mp.loggamma(self.n + 1)
        for block, chi, _ in self.parts():
            # In eigenvalues, dx is a constant times Π|λ_i − λ_j|^(2p). The Gaussian gives the constant.
            p, ranks = mp.mpf(block.dim - block.rank) / max(block.rank**2 - block.rank, 1), range(block.rank)
            mehta = mp.fprod(mp.sqrt(2 * mp.pi) * mp.gamma(1 + j * p + p) / mp.gamma(1 + p) for j in ranks)
            selberg = mp.fprod(mp.gamma(1 + j * p) * mp.gamma(1 + j * p + p) / mp.gamma(1 + p) for j in ranks)
            total += mp.ln(selberg / mehta) + block.dim * mp.ln(2 * mp.pi / chi) / 2
        return total


def rho(t: Number) -> Number:
    """ρ of §2.2.1."""
    return t - mp.ln(1 + t)


def _expand(factor: str) -> list[str]:
    """Rk is the orthant: k copies of S1."""
    return ["S1"] * int(factor[1:]) if factor[0] == "R" else [factor]


def _turned_frame(block: Block, random: Random) -> Array:
    """For an extreme ray c of trace 1, E″(e − 2c) is a reflection that keeps the cone and its centre."""
    center, frame = EXACT.vector(block.center), np.array([EXACT.vector(ray) for ray in block.frame])
    for _ in range(min(block.rank - 1, 2)):
        ray = EXACT.vector(block.extreme_ray(random))
        reflection = block.hessian(center - ray * (2 / (ray @ (center * block.gram))), EXACT)
        frame = np.array([EXACT.apply(reflection, member) for member in frame])
    return frame


@functools.cache
def space_named(name: str, field: Field) -> Space:
    """A space from its short name, such as L3×R2×H2."""
    return Space(name, field)
