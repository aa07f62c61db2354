"""Oracle calls on the public problems, where they are present."""

import json
import statistics
from pathlib import Path

import pytest

from benchmarks.meter import measure
from benchmarks.ours import calls_to_prove, solver
from benchmarks.problems import yardstick
from tests.solver.oracles import solve


@pytest.fixture(scope="module")
def problems(shared_problems):
    return yardstick()


def test_default_settings_need_fewer_calls_than_the_baselines(problems, shared_problems):
    baselines = json.loads(Path(shared_problems.__file__).with_name("baselines.json").read_text())
    reached = {problem.name: measure(solver(), problem, 5000).calls for problem in problems}
    assert statistics.geometric_mean(reached.values()) <= 60
    for name, calls in reached.items():
        assert calls <= 2 * min(counts[name] for counts in baselines.values() if counts[name]), name
    proved = [calls_to_prove(problem, 5000) / reached[problem.name] for problem in problems]
    assert statistics.geometric_mean(proved) <= 1.3


def test_the_simplex_without_memory_solves_them_all(problems):
    reached = {
        problem.name: measure(solver(cone="simplex", memory=0), problem, 20_000).calls for problem in problems
    }
    assert all(reached.values())
    assert reached["maxq"] < 5000


def test_tr48_with_its_flat_direction_needs_no_region(problems):
    tr48 = next(problem for problem in problems if problem.name == "tr48")
    result = solve(tr48.oracle, tr48.x0)
    assert result.status == "optimal"
    assert result.bound <= tr48.optimum <= result.fun + 1e-8
