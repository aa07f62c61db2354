"""Calls from values alone, exact or printed with six digits, beside derivative-free methods."""

import contextlib
import importlib.util
import warnings
from collections.abc import Iterator

import numpy as np

import scp
from benchmarks.families import Vector
from benchmarks.meter import Finished
from benchmarks.peers.derivative_free import DERIVATIVE_FREE, Function, Method
from benchmarks.problems import FAMILIES, Problem, generate
from benchmarks.report import Part, Record, Settings, distinct, table, typical, where

OURS = "scp"
SMOOTH = ("quadratic", "log_sum_exp", "logistic")
SIZES = (3, 10)
#: The budget is this many calls for each of n + 1.
BUDGET = 200
#: By the values' digits, the share of the first error that may be left.
ACCURACIES = {None: 1e-5, 6: 1e-4}


def ours(problem: Problem, function: Function, digits: int | None) -> None:
    """For rounded values it has default settings, and is not told the digits."""
    scp.minimize(function, problem.x0, bounds=problem.bounds, values_only=True, rtol=None if digits else 1e-9)


def count_calls(method: Method, problem: Problem, digits: int | None) -> int | None:
    """Until the true value at a point asked is good enough. None if the method stops or the budget ends."""
    target = problem.optimum + ACCURACIES[digits] * (problem.oracle(problem.x0)[0] - problem.optimum)
    values = []

    def function(x: Vector) -> float:
        values.append(problem.oracle(np.clip(x, problem.lower, problem.upper))[0])
        if values[-1] <= target or len(values) >= BUDGET * (problem.n + 1):
            raise Finished
        return float(f"{values[-1]:.{digits}g}") if digits else values[-1]

    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        method(problem, function, digits)
    return len(values) if values[-1] <= target else None


def collect(settings: Settings) -> Iterator[Record]:
    methods = {OURS: ours} | (DERIVATIVE_FREE if settings.peers else {})
    if settings.peers and importlib.util.find_spec("cma") is None:
        print("Skipped CMA-ES: install the `benchmarks` extra to compare with it.\n")
        del methods["CMA-ES"]
    cases = (
        [("quadratic", 2), ("polyhedral", 2)] if settings.quick else [(f, n) for f in FAMILIES for n in SIZES]
    )
    for digits in ACCURACIES:
        for family, n in cases:
            problem = generate(family, n)
            yield {
                "problem": problem.name,
                "values": f"{digits} digits" if digits else "exact",
                "kind": "smooth" if family in SMOOTH else "kinked",
                "calls": {name: count_calls(method, problem, digits) for name, method in methods.items()},
            }


def _summary(records: list[Record], name: str) -> list[object]:
    pairs = [(record["calls"][OURS], record["calls"][name]) for record in records]
    solved = sum(theirs is not None for _, theirs in pairs)
    return [f"{solved} of {len(pairs)}", typical(own / theirs for own, theirs in pairs if own and theirs)]


def tables(records: list[Record]) -> Iterator[str]:
    methods, kinds = list(records[0]["calls"]), distinct(records, "kind")
    for values in distinct(records, "values"):
        chosen = where(records, values=values)
        yield table(
            f"Values: {values}. Calls; a dash: stopped short, or out of calls.",
            ["problem", *methods],
            [[record["problem"], *record["calls"].values()] for record in chosen],
        )
        yield table(
            "Ratios are geometric means over the problems that both solve.",
            ["method", *(f"{kind}: {title}" for kind in kinds for title in ("solved", f"{OURS} / it"))],
            [
                [name, *(cell for kind in kinds for cell in _summary(where(chosen, kind=kind), name))]
                for name in methods
            ],
        )


PART = Part(collect, tables)
