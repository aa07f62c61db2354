"""Functions that are undefined, or infinitely steep, at an edge. The drivers make a failure of a NaN."""

import copy
import zlib
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, brentq, linprog, minimize

import scp
from benchmarks.stress.trial import trial

pytestmark = pytest.mark.filterwarnings("ignore:(divide by zero|invalid value):RuntimeWarning")
both_searches = pytest.mark.parametrize("memory", ["auto", 0])


class Counted:
    def __init__(self, oracle):
        self.oracle, self.failures = oracle, 0

    def __call__(self, x):
        answer = self.oracle(x)
        self.failures += isinstance(answer, scp.Failure) or not np.isfinite(np.r_[answer].astype(float)).all()
        return answer


def on_simplex(size, bounded=True):
    return {
        "constraints": LinearConstraint(np.ones(size), 1, 1),
        "bounds": [(0, 1)] * size if bounded else None,
    }


def free_energy(energies):
    return lambda p: (p @ np.log(p) + energies @ p, np.log(p) + 1 + energies)


def assert_solved(result, optimum, tolerance=1e-7):
    assert result.status == "optimal"
    assert result.bound - 1e-13 <= optimum and result.fun == pytest.approx(optimum, abs=tolerance)


@both_searches
@pytest.mark.parametrize("x0", [[1 / 3] * 3, [1, 0, 0]])
def test_an_infinite_slope_on_the_bounds(memory, x0):
    weights = np.array([1, 4, 9])
    oracle = Counted(lambda x: (-weights @ x**0.5, -weights / (2 * x**0.5)))
    assert_solved(scp.minimize(oracle, x0, memory=memory, **on_simplex(3)), -(98**0.5))
    assert oracle.failures <= 2


@both_searches
@pytest.mark.parametrize("mean", [4.5, 5.7])
def test_a_loaded_die_without_bounds(memory, mean):
    """For the larger mean, the nearest point to x0 that meets the equalities has negative entries."""
    pips = np.arange(1, 7)
    gibbs = np.exp(pips * brentq(lambda rate: np.exp(rate * pips) @ (pips - mean), 0, 5))
    gibbs /= gibbs.sum()
    oracle, moments = (
        Counted(free_energy(np.zeros(6))),
        LinearConstraint([[1] * 6, pips], [1, mean], [1, mean]),
    )
    result = scp.minimize(oracle, np.ones(6) / 6, constraints=moments, memory=memory)
    assert_solved(result, gibbs @ np.log(gibbs))
    assert oracle.failures <= 12 and result.nfev <= 80


@pytest.mark.parametrize("bounded", [True, False])
def test_the_entropy_of_30_states_through_scipy(bounded):
    energies = np.random.default_rng(0).normal(size=30) * 2
    oracle = Counted(free_energy(energies))
    result = minimize(oracle, np.ones(30) / 30, jac=True, method=scp.scipy_method, **on_simplex(30, bounded))
    assert result.success and result.fun == pytest.approx(-np.log(np.exp(-energies).sum()), abs=1e-7)
    assert result.nfev <= 200 and oracle.failures <= (2 if bounded else 25)


@pytest.mark.parametrize("options", [{}, {"memory": 0}, {"digits": 60}])
@pytest.mark.parametrize("as_rows", [False, True])
def test_a_minimiser_on_limits_where_the_oracle_fails(options, as_rows):
    def oracle(x):
        if x[0] <= 0 or x[1] >= 3:
            return scp.Failure("singular")
        return 2 * x[0] - x[1] + abs(x[2] - 1), [2, -1, 1 if x[2] > 1 else -1]

    limits = {"bounds": [(0, 3)] * 3}
    if as_rows:
        limits = {"constraints": LinearConstraint(np.eye(3), 0, 3)}
    result = scp.minimize(oracle, [2, 2, 2], **limits, **options)
    assert result.status == "optimal" and result.bound <= -3
    assert result.fun + 3 <= (1e-25 if "digits" in options else 1e-7)
    assert result.nfev <= (300 if "memory" in options else 40)


@both_searches
def test_entropy_in_high_precision(memory):
    def oracle(p):
        if min(p) <= 0:
            return scp.Failure("outside")
        logs = np.array([mpmath.log(each) + 3 * state for state, each in enumerate(p)])
        return p @ logs, logs + 1

    oracle = Counted(oracle)
    result = scp.minimize(oracle, [0.5, 0.25, 0.25], digits=40, memory=memory, **on_simplex(3, False))
    with mpmath.workdps(40):
        optimum = -mpmath.log(1 + mpmath.exp(-3) + mpmath.exp(-6))
        assert result.status == "optimal" and result.bound <= optimum and result.fun - optimum < 1e-18
    assert 1 <= oracle.failures <= 12


def test_a_variable_may_still_change_sign_after_a_failure_beyond_zero():
    def oracle(x):
        return scp.Failure("too low") if x[0] < -1.1 else (abs(x + 1).sum(), np.sign(x + 1))

    oracle = Counted(oracle)
    assert_solved(scp.minimize(oracle, [9, 7], bounds=[(-50, 50)] * 2), 0)
    assert oracle.failures


