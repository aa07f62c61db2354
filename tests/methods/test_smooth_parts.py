"""The parts of the smooth models, each against a closed form."""

import numpy as np
import pytest

from scp.evidence.samples import Samples
from scp.methods.smooth.chart import Chart
from scp.methods.smooth.jitter import noise_along
from scp.methods.smooth.kernel import Kernel
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.quadratics import Quadratics
from scp.methods.smooth.regression import fit
from scp.methods.smooth.subproblem import ModelStep, Ranges, Subproblem

INF = np.inf
AXES = np.array([[1, 0.3, 0], [0, 2, 0.5], [0.1, 0, 0.5]])


def box(lower, upper):
    return Polyhedron(np.array(lower, float), np.array(upper, float), np.zeros((0, len(lower))), np.zeros(0))


def table(points, values, slopes=None):
    (rows, columns), size = values.shape, points.shape[1]
    limits = np.full(columns, INF)
    return Samples(
        calls=np.arange(rows),
        points=points,
        values=values,
        slopes=slopes,
        errors=np.zeros(rows),
        noise=np.zeros(values.shape),
        lower=-limits,
        upper=limits,
        leeway=np.zeros(columns),
        best=None,
        failed=points[:0],
        rounding=np.zeros(size),
    )


def test_the_covariance_of_slopes_is_the_derivative_of_that_of_values():
    random, kernel, step = np.random.default_rng(0), Kernel(AXES, 2.0), 1e-4
    valued, sloped = random.normal(size=(2, 3)), random.normal(size=(2, 3))
    ahead, behind = ((sloped[:, None] + side * step * np.eye(3)).reshape(6, 3) for side in (1, -1))
    differences = np.zeros((8, 14))
    differences[:2, :2], differences[2:, 2:] = np.eye(2), np.hstack([np.eye(6), -np.eye(6)]) / (2 * step)
    points = np.vstack([valued, ahead, behind])
    expected = differences @ kernel.values(points, points) @ differences.T
    off_diagonal = ~np.eye(8, dtype=bool)
    assert kernel.observations(valued, sloped)[off_diagonal] == pytest.approx(
        expected[off_diagonal], abs=1e-4
    )
    assert kernel.variances(points) == pytest.approx(kernel.values(points, points).diagonal())


@pytest.mark.parametrize("told", ["values", "slopes", "mixed"])
def test_repeated_fits_find_quadratics_of_any_scale(told):
    random, scales = np.random.default_rng(1), np.array([2e8, 8e-12, 1])
    roots = random.normal(size=(3, 3, 3))
    hessians = (roots + roots.transpose(0, 2, 1)) * scales[:, None, None]
    truth = Quadratics(np.zeros(3), scales, random.normal(size=(3, 3)) * scales[:, None], hessians)
    points = np.vstack([np.zeros(3), random.normal(size=(15 if told != "slopes" else 4, 3)) @ AXES.T / 2])
    values = np.array([truth.at(point) for point in points])
    slopes = None if told == "values" else np.array([truth.about(point).slopes for point in points])
    if told == "mixed":
        slopes[:, :2], values[:2, 0] = np.nan, np.nan
    models = Quadratics.flat(np.zeros(3), 3)
    for _ in range(30):
        models = fit(models, table(points, values, slopes), 0, AXES, 0.0, np.arange(0))
    assert models.values / scales == pytest.approx(np.ones(3), abs=1e-3)
    assert abs((models.slopes - truth.slopes) / scales[:, None]).max() < 1e-3
    assert abs((models.hessians - hessians) / scales[:, None, None]).max() < 1e-2


def step_on_disc(radius, limits, centre):
    """Minimise x + y, with x² + y² within the limits."""
    hessians = np.array([np.zeros((2, 2)), 2 * np.eye(2)])
    models = Quadratics(np.zeros(2), np.zeros(2), np.array([[1.0, 1], [0, 0]]), hessians).about(
        np.array(centre)
    )
    ranges, domain = Ranges(np.array([-INF, limits[0]]), np.array([INF, limits[1]])), box([-9, -9], [9, 9])
    step = ModelStep.none(models, domain, ranges)
    for _ in range(2):
        step = Subproblem(models, radius * np.eye(2), domain, ranges).solve(ranges, step)
    return step


@pytest.mark.parametrize("limits", [(-INF, 2), (1, 2), (2, 2)])
def test_the_step_follows_a_curved_limit_and_prices_it(limits):
    step = step_on_disc(1, limits, [-1.3, -0.4])
    assert step.point == pytest.approx([-1, -1], abs=2e-3)
    assert step.weights == pytest.approx([1, 0.5], abs=5e-3) and step.meets_limits


def test_a_step_that_cannot_meet_the_limits_comes_nearer_within_its_region():
    step = step_on_disc(0.5, (-INF, 2), [3.0, 4.0])
    assert not step.meets_limits and step.fall > 0
    assert np.linalg.norm(step.point - [3, 4]) <= 0.53 and np.linalg.norm(step.point) < 4.62


def test_the_chart_returns_bounds_exactly_and_leaves_other_variables_alone():
    domain = box([0.1, 1e-9, 0, 3], [70, 5, 9, 4])
    chart = Chart.of(np.array([1, 1, 1, 3.5]), domain, np.zeros(4, bool))
    assert chart.places.tolist() == [0, 1]
    for point in (domain.lower, domain.upper):
        assert (chart.outward(chart.inward(point), domain) == point).all()
    assert np.ptp(chart.inward(np.array([domain.lower, domain.upper]))[:, 1]) < 7


def test_noise_is_told_from_curvature_and_kinks():
    t, random = np.arange(7.0)[:, None], np.random.default_rng(2)
    smooth = np.hstack([t**2, (t - 3) ** 4 - 9 * (t - 3) ** 2, np.exp(t), abs(t - 2.3) / 3 + 0.1, abs(t - 3)])
    assert not noise_along(smooth).any()
    levels = noise_along(t + 1e-3 * random.uniform(-1, 1, (7, 400)))
    assert (levels > 0).mean() > 0.7 and 1e-3 < np.median(levels[levels > 0]) < 2e-3
