import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, dok_array

import scp

SENSES = ["<=", "<=", ">=", "=", "<="]


class BoxProgram:
    """A linear program over the unit box in three blocks, with linking rows of every sense."""

    def __init__(self, seed, maximize=False):
        random = np.random.default_rng(seed)
        self.sign = -1 if maximize else 1
        self.costs = random.normal(size=(3, 10))
        self.usages = random.normal(size=(3, 5, 10))
        matrix = np.hstack(self.usages)
        self.limits = matrix @ random.random(30) + [0, 0, 0, 0, 100]
        self.lower = np.where(np.array(SENSES) == "<=", -np.inf, self.limits)
        self.upper = np.where(np.array(SENSES) == ">=", np.inf, self.limits)
        rows = LinearConstraint(matrix, self.lower, self.upper)
        self.optimum = (
            self.sign * milp(self.sign * self.costs.ravel(), constraints=rows, bounds=Bounds(0, 1)).fun
        )
        self.subproblems = [partial(self.solve_block, block) for block in range(3)]

    def solve_block(self, block, prices, slack=0):
        reduced = self.sign * self.costs[block] + prices @ self.usages[block]
        x = reduced < slack
        return x, self.costs[block] @ x, self.usages[block] @ x

    def assess(self, primal):
        usage = np.hstack(self.usages) @ np.concatenate(primal)
        return self.costs.ravel() @ np.concatenate(primal), max(
            0, *(self.lower - usage), *(usage - self.upper)
        )


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_recovered_solution_solves_the_whole_program(seed, maximize):
    program = BoxProgram(seed, maximize)
    result = scp.decompose(program.subproblems, program.limits, SENSES, maximize=maximize)
    cost, violation = program.assess(result.primal)
    assert result.success
    assert [result.bound, result.cost, cost] == pytest.approx([program.optimum] * 3, rel=1e-6)
    assert violation < 1e-6 and np.min(result.primal) >= 0 and np.max(result.primal) <= 1 + 1e-12
    assert min(result.multipliers[:2]) >= 0 >= result.multipliers[2]


def test_an_unfinished_run_reports_its_true_cost_and_violation():
    program = BoxProgram(0)
    result = scp.decompose(program.subproblems, program.limits, SENSES, max_calls=3, radius=10)
    assert result.status == "max_calls" and result.bound < program.optimum
    assert result.violation > 1e-3
    assert (result.cost, result.violation) == pytest.approx(program.assess(result.primal))


@pytest.mark.parametrize("maximize", [False, True])
def test_inexact_subproblems_give_a_valid_bound(maximize):
    program = BoxProgram(1, maximize)
    # Each of a block's ten variables may be set wrongly, at a loss of 0.01 at most.
    sloppy = [lambda prices, solve=solve: (*solve(prices, 0.01), 0.1) for solve in program.subproblems]
    result = scp.decompose(sloppy, program.limits, SENSES, maximize=maximize)
    assert result.status == "precision_limit"
    assert 0 < program.sign * (program.optimum - result.bound) < 0.6
    assert program.sign * (float(result.dual.certificate.check()) - program.optimum) >= -1e-9


def test_an_executor_gives_the_same_run():
    program = BoxProgram(2)
    alone = scp.decompose(program.subproblems, program.limits, SENSES)
    with ThreadPoolExecutor(3) as pool:
        shared = scp.decompose(program.subproblems, program.limits, SENSES, executor=pool)
    assert shared.dual.nfev == alone.dual.nfev and np.array_equal(shared.primal, alone.primal)


def test_the_callback_gets_the_decomposition_so_far():
    def callback(result):
        if result.dual.nfev == 4:
            assert result.bound < program.optimum
            raise StopIteration

    program = BoxProgram(0)
    result = scp.decompose(program.subproblems, program.limits, SENSES, callback=callback)
    assert (result.status, result.dual.nfev) == ("stopped", 4)


def buy(prices):
    """Buy up to 3 units at a cost of 2 each."""
    amount = 3 * (2 + prices[0] < 0)
    return {"amount": amount, "parts": [np.full(2, amount), 1]}, 2 * amount, amount


def test_structured_solutions_are_averaged():
    [solution] = scp.decompose([buy], 1, ">=").primal
    assert solution["amount"] == pytest.approx(1)
    assert solution["parts"] == [pytest.approx([1, 1]), pytest.approx(1)]


def test_sparse_solutions_stay_sparse():
    [solution] = scp.decompose(
        [lambda prices: (csr_array([[0, buy(prices)[2]]]), *buy(prices)[1:])], 1, ">="
    ).primal
    assert solution.toarray() == pytest.approx(np.array([[0, 1]]))


