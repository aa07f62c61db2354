"""Runs whose programs start from the last one's active rows."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

import scp
from benchmarks.problems import generate
from benchmarks.studies.duals import covering_dual
from scp.geometry import Localizer, warm_projection
from scp.geometry.face import Face
from scp.methods.bundle import lookahead, safeguard
from scp.methods.bundle.metric import refit_period
from scp.model import programs
from tests.solver.test_worst_case import assert_keeps_pace


@pytest.fixture(scope="module")
def dual():
    return covering_dual(programs.LARGE)


@pytest.fixture
def all_count_as_large(monkeypatch):
    for module in (programs, safeguard):
        monkeypatch.setattr(module, "LARGE", 1)


def questions(optimizer, oracle, count):
    asked = []
    while len(asked) < count and not optimizer.done:
        asked.append(optimizer.ask())
        optimizer.tell(asked[-1], oracle(asked[-1]))
    return np.array(asked)


def counted(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def test_a_covering_dual_is_solved_and_proved(dual):
    result = scp.minimize(dual.oracle, dual.x0, bounds=dual.bounds, rtol=1e-3)
    assert result.status == "optimal"
    assert result.bound <= result.certificate.check() <= dual.optimum + 1e-9
    assert result.fun <= dual.optimum + 1.001e-3 * abs(dual.optimum)


def test_the_questions_are_those_of_the_general_method(dual, monkeypatch):
    warm = questions(scp.Optimizer(dual.x0, bounds=dual.bounds), dual.oracle, 15)
    monkeypatch.setattr(programs, "LARGE", 10**6)
    assert questions(scp.Optimizer(dual.x0, bounds=dual.bounds), dual.oracle, 15) == pytest.approx(
        warm, abs=1e-6
    )


def test_only_a_refit_factors_anew(dual, monkeypatch):
    monkeypatch.setattr(lookahead, "_SHARPENINGS", 1)
    inverses, replays = counted(monkeypatch, Face, "of_rows"), counted(monkeypatch, Localizer, "replay")
    programs_solved = counted(monkeypatch, warm_projection, "shortest_point")
    questions(scp.Optimizer(dual.x0, bounds=dual.bounds), dual.oracle, 30)
    assert len(inverses) == 1 + 30 // refit_period(dual.n)
    assert max(len(rows) for _, rows, *_ in programs_solved) < dual.n
    assert not replays


@pytest.mark.parametrize("calls", [5, 8])
def test_a_pickled_copy_continues_identically(dual, calls):
    optimizer = scp.Optimizer(dual.x0, bounds=dual.bounds)
    questions(optimizer, dual.oracle, calls)
    copy = pickle.loads(pickle.dumps(optimizer))
    copy.result()
    assert (questions(copy, dual.oracle, 6) == questions(optimizer, dual.oracle, 6)).all()


@pytest.mark.usefixtures("all_count_as_large")
@pytest.mark.parametrize("batch", [1, 3])
@pytest.mark.parametrize("family", ["polyhedral", "curved", "badly_scaled"])
def test_with_batches_open_sides_and_a_full_store(family, batch):
    problem = generate(family, 6)
    optimizer = scp.Optimizer(problem.x0, memory=16, rtol=0, atol=problem.tolerance(1e-8))
    while not optimizer.done:
        for x in optimizer.ask(batch):
            optimizer.tell(x, problem.oracle(x))
    result = optimizer.result()
    assert result.status == "optimal"
    assert result.bound <= problem.optimum + problem.tolerance(1e-12)
    assert result.fun <= problem.optimum + problem.tolerance(2e-8)


@pytest.mark.usefixtures("all_count_as_large")
def test_with_separators_and_constraints():
    rng = np.random.default_rng(0)
    cost, hidden, known = rng.normal(size=8), rng.normal(size=(20, 8)), rng.normal(size=(4, 8))

    def oracle(x):
        worst = (hidden @ x).argmax()
        depth = hidden[worst] @ x - 1
        return scp.Separator(hidden[worst], depth) if depth > 0 else (cost @ x, cost)

    expected = linprog(cost, np.vstack([hidden, known]), np.ones(24), bounds=(-1, 1)).fun
    result = scp.minimize(oracle, [0.9] * 8, bounds=[(-1, 1)] * 8, constraints=LinearConstraint(known, ub=1))
    assert result.status == "optimal"
    assert result.bound <= expected + 1e-12 and result.fun == pytest.approx(expected, rel=1e-5)


@pytest.mark.usefixtures("all_count_as_large")
def test_a_localizer_that_rests_keeps_the_guaranteed_pace(monkeypatch):
    monkeypatch.setattr(programs.Model, "point", lambda model, step: model.origin)
    monkeypatch.setattr(lookahead.Steering, "learn", lambda *arguments, **options: True)
    optimizer = scp.Optimizer([1] * 8, bounds=[(-3, 3)] * 8, cone="ball", rtol=0, atol=1e-9, max_calls=120)
    assert_keeps_pace(optimizer, generate("polyhedral", 8).oracle, "ball", 8)
