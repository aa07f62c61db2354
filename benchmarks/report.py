"""Markdown tables, summary statistics and plots, shared by the studies."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

Record = dict[str, Any]


@dataclass(frozen=True)
class Settings:
    quick: bool = False
    peers: bool = True


class Skipped(Exception):
    """A part cannot run here. The message says what is missing."""


@dataclass(frozen=True)
class Part:
    """One experiment. Its records are plain JSON, so that tables and plots can be made again from a file."""

    collect: Callable[[Settings], Iterator[Record]]
    tables: Callable[[list[Record]], Iterator[str]]
    plot: Callable[[list[Record]], Figure] | None = None


def cell(value: object) -> str:
    """Numbers to three figures, or whole if they are larger. None is a dash."""
    if value is None:
        return "–"
    if isinstance(value, int) or (isinstance(value, float) and abs(value) >= 100):
        return f"{value:,.0f}"
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return f"{title}\n\n" + "".join(f"| {' | '.join(map(cell, line))} |\n" for line in lines)


def where(records: Iterable[Record], **wanted: object) -> list[Record]:
    return [record for record in records if all(record[key] == value for key, value in wanted.items())]


def column(records: Iterable[Record], key: str) -> list[Any]:
    return [record[key] for record in records]


def distinct(records: Iterable[Record], key: str) -> list[Any]:
    return list(dict.fromkeys(column(records, key)))


def typical(values: Iterable[float | None]) -> float | None:
    """The geometric mean. None if any value is missing: to leave out the failures would flatter a method."""
    values = list(values)
    return statistics.geometric_mean(values) if values and None not in values else None


def ratio(top: float | None, bottom: float | None) -> float | None:
    return None if top is None or bottom is None else top / bottom


def exponent(sizes: Sequence[float], costs: Sequence[float | None]) -> float | None:
    """The slope of the least-squares line through (log size, log cost)."""
    if len(sizes) < 2 or None in costs:
        return None
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def panels(*titles: str, width: float = 4.6, height: float = 3.9) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width * len(titles) + 1.8, height), layout="constrained")
    row = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title, fontsize=10)
        axes.grid(alpha=0.25)
    return figure, row


def against_size(axes: Axes, sizes: Sequence[int], lines: dict[str, list[float | None]], label: str) -> None:
    """One line for each entry, on logarithmic axes."""
    for name, values in lines.items():
        axes.loglog(sizes, [math.nan if value is None else value for value in values], "o-", ms=3, label=name)
    axes.set(xlabel="variables, n", ylabel=label)
    axes.set_xticks(sizes, map(str, sizes))
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.yaxis.set_major_formatter(lambda value, _: cell(float(value)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_formatter(NullFormatter())


def add_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure
