"""`set` and `retract` from Python. The optima are those of 5 + Σ |x - c| + (x - c)², by hand calculation."""

import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import scp
from scp.runs import RunFileError
from scp.runs.run import Run
from tests.runs.problems import BOX, OPTIMUM, advance, oracle
from tests.runs.test_file import FORMAT_1, execute

START = [0, 0, 0]
LOW_THIRD = [(-10, 10), (-10, 10), (-10, 1)]  # 2 short of the minimiser: 5 + 2 + 4
FORMAT_2 = Path(__file__).with_name("format-2.scp")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.scp"


def finish(optimizer, answer=oracle):
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, answer(x))
    return optimizer.result()


def assert_solved(result, optimum):
    assert result.success
    assert result.bound <= optimum + 1e-12
    assert result.fun == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("first", "then", "optimum"),
    [
        ({"bounds": BOX}, {"bounds": LOW_THIRD}, 11),
        ({"bounds": LOW_THIRD}, {"bounds": iter(BOX)}, OPTIMUM),
        ({"bounds": LOW_THIRD}, {"bounds": None}, OPTIMUM),
        # Each entry moves by 1, which costs 2.
        ({"bounds": BOX}, {"constraints": LinearConstraint([1, 1, 1], -1, -1)}, 11),
        ({"constraints": LinearConstraint([1, 1, 1], ub=-1)}, {"constraints": ()}, OPTIMUM),
        ({"radius": 1}, {"radius": 9}, OPTIMUM),
        ({"bounds": BOX, "rtol": 0.1}, {"rtol": 1e-9}, OPTIMUM),
        ({"bounds": BOX, "noise": 0.5}, {"noise": 0}, OPTIMUM),
        ({"bounds": BOX, "max_calls": 4}, {"max_calls": None}, OPTIMUM),
        ({"bounds": LOW_THIRD, "memory": 0, "rtol": 1e-3}, {"bounds": BOX, "rtol": 1e-5}, OPTIMUM),
    ],
)
def test_an_ended_run_goes_on_under_new_options_in_every_process(path, first, then, optimum):
    optimizer = scp.Optimizer(START, record=path, **first)
    finish(optimizer)
    other, copy, log = scp.resume(path), pickle.dumps(optimizer), execute(path, "SELECT * FROM answers")
    assert other.done
    optimizer.set(**then)
    for view in (other, pickle.loads(copy), scp.resume(path)):
        assert not view.done
        assert view.result().bound <= optimum + 1e-12 <= view.result().fun + 2e-12
    assert_solved(finish(other), optimum)
    assert execute(path, "SELECT * FROM answers")[: len(log)] == log


def test_a_tighter_tolerance_costs_no_call(path):
    optimizer = scp.Optimizer(START, bounds=BOX, rtol=1e-2, record=path)
    finish(optimizer)
    optimizer.set(rtol=1e-9)
    assert finish(optimizer).nfev <= finish(scp.Optimizer(START, bounds=BOX, rtol=1e-9)).nfev + 1


def test_a_looser_tolerance_ends_a_run_at_once(path):
    optimizer = scp.Optimizer(START, bounds=BOX, rtol=1e-13, record=path)
    advance(optimizer, 14)
    assert not optimizer.done
    optimizer.set(atol=5)
    assert (optimizer.result().status, optimizer.nfev) == ("optimal", 14)


@pytest.mark.parametrize(
    ("wrong", "verdict"), [((-1e3, [0, 0, 0]), "not_convex"), (scp.Separator([0, 0, 0], 1), "infeasible")]
)
def test_a_retraction_withdraws_the_verdict_and_can_be_undone(path, wrong, verdict):
    optimizer = scp.Optimizer(START, bounds=BOX, noise=0, record=path)
    advance(optimizer, before := 3 * (verdict == "not_convex"))
    optimizer.tell([2, 2, 2], wrong)
    other = scp.resume(path)
    assert other.result().status == verdict
    optimizer.retract(before + 1)
    assert (other.done, other.nfev) == (False, before + 1)
    optimizer.retract([before + 1], undo=True)
    assert other.result().status == verdict
    other.retract(before + 1)
    result = finish(optimizer)
    assert_solved(result, OPTIMUM)
    assert result.certificate.check() <= OPTIMUM


