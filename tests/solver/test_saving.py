import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.solver import snapshot, state
from tests.solver.oracles import BOX, ORIGIN, TARGET, assert_solved, finish, squared_distance

FIXTURES = Path(__file__).with_name("fixtures")


def eventful(x):
    """Failures, separators and values with payloads."""
    if int(abs(x[0]) * 1e6) % 7 == 3:
        return scp.Failure("unlucky")
    if x @ x > 9:
        return scp.Separator(2 * x, x @ x - 9)
    return scp.Value(*squared_distance()(x), payload=x.copy())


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
    [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o)), lambda o: snapshot.load(snapshot.dump(o))],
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
    # A snapshot drops payloads, so both go through one.
    assert len({snapshot.dump(snapshot.load(snapshot.dump(each))) for each in (twin, original)}) == 1


def test_equal_seeds_give_equal_runs_and_others_do_not():
    def run(seed):
        return finish(scp.Optimizer(ORIGIN, radius=5, memory=0, seed=seed), squared_distance()).x

    assert np.array_equal(run(1), run(1))
    assert not np.array_equal(run(1), run(2))


def test_a_damaged_or_newer_state_is_refused(monkeypatch):
    optimizer = scp.Optimizer(ORIGIN)
    text, pickled = snapshot.dump(optimizer), pickle.dumps(optimizer)
    for damaged in ("", "[]", text[:-9], text.replace('"_nfev":0', '"_nfev":5')):
        with pytest.raises(snapshot.SnapshotError):
            snapshot.load(damaged)
    monkeypatch.setattr(state, "VERSION", 0)
    with pytest.raises(ValueError, match="upgrade"):
        pickle.loads(pickled)


def test_optimizers_pickled_with_state_version_1_run_to_the_end():
    """The fixture holds optimizers stopped after 9 calls of `eventful`, with and without memory."""
    for optimizer in pickle.loads((FIXTURES / "optimizers-1.pickle").read_bytes()):
        assert optimizer.nfev == 9
        optimizer.max_calls = None
        assert_solved(finish(optimizer, eventful), 1)
