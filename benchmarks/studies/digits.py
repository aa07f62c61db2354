"""What the Newton steps gain at high precision, and what they cost where there are no smooth pieces."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

from matplotlib.figure import Figure

from benchmarks import precise
from benchmarks.ours import FalseClaim
from benchmarks.precise import Planted, exponential, pieces, quadratic, straight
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
from scp.methods.bundle.rules.newton import NewtonRule

DIGITS = (25, 50, 100, 200, 500, 1000)
MAX_CALLS = 500

#: Each takes a seed.
SMOOTH_PIECES: dict[str, Callable[..., Planted]] = {
    "smooth, n = 6": partial(pieces, 6, exponential),
    "4 quadratic pieces, n = 10": partial(pieces, 10, *[quadratic] * 4),
    "3 exponential pieces, n = 6": partial(pieces, 6, *[exponential] * 3),
    "2 curved and 2 straight pieces, n = 6": partial(pieces, 6, exponential, quadratic, straight, straight),
    "2 pieces, active bounds and rows, n = 8": partial(precise.constrained, 8),
    "smooth on an ellipsoid, n = 5": partial(precise.curved_constraint, 5),
}
NO_SMOOTH_PIECES: dict[str, Callable[..., Planted]] = {
    "largest eigenvalue, n = 10": partial(precise.largest_eigenvalue, 10),
    "sum of 8 kinks and a bowl, n = 10": partial(precise.many_kinks, 10),
    "polyhedral, n = 8": partial(pieces, 8, *[straight] * 9),
    "noisy answers, n = 6": partial(precise.noisy, 6),
}


def without_newton_steps() -> contextlib.AbstractContextManager[Any]:
    return mock.patch.object(NewtonRule, "see", lambda self, view: None)


def calls_to_prove(problem: Planted, digits: int | None = None) -> int | None:
    result = problem.solve(digits=digits, max_calls=MAX_CALLS)
    if not result.success:
        return None
    if digits and not result.certificate.bound <= min(result.certificate.check(), 1):
        raise FalseClaim(f"the optimum is 1, but the bound is {result.bound} and the value {result.fun}")
    return result.nfev


def collect_calls(settings: Settings) -> Iterator[Record]:
    for name, make in list(SMOOTH_PIECES.items())[: 1 if settings.quick else None]:
        for digits in DIGITS[: 2 if settings.quick else None]:
            start = time.process_time()
            calls = calls_to_prove(make(), digits)
            yield {"problem": name, "digits": digits, "calls": calls, "seconds": time.process_time() - start}


def calls_tables(records: list[Record]) -> Iterator[str]:
    header = ["function", *distinct(records, "digits")]
    for title, key in (
        ("Calls until `optimal`, by digits.", "calls"),
        ("Processor seconds, by digits.", "seconds"),
    ):
        rows = [[name, *column(where(records, problem=name), key)] for name in distinct(records, "problem")]
        yield table(title, header, rows)


def plot_calls(records: list[Record]) -> Figure:
    figure, [axes] = panels("Calls until optimal", width=6.4)
    lines = {name: column(where(records, problem=name), "calls") for name in distinct(records, "problem")}
    against_size(axes, distinct(records, "digits"), lines, "calls")
    axes.set_xlabel("digits")
    return add_legend(figure)


def collect_effect(settings: Settings) -> Iterator[Record]:
    for name, make in (SMOOTH_PIECES | NO_SMOOTH_PIECES).items():
        for seed in range(1 if settings.quick else 10):
            with without_newton_steps():
                without = calls_to_prove(make(seed=seed))
            yield {"problem": name, "with": calls_to_prove(make(seed=seed)), "without": without}


def effect_tables(records: list[Record]) -> Iterator[str]:
    rows = []
    for name in distinct(records, "problem"):
        means = [typical(column(where(records, problem=name), key)) for key in ("with", "without")]
        rows.append([name, *means, ratio(*means)])
    title = "Calls until `optimal` in float64, with the Newton steps and without: geometric means over seeds."
    yield table(title, ["function", "with", "without", "ratio"], rows)


CALLS = Part(collect_calls, calls_tables, plot_calls)
EFFECT = Part(collect_effect, effect_tables)