def test_calls_keep_their_numbers_after_a_retraction(path):
    optimizer = scp.Optimizer([0], bounds=[(-5, 5)], noise=0, record=path)
    for x, value in [(3, 99), (0, 0), (1, -7)]:
        optimizer.tell([x], (value, [1]))
    optimizer.retract(1)
    assert all(f"call {number} " in optimizer.result().message for number in (2, 3))


def test_limits_that_keep_away_from_failures_revive_a_run(path):
    optimizer = scp.Optimizer([9, 9, 9], bounds=[(5, 10)] * 3, record=path)
    assert finish(optimizer, lambda _: scp.Failure("too hot")).status == "oracle_failed"
    optimizer.set(bounds=[(-4, 4)] * 3)
    assert_solved(finish(optimizer), OPTIMUM)


def test_values_only_can_be_amended(path):
    optimizer = scp.Optimizer([0, 0], bounds=[(-5, 5)] * 2, values_only=True, record=path)

    def bowl(x):
        return 1 + (x[0] - 1) ** 2 + (x[1] - 3) ** 2

    optimizer.tell(optimizer.ask(), -50)
    optimizer.retract(1)
    assert finish(optimizer, bowl).fun == pytest.approx(1)
    optimizer.set(bounds=[(-5, 5), (-5, 1)])
    result = finish(optimizer, bowl)
    assert (result.success, result.fun) == (True, pytest.approx(5, rel=1e-5))


def test_an_amended_run_asks_the_same_with_and_without_its_snapshot(path):
    optimizer = scp.Optimizer(START, bounds=BOX, record=path)
    for amend in (
        lambda: optimizer.set(bounds=LOW_THIRD),
        lambda: optimizer.retract(2, 4),
        lambda: optimizer.set(max_calls=50),
    ):
        advance(optimizer, 3)
        stale = execute(path, "SELECT * FROM snapshot")
        amend()
        advance(optimizer, 1)
        expected = optimizer.ask().tolist()
        assert (
            scp.resume(path).ask().tolist()
            == pickle.loads(pickle.dumps(optimizer)).ask().tolist()
            == expected
        )
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute("DELETE FROM snapshot")
            connection.executemany("INSERT INTO snapshot VALUES (?, ?, ?)", stale)
        assert scp.resume(path).ask().tolist() == expected


@pytest.mark.parametrize(
    ("amend", "message"),
    [
        (lambda optimizer: optimizer.set(rtol=-1), "rtol must not be negative"),
        (lambda optimizer: optimizer.set(max_calls=9, bounds=[(1, 0)] * 3), "no room"),
        (lambda optimizer: optimizer.set(max_calls=2.5), "integer"),
        (lambda optimizer: optimizer.set(digits=30), "digits cannot change"),
        (lambda optimizer: optimizer.set(tol=1), "tol is not an option"),
        (lambda optimizer: optimizer.set(constraints=[{"type": "eq"}]), "LinearConstraint"),
        (lambda optimizer: optimizer.retract(1, 4), "no call 4"),
        (lambda optimizer: optimizer.retract(0), "at least 1"),
        (lambda optimizer: optimizer.retract(), "no call is named"),
    ],
)
def test_a_bad_amendment_changes_nothing(path, amend, message):
    optimizer = scp.Optimizer(START, bounds=BOX, record=path)
    advance(optimizer, 3)
    before = path.read_bytes()
    with pytest.raises((ValueError, TypeError), match=message):
        amend(optimizer)
    assert path.read_bytes() == before
    assert advance(optimizer, 2) == advance(scp.Optimizer(START, bounds=BOX), 5)[3:]


def test_only_a_recorded_run_can_be_amended():
    for amend in (lambda optimizer: optimizer.set(rtol=1), lambda optimizer: optimizer.retract(1)):
        with pytest.raises(ValueError, match="record="):
            amend(scp.Optimizer(START))


