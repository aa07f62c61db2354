"""Which cones a run covers, and how many cases it draws."""

import functools
import importlib.util
from collections.abc import Callable
from random import Random
from typing import NamedTuple

import hypothesis

from verification.model.cuts import Cut, planted_cut
from verification.model.fields import REAL
from verification.model.space import Space, space_named

CONES = ("L1", "L4", "R4", "S3", "H3", "Q3", "O", "L3×R2×H2", "S2×Q2×L4")
DEEP_CONES = ("L2", "L12", "R2", "R12", "S2", "S6", "H2", "H5", "Q2", "Q4", "O×R2", "L2×S3×H3×Q2")
BLOCKS = ("L1", "L2", "L3", "L4", "S1", "S2", "S3", "S4", "H1", "H2", "H3", "Q1", "Q2", "Q3", "O")
DEEP_BLOCKS = ("L5", "L6", "L7", "L8", "L12", "S5", "H4")
SERIES = {"L": "Lorentz", "R": "Orthant", "S": "Symmetric", "H": "Hermitian", "Q": "Quaternion"}


class Plan(NamedTuple):
    deep: bool = False
    seed: int = 0
    #: The user's cones, which replace the standard ones.
    chosen: tuple[str, ...] = ()

    @property
    def cones(self) -> tuple[str, ...]:
        return self.chosen or CONES + DEEP_CONES * self.deep

    @property
    def blocks(self) -> list[str]:
        if not self.chosen:
            return list(BLOCKS + DEEP_BLOCKS * self.deep)
        return sorted({block.name for cone in self.chosen for block in space_named(cone, REAL).blocks})

    def reason_to_spare(self, cone: str, back_end: str) -> str | None:
        quick = not (self.deep or self.chosen) and importlib.util.find_spec("gmpy2")
        if quick and back_end == "mpmath" and space_named(cone, REAL).dim >= 15:
            return "mpmath is slow on large cones, and gmpy2 rounds as it does; --deep runs both"
        return None

    def randoms(self, space: object) -> list[Random]:
        """One generator for each case. None depends on which other tests run."""
        return [Random(f"{self.seed} {space} {case}") for case in range(12 if self.deep else 2)]

    def cuts(self, space: Space) -> list[Cut]:
        count = 8 if self.chosen else 5  # Five cuts meet every pattern and every depth.
        if self.deep:
            count = 60 if space.dim < 15 or self.chosen else 20
        return [_cut(space, number, self.seed) for number in range(count)]

    def search(self, space: Space, **strategies: hypothesis.strategies.SearchStrategy) -> Callable:
        """A decorator that runs a check at once on examples from Hypothesis."""
        settings = hypothesis.settings(
            max_examples=(5 if self.deep else 1) * max(4, 80 // space.dim),
            phases=[hypothesis.Phase.generate] + [hypothesis.Phase.shrink] * self.deep,
            suppress_health_check=list(hypothesis.HealthCheck),
            report_multiple_bugs=False,
            database=None,
            deadline=None,
        )
        return lambda check: hypothesis.seed(self.seed)(settings(hypothesis.given(**strategies)(check)))()


@functools.cache
def _cut(space: Space, number: int, seed: int) -> Cut:
    return planted_cut(space, number, Random(f"{seed} {space} cut {number}"))


def short_name(text: str) -> str:
    """The model's name for a cone written as in `scp.cones`."""
    from scp.cones import parse

    cone, letters = parse(text), {kind: letter for letter, kind in SERIES.items()}
    if cone.dim < 2:
        raise ValueError(
            f"{cone} is a single ray, so its solid is a point: give a cone of dimension 2 or more"
        )
    kinds = [(type(block).__name__, block) for block in cone.blocks]
    return "×".join("O" if kind == "Octonion" else f"{letters[kind]}{block.k}" for kind, block in kinds)


def written_out(name: str) -> str:
    """The inverse of `short_name`."""
    factors = ["Octonion()" if part == "O" else f"{SERIES[part[0]]}({part[1:]})" for part in name.split("×")]
    return factors[0] if len(factors) == 1 else f"Product({', '.join(factors)})"