@both_searches
def test_a_barrier_whose_edges_are_slanted(memory):
    rng = np.random.default_rng(1)
    normals, slack = rng.normal(size=(9, 3)), rng.uniform(0.02, 0.5, 9)
    target = np.array([5, 6, 7])

    def oracle(x):
        left = slack - normals @ (x - target)
        return (left / slack - np.log(left / slack)).sum(), normals.T @ (1 / left - 1 / slack)

    x0 = target + 0.9 * linprog([1, 1, 1], normals, slack, bounds=(None, None)).x
    result = scp.minimize(oracle, x0, memory=memory)
    assert_solved(result, 9)
    assert result.nfev <= 150


class TwoStages:
    """Buy capacity, then meet two demands from it. Too little capacity leaves the second stage infeasible."""

    PRICES, RUNNING_COSTS = np.array([3, 2, 4]), np.array([1, 2.5, 0.5])
    YIELDS, DEMANDS = np.array([[1, 1, 1], [0.5, 0.2, 1]]), np.array([10, 6])
    OPTIMUM = linprog(PRICES + RUNNING_COSTS, -YIELDS, -DEMANDS).fun
    START = {"x0": [15, 15, 15], "bounds": [(0, 20)] * 3}  # noqa: RUF012

    def __call__(self, capacity):
        second = linprog(self.RUNNING_COSTS, -self.YIELDS, -self.DEMANDS, bounds=[(0, c) for c in capacity])
        if not second.success or (self.YIELDS @ capacity < self.DEMANDS).any():
            return scp.Failure("the second stage is infeasible")
        return self.PRICES @ capacity + second.fun, self.PRICES + second.upper.marginals


@pytest.mark.parametrize("options", [{}, {"memory": 0}, pytest.param({"workers": 3}, marks=pytest.mark.slow)])
def test_a_minimiser_on_an_unknown_edge(options):
    oracle, messages = Counted(TwoStages()), []
    with ThreadPoolExecutor(1) as executor:
        result = scp.minimize(
            oracle,
            callback=lambda result: messages.append((oracle.failures, result.message)),
            executor=executor if "workers" in options else None,
            **TwoStages.START,
            **options,
        )
    assert result.status == "oracle_failed" and "edge" in result.message and "Separator" in result.message
    assert result.bound <= TwoStages.OPTIMUM <= result.fun <= TwoStages.OPTIMUM * 1.01
    assert oracle.failures <= 150
    assert next(failures for failures, message in messages if "scp.Separator" in message) <= 15


def half_plane(x):
    """The least value, 1, is at (2, 3) on the edge."""
    move = x - [2, 3]
    return scp.Failure("no") if move @ [1, 2] < 0 else (1 + move @ [1, 2] + move @ move, [1, 2] + 2 * move)


@pytest.mark.parametrize("digits", [None, pytest.param(30, marks=pytest.mark.slow)])
def test_separators_finish_a_run_that_has_ended_at_an_edge(digits):
    optimizer = scp.Optimizer([7, 5], digits=digits)
    with mpmath.workdps(30):
        while not optimizer.done:
            optimizer.tell(x := optimizer.ask(), half_plane(x))
        result = optimizer.result()
        assert result.status == "oracle_failed" and result.fun < 1.001 and result.nfev < 150
        # No guess has entered the bound: it holds for the minimum beyond the edge too.
        assert result.bound <= 1 - 5 / 4
        optimizer.tell([2, 2], scp.Separator([-1, -2], 2))
        while not optimizer.done:
            answer = half_plane(x := optimizer.ask())
            depth = (x - [2, 3]) @ [-1, -2]
            optimizer.tell(x, scp.Separator([-1, -2], depth) if depth > 0 else answer)
    assert_solved(optimizer.result(), 1)


def test_a_copy_goes_on_with_the_same_guesses():
    optimizer = scp.Optimizer([7, 5])
    for _ in range(30):
        twin, x = copy.deepcopy(optimizer), optimizer.ask()
        twin.ask()
        for each in (optimizer, twin):
            each.tell(x, half_plane(x))
        assert np.array_equal(twin.ask(3), optimizer.ask(3))


@both_searches
def test_isolated_failures_stay_cheap(memory):
    def calls(share):
        total = 0
        for seed in range(4):
            target = np.random.default_rng(seed).normal(size=4)

            def oracle(x, target=target):
                if zlib.crc32(x.tobytes()) % 100 < share:
                    return scp.Failure("no licence")
                return 1 + (x - target) ** 2 @ [1, 3, 10, 30], 2 * (x - target) * [1, 3, 10, 30]

            result = scp.minimize(oracle, np.ones(4), bounds=[(-5, 5)] * 4, memory=memory, rtol=1e-4)
            assert result.success and "edge" not in result.message
            total += result.nfev
        return total

    assert calls(10) <= 1.4 * calls(0)


@pytest.mark.parametrize("seed", [710134, 722250])
def test_each_sign_that_failures_cast_doubt_on_gets_its_turn_to_be_crossed(seed):
    assert trial(seed, "exact", "slopes").outcome == "optimal"
