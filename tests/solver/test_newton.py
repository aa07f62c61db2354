"""The superlinear finish, on functions whose minimum is planted at exactly 1."""

import pickle
from fractions import Fraction
from functools import partial

import mpmath
import numpy as np
import pytest
import scipy.optimize

import scp
from benchmarks import precise
from benchmarks.precise import exponential, pieces, quadratic, straight
from benchmarks.studies.digits import without_newton_steps
from scp.arithmetic import arithmetic_for
from scp.methods.bundle import constants
from scp.methods.bundle.rules.newton import NewtonRule
from scp.methods.bundle.rules.newton_curvature import Shape, fitted_hessian, inverse_root
from scp.methods.bundle.rules.newton_step import minimise_maximum
from tests.solver.oracles import finish

FLOATS = arithmetic_for(None)


def positive_definite(rng, size):
    root = rng.normal(size=(size + 2, size))
    return root.T @ root


@pytest.mark.parametrize(
    "problem",
    [
        pieces(4, exponential),
        pieces(4, exponential, exponential, quadratic),
        pieces(5, quadratic, quadratic, straight, straight),
        pieces(5, *[partial(quadratic, rank=2)] * 3),
        precise.constrained(6),
        precise.curved_constraint(3),
    ],
    ids=["smooth", "pieces", "straight pieces", "singular pieces", "bounds and rows", "separators"],
)
def test_a_hundred_digits_are_proved_in_fewer_calls_than_digits(problem):
    result = problem.solve(digits=125, max_calls=90)
    assert result.status == "optimal"
    with mpmath.workdps(125):
        assert result.bound <= 1 and abs(result.fun - 1) < 1e-99 and result.gap < 1e-99
    # The check takes the answers as told, so their rounding can lift it above 1. The claim allows for that.
    proved = result.certificate.check()
    assert 1 - Fraction(1, 10**99) < result.certificate.bound <= min(proved, 1)


def test_digits_beyond_the_range_of_floats_cost_few_more_calls():
    problem = pieces(3, exponential, quadratic)
    coarse, fine = (problem.solve(digits=digits, max_calls=100) for digits in (100, 1000))
    assert coarse.success and fine.success
    assert fine.nfev < 2 * coarse.nfev
    assert 0 <= (1 - fine.certificate.check()) * 10**799 < 1


def test_a_sum_of_smooth_parts_is_finished_too():
    parts = [pieces(3, exponential, seed=seed).oracle for seed in range(3)]
    result = scp.minimize(
        lambda x: scp.Sum(*zip(*(part(x) for part in parts), strict=True)), [0] * 3, digits=100
    )
    reference = scipy.optimize.minimize(lambda x: sum(part(x)[0] for part in parts), np.zeros(3))
    assert result.success and result.nfev < 50
    assert float(result.fun) == pytest.approx(reference.fun, abs=1e-8)


def test_smooth_parts_cost_no_more_calls_than_their_total():
    """The mixed cuts of a sum must not hide its curvature."""
    rng = np.random.default_rng(1)
    rows, minimiser = rng.normal(size=(15, 2, 6)), rng.normal(size=6)

    def parts(x):
        misfits = rows @ (x - minimiser)
        return 1 + (misfits**2).sum(axis=1), 2 * np.einsum("kp,kpj->kj", misfits, rows)

    by_parts, by_total = (
        scp.minimize(oracle, np.full(6, 2.0), bounds=[(-10, 10)] * 6)
        for oracle in (lambda x: scp.Sum(*parts(x)), lambda x: tuple(each.sum(axis=0) for each in parts(x)))
    )
    assert by_parts.success and by_parts.fun == pytest.approx(15, rel=1e-8)
    assert by_parts.nfev <= by_total.nfev + 1


def total_calls(problems):
    results = [problem.solve() for problem in problems]
    assert all(result.success for result in results)
    return sum(result.nfev for result in results)


@pytest.mark.parametrize(
    ("make", "most"),
    [
        (partial(pieces, 6, *[quadratic] * 3), 0.7),
        (partial(precise.largest_eigenvalue, 7), 1.1),
        (partial(precise.many_kinks, 7), 1.1),
        (partial(precise.noisy, 4), 1.1),
    ],
    ids=["quadratics", "eigenvalue", "kinks", "noise"],
)
def test_calls_in_floats_over_those_without_the_rule(make, most):
    with without_newton_steps():
        without = total_calls(make(seed=seed) for seed in range(4))
    assert total_calls(make(seed=seed) for seed in range(4)) <= most * without


