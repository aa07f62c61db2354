"""Designs with computed limits, beside SLSQP and COBYQA: calls, the solvers' own time, and its growth."""

import contextlib
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import scp
from benchmarks.designs import FAMILIES, SMOOTH, Design, design
from benchmarks.families import Vector
from benchmarks.meter import Finished
from benchmarks.report import Part, Record, Settings, distinct, table, typical, where

OURS = "scp"
#: By the kind of answer, the relative error and violation that count as reached.
ACCURACIES = {"slopes": 1e-6, "values": 1e-4, "six digits": 1e-3}
#: The constants were chosen on seeds 0 and 1.
SEED = 7


class Simulator:
    """A call is a distinct point, however often a method asks there. Loads are told over their limits."""

    def __init__(self, problem: Design, kind: str, budget: int) -> None:
        self.problem, self.kind, self.budget = problem, kind, budget
        self.answers: dict[bytes, tuple[Vector, Vector]] = {}
        self.reached: int | None = None
        self.seconds = 0.0

    def __call__(self, x: Vector) -> tuple[Vector, Vector]:
        if (key := x.tobytes()) not in self.answers:
            if len(self.answers) == self.budget:
                raise Finished
            start = time.process_time()
            self.answers[key] = self._simulate(x)
            self.seconds += time.process_time() - start
        values, slopes = self.answers[key]
        return values.copy(), slopes.copy()

    def _simulate(self, x: Vector) -> tuple[Vector, Vector]:
        problem, accuracy = self.problem, ACCURACIES[self.kind]
        (values, slopes), units = problem.outputs(x), np.r_[1, problem.limits]
        values, slopes = values / units, slopes / units[:, None]
        is_inside = (problem.lower <= x).all() and (x <= problem.upper).all()
        if is_inside and values[0] <= problem.optimum * (1 + accuracy) and values[1:].max() <= 1 + accuracy:
            self.reached = self.reached or len(self.answers) + 1
        return np.array(
            [float(f"{value:.6g}") for value in values]
        ) if self.kind == "six digits" else values, slopes


def ours(simulate: Simulator) -> scp.Result:
    problem, has_slopes = simulate.problem, simulate.kind == "slopes"

    def outputs(x: Vector) -> dict[str, object]:
        values, slopes = simulate(x)
        if has_slopes:
            return {"cost": (values[0], slopes[0]), "loads": (values[1:], slopes[1:])}
        return {"cost": values[0], "loads": values[1:]}

    return scp.minimize(
        outputs,
        problem.x0,
        bounds=problem.bounds,
        objective="cost",
        limits={"loads": (None, 1)},
        values_only=not has_slopes,
        rtol=ACCURACIES[simulate.kind],
    )


def _peer(simulate: Simulator, method: str, **options: float) -> None:
    problem, has_slopes = simulate.problem, simulate.kind == "slopes" and method == "SLSQP"
    rows = {"jac": lambda x: simulate(x)[1][1:]} if has_slopes else {}
    minimize(
        lambda x: simulate(x)[0][0],
        problem.x0,
        jac=(lambda x: simulate(x)[1][0]) if has_slopes else None,
        method=method,
        bounds=problem.bounds,
        constraints=NonlinearConstraint(lambda x: simulate(x)[0][1:], -np.inf, 1, **rows),
        options=options,
    )


def slsqp(simulate: Simulator) -> None:
    """Its differences are widened for printed values."""
    step = {"eps": 1e-3 * max(abs(simulate.problem.x0).max(), 1)} if simulate.kind == "six digits" else {}
    _peer(simulate, "SLSQP", ftol=1e-14, maxiter=1000, **step)


def cobyqa(simulate: Simulator) -> None:
    problem = simulate.problem
    _peer(simulate, "COBYQA", initial_tr_radius=(problem.upper - problem.lower).min() / 10, maxfev=10**5)


def run(method: Callable[[Simulator], scp.Result | None], problem: Design, kind: str, budget: int) -> Record:
    simulate, result, start = Simulator(problem, kind, budget), None, time.process_time()
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        result = method(simulate)
    calls = len(simulate.answers)
    return {
        "reach": simulate.reached,
        "calls": calls,
        "is_good": result is not None
        and result.status == "optimal"
        and bool(result.bound <= problem.optimum),
        "ms": 1000 * (time.process_time() - start - simulate.seconds) / calls,
    }


