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


def test_the_localizer_of_log_variables_is_drawn_in_the_users_units(tmp_path):
    path, centre = tmp_path / "log.scp", np.array([1e3, 1e-3])
    optimizer = scp.Optimizer([1, 1], bounds=[(1e-6, 1e6)] * 2, log=True, record=path)
    for _ in range(6):
        x = optimizer.ask()
        optimizer.tell(x, (abs(np.log(x / centre)).sum(), np.sign(x - centre) / x))
    first, *_, last = plots.localizer(path).axes
    assert (first.get_xscale(), first.get_yscale()) == ("log", "log")
    assert first.patches[0].get_path().contains_point(centre)
    assert first.lines[0].get_xydata()[0].tolist() == [1, 1]
    assert last.patches[-1].get_xy().min() > 0


def test_the_progress_shows_values_outside_the_limits_apart(tmp_path):
    path = tmp_path / "limited.scp"
    optimizer = scp.Optimizer([0], objective="f", limits={"g": (1, None)}, values_only=True, record=path)
    for x in (0, 3, -1, 2):
        optimizer.tell([x], {"f": x, "g": x})
    lines = {line.get_label(): line for line in plots.progress(path).axes[0].lines}
    assert lines["outside the limits"].get_xydata().tolist() == [[1, 0], [3, -1]]
    assert lines["best value"].get_ydata()[1:].tolist() == [3, 3, 2]
