"""Plots of a run. Each takes a run file's path and returns a Matplotlib figure, without using pyplot."""

import math
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, ScalarFormatter

from scp.runs import outlines
from scp.runs.history import History, Number, log10
from scp.runs.outlines import Point
from scp.runs.run import PathLike, Run
from scp.runs.text import printable

__all__ = ["gap", "localizer", "progress"]

BLUE, ORANGE, RED, GREEN, GREY = "#1f5fa8", "#d9820f", "#c0392b", "#2e7d32", "#666666"
_PANELS = 6
_STEPS_A_PANEL = 4
_LABEL_LENGTH = 24
#: A log variable gets a log axis where its range spans this factor. Within less, the two look alike.
_WIDE = 10
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def progress(run: PathLike | Run) -> Figure:
    """The best value and the bound against calls."""
    run = _opened(run)
    history = History.of(run)
    axes = _axes_against_calls(history)
    finite = [number for number in history.best + history.bound if isinstance(number, Fraction)]
    exponent = _exponent(max(map(abs, finite), default=Fraction(0)))
    exponent = exponent if abs(exponent) > 200 else 0  # Matplotlib copes with the rest
    best, bound = (
        np.array([_scaled(number, exponent) for number in series]) for series in (history.best, history.bound)
    )
    bound_label = "estimated bound" if history.estimated else "bound"
    lines = [(best, BLUE, "best value"), (bound, ORANGE, bound_label)]
    for series, colour, label in lines if run.options.convex else lines[:1]:
        axes.plot(
            history.calls, series, drawstyle="steps-post", color=colour, label=label, marker=_marker(history)
        )
    outside = np.array([_scaled(value, exponent) for _, value in history.outside])
    if len(outside):
        calls = [call for call, _ in history.outside]
        axes.plot(calls, outside, "o", color=GREY, fillstyle="none", markersize=4, label="outside the limits")
    # The first bounds can be so far off that they would flatten everything else.
    values, bounds = best[np.isfinite(best)], bound[np.isfinite(bound) & run.options.convex]
    if len(values) and np.isfinite(outside).any():
        values = np.concatenate([np.nanquantile(outside, [0.1, 0.9], method="nearest"), values])
    if len(values):
        spread = max(np.ptp(values), *abs(values[-1] - bounds[-1:]), 0)
        shown = np.concatenate([values, np.clip(bounds, values[-1] - spread, values[-1] + spread)])
        if spread > 1e-12 * abs(values[-1]):
            axes.set_ylim(shown.min() - spread / 20, shown.max() + spread / 20)
    if not finite and not len(outside):
        _say_instead(axes, "No value or bound yet")
    name = shortened(printable(run.options.objective or "value"))
    axes.set_ylabel(name + (f" / {_power(exponent)}" if exponent else ""), parse_math=False)
    return _with_legend(axes)


def gap(run: PathLike | Run) -> Figure:
    """The gap against calls. The line's heights are logarithms, so that gaps below 1e-308 show."""
    history = History.of(_opened(run))
    axes = _axes_against_calls(history)
    heights = np.array(history.log_gaps())
    axes.plot(
        history.calls, heights, drawstyle="steps-post", color=BLUE, label="gap", marker=_marker(history)
    )
    closed = [
        call
        for call, best, bound in zip(history.calls, history.best, history.bound, strict=True)
        if isinstance(best, Fraction) and best == bound
    ]
    if closed:
        axes.axvline(closed[0], color=ORANGE, linestyle=":", label="the gap is exactly 0")
    if np.isfinite(heights).any():
        low, high = np.nanmin(heights), np.nanmax(heights)
        if history.noise:
            axes.axhline(log10(history.noise), color=GREY, linestyle="--", linewidth=1, label="noise")
            low, high = min(low, log10(history.noise)), max(high, log10(history.noise))
        margin = max(0.1, (high - low) / 30)
        axes.set_ylim(math.floor(low - margin), math.ceil(high + margin))
    else:
        _say_instead(axes, "The gap is exactly 0" if closed else "No finite gap yet")
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda height, _: _power(round(height))))
    axes.set_ylabel("gap")
    return _with_legend(axes)


