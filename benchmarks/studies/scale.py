"""What default settings cost in long runs, and with hundreds of variables."""

import pickle
import time
from collections.abc import Iterator

from matplotlib.figure import Figure

from benchmarks.meter import measure
from benchmarks.ours import calls_to_prove, check_claims, optimizer_for, solver, warm_up
from benchmarks.problems import generate
from benchmarks.report import Part, Record, Settings, add_legend, column, distinct, panels, table, where

STRETCHES = 10
MAX_CALLS = 20_000
MAX_SECONDS = 300


def collect_long(settings: Settings) -> Iterator[Record]:
    """Ask for a gap of zero, and go on for ten times the calls that proving 1e-6 takes, done or not."""
    cases = [("curved", 3)] if settings.quick else [("curved", 30), ("eigenvalue", 30), ("quadratic", 30)]
    for family, n in cases:
        problem = generate(family, n)
        if (usual := calls_to_prove(problem, MAX_CALLS)) is None:
            raise RuntimeError(f"{problem.name} was not solved, so it has no usual length")
        optimizer = optimizer_for(problem, 0, max_calls=STRETCHES * usual + 1)
        for stretch in range(1, STRETCHES + 1):
            seconds = 0.0
            for _ in range(usual):
                start = time.perf_counter()
                x = optimizer.ask()
                asked = time.perf_counter()
                answer = problem.oracle(x)
                answered = time.perf_counter()
                optimizer.tell(x, answer)
                seconds += time.perf_counter() - answered + asked - start
            kilobytes = len(pickle.dumps(optimizer)) / 1e3
            result = optimizer.result()
            check_claims(problem, result)
            yield {
                "problem": problem.name,
                "length": stretch,
                "calls": stretch * usual,
                "ms a call": 1e3 * seconds / usual,
                "state, kB": kilobytes,
                "gap": float(result.gap),
                "status": str(result.status),
            }


def _as_table(title: str, records: list[Record]) -> str:
    return table(title, list(records[0]), [list(record.values()) for record in records])


def long_tables(records: list[Record]) -> Iterator[str]:
    yield _as_table(
        "Length is in usual runs. Time leaves out the oracle; the state is the pickled optimizer.",
        [record for record in records if record["length"] in (1, 2, 3, 5, STRETCHES)],
    )


def plot_long(records: list[Record]) -> Figure:
    figure, row = panels("Time", "Working memory")
    for axes, key in zip(row, ("ms a call", "state, kB"), strict=True):
        for name in distinct(records, "problem"):
            run = where(records, problem=name)
            axes.plot(column(run, "length"), column(run, key), "o-", ms=3, label=name)
        axes.set(xlabel="length, in usual runs", ylabel=key, ylim=(0, 1.1 * max(column(records, key))))
    return add_legend(figure)


def collect_large(settings: Settings) -> Iterator[Record]:
    warm_up(solver())
    for n in (12,) if settings.quick else (100, 300):
        for family in ("polyhedral", "curved", "logistic"):
            problem, start = generate(family, n), time.process_time()
            run = measure(solver(), problem, MAX_CALLS, max_seconds=MAX_SECONDS)
            seconds = time.process_time() - start
            yield {
                "problem": f"{family}-{n}",
                "reached 1e-6": "yes" if run.calls else "no",
                "calls": run.calls_made,
                "seconds": seconds,
                "ms a call": 1e3 * seconds / run.calls_made,
            }


def large_tables(records: list[Record]) -> Iterator[str]:
    yield _as_table(f"Default settings, for at most {MAX_SECONDS} s a problem, the oracle included.", records)


LONG = Part(collect_long, long_tables, plot_long)
LARGE = Part(collect_large, large_tables)
