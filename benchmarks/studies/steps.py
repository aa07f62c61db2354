"""What one step of the published method costs: beside ellalgo, as n grows, and in high precision.

Equal inputs give equal runs. So each run is made once with its oracle, and then timed on the stored answers.
"""

import functools
import importlib.util
import os
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import mpmath
import numpy as np
from matplotlib.figure import Figure

from benchmarks.families import Oracle
from benchmarks.problems import Problem, generate
from benchmarks.report import (
    Part,
    Record,
    Settings,
    Skipped,
    add_legend,
    against_size,
    column,
    distinct,
    exponent,
    panels,
    table,
    where,
)
from scp import Optimizer
from scp.cones.names import FAMILIES

#: Runs something, and returns the microseconds it took for each step.
Timer = Callable[[], float]
DIGITS = 50


def _require(module: str, extra: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise Skipped(f"{module} is not installed; it comes with the `{extra}` extra")


def _radius(problem: Problem) -> float:
    return float(np.linalg.norm(problem.upper - problem.lower))


def solver_timer(problem: Problem, steps: int, oracle: Oracle | None = None, **options: Any) -> Timer:
    """Time `ask` plus `tell` with `memory=0`, in a ball unless `bounds` is given."""
    region = {} if "bounds" in options else {"radius": _radius(problem)}
    make = functools.partial(Optimizer, problem.x0, memory=0, **region, **options)
    first, answers = make(), []
    while len(answers) < steps and not first.done:
        x = first.ask()
        answers.append((oracle or problem.oracle)(x))
        first.tell(x, answers[-1])

    def timer() -> float:
        optimizer = make()
        optimizer.ask()
        start = time.perf_counter()
        for answer in answers:
            optimizer.tell(optimizer.ask(), answer)
        elapsed = time.perf_counter() - start
        if not np.array_equal(optimizer.ask(), first.ask()):
            raise RuntimeError("the timed run left the path of the recorded one")
        return 1e6 * elapsed / len(answers)

    return timer


def ellalgo_timer(problem: Problem, steps: int) -> Timer:
    from ellalgo.ell import Ell

    first, cuts, best = Ell(_radius(problem) ** 2, problem.x0.copy()), [], np.inf
    for _ in range(steps):
        value, slope = problem.oracle(first.xc())
        best = min(best, value)
        cuts.append((slope, value - best))
        first.update_bias_cut(cuts[-1])

    def timer() -> float:
        ellipsoid = Ell(_radius(problem) ** 2, problem.x0.copy())
        start = time.perf_counter()
        for cut in cuts:
            ellipsoid.update_bias_cut(cut)
        return 1e6 * (time.perf_counter() - start) / steps

    return timer


def interleaved(timers: dict[str, Timer], repeats: int) -> dict[str, float]:
    """The median of each timer, taking them in turn so that a busy moment hits them all."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(repeats)]
    return {name: statistics.median(column(rounds, name)) for name in timers}


def _records(n: int, times: dict[str, float]) -> Iterator[Record]:
    return ({"n": n, "method": name, "microseconds": value} for name, value in times.items())


def _lines(records: list[Record]) -> dict[str, list[float]]:
    return {name: column(where(records, method=name), "microseconds") for name in distinct(records, "method")}


def plot_exponent(records: list[Record]) -> Figure:
    figure, (axes,) = panels("One step on each family")
    against_size(axes, distinct(records, "n"), _lines(records), "microseconds a step")
    return add_legend(figure)


def collect_ellalgo(settings: Settings) -> Iterator[Record]:
    _require("ellalgo", "benchmarks")
    for n in (10, 50, 200):
        problem, steps = generate("curved", n), 20 if settings.quick else 20 * n
        timers = {"ellalgo": ellalgo_timer(problem, steps)}
        for cone in ("ball", "simplex"):
            timers[cone] = solver_timer(problem, steps, cone=cone)
            timers[f"{cone}, with bounds"] = solver_timer(problem, steps, cone=cone, bounds=problem.bounds)
        yield from _records(n, interleaved(timers, 1 if settings.quick else 15))


def ellalgo_tables(records: list[Record]) -> Iterator[str]:
    sizes, lines = distinct(records, "n"), _lines(records)
    yield table(
        "One ask plus tell with memory=0, and one deep-cut update of ellalgo's Ell. Oracle time is left out.",
        ["method", *(f"µs, n = {n}" for n in sizes), *(f"ratio, n = {n}" for n in sizes)],
        [[name, *times, *np.divide(times, lines["ellalgo"])] for name, times in lines.items()],
    )


def collect_exponent(settings: Settings) -> Iterator[Record]:
    sizes, steps, repeats = ((26, 52), 10, 1) if settings.quick else ((32, 64, 128, 256, 512, 1024), 200, 3)
    for n in sizes:
        problem = generate("curved", n)
        timers = {cone: solver_timer(problem, steps, cone=cone) for cone in FAMILIES}
        yield from _records(n, interleaved(timers, repeats))


def exponent_tables(records: list[Record]) -> Iterator[str]:
    sizes = distinct(records, "n")
    yield table(
        "Microseconds for ask plus tell with memory=0. Fixed costs hide the growth at small n.",
        ["cone", *(f"n = {n}" for n in sizes), "exponent, last three sizes", "last two"],
        [
            [cone, *times, *(exponent(sizes[-count:], times[-count:]) for count in (3, 2))]
            for cone, times in _lines(records).items()
        ],
    )


def _precise_oracle(problem: Problem) -> Oracle:
    """A weighted l1 distance from the problem's minimiser, computed in high precision."""

    def oracle(x: Any) -> Any:
        with mpmath.workdps(DIGITS):
            offsets = [entry - mpmath.mpf(goal) for entry, goal in zip(x, problem.minimiser, strict=True)]
            slope = [mpmath.sign(offset) * mpmath.sqrt(index + 2) for index, offset in enumerate(offsets)]
            return mpmath.fdot(slope, offsets), np.array(slope, dtype=object)

    return oracle


def collect_precision(settings: Settings) -> Iterator[Record]:
    _require("gmpy2", "fast")
    n, steps, repeats = (5, 3, 1) if settings.quick else (20, 40, 5)
    problem = generate("separable", n)
    for cone in ("ball", "simplex", "symmetric"):
        timers = {}
        for name, switch in (("gmpy2", ""), ("mpmath", "1")):
            switched = mock.patch.dict(os.environ, SCP_NO_GMPY2=switch)
            timer = switched(solver_timer)(problem, steps, _precise_oracle(problem), cone=cone, digits=DIGITS)
            timers[name] = switched(timer)
        yield {"n": n, "cone": cone, **interleaved(timers, repeats)}


def precision_tables(records: list[Record]) -> Iterator[str]:
    yield table(
        f"Microseconds for ask plus tell with memory=0 and digits={DIGITS}, at n = {records[0]['n']}.",
        ["cone", "gmpy2", "mpmath arrays", "speed-up"],
        [[row["cone"], row["gmpy2"], row["mpmath"], row["mpmath"] / row["gmpy2"]] for row in records],
    )


ELLALGO = Part(collect_ellalgo, ellalgo_tables)
EXPONENT = Part(collect_exponent, exponent_tables, plot_exponent)
PRECISION = Part(collect_precision, precision_tables)
