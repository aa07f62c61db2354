"""Oracle calls and wall time with default settings, beside the peers."""

import importlib.util
import json
import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from benchmarks.meter import measure
from benchmarks.ours import calls_to_prove, solver, warm_up
from benchmarks.peers import PEERS
from benchmarks.problems import YARDSTICK_FOLDER, Problem, held_out_set, wide_set, yardstick
from benchmarks.report import (
    Part,
    Record,
    Settings,
    Skipped,
    add_legend,
    column,
    panels,
    ratio,
    table,
    typical,
)

OURS = "scp"
RIVALS = ("level", "analytic centre", "proximal bundle", "r-algorithm")
BATCH = 4
OUR_MAX_CALLS = 5000
MAX_CALLS = {"r-algorithm": 5000, "L-BFGS-B": 5000, "ellalgo": 200_000}
BUNDLE_MAX_CALLS = 1000


def _compare(problems: list[Problem], settings: Settings, recorded: dict[str, Record]) -> Iterator[Record]:
    peers = dict(PEERS) if settings.peers else {}
    if peers and importlib.util.find_spec("ellalgo") is None:
        print("Skipped ellalgo: install the `benchmarks` extra to compare with it.\n")
        del peers["ellalgo"]
    if settings.quick:
        problems = sorted(problems, key=lambda problem: problem.n)[:3]
    for method in (solver(), *peers.values()):
        warm_up(method)
    # Every method takes its turn on one problem before the next, so that they share the machine's moods.
    for problem in problems:
        runs = {OURS: measure(solver(), problem, OUR_MAX_CALLS)}
        for name, peer in peers.items():
            runs[name] = measure(peer, problem, MAX_CALLS.get(name, BUNDLE_MAX_CALLS))
        batched = measure(solver(BATCH), problem, OUR_MAX_CALLS).calls
        yield {
            "problem": problem.name,
            "n": problem.n,
            "calls": {name: run.calls for name, run in runs.items()},
            "seconds": {name: run.seconds for name, run in runs.items()},
            "recorded": {name: counts.get(problem.name) for name, counts in recorded.items()},
            "proof": calls_to_prove(problem, OUR_MAX_CALLS),
            "rounds": batched and math.ceil(batched / BATCH),
        }


def collect_yardstick(settings: Settings) -> Iterator[Record]:
    if not (problems := yardstick()):
        raise Skipped("the public test problems are not in ../shared/yardstick")
    recorded = json.loads((YARDSTICK_FOLDER / "baselines.json").read_text())
    recorded["analytic centre"] = recorded.pop("accpm")
    return _compare(problems, settings, recorded)


def collect_wide(settings: Settings) -> Iterator[Record]:
    return _compare(wide_set(), settings, {})


def collect_held_out(settings: Settings) -> Iterator[Record]:
    return _compare(held_out_set(), settings, {})


def _against_best(record: Record, source: str) -> float | None:
    """Our calls over the fewest that any of the four rivals needs."""
    best = min(filter(None, map(record[source].get, RIVALS)), default=None)
    return ratio(record["calls"][OURS], best)


def _where_both_solve(pairs: Iterator[tuple[int | None, int | None]]) -> float | None:
    return typical(top / bottom for top, bottom in pairs if top and bottom)


def _method_row(records: list[Record], name: str) -> list[object]:
    solved = [record["calls"][name] for record in records if record["calls"][name]]
    seconds, our_seconds = (sum(record["seconds"][key] for record in records) for key in (name, OURS))
    return [
        name,
        f"{len(solved)} of {len(records)}",
        typical(solved),
        _where_both_solve((record["calls"][OURS], record["calls"][name]) for record in records),
        _where_both_solve((record["calls"][name], record["recorded"].get(name)) for record in records),
        seconds,
        our_seconds / seconds,
    ]


def tables(records: list[Record]) -> Iterator[str]:
    methods, ours = list(records[0]["calls"]), [record["calls"][OURS] for record in records]
    yield table(
        "Calls to reach an error of 1e-6·(1 + |f*|). A dash: stopped short, or out of calls.",
        ["problem", "n", *methods, f"{OURS}: calls to prove it", f"{OURS}: rounds of {BATCH}"],
        [[row["problem"], row["n"], *row["calls"].values(), row["proof"], row["rounds"]] for row in records],
    )
    yield table(
        "Calls are geometric means over the problems solved; their ratios, over those that both solve.",
        ["method", "solved", "calls", f"{OURS} / it", "it / recorded", "seconds", f"{OURS} / it, in time"],
        [_method_row(records, name) for name in methods],
    )
    ratios = {
        "calls to prove / calls to reach": list(map(ratio, column(records, "proof"), ours)),
        f"rounds of {BATCH} / calls": list(map(ratio, column(records, "rounds"), ours)),
        "calls / the best of four peers": [_against_best(record, "calls") for record in records],
        "calls / the best of four recorded": [_against_best(record, "recorded") for record in records],
    }
    rows = []
    for name, values in ratios.items():
        known = {
            problem: value for problem, value in zip(column(records, "problem"), values, strict=True) if value
        }
        if known:
            worst = max(known, key=known.get)
            rows.append(
                [name, f"{len(known)} of {len(records)}", typical(known.values()), known[worst], worst]
            )
    yield table(
        f"Ratios for {OURS}. The four are: {', '.join(RIVALS)}.",
        ["ratio", "problems", "geometric mean", "largest", "on"],
        rows,
    )


def plot(records: list[Record]) -> Figure:
    figure, row = panels("Oracle calls", "Wall time")
    for axes, key, label in zip(row, ("calls", "seconds"), ("oracle calls", "seconds"), strict=True):
        for name in records[0]["calls"]:
            costs = sorted(record[key][name] for record in records if record["calls"][name])
            style = {"color": "black", "linewidth": 2.5} if name == OURS else {}
            axes.step(
                [min(costs, default=math.nan), *costs],
                range(len(costs) + 1),
                where="post",
                label=name,
                **style,
            )
        axes.set(xscale="log", xlabel=f"{label} allowed", ylabel=f"problems solved, of {len(records)}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    return add_legend(figure)


YARDSTICK = Part(collect_yardstick, tables, plot)
WIDE = Part(collect_wide, tables, plot)
HELD_OUT = Part(collect_held_out, tables, plot)
