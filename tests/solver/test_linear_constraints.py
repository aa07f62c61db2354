from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog

from tests.solver.oracles import BOX, TARGET, assert_solved, both_searches, distance, precise_distance, solve

SUM = np.ones(5)


@both_searches
@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(SUM, 1, 1),
        [LinearConstraint(sparse.csr_array([SUM]), 1, 1)],
        [LinearConstraint([SUM, 0.1 * SUM, 0 * SUM], [1, 0.1, -1], [1, 0.1, 0])],
        [LinearConstraint(SUM, 1, np.inf), LinearConstraint(0.3 * SUM, -np.inf, 0.3)],
    ],
    ids=["plain", "sparse", "redundant", "hidden"],
)
def test_an_equality_in_any_form(memory, constraints):
    def oracle(x):
        assert x.sum() == pytest.approx(1, abs=1e-13)
        return distance()(x)

    result = solve(oracle, constraints=constraints, bounds=BOX, memory=memory, certify=True)
    assert_solved(result, 1 + abs(TARGET.sum() - 1))
    assert result.certificate.check() >= result.bound


@both_searches
def test_equalities_hidden_among_three_rows_and_the_bounds(memory):
    # x0 ≤ x1 ≤ x2 ≤ x0, and x3 + x4 ≤ 0 with both nonnegative.
    rows = [[1, -1, 0, 0, 0], [0, 1, -1, 0, 0], [-1, 0, 1, 0, 0], [0, 0, 0, 1, 1]]
    result = solve(
        distance(), constraints=LinearConstraint(rows, ub=0), bounds=BOX[:3] + [(0, 9)] * 2, memory=memory
    )
    assert_solved(result, 1 + np.ptp(TARGET[:3]) + abs(TARGET[3:]).sum())


@both_searches
@pytest.mark.parametrize(
    ("constraints", "bounds"),
    [
        (LinearConstraint([SUM, 0.3 * SUM], 1, 1), None),
        (LinearConstraint([SUM, -SUM], ub=[1, -1.000001]), None),
        (LinearConstraint(SUM, lb=51), BOX),
        (LinearConstraint(0 * SUM, lb=1), None),
        (LinearConstraint(SUM, 1, 1), [(0, 0)] * 5),
    ],
)
def test_inconsistent_rows_cost_no_call(memory, constraints, bounds):
    result = solve(distance(), constraints=constraints, bounds=bounds, memory=memory)
    assert (result.status, result.nfev) == ("infeasible", 0)
    assert result.certificate.check() == np.inf


@both_searches
def test_a_thin_slab_is_not_taken_for_an_equality(memory):
    result = solve(
        lambda x: (-1e6 * x[0], [-1e6, 0]),
        [0, 0],
        bounds=BOX[:2],
        memory=memory,
        constraints=LinearConstraint([[1, -1], [0, 1]], [0, 0], [1e-7, 1e-7]),
    )
    assert_solved(result, -0.2)


@pytest.mark.parametrize("seed", range(30))
def test_degenerate_sparse_programs_match_highs(seed):
    rng, size = np.random.default_rng(seed), 24
    matrix = np.round(rng.normal(size=(30, size)), 2) * (rng.random((30, size)) < 0.2)
    point = rng.integers(0, 3, size) * (rng.random(size) < 0.6)
    upper = matrix @ point + rng.random(30) * (np.arange(30) > 22)
    lower = np.where(np.arange(30) < 8, upper, -np.inf)
    cost = rng.normal(size=size)
    truth = linprog(cost, matrix[8:], upper[8:], matrix[:8], upper[:8], bounds=(0, 20)).fun

    def oracle(x):
        assert (matrix @ x <= upper + 1e-9).all() and (matrix @ x >= lower - 1e-9).all()
        return cost @ x, cost

    result = solve(
        oracle, np.zeros(size), bounds=[(0, 20)] * size, constraints=LinearConstraint(matrix, lower, upper)
    )
    assert result.status == "optimal"
    assert result.fun == pytest.approx(truth, rel=1e-7, abs=1e-7)
    assert result.certificate.check() >= result.bound


@pytest.mark.parametrize("name", ["blend", "adlittle"])
def test_netlib_programs_with_many_equalities(shared_problems, name):
    program = shared_problems.read_mps(name)
    rows = [
        LinearConstraint(program["A_ub"], ub=program["b_ub"]),
        LinearConstraint(program["A_eq"], program["b_eq"], program["b_eq"]),
    ]
    cost = program["c"]
    result = solve(lambda x: (cost @ x, cost), cost * 0, bounds=program["bounds"], constraints=rows)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(linprog(**program).fun, rel=1e-8)


def test_exact_coefficients_at_60_digits():
    # The cheapest way to bring x1 + x2 from -11/7 to 1/3 is to move x1, at a price of 1.
    row = SimpleNamespace(A=[[1, 1, 0]], lb=Fraction(1, 3), ub=Fraction(1, 3))
    result = solve(precise_distance(), [0, 0, 0], constraints=row, digits=60)
    assert result.status == "optimal"
    assert abs(result.certificate.check() - (1 + Fraction(1, 3) + Fraction(11, 7))) < 1e-47


def test_redundant_equalities_whose_limits_are_rounded_zeros():
    rows = LinearConstraint([[-0.1, 0.1], [-2e5, 2e5]], [-1.1e-15, 0], [-1.1e-15, 0])
    assert_solved(solve(distance(np.array([200, 200])), [1, 1], constraints=rows), 1)


def test_equalities_that_really_conflict_by_little():
    rows = LinearConstraint([[1, -1], [1, -1]], [1e-10, 0], [1e-10, 0])
    assert solve(distance(np.zeros(2)), [1, 1], constraints=rows).status == "infeasible"


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_rows_in_variables_of_very_different_sizes(seed):
    rng = np.random.default_rng(seed)
    units, planted = 10.0 ** rng.integers(-6, 7, 6), rng.integers(0, 4, 6)
    tight, equal = (rng.integers(-3, 4, (count, 6)) for count in (12, 2))
    constraints = [
        LinearConstraint(tight / units, ub=tight @ planted),
        LinearConstraint(equal / units, lb=equal @ planted),
        LinearConstraint(equal / units, ub=equal @ planted),
    ]
    result = solve(
        lambda x: (1 + abs(x / units - planted).sum(), np.sign(x / units - planted) / units),
        np.ones(6),
        constraints=constraints,
        bounds=[(0, None)] * 6,
    )
    assert result.bound <= 1 + 1e-12
    assert result.fun <= 1 + 1e-8
