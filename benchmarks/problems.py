"""The problems that the studies run on: generated ones, and the public yardstick where it is present."""

import importlib.util
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import families, held_out
from benchmarks.families import Oracle, Vector

ACCURACY = 1e-6
YARDSTICK_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "yardstick"

_WIDE_SIZES = {
    families.polyhedral: (8, 20, 50),
    families.curved: (5, 15, 40),
    families.quadratic: (10, 30),
    families.log_sum_exp: (6, 25),
    families.logistic: (12, 40),
    families.lasso: (10, 20, 45),
    families.eigenvalue: (6, 15, 30),
    families.badly_scaled: (8, 20),
    families.lagrangian: (10, 35),
    families.deviations: (5, 25),
    families.separable: (12, 30),
    families.axis_max: (16,),
}
_HELD_OUT_SIZES = {
    held_out.chained_lq: (6, 20),
    held_out.chained_cb3: (5, 15),
    held_out.flattest_polynomial: (5, 10),
    held_out.depot: (3, 20),
    held_out.enclosing_ball: (8, 30),
    held_out.classifier: (10, 30),
    held_out.hedge: (6, 25),
    held_out.network: (12, 40),
}
FAMILIES = {family.__name__: family for family in _WIDE_SIZES}
ALL_FAMILIES = FAMILIES | {family.__name__: family for family in _HELD_OUT_SIZES}


class Boxed:
    """A problem with a start inside a box."""

    lower: Vector
    upper: Vector
    x0: Vector

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Problem(Boxed):
    """Minimise the convex function behind `oracle` over a box, whose least value is `optimum`."""

    name: str
    oracle: Oracle
    lower: Vector
    upper: Vector
    x0: Vector
    optimum: float
    minimiser: Vector | None = None

    def tolerance(self, accuracy: float = ACCURACY) -> float:
        """The error in value at which the problem counts as solved."""
        return accuracy * (1 + abs(self.optimum))


def generate(family: str, n: int, seed: int = 0) -> Problem:
    if family not in ALL_FAMILIES:
        raise ValueError(f"unknown family {family!r}; choose from {', '.join(ALL_FAMILIES)}")
    rng = np.random.default_rng([zlib.crc32(family.encode()), n, seed])
    return Problem(f"{family}-{n}", *ALL_FAMILIES[family](n, rng))


def wide_set(seed: int = 0) -> list[Problem]:
    """27 problems from every family, with 5 to 50 variables."""
    return [generate(family.__name__, n, seed) for family, sizes in _WIDE_SIZES.items() for n in sizes]


def held_out_set() -> list[Problem]:
    """16 problems with 3 to 40 variables, from families that took no part in shaping the solver."""
    return [generate(family.__name__, n) for family, sizes in _HELD_OUT_SIZES.items() for n in sizes]


def yardstick() -> list[Problem]:
    """24 mostly public test problems. They are kept outside the project, so the list may be empty."""
    path = YARDSTICK_FOLDER / "problems.py"
    if not path.exists():
        return []
    spec = importlib.util.spec_from_file_location("yardstick_problems", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return [Problem(name, *module.load(name)[1:]) for name in module.YARDSTICK]
