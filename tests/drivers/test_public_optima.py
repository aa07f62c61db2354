"""Published problems, each solved with no radius and proved by a checked certificate."""

import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp

ASSIGNMENTS = (
    "a05100 b05100 c05100 c10100 c20200 c40400 d05100 d10100 d10200 d20100 d20200 d40400 "
    "e05100 e10100 e20200 e40400"
)
TOURS = "gr17 gr24 bays29 dantzig42 att48 eil51 berlin52 st70 pr76"
KNAPSACKS = " ".join([f"mknap1-{k}" for k in range(7)] + [f"mknapcb7-{k}" for k in range(30)])


def cases(names, quick):
    marks = {name: () if name in quick else pytest.mark.slow for name in names.split()}
    return pytest.mark.parametrize("name", [pytest.param(name, marks=marks[name]) for name in marks])


def assert_proved(result, optimum, tolerance=1e-6):
    assert result.success, result.message
    assert result.fun == pytest.approx(optimum, rel=tolerance)
    assert float(result.certificate.check()) == pytest.approx(optimum, rel=tolerance)


@cases(ASSIGNMENTS, quick=["a05100", "d05100", "e10100"])
def test_assignment_duals_and_their_primal_solutions(shared_problems, name):
    costs, needs, capacities = shared_problems.read_gap(name)
    optimum = -shared_problems.gap(name)[-1]

    def assign(prices):
        shares = np.arange(len(costs))[:, None] == (costs + prices[:, None] * needs).argmin(axis=0)
        return shares, costs[shares].sum(), (needs * shares).sum(axis=1)

    result = scp.decompose([assign], capacities)
    assert_proved(result.dual, optimum)
    [shares] = result.primal
    assert shares.min() >= 0 and shares.sum(axis=0) == pytest.approx(1)
    assert (costs * shares).sum() == pytest.approx(optimum, rel=1e-6)
    assert np.all((needs * shares).sum(axis=1) <= capacities * (1 + 1e-6))


@cases(TOURS, quick=["gr17"])
def test_held_karp_bounds(shared_problems, name):
    _, oracle, _, _, x0, optimum = shared_problems.held_karp(name)
    assert_proved(scp.minimize(oracle, x0), optimum)


@cases(KNAPSACKS, quick=["mknap1-0", "mknap1-6"])
def test_knapsack_duals(shared_problems, name):
    rows, oracle, _, _, x0, optimum = shared_problems.PROBLEMS[f"mknap/{name}"]()
    assert_proved(scp.minimize(oracle, x0, bounds=[(0, None)] * rows), optimum)


@cases("afiro sc50a sc50b kb2", quick=["afiro"])
def test_netlib_programs(shared_problems, name):
    program = shared_problems.read_mps(name)
    costs = program["c"]
    constraints = [
        LinearConstraint(program["A_ub"], ub=program["b_ub"]),
        LinearConstraint(program["A_eq"], program["b_eq"], program["b_eq"]),
    ]
    result = scp.minimize(
        lambda x: (costs @ x, costs), 0 * costs, bounds=program["bounds"], constraints=constraints
    )
    assert_proved(result, shared_problems._opt(f"netlib/{name}"))


@cases("truss1 truss3 truss4 control1", quick=["truss1"])
def test_semidefinite_programs(shared_problems, name):
    _, costs, constraint, optimum = shared_problems.sdp(name)

    def oracle(x):
        eigenvalue, slope = constraint(x)
        return scp.Separator(slope, eigenvalue) if eigenvalue > 0 else (costs @ x, costs)

    assert_proved(scp.minimize(oracle, 0 * costs), optimum)


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="the goal is not met yet; docs/performance.md has the ratio")
def test_four_points_at_once_halve_the_rounds(shared_problems):
    def rounds(name, **options):
        _, oracle, lower, upper, x0, optimum = shared_problems.load(name)
        accuracy = 1e-6 * (1 + abs(optimum))
        values = []

        def callback(result):
            values.append(result.fun)
            if result.fun - optimum <= accuracy:
                raise StopIteration

        bounds = np.c_[lower, upper]
        scp.minimize(oracle, x0, bounds=bounds, rtol=0, atol=accuracy / 10, callback=callback, **options)
        assert values[-1] - optimum <= accuracy, name
        return len(values)

    with ThreadPoolExecutor(1) as pool:
        ratios = {name: rounds(name, executor=pool) / rounds(name) for name in shared_problems.YARDSTICK}
    mean = statistics.geometric_mean(ratios.values())
    print(
        f"rounds over sequential calls: {mean:.2f}", {name: round(ratio, 2) for name, ratio in ratios.items()}
    )
    assert mean <= 0.5