def localizer(run: PathLike | Run) -> Figure:
    """The shrinking localizer of a run in two variables, each panel zooming in on the one before."""
    run = _opened(run)
    labels = [shortened(label) for label in run.options.labels]
    if len(labels) != 2:
        raise ValueError(f"the localizer is drawn for 2 variables, and this run has {len(labels)}")
    total = min(run.result().nfev, outlines.MAX_CALLS)
    steps = min(max(total // _PANELS, 1), _STEPS_A_PANEL, total)  # fewer, if panels would repeat each other
    firsts = sorted({round(first) for first in np.linspace(0, total - steps, _PANELS)})
    spans = [range(first, first + steps + 1) for first in firsts]
    course = outlines.replay(run, {call for span in spans for call in span})
    columns = min(len(spans), 3)
    rows = math.ceil(len(spans) / columns)
    figure = Figure(figsize=(3.2 * columns, 3.1 * rows), layout=ConstrainedLayoutEngine(hspace=0.06))
    for index, span in enumerate(spans):
        _draw_panel(figure.add_subplot(rows, columns, index + 1), course, span, labels, run.revision.logs)
    return figure


def _draw_panel(
    axes: Axes, course: outlines.Course, span: range, labels: list[str], logs: list[bool]
) -> None:
    corners = [corner for call in span for corner in course.outlines[call]]
    origin, exponents, is_wide = [], [], []
    for axis, label in zip((0, 1), labels, strict=True):
        low, high = min(corner[axis] for corner in corners), max(corner[axis] for corner in corners)
        exponent = _exponent(high - low)
        is_zoomed = low < high and (abs(exponent) > 200 or 1000 * (high - low) < abs(low))
        is_wide.append(logs[axis] and high > _WIDE * low)
        origin.append((low + high) / 2 if is_zoomed else Fraction(0))
        exponents.append(exponent if is_zoomed else 0)
        text = f"Δ {label} / {_power(exponent)}" if is_zoomed else label
        (axes.xaxis, axes.yaxis)[axis].set_label_text(text, parse_math=False)

    def placed(points: list[Point]) -> list[list[float]]:
        return [[_scaled(point[axis] - origin[axis], exponents[axis]) for point in points] for axis in (0, 1)]

    for call in span:
        axes.fill(*placed(course.outlines[call]), facecolor=(BLUE, 0.12), edgecolor=BLUE, linewidth=0.8)
    sides = (axes.xaxis, axes.set_xscale), (axes.yaxis, axes.set_yscale)
    for (side, set_scale), wide in zip(sides, is_wide, strict=True):
        if wide:
            set_scale("log")
            side.set_minor_formatter(NullFormatter())
        else:
            side.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
            side.set_major_formatter(formatter := ScalarFormatter(useOffset=False))
            formatter.set_powerlimits((-3, 4))
    axes.margins(0.05)
    axes.plot(*placed(course.points[span[0] : span[-1]]), "o", color=ORANGE, markersize=4)
    axes.set_title(
        f"after {span[0]} to {span[-1]} calls" if len(span) > 1 else "at the start", fontsize="medium"
    )


def shortened(label: str) -> str:
    """A name that fits under a panel. Long names tend to differ at one of their ends."""
    half = _LABEL_LENGTH // 2
    return label if len(label) <= _LABEL_LENGTH else f"{label[:half]}…{label[1 - half :]}"


def _opened(run: PathLike | Run) -> Run:
    return run if isinstance(run, Run) else Run.open(run)


def _exponent(size: Fraction) -> int:
    return math.floor(log10(size)) if size else 0


def _scaled(number: Number, exponent: int) -> float:
    if not isinstance(number, Fraction):
        return math.nan
    scaled = number / Fraction(10) ** exponent
    return float(scaled) if abs(scaled) < 1e300 else math.nan


def _power(exponent: int) -> str:
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def _marker(history: History) -> str:
    return "." if len(history.calls) <= 40 else ""


def _axes_against_calls(history: History) -> Axes:
    axes = Figure(figsize=(9.6, 3.4), layout="constrained").add_subplot()
    axes.set_xlabel("calls")
    axes.set_xlim(0, max(history.calls, default=1) * 1.02 + 0.5 * bool(history.amended))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if failed := history.failures[:: len(history.failures) // 1000 + 1]:
        along_the_bottom = axes.get_xaxis_transform()
        axes.plot(failed, [0.02] * len(failed), "|", color=RED, transform=along_the_bottom, label="failure")
    for after in history.amended:
        label = "amendment" * (after == history.amended[0])
        axes.axvline(after + 0.5, color=GREEN, linestyle="-.", linewidth=1, label=label)
    return axes


def _say_instead(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, horizontalalignment="center", color=GREY)
    axes.yaxis.set_visible(False)


def _with_legend(axes: Axes) -> Figure:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, frameon=False, borderaxespad=0)
    assert isinstance(axes.figure, Figure)
    return axes.figure