def collect_calls(settings: Settings) -> Iterator[Record]:
    cases = (
        [("beam", 3, 2)] if settings.quick else [(f, *size) for f in FAMILIES for size in ((4, 3), (12, 8))]
    )
    for kind in ACCURACIES:
        peers = {"SLSQP": slsqp} | ({} if kind == "slopes" else {"COBYQA": cobyqa})
        for family, n, count in cases:
            problem, budget = design(family, n, count, SEED), 100 * (n + 1)
            reach = {name: run(peer, problem, kind, budget)["reach"] for name, peer in peers.items()}
            facts = {"problem": f"{family}-{n}", "kind": kind, "is_smooth": family in SMOOTH, "peers": reach}
            yield facts | run(ours, problem, kind, budget)


def _over_best_peer(records: list[Record], key: str) -> float | None:
    """A run that does not reach the optimum counts with all its calls."""
    pairs = [
        (each[key] or each["calls"], min(filter(None, each["peers"].values()), default=None))
        for each in records
    ]
    return typical(own / best for own, best in pairs if best)


def tables_of_calls(records: list[Record]) -> Iterator[str]:
    kinds = {kind: where(records, kind=kind) for kind in distinct(records, "kind")}
    for kind, chosen in kinds.items():
        yield table(
            f"Calls with {kind}, to an error of {ACCURACIES[kind]:g}. A dash: not reached.",
            ["problem", f"{OURS} reaches", f"{OURS} stops", *chosen[0]["peers"]],
            [[each["problem"], each["reach"], each["calls"], *each["peers"].values()] for each in chosen],
        )
    yield table(
        "Over the better peer's calls to reach, as geometric means.",
        ["answers", "optimal with a true bound", "to reach", "to stop"],
        [
            [
                kind,
                f"{sum(each['is_good'] for each in chosen)} of {len(chosen)}",
                *(_over_best_peer(chosen, key) for key in ("reach", "calls")),
            ]
            for kind, chosen in kinds.items()
        ],
    )


def _warm_up() -> None:
    """Imports and compiled kernels are loaded at the first call."""
    for kind in ("slopes", "values"):
        run(ours, design("beam", 3, 2), kind, 30)


def collect_time(settings: Settings) -> Iterator[Record]:
    _warm_up()
    for n in (3,) if settings.quick else (10, 50):
        for family in ("beam",) if settings.quick else ("beam", "ellipsoids", "peaks"):
            problem, budget = design(family, n, 10, SEED), 8 * n
            methods = {
                "from values": (ours, "values"),
                "with slopes": (ours, "slopes"),
                "COBYQA": (cobyqa, "values"),
            }
            times = {
                name: run(method, problem, kind, budget)["ms"] for name, (method, kind) in methods.items()
            }
            yield {"problem": f"{family}-{n}", "times": times}


def tables_of_time(records: list[Record]) -> Iterator[str]:
    yield table(
        "The solver's own milliseconds a call, over the first 8n calls, with 10 limited entries.",
        ["problem", *records[0]["times"]],
        [[each["problem"], *each["times"].values()] for each in records],
    )


def collect_entries(settings: Settings) -> Iterator[Record]:
    _warm_up()
    for kind in ("slopes", "values"):
        for count in (2, 20) if settings.quick else (10, 100, 1000):
            problem = design("posynomials", 3 if settings.quick else 10, count, SEED)
            record = run(ours, problem, kind, 500)
            tracemalloc.start()
            run(ours, problem, kind, 500)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            yield record | {"kind": kind, "entries": count, "MB": peak / 1e6}


def tables_of_entries(records: list[Record]) -> Iterator[str]:
    keys = ("kind", "entries", "calls", "ms", "MB")
    yield table(
        "Growth with the number of limited entries. The peak memory includes the simulator's.",
        ["answers", "entries", "calls", "ms a call", "peak MB"],
        [[each[key] for key in keys] for each in records],
    )


CALLS = Part(collect_calls, tables_of_calls)
TIME = Part(collect_time, tables_of_time)
ENTRIES = Part(collect_entries, tables_of_entries)
