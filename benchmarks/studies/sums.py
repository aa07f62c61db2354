"""Sums told part by part: calls and time beside other multi-cut methods, and the cost of many parts."""

import math
import runpy
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

import scp
from benchmarks import sum_families
from benchmarks.families import Vector
from benchmarks.peers.multicut import Oracle, l_shaped, part_bundle
from benchmarks.report import Part, Record, Settings, column, distinct, table, typical, where

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "two_stage_dask.py"
MAX_CALLS = 150
VARIABLES = 50


class _OutOfCallsError(Exception):
    pass


def total_of(answer: Any) -> Any:
    return (answer.values.sum(), answer.subgradients.sum(axis=0)) if isinstance(answer, scp.Sum) else answer


def ours(
    oracle: Oracle, x: Vector, lower: Vector, upper: Vector, tolerance: float, total: bool = False
) -> None:
    optimizer = scp.Optimizer(x, bounds=list(zip(lower, upper, strict=True)), rtol=0, atol=tolerance)
    while not optimizer.done:
        answer = oracle(x := optimizer.ask())
        optimizer.tell(x, total_of(answer) if total else answer)


METHODS: dict[str, Callable[..., None]] = {
    "scp": ours,
    "scp, total only": partial(ours, total=True),
    "bundle, a model a part": part_bundle,
    "multi-cut L-shaped": l_shaped,
}


def race(method: Callable[..., None], oracle: Oracle, box: tuple[Vector, ...], optimum: float) -> Record:
    """The calls that reach an error of 1e-6·(1 + |f*|), and the calls and the time until the method stops."""
    tolerance, values, in_oracle = 1e-6 * (1 + abs(optimum)), [], 0.0

    def counted(x: Vector) -> Any:
        nonlocal in_oracle
        if len(values) == MAX_CALLS:
            raise _OutOfCallsError
        start, answer = time.process_time(), oracle(x)
        in_oracle += time.process_time() - start
        values.append(answer.values.sum() if isinstance(answer, scp.Sum) else math.inf)
        return answer

    wall, processor = time.perf_counter(), time.process_time()
    with suppress(_OutOfCallsError):
        method(counted, *box, tolerance)
    return {
        "reach": next((call for call, value in enumerate(values, 1) if value - optimum <= tolerance), None),
        "stop": len(values) if len(values) < MAX_CALLS else None,
        "wall": time.perf_counter() - wall,
        "own": time.process_time() - processor - in_oracle,
    }


def races(name: str, oracle: Oracle, box: tuple[Vector, ...], optimum: float) -> Iterator[Record]:
    for total in (False, True):  # Imports and compilation are not timed.
        ours(many_parts("dense kinks", 9, 3), np.ones(3), np.full(3, -9.0), np.full(3, 9.0), 1e-6, total)
    for label, method in METHODS.items():
        yield {"problem": name, "method": label, **race(method, oracle, box, optimum)}


def collect_two_stage(settings: Settings) -> Iterator[Record]:
    example = runpy.run_path(str(EXAMPLE))
    network = example["generate"](10, 5, 4, 2) if settings.quick else example["generate"](1000)
    batches, most = network.batches(), np.full(len(network.building_costs), float(example["MOST_CAPACITY"]))

    def oracle(x: Vector) -> Any:
        return example["answer"](network, x, [example["evaluate"](batch, x) for batch in batches])

    optimum = example["solve_whole"](network).fun
    yield from races(f"{len(network.demand):,} scenarios", oracle, (most / 4, most * 0, most), optimum)


def race_tables(records: list[Record]) -> Iterator[str]:
    header = ["method", "calls to reach", "calls to stop", "wall s", "own processor s"]
    for name in distinct(records, "problem"):
        rows = [
            [run[key] for key in ("method", "reach", "stop", "wall", "own")]
            for run in where(records, problem=name)
        ]
        yield table(f"{name}, to an error of 1e-6. A dash: over {MAX_CALLS} calls.", header, rows)


