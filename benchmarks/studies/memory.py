"""Every family of cones with the default memory, which is what `cone="auto"` has to choose for."""

import itertools
import time
from collections.abc import Iterator

from benchmarks.meter import measure
from benchmarks.ours import solver, warm_up
from benchmarks.problems import FAMILIES as PROBLEM_FAMILIES
from benchmarks.problems import generate
from benchmarks.published import fits
from benchmarks.report import Part, Record, Settings, column, distinct, table, typical, where
from scp.cones.names import FAMILIES

MAX_CALLS = 2000
MAX_SECONDS = 30


def collect(settings: Settings) -> Iterator[Record]:
    for cone in ("ball", "simplex"):
        warm_up(solver(cone=cone))
    sizes, families = ((3,), ["polyhedral"]) if settings.quick else ((10, 26, 50), PROBLEM_FAMILIES)
    for n, family, cone in itertools.product(sizes, families, FAMILIES):
        if fits(cone, n):
            start = time.process_time()
            run = measure(solver(cone=cone), generate(family, n), MAX_CALLS, max_seconds=MAX_SECONDS)
            pace = 1e3 * (time.process_time() - start) / run.calls_made
            yield {"n": n, "family": family, "cone": cone, "calls": run.calls, "milliseconds": pace}


def tables(records: list[Record]) -> Iterator[str]:
    for n in distinct(records, "n"):
        runs = where(records, n=n)
        cones = distinct(runs, "cone")
        rows = [[name, *column(where(runs, family=name), "calls")] for name in distinct(runs, "family")]
        for label, key in (("geometric mean", "calls"), ("processor ms a call", "milliseconds")):
            rows.append([label, *(typical(column(where(runs, cone=cone), key)) for cone in cones)])
        yield table(
            f"Calls to 1e-6 with the default memory, n = {n}. A dash: fell short, or over {MAX_SECONDS} s.",
            ["problem", *cones],
            rows,
        )


PART = Part(collect, tables)
