import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.runs import snapshot
from scp.search import saving
from tests.solver.oracles import BOX, ORIGIN, TARGET, assert_solved, finish, squared_distance

FIXTURES = Path(__file__).with_name("fixtures")


def eventful(x):
    """Failures, separators and values with payloads."""
    if int(abs(x[0]) * 1e6) % 7 == 3:
        return scp.Failure("unlucky")
    if x @ x > 9:
        return scp.Separator(2 * x, x @ x - 9)
    return scp.Value(*squared_distance()(x), payload=x.copy())


def through_snapshot(optimizer):
    twin = copy.copy(optimizer)
    twin._own = snapshot.load(snapshot.dump(optimizer._search))
    return twin


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"memory": 0, "radius": 5},
        {"memory": 0, "bounds": BOX, "cone": "symmetric"},
        {"memory": 4, "cone": "quaternion", "bounds": BOX},
        {"constraints": LinearConstraint([np.ones(5), TARGET], [1, -np.inf], [1, 1])},
    ],
    ids=["default", "plain", "symmetric", "small memory", "constraints"],
)
@pytest.mark.parametrize(
    "duplicate",
    [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o)), through_snapshot],
    ids=["deepcopy", "pickle", "snapshot"],
)
def test_a_copy_made_at_every_step_continues_identically(options, duplicate):
    original = scp.Optimizer(ORIGIN + 2, **options)
    twin = duplicate(original)
    for _ in range(40):
        assert np.array_equal(twin.ask(2), original.ask(2))
        twin, x = duplicate(twin), original.ask()
        original.tell(x, eventful(x))
        twin.tell(x, eventful(x))
        twin = duplicate(twin)
    assert snapshot.dump(twin._search) == snapshot.dump(original._search)


def test_equal_seeds_give_equal_runs_and_others_do_not():
    def run(seed):
        return finish(scp.Optimizer(ORIGIN, radius=5, memory=0, seed=seed), squared_distance()).x

    assert np.array_equal(run(1), run(1))
    assert not np.array_equal(run(1), run(2))


def test_a_newer_state_is_refused(monkeypatch):
    pickled = pickle.dumps(scp.Optimizer(ORIGIN))
    monkeypatch.setattr(saving, "VERSION", 0)
    with pytest.raises(ValueError, match="upgrade"):
        pickle.loads(pickled)


def test_optimizers_pickled_with_state_version_1_run_to_the_end():
    """The fixture holds optimizers stopped after 9 calls of `eventful`, with and without memory."""
    for optimizer in pickle.loads((FIXTURES / "optimizers-1.pickle").read_bytes()):
        assert optimizer.nfev == 9
        optimizer.max_calls = None
        assert_solved(finish(optimizer, eventful), 1)