def collect_families(settings: Settings) -> Iterator[Record]:
    sizes = (4,) if settings.quick else (15, 40)
    for family in sum_families.FAMILIES[: 2 if settings.quick else None]:
        for size in sizes:
            oracle, x0, lower, upper, optimum = family(size, np.random.default_rng([99, size]))
            for label in ("scp", "bundle, a model a part"):
                calls = race(METHODS[label], oracle, (x0, lower, upper), optimum)["reach"]
                yield {"problem": f"{family.__name__} {len(x0)}", "method": label, "reach": calls}


def family_tables(records: list[Record]) -> Iterator[str]:
    methods = distinct(records, "method")
    rows = [[name, *column(where(records, problem=name), "reach")] for name in distinct(records, "problem")]
    means = [typical(column(where(records, method=method), "reach")) for method in methods]
    yield table("Calls to an error of 1e-6.", ["family and variables", *methods], [*rows, ["mean", *means]])


def many_parts(kind: str, count: int, size: int) -> Oracle:
    random = np.random.default_rng(0)
    if kind == "dense, smooth":
        centres, weights = random.normal(size=(count, size)), random.uniform(0.2, 2, (count, size))

        def distances(x: Vector) -> scp.Sum:
            lengths = np.linalg.norm(offsets := (x - centres) * weights, axis=1)
            return scp.Sum(lengths, offsets * weights / lengths[:, None])

        return distances
    touched = 3 if kind == "sparse kinks" else size
    columns = random.random((count, size)).argsort(axis=1)[:, :touched]
    slopes, heights = random.normal(size=(count, 5, touched)), random.normal(size=(count, 5))

    def maxima(x: Vector) -> scp.Sum:
        pieces = np.einsum("kpj,kj->kp", slopes, x[columns]) + heights
        top = np.arange(count), pieces.argmax(axis=1)
        rows = csr_array(
            (slopes[top].ravel(), columns.ravel(), np.arange(count + 1) * touched), (count, size)
        )
        return scp.Sum(pieces[top], rows if kind == "sparse kinks" else rows.toarray())

    return maxima


def own_work(oracle: Oracle, size: int, total: bool) -> tuple[int, float]:
    """The calls, and the processor time outside the oracle, of a run at the default tolerance."""
    optimizer, seconds = scp.Optimizer(np.full(size, 2.0), bounds=[(-10, 10)] * size), 0.0
    while not optimizer.done:
        answer = oracle(x := optimizer.ask())
        answer, start = total_of(answer) if total else answer, time.process_time()
        optimizer.tell(x, answer)
        seconds += time.process_time() - start
    return optimizer.nfev, seconds


def collect_scale(settings: Settings) -> Iterator[Record]:
    size, counts = (5, [30]) if settings.quick else (VARIABLES, [100, 1000, 10_000])
    for total in (False, True):
        own_work(many_parts("sparse kinks", 9, 4), 4, total)
    for kind in ("sparse kinks", "dense kinks", "dense, smooth"):
        for count in counts:
            oracle = many_parts(kind, count, size)
            runs = [*own_work(oracle, size, total=False), *own_work(oracle, size, total=True)]
            yield {"row": [kind, count, *runs, runs[1] / runs[3], kept_memory(oracle, size)], "n": size}


def kept_memory(oracle: Oracle, size: int) -> float:
    """The most that the optimizer holds between calls, in MB. Tracing is slow, so it gets its own run."""
    optimizer, most = scp.Optimizer(np.full(size, 2.0), bounds=[(-10, 10)] * size), 0
    tracemalloc.start()
    try:
        while not optimizer.done:
            optimizer.tell(x := optimizer.ask(), oracle(x))
            most = max(most, tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return most / 1e6


def scale_tables(records: list[Record]) -> Iterator[str]:
    header = ["parts are", "parts", "calls", "own s", "calls, total only", "own s, total only", "ratio", "MB"]
    yield table(f"Whole runs in {records[0]['n']} variables.", header, [record["row"] for record in records])


TWO_STAGE, SCALE = Part(collect_two_stage, race_tables), Part(collect_scale, scale_tables)
FAMILIES = Part(collect_families, family_tables)
