"""Several workers, with slopes."""

import pickle

import numpy as np
import pytest

import scp
from benchmarks import families
from benchmarks.report import typical
from benchmarks.studies.workers import time_to_reach
from scp.methods.bundle.backlog import Backlog
from scp.methods.bundle.step import Step


def instance(family, size, seed=11):
    return family(size, np.random.default_rng(seed))


def after_some_calls(problem, calls):
    optimizer = scp.Optimizer(problem.x0, bounds=list(zip(problem.lower, problem.upper, strict=True)))
    for _ in range(calls):
        optimizer.tell(x := optimizer.ask(), problem.oracle(x))
    return optimizer


@pytest.mark.lengthy
@pytest.mark.parametrize("in_rounds", [False, True])
def test_more_workers_are_faster(in_rounds):
    problems = [instance(family, 6) for family in (families.curved, families.lagrangian, families.lasso)]
    one, four, many = (
        typical(time_to_reach(problem, workers, in_rounds) for problem in problems) for workers in (1, 4, 24)
    )
    assert four < 0.85 * one and many < 0.9 * four


@pytest.mark.lengthy
def test_pending_points_do_not_hold_up_the_newton_steps():
    for seed in range(6, 10):
        problem = instance(families.logistic, 10, seed)
        assert time_to_reach(problem, 4, in_rounds=False) < time_to_reach(problem, 1, in_rounds=True)


def test_a_step_beside_a_pending_point_is_not_asked():
    optimizer = after_some_calls(instance(families.polyhedral, 6), 5)
    step, best = optimizer.ask(), optimizer.result().x
    length = np.linalg.norm(step - best)
    (other,) = optimizer.ask(1, pending=[step + (best - step) / 100])
    assert np.linalg.norm(other - step) > length / 20
    (same,) = optimizer.ask(1, pending=[best + (best - step)])
    assert (same == step).all()


@pytest.mark.parametrize("calls", [0, 4, 14])
def test_points_asked_one_by_one_stay_apart_and_change_nothing(calls):
    optimizer, pending = after_some_calls(instance(families.curved, 4), calls), []
    optimizer.ask()
    before = pickle.dumps(optimizer)
    for _ in range(12):
        pending += optimizer.ask(1, pending=pending)
    assert pickle.dumps(optimizer) == before
    distances = np.linalg.norm(np.array(pending)[:, None] - pending, axis=2)[np.triu_indices(12, 1)]
    assert distances.min() > 1e-7 * distances.max()


@pytest.mark.parametrize("workers", [1, 4, 20])
def test_the_order_of_the_answers_shows_the_workers(workers):
    backlog, turns = Backlog(), 0
    for call in range(1, 121):
        backlog = backlog.with_step(Step(np.zeros(1), 0, np.array([call]), 1, np.ones(1)))
        backlog = backlog.after_answer(np.array([call + 1 - workers]), asked=True, is_timely=workers == 1)
        turns += backlog.ends_turn and call > 60
    assert backlog.workers == pytest.approx(workers)
    assert turns == 60 // workers


def test_one_worker_that_returns_to_an_old_step_is_not_taken_for_many():
    backlog = Backlog()
    for call in range(1, 40):
        backlog = backlog.with_step(Step(np.zeros(1), 0, np.array([call]), 1, np.ones(1)))
        backlog = backlog.after_answer(np.ones(1), asked=True, is_timely=True)
        assert backlog.ends_turn and backlog.workers == 1
