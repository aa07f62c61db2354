import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import scp
from scp.problem.options import Options
from scp.runs import outlines, plots
from scp.runs.run import Run
from tests.runs.problems import BOX, advance


def line(figure, label):
    (found,) = [line for line in figure.axes[0].lines if line.get_label() == label]
    return found


def test_the_curves_are_the_results_after_each_call(tmp_path):
    optimizer, results = scp.Optimizer([0, 0, 0], bounds=BOX, record=tmp_path / "run"), []
    for call in range(1, 10):
        optimizer.tell(optimizer.ask(), scp.Failure("crash")) if call == 4 else advance(optimizer, 1)
        results.append(optimizer.result())
    figure = plots.progress(tmp_path / "run")
    assert list(line(figure, "best value").get_ydata()) == [result.fun for result in results]
    assert line(figure, "bound").get_ydata()[-1] == results[-1].bound
    assert list(line(figure, "failure").get_xdata()) == [4]
    assert 10 ** line(plots.gap(tmp_path / "run"), "gap").get_ydata()[-1] == pytest.approx(results[-1].gap)
    with pytest.raises(ValueError, match="2 variables"):
        plots.localizer(tmp_path / "run")


def test_the_gap_ends_at_the_result_of_a_run_that_was_stopped(tmp_path):
    optimizer = scp.Optimizer([0] * 8, radius=20, record=tmp_path / "run")
    for _ in range(22):
        x = optimizer.ask()
        optimizer.tell(x, ((x - 1) ** 2 @ np.arange(1, 9), 2 * (x - 1) * np.arange(1, 9)))
    optimizer.max_calls = optimizer.nfev
    drawn = line(plots.gap(tmp_path / "run"), "gap").get_ydata()[-1]
    assert drawn == pytest.approx(math.log10(optimizer.result().gap))


def test_a_long_name_fits_under_its_panel(tmp_path):
    names = ["capacity of the gas turbine in megawatts, installed by 2030", "wind"]
    axes = plots.localizer(Run.create(tmp_path / "run", Options([0, 0], names=names))).axes[0]
    axes.figure.draw_without_rendering()
    assert axes.xaxis.label.get_window_extent().width < axes.get_window_extent().width
    assert axes.get_xlabel().startswith("capacity")
    assert axes.get_xlabel().endswith("2030")


def test_a_gap_below_the_range_of_floats_is_drawn(tmp_path):
    tiny = Fraction(1, 10**350)
    with mpmath.workdps(400):
        optimizer = scp.Optimizer([1], bounds=[(-1, 1)], digits=400, record=tmp_path / "run")
        for x in (tiny, -2 * tiny):
            optimizer.tell([x], (1 + abs(x), [1 if x > 0 else -1]))
    assert line(plots.gap(tmp_path / "run"), "gap").get_ydata()[-1] == pytest.approx(-350, abs=0.5)


@pytest.mark.parametrize("cone", ["ball", "simplex"])
def test_the_outline_has_the_area_of_the_localizer(tmp_path, cone):
    optimizer = scp.Optimizer([0, 0], radius=9, cone=cone, memory=0, record=tmp_path / "run")
    start = optimizer.localizer.log_volume
    advance(optimizer, 15)
    course = outlines.replay(Run.open(tmp_path / "run"), {0, 15})
    first, last = (ConvexHull(np.array(course.outlines[call], dtype=float)).volume for call in (0, 15))
    assert math.log(last / first) == pytest.approx(optimizer.localizer.log_volume - start, abs=0.02)
    assert len(plots.localizer(tmp_path / "run").axes) == 6