def test_a_subproblem_may_reuse_its_arrays():
    buffer = np.zeros(1)

    def subproblem(prices):
        buffer[0] = buy(prices)[2]
        prices[:] = 0
        return buffer, 2 * buffer[0], buffer

    assert scp.decompose([subproblem], [1], "=").primal == [pytest.approx([1])]


def test_a_subproblem_may_fail():
    result = scp.decompose([lambda prices: buy(prices) if prices.any() else scp.Failure("stuck")], 1, ">=")
    assert result.success and result.bound == pytest.approx(2)


def test_an_exception_carries_the_decomposition_so_far():
    with pytest.raises(ZeroDivisionError) as caught:
        scp.decompose([lambda prices: 1 / 0 if prices.any() else buy(prices)], 1, ">=")
    assert (caught.value.partial_result.bound, caught.value.partial_result.dual.nfev) == (0, 1)


def test_linking_constraints_that_cannot_be_met():
    result = scp.decompose([buy], 4, ">=")
    assert result.status == "infeasible" and result.primal is None


def test_digits():
    result = scp.decompose([buy], "0.1", ">=", digits=50)
    with mpmath.workdps(50):
        assert abs(result.primal[0]["amount"] - mpmath.mpf("0.1")) < 1e-30
        assert abs(result.bound - mpmath.mpf("0.2")) < 1e-30


