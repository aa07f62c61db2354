"""Lagrangian duals of set covering, with hundreds to thousands of multipliers."""

import contextlib
import dataclasses
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import scp
from benchmarks.families import Oracle, Vector
from benchmarks.meter import Finished, Meter, Method
from benchmarks.ours import check_claims, solver, warm_up
from benchmarks.peers.bundle import proximal_bundle
from benchmarks.peers.subgradient import subgradient, volume
from benchmarks.problems import Problem
from benchmarks.report import Part, Record, Settings, column, exponent, table

ACCURACIES = (1e-2, 1e-3, 1e-4)
MAX_CALLS = 20_000
MAX_SECONDS = 60
MOST_COST = 100
COLUMNS_A_ROW = 10
DENSITY = 0.02
TIMED_CALLS = 200
PROVED_GAP = 1e-3


def random_cover(rows: int) -> tuple[Vector, sparse.csr_array]:
    """Whole costs, and columns that each cover a few rows at random. Every row is covered."""
    rng, columns = np.random.default_rng(rows), COLUMNS_A_ROW * rows
    a_row = max(round(DENSITY * columns), 4)
    covering = np.concatenate([rng.choice(columns, a_row, replace=False) for _ in range(rows)])
    entries = np.ones(len(covering)), (np.repeat(np.arange(rows), a_row), covering)
    return rng.integers(1, MOST_COST + 1, columns) * 1.0, sparse.csr_array(entries, shape=(rows, columns))


def dual_oracle(costs: Vector, cover: sparse.csr_array) -> Oracle:
    """Minus the dual function, so that it is to be minimised."""
    by_column = cover.T.tocsr()

    def oracle(prices: Vector) -> tuple[float, Vector]:
        profits = by_column @ prices - costs
        return float(profits[profits > 0].sum() - prices.sum()), cover @ (profits > 0) - 1.0

    return oracle


def covering_dual(rows: int) -> Problem:
    """Its optimum is that of the linear relaxation, by HiGHS."""
    costs, cover = random_cover(rows)
    relaxed = linprog(costs, -cover, -np.ones(rows), bounds=(0, 1), method="highs-ipm")
    box = np.zeros(rows), np.full(rows, float(MOST_COST))
    return Problem(f"cover-{rows}", dual_oracle(costs, cover), *box, np.zeros(rows), -relaxed.fun)


class Milestones(Meter):
    """Notes the calls and the seconds at which each accuracy is first reached."""

    def __init__(self, problem: Problem, max_calls: int) -> None:
        super().__init__(dataclasses.replace(problem, oracle=self._answer), max_calls, ACCURACIES[-1])
        self.oracle, self.start, self.passed = problem.oracle, time.process_time(), {}

    def _answer(self, x: Vector) -> tuple[float, Vector]:
        value, slope = self.oracle(x)
        if (seconds := time.process_time() - self.start) > MAX_SECONDS:
            raise Finished
        for accuracy in ACCURACIES:
            if value <= self.problem.optimum + self.problem.tolerance(accuracy):
                self.passed.setdefault(accuracy, (self.calls + 1, seconds))
        return value, slope


def collect_methods(settings: Settings) -> Iterator[Record]:
    methods: dict[str, Method] = {"scp": solver()}
    if settings.peers:
        methods |= {"proximal bundle": proximal_bundle, "volume": volume, "subgradient": subgradient}
    warm_up(solver())
    for problem in map(covering_dual, (8,) if settings.quick else (250, 1000)):
        for name, method in methods.items():
            meter = Milestones(problem, 200 if settings.quick else MAX_CALLS)
            with contextlib.suppress(Finished):
                method(problem, meter)
            record = {"n": problem.n, "method": name, "calls made": meter.calls}
            for accuracy in ACCURACIES:
                calls, seconds = meter.passed.get(accuracy, (None, None))
                record |= {f"calls to {accuracy:.0e}": calls, f"s to {accuracy:.0e}": seconds}
            yield record


def method_tables(records: list[Record]) -> Iterator[str]:
    title = f"Processor time, with the oracle. A dash: not within {MAX_CALLS:,} calls and {MAX_SECONDS} s."
    yield table(title, list(records[0]), [list(record.values()) for record in records])


def _solver_seconds(optimizer: scp.Optimizer, oracle: Oracle, calls: int) -> list[float]:
    """Processor time for each call, without the oracle's."""
    seconds = []
    while len(seconds) < calls and not optimizer.done:
        x = optimizer.ask()
        answer, start = oracle(x), time.process_time()
        optimizer.tell(x, answer)
        seconds.append(time.process_time() - start)
    return seconds


def _optimizer(rows: int, rtol: float) -> scp.Optimizer:
    return scp.Optimizer(np.zeros(rows), bounds=[(0, MOST_COST)] * rows, rtol=rtol)


def collect_growth(settings: Settings) -> Iterator[Record]:
    warm_up(solver())
    for rows in (8, 16) if settings.quick else (250, 500, 1000, 2000):
        oracle, calls = dual_oracle(*random_cover(rows)), 10 if settings.quick else TIMED_CALLS
        seconds = _solver_seconds(_optimizer(rows, 1e-9), oracle, calls)
        # Tracing slows a run down, so memory has one of its own.
        tracemalloc.start()
        _solver_seconds(_optimizer(rows, 1e-9), oracle, calls)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = {"mean ms": 1e3 * np.mean(seconds), "median ms": 1e3 * np.median(seconds)}
        yield {"n": rows} | times | {"longest ms": 1e3 * max(seconds), "peak MB": peak / 1e6}


def growth_tables(records: list[Record]) -> Iterator[str]:
    header, sizes = list(records[0]), column(records, "n")
    rows = [list(record.values()) for record in records]
    rows.append(["exponent", *(exponent(sizes, column(records, key)) for key in header[1:])])
    yield table(
        f"The solver's processor time a call, and its memory, over {TIMED_CALLS} calls.", header, rows
    )


def collect_proofs(settings: Settings) -> Iterator[Record]:
    warm_up(solver())
    for problem in map(covering_dual, (8,) if settings.quick else (250, 1000)):
        optimizer = _optimizer(problem.n, PROVED_GAP)
        seconds = _solver_seconds(optimizer, problem.oracle, MAX_CALLS)
        start = time.process_time()
        result = optimizer.result()
        result.certificate.check()
        checking = time.process_time() - start
        check_claims(problem, result, PROVED_GAP)
        yield {
            "n": problem.n,
            "calls": result.nfev,
            "status": str(result.status),
            "s in all": sum(seconds) + checking,
            "s in the last call, which proves": seconds[-1],
            "s to build and check the certificate": checking,
        }


def proof_tables(records: list[Record]) -> Iterator[str]:
    title = f"Processor time until a relative gap of {PROVED_GAP:g} is proved."
    yield table(title, list(records[0]), [list(record.values()) for record in records])


METHODS = Part(collect_methods, method_tables)
GROWTH = Part(collect_growth, growth_tables)
PROOFS = Part(collect_proofs, proof_tables)
