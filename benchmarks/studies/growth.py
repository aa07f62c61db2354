"""Table 1.1 of the thesis by measurement: how the calls of the three classical methods grow with n.

All three take central cuts, as the classical methods do.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from benchmarks.families import Vector
from benchmarks.meter import measure
from benchmarks.peers import inscribed_ellipsoid
from benchmarks.problems import Problem
from benchmarks.published import PublishedMethod, make_solid
from benchmarks.report import (
    Part,
    Record,
    Settings,
    add_legend,
    against_size,
    column,
    distinct,
    exponent,
    panels,
    table,
    typical,
    where,
)
from scp.geometry import Localizer

EPSILON = 1e-6
CONE_OF = {"Ellipsoid": "ball", "Circumscribed Simplex": "simplex"}
STATED_EXPONENT = {"Ellipsoid": 2, "Circumscribed Simplex": 3, "Inscribed Ellipsoid": 1}
LOWER_BOUND = "0.8·n·ln(1/ε)"
WORST = "least favourable cuts"


def on_the_cube(kind: str, n: int, seed: int) -> Problem:
    """A maximum of planes that maps the cube [−1, 1]^n onto [0, 1], as in the thesis's class (B)."""
    rng = np.random.default_rng([n, seed])
    minimiser = rng.uniform(-0.8, 0.8, n)
    if kind == "random planes":
        slopes = rng.normal(size=(5 * n, n))
        slopes -= slopes.mean(axis=0)
    else:
        slopes = np.vstack([np.eye(n), -np.eye(n)])
    slopes /= (abs(slopes).sum(axis=1) - slopes @ minimiser).max()

    def oracle(x: Vector) -> tuple[float, Vector]:
        values = slopes @ (x - minimiser)
        return float(values.max()), slopes[values.argmax()].copy()

    return Problem(f"{kind}-{n}", oracle, -np.ones(n), np.ones(n), np.zeros(n), 0.0, minimiser)


def least_favourable_gain(cone: str, n: int, steps: int = 50) -> float:
    """The fall in log volume a step when every cut is central and parallel to a face, so that σ is least."""
    solid, rng = make_solid(cone, n), np.random.default_rng(0)
    localizer = Localizer(solid, np.zeros(n), np.ones(n))
    start = localizer.log_volume
    for _ in range(steps):
        corner = solid.cone.spectrum(rng.normal(size=n + 1), solid.arithmetic).lowest
        localizer.cut(np.linalg.lstsq(localizer.factor().T, solid.project(corner))[0], 0.0)
    return float(start - localizer.log_volume) / steps


def collect(settings: Settings) -> Iterator[Record]:
    sizes, seeds = ((3, 6), 1) if settings.quick else ((4, 8, 16, 32, 64), 2)
    kinds = ("random planes", "planes normal to the axes")
    for kind, n, seed, name in itertools.product(kinds, sizes, range(seeds), STATED_EXPONENT):
        if name in CONE_OF:
            method = PublishedMethod(CONE_OF[name], deep=False, seed=seed)
        else:
            method = functools.partial(inscribed_ellipsoid, deep=False)
        run = measure(method, on_the_cube(kind, n, seed), 1000 + 30 * n**3, EPSILON)
        yield {"kind": kind, "n": n, "method": name, "calls": run.calls, "seconds": run.seconds}
    for n, (name, cone) in itertools.product(sizes, CONE_OF.items()):
        calls = n * math.log(1 / EPSILON) / least_favourable_gain(cone, n)
        yield {"kind": WORST, "n": n, "method": name, "calls": calls, "seconds": None}


def _lines(records: list[Record], key: str = "calls") -> dict[str, list[float | None]]:
    return {
        method: [typical(column(where(records, method=method, n=n), key)) for n in distinct(records, "n")]
        for method in distinct(records, "method")
    }


def _lower_bounds(sizes: list[int]) -> list[float]:
    return [0.8 * n * math.log(1 / EPSILON) for n in sizes]


def tables(records: list[Record]) -> Iterator[str]:
    sizes = distinct(records, "n")
    for kind in distinct(records, "kind"):
        runs = where(records, kind=kind)
        seconds = _lines(runs, "seconds")
        rows = [
            [name, *calls, exponent(sizes[-3:], calls[-3:]), STATED_EXPONENT[name], seconds[name][-1]]
            for name, calls in _lines(runs).items()
        ]
        goal = "shrink the volume by εⁿ at the measured rate" if kind == WORST else "reach an error of ε"
        yield table(
            f"{kind.capitalize()}: calls to {goal}, ε = {EPSILON:.0e}. Exponents fit the last three sizes.",
            ["method", *(f"n = {n}" for n in sizes), "exponent", "Table 1.1", f"seconds at n = {sizes[-1]}"],
            [*rows, [LOWER_BOUND, *_lower_bounds(sizes), 1, None, None]],
        )


def plot(records: list[Record]) -> Figure:
    sizes, kinds = distinct(records, "n"), distinct(records, "kind")
    figure, row = panels(*map(str.capitalize, kinds), width=3.6)
    for axes, kind in zip(row, kinds, strict=True):
        axes.sharey(row[0])
        against_size(axes, sizes, _lines(where(records, kind=kind)), "oracle calls")
        axes.plot(sizes, _lower_bounds(sizes), "k--", label=LOWER_BOUND)
    return add_legend(figure)


PART = Part(collect, tables, plot)
