import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.problems import ALL_FAMILIES, generate, held_out_set, wide_set


@pytest.fixture(params=[(family, n) for family in ALL_FAMILIES for n in (1, 3, 14)], ids=str)
def problem(request):
    return generate(*request.param, seed=5)


def points_at_all_scales(problem, count):
    rng = np.random.default_rng(0)
    far = rng.uniform(problem.lower, problem.upper, (count, problem.n))
    return problem.minimiser + 10 ** rng.uniform(-6, 0, (count, 1)) * (far - problem.minimiser)


def test_the_optimum_is_attained_in_the_box(problem):
    for point in (problem.minimiser, problem.x0):
        assert np.all((problem.lower <= point) & (point <= problem.upper))
    assert problem.oracle(problem.minimiser)[0] == pytest.approx(problem.optimum, rel=1e-10)


def test_every_cut_lies_below_the_function(problem):
    points = points_at_all_scales(problem, 60)
    values, slopes = map(np.array, zip(*map(problem.oracle, points), strict=True))
    for point, value, slope in zip(points, values, slopes, strict=True):
        assert np.all(value + (points - point) @ slope <= values + 1e-11 * (1 + abs(value) + abs(values)))


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_a_linear_program_over_the_cuts_confirms_the_optimum(family):
    problem = generate(family, 3, seed=2)
    x, rows, limits = problem.x0, [], []
    for _ in range(200):
        value, slope = problem.oracle(x)
        assert value >= problem.optimum - problem.tolerance(1e-10)
        rows.append([*slope, -1])
        limits.append(slope @ x - value)
        *x, bound = linprog([0, 0, 0, 1], rows, limits, bounds=[*problem.bounds, (None, None)]).x
        x = np.array(x)
        if bound >= problem.optimum - problem.tolerance():
            break
    assert bound == pytest.approx(problem.optimum, abs=problem.tolerance())


def test_neither_the_start_nor_the_centre_solves_a_problem():
    problems = wide_set() + held_out_set()
    assert len({problem.name for problem in problems}) == 27 + 16
    for problem in problems:
        for point in (problem.x0, (problem.lower + problem.upper) / 2):
            assert problem.oracle(point)[0] > problem.optimum + problem.tolerance(1e-2)


def test_the_seed_decides_the_problem():
    first, again, other = (generate("lasso", 6, seed).optimum for seed in (1, 1, 2))
    assert first == again != other


def test_an_unknown_family_is_named():
    with pytest.raises(ValueError, match="unknown family 'cubic'"):
        generate("cubic", 3)
