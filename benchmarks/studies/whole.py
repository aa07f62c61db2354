"""Stepped variables: calls beside outer approximation, the cost of a proof, and the cost of a fine step."""

import time
from collections.abc import Iterator
from typing import Any

import scp
from benchmarks.report import Part, Record, Settings, column, distinct, ratio, table, typical, where
from benchmarks.whole_families import FAMILIES, GridProblem, generate, outer_approximation

RTOL = 1e-6
#: From values, the optimum counts as reached within this share.
REACHED = 1e-4
#: Not those on which the constants were chosen.
SEED = 100
SIZES = (6, 12, 25, 50)


def solve(problem: GridProblem, slopes: bool = True, **options: Any) -> tuple[scp.Result, list[float]]:
    """The result, and the values in the order asked."""
    values = []

    def oracle(x: Any) -> Any:
        answer = problem.oracle(x)
        values.append(answer[0])
        return answer if slopes else answer[0]

    options = {"resolution": problem.steps, "rtol": RTOL, "values_only": not slopes} | options
    return scp.minimize(
        oracle, problem.upper * 0, bounds=[(0, high) for high in problem.upper], **options
    ), values


def collect_calls(settings: Settings) -> Iterator[Record]:
    cases = [("stock", 3)] if settings.quick else [(family, n) for family in FAMILIES for n in (4, 8)]
    for family, n in cases:
        whole = generate(family, n, SEED)
        for kind, problem in ("stepped", whole), ("half continuous", whole.half_continuous()):
            proved, peer = solve(problem)[0], outer_approximation(problem, RTOL, 100 * (n + 1))
            guessed, values = solve(problem, slopes=False, max_calls=100 * (n + 1))
            enough = proved.fun + REACHED * abs(proved.fun)
            yield {
                "problem": f"{family} {n}",
                "kind": kind,
                "proved": proved.nfev if proved.status == "optimal" else None,
                "peer": peer and peer[0],
                "reached": next((call for call, value in enumerate(values, 1) if value <= enough), None),
                "stopped": guessed.nfev,
            }


def calls_tables(records: list[Record]) -> Iterator[str]:
    for kind in distinct(records, "kind"):
        chosen = where(records, kind=kind)
        mean = typical(ratio(record["proved"], record["peer"]) for record in chosen)
        rows = [
            [record[key] for key in ("problem", "proved", "peer", "reached", "stopped")] for record in chosen
        ]
        yield table(
            f"Calls, {kind}. A dash: not proved, or not reached.",
            [
                "problem",
                "proved, with slopes",
                "outer approximation",
                "reached, from values",
                "stopped there",
            ],
            [*rows, ["over outer approximation", mean, 1, "", ""]],
        )


def collect_size(settings: Settings) -> Iterator[Record]:
    cases = [("stock", 6)] if settings.quick else [(f, n) for f in ("queues", "stock", "bowl") for n in SIZES]
    for family, n in cases:
        start = time.process_time()
        result = solve(generate(family, n, SEED), max_calls=500)[0]
        seconds, certificate = time.process_time() - start, result.certificate
        assert certificate is not None
        start = time.process_time()
        certificate.check()
        yield {
            "problem": f"{family} {n}",
            "status": str(result.status),
            "calls": result.nfev,
            "gap / value": result.gap / abs(result.fun),
            "own time, s": seconds,
            "check, s": time.process_time() - start,
            "boxes": (len(certificate.tree) + 1) // 2 or 1,
            "file, kB": len(certificate.to_json()) / 1000,
        }


def size_tables(records: list[Record]) -> Iterator[str]:
    yield table("Proofs, within 500 calls.", list(records[0]), [list(record.values()) for record in records])


def collect_fine(settings: Settings) -> Iterator[Record]:
    cases = [("queues", 2)] if settings.quick else [(family, n) for family in FAMILIES for n in (3, 6)]
    for slopes in (True, False):
        for family, n in cases:
            problem = generate(family, n, SEED)
            calls = {str(step): solve(problem, slopes, resolution=step)[0].nfev for step in (0, 1e-12, 1e-9)}
            yield {"answers": "slopes" if slopes else "values"} | calls


def fine_tables(records: list[Record]) -> Iterator[str]:
    rows = []
    for answers in distinct(records, "answers"):
        chosen = where(records, answers=answers)
        means = (
            typical(map(ratio, column(chosen, step), column(chosen, "0"))) for step in ("1e-12", "1e-09")
        )
        rows.append([answers, *means])
    yield table("Calls with a fine step, over those with none.", ["answers", "step 1e-12", "step 1e-9"], rows)


CALLS, SIZE = Part(collect_calls, calls_tables), Part(collect_size, size_tables)
FINE = Part(collect_fine, fine_tables)
