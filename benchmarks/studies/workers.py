"""The time to the optimum with several workers, on a simulated clock. A call takes 1 on average."""

import heapq
from collections.abc import Iterator

import numpy as np

import scp
from benchmarks import families
from benchmarks.families import Instance, Vector
from benchmarks.report import Part, Record, Settings, distinct, table, typical, where

FAMILIES = (
    families.curved,
    families.deviations,
    families.lagrangian,
    families.lasso,
    families.logistic,
    families.polyhedral,
)
MOST_TIME = 200


def time_to_reach(problem: Instance, workers: int, in_rounds: bool, seed: int = 0) -> float | None:
    """Until an error of 1e-6·(1 + |f*|). Outside rounds, durations are lognormal and no worker waits."""
    bounds, rng = list(zip(problem.lower, problem.upper, strict=True)), np.random.default_rng(seed)
    optimizer, now = scp.Optimizer(problem.x0, bounds=bounds, rtol=1e-9, max_calls=10**6, seed=seed), 0.0
    running: list[tuple[float, int, Vector]] = []
    while not optimizer.done and now < MOST_TIME:
        if not (in_rounds and running):
            for place, x in enumerate(
                optimizer.ask(workers - len(running), pending=[x for *_, x in running])
            ):
                heapq.heappush(running, (now + (1 if in_rounds else rng.lognormal(-0.125, 0.5)), place, x))
        now, _, x = heapq.heappop(running)
        answer = problem.oracle(x)
        if answer[0] - problem.optimum <= 1e-6 * (1 + abs(problem.optimum)):
            return now
        optimizer.tell(x, answer)
    return None


def collect(settings: Settings) -> Iterator[Record]:
    size, counts = (2, (1, 3)) if settings.quick else (10, (1, 4, 16, 64))
    for family in FAMILIES[: 2 if settings.quick else None]:
        problem = family(size, np.random.default_rng(7))
        for in_rounds in (False, True):
            for workers in counts:
                time = time_to_reach(problem, workers, in_rounds)
                yield {"family": family.__name__, "rounds": in_rounds, "workers": workers, "time": time}


def tables(records: list[Record]) -> Iterator[str]:
    counts = distinct(records, "workers")
    for in_rounds, title in ((False, "No worker waits"), (True, "In rounds")):
        rows = [
            [family, *(run["time"] for run in where(records, family=family, rounds=in_rounds))]
            for family in distinct(records, "family")
        ]
        means = [typical(row[column] for row in rows) for column in range(1, len(counts) + 1)]
        yield table(
            f"{title}: the time to an error of 1e-6.", ["workers", *counts], [*rows, ["mean", *means]]
        )


PART = Part(collect, tables)