@pytest.mark.parametrize("digits", [None, 30])
def test_a_pickle_at_every_step_asks_the_same_questions(digits):
    problem = pieces(3, exponential, quadratic)
    kept, copied = (scp.Optimizer([0] * 3, digits=digits) for _ in range(2))
    steps = 0
    while not kept.done:
        x = kept.ask()
        assert (copied.ask() == x).all()
        with mpmath.workdps(30):
            for optimizer in (kept, copied):
                optimizer.tell(x, problem.oracle(x))
        copied = pickle.loads(pickle.dumps(copied))
        steps += any(isinstance(rule, NewtonRule) and rule.step for rule in copied._search.method.rules)
    assert copied.done and steps > 3


def test_batches_gain_from_the_steps():
    def rounds():
        optimizer, problem = scp.Optimizer(np.zeros(5)), pieces(5, exponential, quadratic)
        while not optimizer.done:
            for x in optimizer.ask(3):
                optimizer.tell(x, problem.oracle(x))
        assert optimizer.result().success
        return optimizer.nfev / 3

    with without_newton_steps():
        without = rounds()
    assert rounds() < without


def test_attempts_that_never_pay_become_rare(monkeypatch):
    """In max xᵢ² the pieces are smooth, but their slopes vanish together, and the steps gain little."""
    target, propose, offers = np.arange(1, 9) / 7, NewtonRule.propose, []

    def oracle(x):
        worst = np.arange(8) == np.argmax(abs(x - target))
        return 1e-40 + ((x - target) ** 2).max(), 2 * (x - target) * worst

    def counted(self, view):
        offers.append(propose(self, view))
        return offers[-1]

    monkeypatch.setattr(NewtonRule, "propose", counted)
    # Otherwise the rule would wake only by chance.
    monkeypatch.setattr(constants, "WATCH_ASYMMETRY", 2)
    monkeypatch.setattr(constants, "NEWTON_EVIDENCE", 2)
    finish(scp.Optimizer(np.zeros(8), bounds=[(-3, 4)] * 8, rtol=0, atol=1e-26, max_calls=1000), oracle)
    assert 0 < sum(offer is not None for offer in offers) < len(offers) / 2


@pytest.mark.parametrize("rank", [2, 5])
def test_secants_of_a_quadratic_give_its_hessian(rank):
    rng = np.random.default_rng(rank)
    root, moves = rng.normal(size=(rank, 5)), rng.normal(size=(6, 5))
    fitted = fitted_hessian(FLOATS, Shape.of_box(FLOATS, np.ones(5)), moves, moves @ root.T @ root)
    assert fitted == pytest.approx(root.T @ root, abs=1e-9)


def test_a_secant_that_disagrees_with_nearer_ones_is_left_out():
    moves, turns = np.eye(2), np.array([[2.0, 0], [50, 3]])
    assert fitted_hessian(FLOATS, Shape.of_box(FLOATS, np.ones(2)), moves, turns) == pytest.approx(
        2 * np.eye(2)
    )


def test_the_shape_meets_its_last_secant_and_keeps_its_inverse():
    rng = np.random.default_rng(0)
    hessian, shape = positive_definite(rng, 4), Shape.of_box(FLOATS, np.arange(1.0, 5))
    for move in rng.normal(size=(3, 4)):
        shape = shape.scaled(1.5).updated(move, hessian @ move)
    assert shape.hessian @ move == pytest.approx(hessian @ move)
    assert shape.hessian @ shape.inverse == pytest.approx(np.eye(4))


def test_the_inverse_root_is_the_same_in_both_back_ends():
    hessian, many = positive_definite(np.random.default_rng(0), 5), arithmetic_for(30)
    root = inverse_root(FLOATS, hessian)
    assert root.T @ hessian @ root == pytest.approx(np.eye(5))
    with many.context():
        assert inverse_root(many, many.array(hessian)).astype(float) == pytest.approx(root)
        assert inverse_root(many, many.array(-hessian)) is inverse_root(FLOATS, -hessian) is None


@pytest.mark.parametrize("seed", range(10))
def test_the_program_meets_the_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    rows, spare = rng.normal(size=(9, 3)), rng.random(9) * [3, 3, 3, 3, 3, 3, 0.1, 0.1, 0.1]
    step, weights = minimise_maximum(FLOATS, rows, spare, 6)
    excess = rows @ step - spare
    excess[:6] -= excess[:6].max()
    assert weights.min() >= 0 and weights[:6].sum() == pytest.approx(1)
    assert excess.max() < 1e-12 and abs(weights @ excess) < 1e-12
    assert step == pytest.approx(-weights @ rows)
