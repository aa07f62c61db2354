"""The report's plots of single calls: when each one ran, and where some failed."""

import statistics
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scp.runs.calls import Calls
from scp.runs.plots import BLUE, GREY, ORANGE, RED, shortened
from scp.runs.timings import Timing

MAX_BARS = 2000
_MAX_DOTS = 2000
#: With no call running for this long, and for this many median calls, the run was at rest.
_REST_SECONDS, _REST_CALLS = 2, 10
#: Each unit's length, and the shortest time that is given in it, in seconds.
_UNITS = (("h", 3600.0, 7200.0), ("min", 60.0, 120.0), ("s", 1.0, 0.9995))
_COLOURS = {"answered": BLUE, "failed": RED, "retracted": "#aaaaaa"}


class Bar(NamedTuple):
    call: int
    start: float
    seconds: float


def time_unit(seconds: float) -> tuple[str, float]:
    return next(((name, size) for name, size, least in _UNITS if seconds >= least), ("ms", 1e-3))


def timeline(timings: list[Timing], calls: Calls) -> Figure:
    """A lane of bars for each worker, and below them each call's duration."""
    lanes, rests = lanes_of(timings)
    height = min(0.7 + 0.28 * len(lanes), 7)
    figure = Figure(figsize=(9.6, height + 2.2), layout="constrained")
    above, below = figure.subplots(2, height_ratios=(height, 1.3))
    unit, size = time_unit(max(bar.start + bar.seconds for _, bars in lanes for bar in bars))
    for place, (_, bars) in enumerate(lanes):
        colours = [_COLOURS[_kind(bar.call, calls)] for bar in bars]
        spans = [(bar.start / size, bar.seconds / size) for bar in bars]
        # A white edge parts neighbours, but would hide a thin bar.
        edges = "white" if len(bars) <= 100 else colours
        above.broken_barh(spans, (place - 0.4, 0.8), facecolors=colours, edgecolors=edges, linewidth=0.3)
    for rest in rests:
        above.axvline(rest / size, color=GREY, linestyle=":", label="a pause, left out" * (rest == rests[0]))
    labelled = range(0, len(lanes), len(lanes) // 32 + 1)
    above.set_yticks(labelled, [lanes[place][0] for place in labelled])
    above.set(xlabel=f"time ({unit})", xlim=(0, None), ylim=(len(lanes) - 0.4, -0.6))
    _draw_durations(below, timings, calls)
    for axes in (above, below):
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def lanes_of(timings: list[Timing]) -> tuple[list[tuple[str, list[Bar]]], list[float]]:
    """Named lanes of calls that do not overlap, and the times at which a long pause was cut out."""
    typical = statistics.median(timing.seconds or 0 for timing in timings)
    by_worker: dict[int | None, list[list[Bar]]] = defaultdict(list)
    skipped, busy_until, rests = min(timing.start for timing in timings), 0.0, []
    for timing in sorted(timings, key=lambda timing: timing.start):
        if (pause := timing.start - skipped - busy_until) > max(_REST_SECONDS, _REST_CALLS * typical):
            skipped += pause
            rests.append(busy_until)
        bar = Bar(timing.call, timing.start - skipped, timing.seconds or 0)
        busy_until = max(busy_until, bar.start + bar.seconds)
        # Two processes may both have a worker 1, and questions by hand overlap freely.
        own = by_worker[timing.worker]
        lane = next((lane for lane in own if lane[-1].start + 0.9 * lane[-1].seconds <= bar.start), None)
        if lane is None:
            own.append(lane := [])
        lane.append(bar)
    return [
        ("ask and tell" if worker is None else f"worker {worker}", lane)
        for worker in sorted(by_worker, key=lambda worker: worker or 0)
        for lane in by_worker[worker]
    ], rests


def _kind(call: int, calls: Calls) -> str:
    return "retracted" if calls.retracted[call - 1] else "failed" if call in calls.reasons else "answered"


def _draw_durations(axes: Axes, timings: list[Timing], calls: Calls) -> None:
    unit, size = time_unit(max(timing.seconds or 0 for timing in timings))
    for kind, colour in _COLOURS.items():
        if chosen := [timing for timing in timings if _kind(timing.call, calls) == kind]:
            durations = [(timing.seconds or 0) / size for timing in chosen]
            axes.plot([timing.call for timing in chosen], durations, ".", color=colour, label=kind)
    axes.set(xlabel="call", ylabel=f"duration ({unit})", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)


def failure_map(calls: Calls, labels: list[str]) -> Figure:
    """The failures among the other calls. A single variable is drawn against the call's number."""
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot()
    telling = sorted(np.argsort(-calls.failure_contrasts, kind="stable")[:2])
    sides = [(shortened(labels[index]), calls.points[:, index]) for index in telling]
    (x_label, x), (y_label, y) = [("call", np.arange(1, len(calls.points) + 1)), *sides][-2:]
    for chosen, marker, colour, label in (
        (np.flatnonzero(~calls.failed & ~calls.retracted), ".", BLUE, "answered"),
        (np.flatnonzero(calls.failed), "x", RED, "failed"),
        (calls.improvements[-1:], "*", ORANGE, "best"),
    ):
        if len(shown := chosen[:: len(chosen) // _MAX_DOTS + 1]):
            axes.plot(
                x[shown], y[shown], marker, color=colour, label=label, markersize=11 if marker == "*" else 6
            )
    x_is_log, y_is_log = [False, *(calls.logs[index] for index in telling)][-2:]
    axes.set(xscale="log" if x_is_log else "linear", yscale="log" if y_is_log else "linear")
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure
