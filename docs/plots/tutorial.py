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
BUDGET = 250
#: The cuts are drawn this early, while the gap is still wide enough to see.
EARLY_CALLS = 4

Oracle = Callable[[Array], dict[str, tuple[float, Array]]]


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


def walls_within_budget(house: Oracle, roofs: Array) -> Array:
    """The insulation's cost is linear."""
    per_wall, per_roof = house(np.zeros(2))["insulation"][1]
    return (BUDGET - per_roof * roofs) / per_wall


def draw_calls(house: Oracle, runs: dict[str, Array]) -> Figure:
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    farthest = np.vstack([*runs.values()]).max(axis=0)
    walls, roofs = np.linspace(2, farthest + 3, 80).T
    costs = [[house(np.array([wall, roof]))["heating"][0] for wall in walls] for roof in roofs]
    for axes, (title, points) in zip(figure.subplots(1, len(runs)), runs.items(), strict=True):
        lines = axes.contour(walls, roofs, costs, [500, 622, 750, 900, 1200], colors=GREY, linewidths=0.6)
        axes.clabel(lines, fontsize=8)
        axes.fill_betweenx(roofs, walls_within_budget(house, roofs), walls[-1], color=GREY, alpha=0.15, lw=0)
        axes.set(xlim=walls[[0, -1]], ylim=roofs[[0, -1]])
        axes.plot(*points.T, ".", color=BLUE)
        axes.set(title=f"{title}: {len(points)} calls", xlabel="x1, wall (cm)", ylabel="x2, roof (cm)")
    return figure


def draw_cuts(house: Oracle, points: Array) -> Figure:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    roofs = np.linspace(5, 35, 400)
    line = np.column_stack([walls_within_budget(house, roofs), roofs])
    answers = [house(point)["heating"] for point in points]
    cuts = np.array([value + (line - x) @ slopes for x, (value, slopes) in zip(points, answers, strict=True)])
    highest = cuts.max(axis=0)
    bound = highest.min()
    best = min(told["heating"][0] for told in map(house, points) if told["insulation"][0] <= BUDGET)

    axes.plot(roofs, [house(point)["heating"][0] for point in line], color="black", label="the cost")
    axes.axhline(best, color=BLUE, linestyle="--", label="best value so far")
    axes.plot(roofs, cuts.T, color=GREY, linewidth=0.6)[0].set_label("cuts")
    axes.plot(roofs, highest, color=ORANGE, linewidth=2, label="highest cut")
    axes.plot(roofs[highest.argmin()], bound, "o", color=ORANGE, label="bound")
    axes.set(xlim=roofs[[0, -1]], ylim=(bound - 40, best + 80), ylabel="yearly cost of heating")
    axes.set(xlabel=f"x2, roof (cm), where the insulation costs {BUDGET}", title=f"After {len(points)} calls")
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
