"""The thesis's open question: with one step a call, do the other cones beat the ellipsoid in practice?"""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.meter import measure
from benchmarks.problems import ACCURACY, generate
from benchmarks.published import CONES, PublishedMethod, fits, make_solid
from benchmarks.report import (
    Part,
    Record,
    Settings,
    add_legend,
    against_size,
    column,
    distinct,
    panels,
    ratio,
    table,
    typical,
    where,
)

RULES = {
    "best, deep": ("best", True),
    "best, central": ("best", False),
    "newton, deep": ("newton", True),
    "newton, central": ("newton", False),
}
DEFAULT_RULE = "best, deep"
PROBLEMS = ("polyhedral", "curved", "axis_max", "quadratic", "lagrangian", "separable")


class Batch(NamedTuple):
    """A set of problems. With a `window`, runs end after that many calls, and show only rates."""

    topic: str
    n: int
    families: tuple[str, ...]
    seeds: int = 1
    accuracy: float = ACCURACY
    window: int | None = None


# Each matrix family has a member that fits one of these sizes exactly, with no rays to fill it up.
FULL = (
    Batch("sizes", 5, PROBLEMS, seeds=3),
    Batch("sizes", 14, PROBLEMS, seeds=2),
    Batch("sizes", 26, PROBLEMS, seeds=2),
    Batch("sizes", 44, PROBLEMS),
    Batch("sizes", 99, PROBLEMS[:3], accuracy=1e-3),
    Batch("rules", 5, PROBLEMS, seeds=2),
    Batch("rules", 14, PROBLEMS),
    Batch("rules", 44, PROBLEMS[:2], window=1000),
    Batch("rules", 99, PROBLEMS[:2], window=1500),
)
QUICK = (
    Batch("sizes", 5, PROBLEMS[:2], accuracy=1e-3),
    Batch("sizes", 8, PROBLEMS[:2], accuracy=1e-2),
    Batch("rules", 5, PROBLEMS[:1], accuracy=1e-2),
    Batch("rules", 26, PROBLEMS[:1], window=20),
)


def _runs(batch: Batch, cones: Iterable[str], rules: Iterable[str]) -> Iterator[Record]:
    for family, seed, cone, rule in itertools.product(batch.families, range(batch.seeds), cones, rules):
        method, solid = PublishedMethod(cone, *RULES[rule], seed), make_solid(cone, batch.n)
        max_calls = batch.window or 100 * batch.n**2
        run = measure(method, generate(family, batch.n, seed), max_calls, batch.accuracy)
        yield {
            "topic": batch.topic,
            "n": batch.n,
            "accuracy": batch.accuracy,
            "window": batch.window,
            "family": family,
            "seed": seed,
            "cone": cone,
            "member": repr(solid.cone),
            "rule": rule,
            "calls": run.calls,
            "gain": statistics.fmean(method.gains),
            "least_gain": min(method.gains),
            "guarantee": float(solid.guaranteed_gain()),
            "sigma": statistics.fmean(method.sigmas),
            "least_sigma": min(method.sigmas),
            "largest_possible_sigma": float(solid.outer_radius),
        }


def collect(settings: Settings) -> Iterator[Record]:
    for batch in QUICK if settings.quick else FULL:
        cones = [cone for cone in CONES if fits(cone, batch.n)]
        yield from _runs(batch, cones, RULES if batch.topic == "rules" else [DEFAULT_RULE])


def collect_classical(settings: Settings) -> Iterator[Record]:
    """The ball and the simplex under every rule, on the problems of the first table."""
    for batch in QUICK if settings.quick else FULL:
        if batch.topic == "sizes":
            yield from _runs(batch, ("ball", "simplex"), RULES)


def _typical(records: list[Record], key: str, **wanted: object) -> float | None:
    return typical(column(where(records, **wanted), key))


