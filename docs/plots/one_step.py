"""Draws one-step.png from the solver's own localizer: `python docs/plots/one_step.py`."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from scp.arithmetic import FLOAT64, Array
from scp.cones import Cone, Lorentz, Orthant
from scp.geometry import Localizer, Solid

OLD, KEPT, NEW = "#555555", "#cfe3f5", "#c2410c"


def outline(localizer: Localizer) -> Array:
    angles = np.linspace(0, 2 * np.pi, 720)
    return np.array([localizer.support(np.array([np.cos(angle), np.sin(angle)])) for angle in angles])


def draw(axes: Axes, cone: Cone, title: str) -> None:
    localizer = Localizer(Solid(cone, FLOAT64), np.zeros(2), np.ones(2))
    before, log_volume = outline(localizer), localizer.log_volume
    # Turn the picture so that the cut is upright, and a corner lies a little off its normal.
    angle = np.arctan2(*before[0][::-1]) + np.radians(5)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    farthest = turn @ localizer.support(-turn[0])
    localizer.cut(turn[0], 0.0)
    before, after, center = before @ turn.T, outline(localizer) @ turn.T, turn @ localizer.center
    size = np.linalg.norm(before, axis=1).max()

    kept = axes.add_patch(Polygon(before, color=KEPT, label="what the cut keeps"))
    kept.set_clip_path(Polygon([(-9, -9), (0, -9), (0, 9), (-9, 9)], transform=axes.transData))
    axes.plot(*before.T, color=OLD, label="old localizer")
    axes.plot(*after.T, color=NEW, linewidth=2, label="new localizer")
    axes.axvline(0, color="black", linestyle="--", linewidth=1, label="cut")
    axes.annotate("", (0.5 * size, 0), (0, 0), arrowprops={"arrowstyle": "->"})
    axes.text(0.51 * size, 0, "g", verticalalignment="center")
    marks = [((0, 0), "c", OLD), (center, "c⁺", NEW), (farthest, r"$\hat{x}$", "black")]
    for point, name, color in marks:
        axes.plot(*point, "o", color=color)
        axes.annotate(name, point, xytext=(-14, 5), textcoords="offset points", color=color)
    axes.set_title(f"{title}: the area falls to {np.exp(localizer.log_volume - log_volume):.0%}")
    axes.set_aspect("equal")
    axes.margins(0.08)
    axes.set_axis_off()


if __name__ == "__main__":
    figure = Figure(figsize=(9, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw(left, Lorentz(2), "Disc")
    draw(right, Orthant(3), "Triangle")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(Path(__file__).with_name("one-step.png"), dpi=110)