def test_a_script_that_is_run_again_follows_the_amendments(path):
    def script(**options):
        return scp.minimize(oracle, START, record=path, resume=True, **options)

    script(bounds=BOX, max_calls=4)
    scp.resume(path).set(bounds=LOW_THIRD, max_calls=500)
    with pytest.warns(UserWarning, match="its own values of bounds, max_calls"):
        assert_solved(script(bounds=BOX, max_calls=4), 11)
    assert_solved(script(bounds=np.array(LOW_THIRD), max_calls=600), 11)
    with pytest.raises(ValueError, match="other values of bounds"):
        script(bounds=[(-3, 3)] * 3)


@pytest.mark.parametrize(
    "harm",
    [
        "UPDATE amendments SET change = replace(change, '2', '3')",
        "UPDATE amendments SET after = 2 WHERE number = 1",
        "DELETE FROM amendments WHERE number = 1",
        "DELETE FROM amendments WHERE number = 2",
    ],
)
def test_an_altered_amendment_is_damage(path, harm):
    optimizer = scp.Optimizer(START, bounds=BOX, record=path)
    advance(optimizer, 3)
    optimizer.retract(2)
    optimizer.set(rtol=0.1)
    advance(optimizer, 1)
    execute(path, harm)
    with pytest.raises(RunFileError, match="damaged"):
        scp.resume(path)


def schema(path):
    tables = [name for (name,) in execute(path, "SELECT name FROM sqlite_master ORDER BY name")]
    return execute(path, "PRAGMA user_version"), {
        name: execute(path, f"PRAGMA table_info({name})") for name in tables
    }


def test_format_1_is_read_untouched_and_migrates_with_the_first_write(tmp_path, path):
    old = Path(shutil.copy(FORMAT_1, tmp_path))
    log, optimizer = execute(old, "SELECT * FROM answers"), scp.resume(old)
    assert (optimizer.result().nfev, optimizer.done) == (6, False)
    with pytest.raises(ValueError, match="no call 7"):
        optimizer.retract(7)
    assert old.read_bytes() == FORMAT_1.read_bytes()
    optimizer.retract(5)
    scp.Optimizer(START, record=path)
    assert schema(old) == schema(path)
    assert execute(old, "SELECT * FROM answers") == log
    assert float(scp.resume(old).result().fun) == pytest.approx(5 + 6 / 7 + 36 / 49 + 12)  # at (1/7, 0, 1)


def test_format_1_opens_in_a_place_that_is_read_only(tmp_path, monkeypatch):
    """Permissions do not bind root, so SQLite is told what it would have found."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda name, **more: connect(name.replace("=rw", "=ro"), **more))
    optimizer = scp.resume(shutil.copy(FORMAT_1, tmp_path))
    assert optimizer.result().nfev == 6
    with pytest.raises(RunFileError, match="read-only"):
        optimizer.retract(1)
    assert optimizer.result().nfev == 6


def test_the_format_2_file_opens_and_continues(tmp_path):
    """Written once, with every kind of answer and amendment. Never regenerate it."""
    copy = shutil.copy(FORMAT_2, tmp_path)
    run = Run.open(copy)
    assert (run.revision.retracted, run.options.names, run.search.max_calls) == ({2}, ["a", "b", "c"], 400)
    assert (run.result().nfev, run.result().fun) == (6, 13)  # at (1, -1, 1)
    # Under c <= 1 and b - a >= -2, a and b move by 1/2 each: 11 + 2 * 0.75.
    assert_solved(finish(scp.resume(copy), in_two_parts), 12.5)


def in_two_parts(x):
    value, slope = oracle(x)
    return scp.Sum([value - 5, 5], [slope, [0, 0, 0]])


def test_a_pickled_recorder_of_the_first_release_follows_an_amendment(tmp_path, monkeypatch):
    """Release 0.1.0 pickled it after 5 calls, with a relative path, and then recorded 2 more."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(FORMAT_1.with_name("recording-1.scp"), tmp_path)
    optimizer = pickle.loads(FORMAT_1.with_name("recording-1.pickle").read_bytes())
    assert (optimizer.nfev, optimizer.result().nfev) == (5, 7)
    scp.resume("recording-1.scp").set(bounds=LOW_THIRD)
    assert_solved(finish(optimizer), 11)