def _size_tables(records: list[Record]) -> Iterator[str]:
    sizes = distinct(records, "n")
    yield table(
        "Calls with the best step and deep cuts: geometric means. A dash: no fit, or a run fell short.",
        ["cone", *(f"n = {n}, to {where(records, n=n)[0]['accuracy']:.0e}" for n in sizes)],
        [[cone, *(_typical(records, "calls", cone=cone, n=n) for n in sizes)] for cone in CONES],
    )
    for n in sizes:
        same_size = where(records, n=n)
        families = distinct(same_size, "family")
        by_cone = {cone: where(same_size, cone=cone) for cone in distinct(same_size, "cone")}
        yield table(
            f"Calls at n = {n}, by problem family.",
            ["cone", *families],
            [
                [cone, *(_typical(runs, "calls", family=family) for family in families)]
                for cone, runs in by_cone.items()
            ],
        )
        yield table(
            f"Steps at n = {n}. A gain is the fall in log volume times 2n. The guarantee assumes σ = 1.",
            ["cone", "member", "gain", "least gain", "guarantee", "σ", "least σ", "largest possible σ"],
            [
                [
                    cone,
                    runs[0]["member"],
                    2 * n * _typical(runs, "gain"),
                    2 * n * min(column(runs, "least_gain")),
                    2 * n * runs[0]["guarantee"],
                    _typical(runs, "sigma"),
                    min(column(runs, "least_sigma")),
                    runs[0]["largest_possible_sigma"],
                ]
                for cone, runs in by_cone.items()
            ],
        )


def _rule_table(records: list[Record]) -> str:
    n, window = records[0]["n"], records[0]["window"]
    measures = {"gain": 1 / (2 * n)} if window else {"calls": 1, "gain": 1 / (2 * n)}
    return table(
        f"Step rules and cuts at n = {n}" + (f", over the first {window} calls." if window else "."),
        ["cone", *(f"{key}: {rule}" for key in measures for rule in RULES)],
        [
            [cone]
            + [
                ratio(_typical(records, key, cone=cone, rule=rule), unit)
                for key, unit in measures.items()
                for rule in RULES
            ]
            for cone in distinct(records, "cone")
        ],
    )


def tables(records: list[Record]) -> Iterator[str]:
    yield from _size_tables(where(records, topic="sizes"))
    rules = where(records, topic="rules")
    yield from (_rule_table(where(rules, n=n)) for n in distinct(rules, "n"))


def _simplex_wins(records: list[Record], rule: str) -> str:
    """A run that fell short of the accuracy loses to one that did not."""
    simplex, ball = (
        [calls or math.inf for calls in column(where(records, cone=cone, rule=rule), "calls")]
        for cone in ("simplex", "ball")
    )
    return f"{sum(ours < theirs for ours, theirs in zip(simplex, ball, strict=True))} of {len(ball)}"


def _simplex_share(records: list[Record], **wanted: object) -> float | None:
    return ratio(*(_typical(records, "calls", cone=cone, **wanted) for cone in ("simplex", "ball")))


def classical_tables(records: list[Record]) -> Iterator[str]:
    sizes, families = distinct(records, "n"), distinct(records, "family")
    yield table(
        "The simplex's calls over the ball's: geometric means. A dash: a run fell short.",
        ["rule", "simplex wins", *(f"n = {n}" for n in sizes)],
        [
            [rule, _simplex_wins(records, rule), *(_simplex_share(records, rule=rule, n=n) for n in sizes)]
            for rule in RULES
        ],
    )
    yield table(
        "Problems on which the simplex wins, by family.",
        ["rule", *families],
        [[rule, *(_simplex_wins(where(records, family=name), rule) for name in families)] for rule in RULES],
    )
    for family in families:
        runs = where(records, family=family)
        yield table(
            f"The simplex's calls over the ball's, on the family {family}.",
            ["rule", *(f"n = {n}" for n in sizes)],
            [[rule, *(_simplex_share(runs, rule=rule, n=n) for n in sizes)] for rule in RULES],
        )


def plot(records: list[Record]) -> Figure:
    records = where(records, topic="sizes")
    sizes = distinct(records, "n")
    figure, (left, middle, right) = panels(
        "Calls, against the ball's", "Volume gained (dotted: the guarantee)", "σ met", width=3.7
    )

    def lines(key: str) -> dict[str, list[float | None]]:
        return {cone: [_typical(records, key, cone=cone, n=n) for n in sizes] for cone in CONES}

    calls = lines("calls")
    shares = {cone: list(map(ratio, counts, calls["ball"])) for cone, counts in calls.items()}
    against_size(left, sizes, shares, "calls / the ball's calls")
    for guarantees in lines("guarantee").values():
        middle.plot(sizes, guarantees, ":")
    middle.set_prop_cycle(None)
    against_size(middle, sizes, lines("gain"), "fall in log volume a step")
    against_size(right, sizes, lines("sigma"), "mean σ")
    return add_legend(figure)


PART = Part(collect, tables, plot)
CLASSICAL = Part(collect_classical, classical_tables)
