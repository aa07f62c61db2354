"""Oracles whose answers are small differences of large terms, and runs that start at awkward values."""

import decimal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.proof import proof
from tests.solver.oracles import BOX, TARGET, assert_solved, solve


@pytest.mark.parametrize("least", [0, 1])
@pytest.mark.parametrize("seed", range(8))
def test_rounding_along_a_flat_direction_is_not_followed(seed, least):
    rng, size = np.random.default_rng(seed), 2 + seed % 4
    design = rng.normal(size=(size - 1, size))
    data = design @ rng.normal(size=size)

    def oracle(x):
        assert abs(x).max() < 1e3
        return least + ((design @ x - data) ** 2).sum(), 2 * (design.T @ design @ x - design.T @ data)

    assert_solved(solve(oracle, np.ones(size)), least)


@pytest.mark.parametrize("seed", range(8))
def test_an_endless_valley_is_unbounded_though_its_values_drown_in_rounding(seed):
    size = 2 + seed % 3
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))[0]
    hessian = axes[1:].T @ axes[1:]
    result = solve(lambda x: (axes[0] @ x + x @ hessian @ x, axes[0] + 2 * hessian @ x), np.ones(size))
    assert (result.status, result.bound) == ("unbounded", -np.inf)


def test_a_far_and_deep_minimum_is_not_taken_for_an_endless_valley():
    target = TARGET * 1e13
    result = solve(lambda x: (x @ (x - 2 * target) + 1, 2 * (x - target)))
    assert_solved(result, 1 - target @ target, 2e-9 * target @ target)


def test_a_faint_slope_still_counts_after_a_steep_start():
    def oracle(x):
        return 1 + np.exp(-x[0]) + 1e-12 * abs(x[0] - 1e8), [1e-12 * np.sign(x[0] - 1e8) - np.exp(-x[0])]

    assert_solved(solve(oracle, [-30]), 1)


@pytest.mark.parametrize("region", [{}, {"bounds": BOX}])
def test_a_warm_start_near_an_optimum_of_zero(region):
    result = solve(lambda x: ((np.cosh(x - TARGET) - 1).sum(), np.sinh(x - TARGET)), TARGET + 1e-5, **region)
    assert_solved(result, 0, 1e-14)
    assert result.nfev < 100


@pytest.mark.parametrize("region", [{}, {"bounds": BOX}, {"radius": 1}])
def test_a_start_on_a_kink_where_the_optimum_is_zero(region):
    planes = np.random.default_rng(0).normal(size=(7, 5))
    planes = np.vstack([planes, -planes.sum(axis=0)])
    assert_solved(solve(lambda x: ((planes @ x).max(), planes[(planes @ x).argmax()]), **region), 0, 0)


@pytest.mark.parametrize("memory", ["auto", 0])
@pytest.mark.parametrize("start", [130, 150, 200])
def test_a_huge_first_value_does_not_loosen_the_tolerance(start, memory):
    result = solve(
        lambda x: ((np.exp(x) - 2 * x).sum(), np.exp(x) - 2), [start], bounds=[(-300, 300)], memory=memory
    )
    assert_solved(result, 2 - 2 * np.log(2))


def test_values_printed_with_six_digits_and_taken_as_exact_claim_no_success():
    def oracle(x):
        # On a smooth function, the exact slopes lead to the minimiser before the rounding can show.
        distance = np.linalg.norm(x - TARGET)
        return float(f"{distance + np.pi:.6g}"), (x - TARGET) / distance

    result = solve(oracle, bounds=BOX, noise=0)
    assert result.status == "precision_limit"
    assert result.nfev < 100


def test_answers_after_the_end_cause_few_exact_checks(monkeypatch):
    checks, check = [], proof.bound_and_slope
    monkeypatch.setattr(proof, "bound_and_slope", lambda entries: checks.append(entries) or check(entries))
    optimizer, weights = scp.Optimizer(np.zeros(5), bounds=BOX, rtol=0, atol=0), np.arange(1, 6)
    for _ in range(400):
        x = optimizer.ask()
        optimizer.tell(x, (1 + weights @ (x - TARGET) ** 2, 2 * weights * (x - TARGET)))
    assert 0 < len(checks) < 40


def test_whole_numbers_are_excused_only_the_rounding_of_six_digits():
    for second, status in ((999_990, "not_convex"), (999_996, "optimal")):
        optimizer = scp.Optimizer([0], bounds=[(-1, 1)], rtol=1e-4)
        optimizer.tell([1], (second, [1]))
        optimizer.tell([0], (1_000_000, [0]))
        assert optimizer.result().status == status


def test_drifting_along_a_level_face_does_not_loosen_the_tolerance():
    optimizer, costs = scp.Optimizer([1, 1], constraints=LinearConstraint([0.3, -0.7], lb=-1)), [0.3, -0.7]
    optimizer.tell([1, 1], (-0.4, costs))
    optimizer.tell([7e12, 3e12 + 1.428], (-0.9996, costs))
    result = optimizer.result()
    assert result.bound <= -1
    assert not result.success


def test_the_callers_decimal_context_excuses_no_contradiction():
    optimizer = scp.Optimizer([0], bounds=[(-1, 1)])
    with decimal.localcontext(prec=3):
        optimizer.tell([1], (1.23456789, [1]))
        optimizer.tell([0], (1.23457389, [0]))
    assert optimizer.result().status == "not_convex"


@pytest.mark.parametrize("size", [2, 6])
def test_an_optimum_of_zero_that_is_first_met_near_zero(size):
    """Minimise t with each x² ≤ t. It costs about as many calls as the same problem raised by 1e-4."""

    def calls(least):
        def oracle(z):
            x, axis = z[:-1], abs(z[:-1]).argmax()
            if (excess := x[axis] ** 2 - z[-1]) > 0:
                return scp.Separator(np.append(2 * x * (np.arange(size) == axis), -1), excess)
            return least + z[-1], np.eye(size + 1)[-1]

        result = solve(oracle, np.append(np.ones(size), 0))
        assert_solved(result, least, 1e-11)
        return result.nfev

    assert calls(0) <= 1.3 * calls(1e-4)
