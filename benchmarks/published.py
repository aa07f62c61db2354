"""The method as the thesis states it, run on the localizer itself so that each step can be observed."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.meter import Meter
from benchmarks.problems import Problem
from scp.arithmetic import arithmetic_for
from scp.cones import Cone, Lorentz, Orthant, Product
from scp.cones.names import FAMILIES, family_member
from scp.geometry import Localizer, Solid

PRODUCTS = ("ball × ball", "ball × simplex", "symmetric × ball")
CONES = (*FAMILIES, *PRODUCTS)
SIGMA_EVERY = 7


def fits(name: str, n: int) -> bool:
    return name != "octonion" or n >= 26


def make_cone(name: str, n: int) -> Cone:
    """A family's cone for n variables, or a product whose factors each take about half of the dimension."""
    if name in FAMILIES:
        return family_member(name, n)
    first_name, second_name = name.split(" × ")
    first = family_member(first_name, n // 2).blocks[0]
    spare = n + 1 - first.dim
    return Product(first, Lorentz(spare - 1) if second_name == "ball" else Orthant(spare))


def make_solid(name: str, n: int) -> Solid:
    return Solid(make_cone(name, n), arithmetic_for(None))


@dataclass
class PublishedMethod:
    """Ask at the centre, and take one cut. A centre outside the box is cut off at no oracle call.

    For the cuts that the oracle gave, it records the fall in log volume and a sample of σ.
    """

    cone: str
    step: str = "best"
    deep: bool = True
    seed: int = 0
    gains: list[float] = field(default_factory=list)
    sigmas: list[float] = field(default_factory=list)

    def __call__(self, problem: Problem, meter: Meter) -> None:
        lower, upper, n = problem.lower, problem.upper, problem.n
        middle, axes, best = (lower + upper) / 2, np.eye(n), np.inf
        solid = make_solid(self.cone, n)
        localizer = Localizer(solid, middle, (upper - lower) * n**0.5 / 2, self.step, self.seed)
        while True:
            x, before = localizer.center, localizer.log_volume
            excess = np.maximum(x - upper, lower - x)
            worst = excess.argmax()
            if excess[worst] > 0:
                localizer.cut(np.sign(x[worst] - middle[worst]) * axes[worst], excess[worst] * self.deep)
            else:
                value, slope = meter(x)
                best = min(best, value)
                if meter.calls % SIGMA_EVERY == 1:
                    row = localizer.frame.true(slope @ localizer.frame.rows)
                    self.sigmas.append(float(solid.direction(row / np.linalg.norm(row)).sigma))
                localizer.cut(slope, (value - best) * self.deep)
                self.gains.append(float(before - localizer.log_volume))
            if not localizer.log_volume < before:  # rounding has stopped the method
                return
