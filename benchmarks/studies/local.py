"""Calls with `convex=False` on kinked functions, beside SciPy's local methods."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from scipy.optimize import minimize

import scp
from benchmarks.families import Vector
from benchmarks.meter import Finished
from benchmarks.nonconvex import PROBLEMS, LocalProblem
from benchmarks.report import Part, Record, Settings, table

#: The error to reach, as a share of 1 + |f*|.
ACCURACY = 1e-4
#: The budget is this many calls for each of n + 1.
BUDGET = 200
_NEVER = 10**7

Method = Callable[[Callable[[Vector], Any], Vector], object]

#: Whether each method gets slopes, and how it runs. The peers' own stopping tests are as good as off.
METHODS: dict[str, tuple[bool, Method]] = {
    "scp, slopes": (True, lambda f, x0: scp.minimize(f, x0, convex=False)),
    "BFGS": (True, lambda f, x0: minimize(f, x0, jac=True, method="BFGS", options={"gtol": 0})),
    "scp, values": (False, lambda f, x0: scp.minimize(f, x0, convex=False, values_only=True)),
    "COBYQA": (False, lambda f, x0: minimize(f, x0, method="COBYQA", tol=1e-10)),
    "Nelder–Mead": (
        False,
        lambda f, x0: minimize(
            f, x0, method="Nelder-Mead", tol=1e-12, options={"adaptive": True, "maxfev": _NEVER}
        ),
    ),
}


def count_calls(problem: LocalProblem, has_slopes: bool, method: Method) -> int | None:
    """None if the method stops short, or the budget ends."""
    target = problem.optimum + ACCURACY * (1 + abs(problem.optimum))
    values = []

    def function(x: Vector) -> Any:
        answer = problem.oracle(x) if has_slopes else float(problem.function(x).real)
        values.append(problem.function(x).real)
        if values[-1] <= target or len(values) >= BUDGET * (len(x) + 1):
            raise Finished
        return answer

    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        method(function, problem.x0)
    return len(values) if values[-1] <= target else None


def collect(settings: Settings) -> Iterator[Record]:
    for problem in PROBLEMS[:1] if settings.quick else PROBLEMS:
        calls = {name: count_calls(problem, *method) for name, method in METHODS.items()}
        yield {"problem": problem.name, "n": len(problem.x0), "calls": calls}


def tables(records: list[Record]) -> Iterator[str]:
    yield table(
        "Calls to the published optimum. A dash: stopped elsewhere, or out of calls.",
        ["problem", "n", *METHODS],
        [[record["problem"], record["n"], *record["calls"].values()] for record in records],
    )


PART = Part(collect, tables)
