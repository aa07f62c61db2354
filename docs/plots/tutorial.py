"""Draws the tutorial's pictures by running the tutorial: `python docs/plots/tutorial.py`."""

import contextlib
import csv
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from scp.arithmetic import Array
from scp.runs import plots
from scp.runs.plots import BLUE, GREY, ORANGE

HERE = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ROOF_LIMIT = 20
#: The cuts are drawn this early, while the gap is still wide enough to see.
EARLY_CALLS = 8

Oracle = Callable[[Array], tuple[float, Array]]


def follow_the_tutorial() -> Oracle:
    """Run its blocks in the current folder, and return the function that it defines."""
    shutil.copytree(HERE.parents[1] / "examples", "examples")
    names: dict[str, Any] = {}
    for language, code in BLOCK.findall((HERE.parent / "tutorial.md").read_text(encoding="utf-8")):
        if language == "python":
            exec(code, names)
        else:
            subprocess.run(["bash", "-ec", code], check=True)
    house: Oracle = names["house"]
    return house


def points_asked(run: str) -> Array:
    table = subprocess.run(["scp-solver", "export", run], check=True, capture_output=True, text=True)
    return np.array(
        [[float(row["x1"]), float(row["x2"])] for row in csv.DictReader(table.stdout.split("\n"))]
    )


def draw_calls(house: Oracle, runs: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    grid = np.linspace(2, 28, 80)
    costs = [[house(np.array([wall, roof]))[0] for wall in grid] for roof in grid]
    for axes, (title, points) in zip(figure.subplots(1, len(runs)), runs.items(), strict=True):
        lines = axes.contour(grid, grid, costs, [820, 840, 900, 1000, 1200], colors=GREY, linewidths=0.6)
        axes.clabel(lines, fontsize=8)
        axes.axhspan(ROOF_LIMIT, grid[-1], color=GREY, alpha=0.15, linewidth=0)
        axes.plot(*points.T, ".", color=BLUE)
        axes.set(title=f"{title}: {len(points)} calls", xlabel="x1, wall (cm)", ylabel="x2, roof (cm)")
    return figure


def draw_cuts(house: Oracle, points: Array) -> Figure:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    walls = np.linspace(6, 22, 400)
    line = np.column_stack([walls, np.full_like(walls, ROOF_LIMIT)])
    answers = [house(point) for point in points]
    cuts = np.array([value + (line - x) @ slopes for x, (value, slopes) in zip(points, answers, strict=True)])
    highest = cuts.max(axis=0)
    bound, best = highest.min(), min(value for value, _ in answers)

    axes.plot(walls, [house(point)[0] for point in line], color="black", label="the cost")
    axes.axhline(best, color=BLUE, linestyle="--", label="best value so far")
    axes.plot(walls, cuts.T, color=GREY, linewidth=0.6)[0].set_label("cuts")
    axes.plot(walls, highest, color=ORANGE, linewidth=2, label="highest cut")
    axes.plot(walls[highest.argmin()], bound, "o", color=ORANGE, label="bound")
    axes.set(xlim=walls[[0, -1]], ylim=(bound - 25, best + 50), ylabel="yearly cost")
    axes.set(xlabel=f"x1, wall (cm), at x2 = {ROOF_LIMIT}", title=f"After {len(points)} calls")
    figure.legend(loc="outside right center", frameon=False)
    return figure


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        oracle = follow_the_tutorial()
        values_only, with_slopes = points_asked("house.scp"), points_asked("slopes.scp")
        figures = {
            "progress": plots.progress("house.scp"),
            "calls": draw_calls(oracle, {"Values only": values_only, "With slopes": with_slopes}),
            "cuts": draw_cuts(oracle, with_slopes[:EARLY_CALLS]),
        }
    for name, picture in figures.items():
        picture.savefig(HERE / f"tutorial-{name}.png", dpi=90)