def test_old_solutions_are_let_go():
    class Solution(np.ndarray):
        def __array_finalize__(self, source):
            alive[id(self)] = self

    def subproblem(prices):
        counts.append(len(alive))
        x = -prices / weights
        return x.view(Solution), weights @ x**2 / 2, x

    alive, counts, weights = weakref.WeakValueDictionary(), [], np.logspace(0, 3, 6)
    scp.decompose([subproblem], np.ones(6), "=", memory=0, cone="ball", max_calls=400)
    assert len(counts) == 400
    assert 0 < max(counts[200:]) <= max(counts[:200]) + 10 < 150


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], 1), "one or more functions"),
        (([buy], np.inf), "finite numbers"),
        (([buy], 1, "<"), "sense must be"),
        (([buy], 1, ["<=", "<="]), "sense must be"),
        (([buy], [1, 2]), r"usage of subproblems\[0\] has 1 entries, not 2"),
        (([buy, lambda prices: 1.0], 1), r"subproblems\[1\] must return"),
        (([lambda prices: (0, -np.inf, 0)], 1), "must be bounded"),
        (([lambda prices: (0, 0, 0, -1)], 1), "gap .* is negative"),
        (([lambda prices: ("route A", 0, 0)], 1), "a number or an array"),
        (([lambda prices: (np.zeros(1 + prices.any()), 0, 2)], 1), "differ in shape"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.decompose(*arguments)


@pytest.mark.parametrize("sense", ["=", ">="])
def test_usages_that_meet_a_limit_only_up_to_rounding(sense):
    def generator(unit_cost, capacity, prices):
        output = capacity if unit_cost + prices[0] < 0 else 0
        return output, unit_cost * output, [output]

    assert 0.1 + 0.7 < 0.8
    result = scp.decompose([partial(generator, 20, 0.1), partial(generator, 35, 0.7)], [0.8], sense)
    assert result.success
    assert result.bound == pytest.approx(20 * 0.1 + 35 * 0.7)


def test_blocks_are_modelled_one_by_one():
    random = np.random.default_rng(0)
    costs, usages = -random.random(60), random.random((60, 8))
    limits = usages.sum(axis=0) / 3

    def item(k, prices):
        take = float(costs[k] + prices @ usages[k] < 0)
        return take, costs[k] * take, csr_array(usages[[k]] * take)

    result = scp.decompose([partial(item, k) for k in range(60)], limits)
    whole = milp(costs, constraints=LinearConstraint(usages.T, ub=limits), bounds=Bounds(0, 1))
    assert result.success and result.dual.nfev < 12
    assert result.primal == pytest.approx(whole.x, abs=1e-6)
    assert result.usage == pytest.approx(whole.x @ usages)


def test_prices_that_run_away_prove_no_infeasibility():
    def root(prices):
        y = min(1 / (4 * prices[0] ** 2), 10) if prices[0] else 10
        return y, np.sqrt(y), y

    result = scp.decompose([root], 0, maximize=True)
    assert result.success and 0 <= result.bound < 1e-9 and result.violation < 1e-9


def test_a_bound_that_creeps_up_proves_nothing():
    def logarithm(prices):
        y = 1 / max(prices[0], 0.1)
        return y, -np.log(y), y

    result = scp.decompose([logarithm], 0)
    assert result.status == "precision_limit" and "grew without limit" in result.message


@pytest.mark.parametrize("shortfall", [1e-6, 1, 1e6])
def test_infeasible_by_any_margin(shortfall):
    assert scp.decompose([buy, buy], 6 + shortfall, ">=").status == "infeasible"


def endless_supply(unit_cost, prices, sign=1):
    return scp.Ray(1, sign * unit_cost, 1) if unit_cost + prices[0] < 0 else (0, 0, 0)


@pytest.mark.parametrize("digits", [None, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_ray_enters_the_solution(sign, digits):
    def limited(prices):
        amount = buy(prices)[2]
        return amount, sign * 2 * amount, amount

    blocks = [limited, partial(endless_supply, 3, sign=sign)]
    result = scp.decompose(blocks, 4, ">=", maximize=sign < 0, digits=digits)
    assert result.success and result.dual.nfev < 15 and result.violation < 1e-9
    assert [result.bound, result.cost, *result.primal] == pytest.approx([sign * 9, sign * 9, 3, 1])


def test_rays_of_a_free_variable_fix_the_price():
    def trade(prices):
        gain = 2.7 + prices[0]
        return (0, 0, 0) if abs(gain) < 1e-9 else scp.Ray(side := -np.sign(gain), 2.7 * side, side)

    result = scp.decompose([buy, trade], 1, "=")
    assert result.success and [result.bound, result.primal[1]] == pytest.approx([6 - 2 * 2.7, -2])


def test_a_problem_that_is_unbounded_at_any_prices():
    assert scp.decompose([partial(endless_supply, -1)], 4, ">=").status == "unbounded"


def test_a_ray_must_gain():
    with pytest.raises(ValueError, match=r"ray of subproblems\[0\] gains nothing"):
        scp.decompose([lambda prices: scp.Ray(1, 3, 1)], 4, ">=")


def test_nan_is_a_failure():
    result = scp.decompose([lambda prices: buy(prices) if prices.any() else (None, np.nan, 0)], 1, ">=")
    assert result.success and result.bound == pytest.approx(2)


@pytest.mark.parametrize("flaw", ["rounded", "stops early"])
@pytest.mark.parametrize("seed", range(2))
def test_slightly_inexact_blocks(seed, flaw):
    def block(k, prices):
        reduced = program.costs[k] + prices @ program.usages[k]
        if flaw == "rounded":
            x, cost, usage = program.solve_block(k, prices)
            return x, float(f"{cost:.6g}"), [float(f"{entry:.6g}") for entry in usage]
        # The central path of an interior-point method, at a barrier parameter of 1e-8.
        x = 1 / 2 - reduced / 2 / (2e-8 + np.hypot(reduced, 2e-8))
        return x, program.costs[k] @ x, program.usages[k] @ x

    program = BoxProgram(seed)
    result = scp.decompose([partial(block, k) for k in range(3)], program.limits, SENSES)
    cost, violation = program.assess(result.primal)
    assert result.success and violation < 1e-3
    assert [result.bound, cost] == pytest.approx([program.optimum] * 2, rel=1e-3)
    # The barrier leaves a gap of 1e-8 for each of the 60 bounds, which the blocks do not declare.
    assert result.bound <= program.optimum + (0 if flaw == "rounded" else 60e-8)
    assert result.dual.estimated or flaw == "rounded"


def test_short_exact_data_cost_the_bound_nothing():
    program = BoxProgram(0)
    program.costs, program.usages = (program.costs * 100).round(3), program.usages.round(4)
    result = scp.decompose(program.subproblems, program.limits, SENSES)
    assert result.success and result.bound == result.dual.fun


@pytest.mark.parametrize("digits", [None, 30])
@pytest.mark.parametrize("reply", [(None, np.nan, None), (None, np.inf, []), (0, "nan", 0), (0, 0, np.inf)])
def test_a_reply_without_numbers_is_a_failure(reply, digits):
    result = scp.decompose([lambda prices: buy(prices) if prices.any() else reply], 1, ">=", digits=digits)
    assert result.success and result.bound == pytest.approx(2)


def test_one_block_in_float32_leaves_the_bound_true():
    def rounded(prices):
        amount = 1 if 0.1 + prices[0] < 0 else 0
        return amount, np.float32(0.1 * amount), amount  # 0.1 is rounded up

    def exact(prices):
        amount = 3 if np.pi + prices[0] < 0 else 0
        return amount, np.pi * amount, amount

    result = scp.decompose([rounded, exact], 2, ">=")
    assert result.success and 0.1 + np.pi - 1e-5 < result.bound <= 0.1 + np.pi


def test_a_usage_may_be_a_dictionary_of_keys():
    def block(prices):
        amount, cost, usage = buy(prices)
        return amount, cost, dok_array(np.array([[usage]]))

    assert scp.decompose([block], 1, ">=").bound == pytest.approx(2)
