"""What must hold at every step of every run."""

import numpy as np
import pytest

import scp
from benchmarks.problems import FAMILIES as PROBLEM_FAMILIES
from benchmarks.problems import generate
from scp.cones.names import FAMILIES
from scp.runs import snapshot
from tests.solver.oracles import MAXQUAD_OPTIMUM, assert_solved, finish, maxquad, solve

ANY_SIZE = [family for family in FAMILIES if family != "octonion"]


def watch(problem, **options):
    """Run to the end, checking the localizer and the bound on the way."""
    optimizer, bound = scp.Optimizer(problem.x0, **options), -np.inf
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, problem.oracle(x))
        if optimizer.nfev % 5 == 0 or optimizer.done:
            result = optimizer.result()
            assert bound <= result.bound <= problem.optimum + 1e-13 * abs(problem.optimum)
            assert "bounds" not in options or optimizer.localizer.contains(problem.minimiser)
            bound = result.bound
    return optimizer.result()


@pytest.mark.parametrize("memory", ["auto", 0, 5])
@pytest.mark.parametrize("cone", ANY_SIZE)
@pytest.mark.parametrize("seed", range(3))
def test_the_planted_minimiser_is_never_lost(cone, memory, seed):
    family = ("polyhedral", "curved", "separable")[seed]
    problem = generate(family, 3 + 2 * seed, seed + len(cone))
    step = "newton" if seed == 0 else "best"
    result = watch(problem, bounds=problem.bounds, cone=cone, memory=memory, step=step, seed=seed, atol=1e-6)
    assert result.status == "optimal"


@pytest.mark.parametrize("family", PROBLEM_FAMILIES)
@pytest.mark.parametrize("bounded", [True, False])
def test_the_bound_never_passes_the_optimum(family, bounded):
    problem = generate(family, 8, 3)
    if family in ("lagrangian", "deviations"):  # HiGHS's optimum is good to about 1e-9.
        result = solve(
            problem.oracle, problem.x0, bounds=problem.bounds if bounded or family == "lagrangian" else None
        )
        assert result.bound <= problem.optimum + problem.tolerance(1e-9)
    else:
        result = watch(problem, **({"bounds": problem.bounds} if bounded else {}))
    assert result.status == "optimal"
    assert result.fun <= problem.optimum + problem.tolerance(2e-9)


@pytest.mark.parametrize("cone", ANY_SIZE)
def test_every_family_solves_maxquad_without_memory(cone):
    result = solve(maxquad(), np.ones(10), radius=10, cone=cone, memory=0, atol=1e-6)
    assert_solved(result, MAXQUAD_OPTIMUM, 1e-6)


@pytest.mark.lengthy
def test_the_octonion_cone_solves_a_problem_in_26_variables():
    problem = generate("polyhedral", 26)
    assert watch(problem, bounds=problem.bounds, cone="octonion", atol=1e-6).status == "optimal"
    result = solve(problem.oracle, problem.x0, radius=10, cone="octonion", memory=0, atol=1e-3)
    assert_solved(result, problem.optimum, 1e-3)


def test_stored_cuts_save_calls_and_their_number_is_bounded():
    calls = {}
    for memory in (0, 10, 30):
        optimizer = scp.Optimizer(np.ones(10), radius=10, cone="ball", memory=memory, atol=1e-6)
        calls[memory] = finish(optimizer, maxquad()).nfev
    assert calls[30] < calls[10] < calls[0] / 2
    assert len(optimizer._search.method.relaxation.store.cuts) == 30


def test_working_memory_stops_growing():
    problem, sizes = generate("curved", 6), []
    optimizer = scp.Optimizer(problem.x0, bounds=problem.bounds, rtol=0, atol=0)
    for _ in range(6):
        for _ in range(100):
            x = optimizer.ask()
            optimizer.tell(x, problem.oracle(x))
        sizes.append(len(snapshot.dump(optimizer._search)))
    assert max(sizes) < 1.3 * sizes[0]


@pytest.mark.parametrize("options", [{"memory": 0, "cone": "ball"}, {"memory": 0, "maximize": True}, {}])
def test_runs_agree_with_and_without_numba(options, monkeypatch):
    pytest.importorskip("numba")
    problem, sign, runs = generate("curved", 6), -1 if options.get("maximize") else 1, []
    for switch in ("", "1"):
        monkeypatch.setenv("SCP_NO_NUMBA", switch)
        optimizer, trace = scp.Optimizer(problem.x0, bounds=problem.bounds, **options), []
        for _ in range(20):
            x = optimizer.ask()
            value, slope = problem.oracle(x)
            optimizer.tell(x, (sign * value, sign * slope))
            trace.append([*x, optimizer.result().bound, optimizer.localizer.log_volume])
        runs.append(trace)
    np.testing.assert_allclose(*runs, rtol=1e-6, atol=1e-6)
