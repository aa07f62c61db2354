import json
import statistics

import numpy as np
import pytest

from benchmarks.meter import Finished, Meter, measure
from benchmarks.peers import PEERS
from benchmarks.peers.bundle import project
from benchmarks.peers.centres import largest_ellipsoid, weighted_centre
from benchmarks.peers.subgradient import subgradient, volume
from benchmarks.problems import YARDSTICK_FOLDER, Problem, generate, yardstick
from benchmarks.studies.duals import Milestones, covering_dual

TRIANGLE = np.array([[-1.0, 0], [0, -1], [1, 1]]), np.array([0, 0, 1.0])
VEE = Problem("vee", lambda x: (abs(x[0]), np.sign(x)), -np.ones(1), np.ones(1), np.ones(1), 0.0)


def halve(problem, meter):
    x = problem.x0
    while True:
        meter(x)
        x = x / 2


def test_the_meter_counts_the_call_that_reaches_the_accuracy():
    assert measure(halve, VEE, 21).calls == 21  # 2**-20 is the first power below 1e-6
    assert measure(halve, VEE, 20).calls is None


def test_the_meter_refuses_a_point_outside_the_box():
    with pytest.raises(ValueError, match="outside the box"):
        Meter(VEE, 5)(np.array([1.5]))


@pytest.mark.parametrize(("point", "nearest"), [((1, 1), (0.5, 0.5)), ((3, -1), (1, 0)), ((0.2, 0.1),) * 2])
def test_projection_on_a_triangle(point, nearest):
    assert project(np.array(point, float), *TRIANGLE) == pytest.approx(nearest)


def test_projection_on_an_empty_set():
    assert project(np.zeros(2), TRIANGLE[0], np.array([0, 0, -1.0])) is None


def test_the_weighted_centre_of_a_triangle_has_slacks_in_proportion_to_the_weights():
    centre = weighted_centre(*TRIANGLE, np.array([1, 2, 5.0]), np.array([4.0, -3]), np.ones(3))
    assert centre == pytest.approx([1 / 8, 2 / 8], rel=0.05)


def test_the_largest_ellipse_in_a_triangle_is_steiners_whatever_rows_repeat():
    rows, limits = (part[[0, 0, 0, 1, 2]] for part in TRIANGLE)
    centre, factor = largest_ellipsoid(rows, limits, np.array([0.8, 0.1]), tolerance=1e-8)
    assert centre == pytest.approx([1 / 3, 1 / 3])
    assert abs(np.linalg.det(factor)) == pytest.approx(0.5 / 27**0.5)


@pytest.mark.parametrize("family", ["polyhedral", "curved", "quadratic", "lagrangian"])
@pytest.mark.parametrize("peer", PEERS)
def test_every_peer_reaches_a_known_optimum(peer, family):
    if peer == "ellalgo":
        pytest.importorskip("ellalgo")
    if peer == "L-BFGS-B" and family != "quadratic":
        pytest.skip("L-BFGS-B is for smooth functions")
    assert measure(PEERS[peer], generate(family, 4), 1000).calls is not None


@pytest.mark.parametrize("peer", ["level", "analytic centre", "proximal bundle", "r-algorithm"])
def test_our_peers_are_about_as_strong_as_the_recorded_ones(peer, shared_problems):
    recorded = json.loads((YARDSTICK_FOLDER / "baselines.json").read_text())
    counts = recorded["accpm" if peer == "analytic centre" else peer]
    small = [problem for problem in yardstick() if problem.n <= 10 and "longley" not in problem.name]
    ratios = [measure(PEERS[peer], problem, 1000).calls / counts[problem.name] for problem in small]
    assert statistics.geometric_mean(ratios) < 1.2


@pytest.mark.parametrize("method", [subgradient, volume])
def test_the_first_order_methods_approach_the_relaxation_of_a_cover(method):
    problem = covering_dual(40)
    meter = Milestones(problem, 3000)
    with pytest.raises(Finished):
        method(problem, meter)
    assert meter.passed[1e-2][0] == measure(method, problem, 3000, 1e-2).calls < meter.passed[1e-3][0]
