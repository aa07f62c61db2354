import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

import scp
from scp.arithmetic import to_fraction
from scp.problem.options import Options
from scp.runs import RunFileError, replica
from scp.runs.evaluations import Evaluation
from scp.runs.run import Run
from scp.search import saving
from tests.runs.problems import BOX, OPTIMUM, advance, oracle

FORMAT_1 = Path(__file__).with_name("format-1.scp")


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A run of 12 answers, with a snapshot after 10."""
    monkeypatch.setattr(replica, "SNAPSHOT_ANSWERS", 10)
    monkeypatch.setattr(replica, "SNAPSHOT_SECONDS", float("inf"))
    path = tmp_path / "a run?#%20.scp"
    advance(scp.Optimizer([0, 0, 0], bounds=BOX, record=path), 12)
    return path


@pytest.fixture
def replayed(monkeypatch):
    numbers, replay = [], replica.Replica.replay
    monkeypatch.setattr(
        replica.Replica, "replay", lambda self, row: (numbers.append(row.number), replay(self, row))
    )
    return numbers


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def test_the_format_1_file_opens_and_continues(tmp_path):
    """Written once, with 30 digits and a snapshot from a solver long since changed. Never regenerate it."""
    path = shutil.copy(FORMAT_1, tmp_path)
    assert execute(path, "SELECT count(*) FROM snapshot") == [(1,)]
    optimizer = scp.resume(path)
    result = optimizer.result()
    assert result.nfev == 6
    assert abs(to_fraction(result.fun) - Fraction(49, 9)) < 1e-29  # at (4/3, -2, 3)
    assert Run.open(path).options.names == ["größe", "b", "c"]
    with mpmath.workdps(30):
        while not optimizer.done:
            advance(optimizer, 1)
    assert optimizer.result().success
    assert optimizer.result().bound <= OPTIMUM <= optimizer.result().fun


@pytest.mark.parametrize("fixture", [FORMAT_1, FORMAT_1.with_name("format-2.scp")])
def test_the_answers_of_an_older_release_are_not_taken_for_answers_to_todays_questions(tmp_path, fixture):
    path = shutil.copy(fixture, tmp_path)
    execute(path, "DELETE FROM snapshot")
    ((count,),) = execute(path, "SELECT count(*) FROM answers")
    assert execute(path, "SELECT count(*) > 0 FROM answers WHERE asked") == [(1,)]
    run = Run.open(path)
    assert (run.revision.inherited, run.search.ever_asked) == (count, False)
    (question,) = run.ask(1)
    run.tell(question.x, scp.Failure("new"))
    assert execute(path, "PRAGMA user_version") == [(3,)]
    run = Run.open(path)
    assert (run.revision.inherited, run.search.nfev, run.search.ever_asked) == (count, count + 1, True)


def test_opening_replays_only_what_follows_the_snapshot(path, replayed):
    assert scp.resume(path).nfev == 12
    assert replayed == [11, 12]


def test_a_snapshot_of_another_state_version_is_passed_over(path, replayed, monkeypatch):
    expected = scp.resume(path).ask()
    monkeypatch.setattr(saving, "VERSION", saving.VERSION + 1)
    assert scp.resume(path).ask().tolist() == expected.tolist()
    assert replayed[2:] == list(range(1, 13))


@pytest.mark.parametrize("harm", ["state = replace(state, '1', '2')", "number = 9", "number = 99"])
def test_a_damaged_snapshot_costs_only_time(path, replayed, harm):
    expected = scp.resume(path).ask()
    execute(path, f"UPDATE snapshot SET {harm}")
    assert scp.resume(path).ask().tolist() == expected.tolist()
    assert replayed[2:] == list(range(1, 13))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        ("PRAGMA user_version = 4", "newer"),
        ("PRAGMA application_id = 7", "another program"),
        ("UPDATE answers SET answer = replace(answer, '1', '2') WHERE number = 3", "answer 3"),
        ("DELETE FROM answers WHERE number = 5", "answer 5"),
        ("UPDATE run SET settings = replace(settings, '10', '11')", "settings"),
        ("DROP TABLE answers", "damaged"),
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:4096] + b"\xff" * 4096 + data[8192:], "damaged"),
        (lambda data: b"name,start\n" * 100, "not a run file"),
        (lambda data: b"", "empty"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(path, harm, message):
    execute(path, harm) if isinstance(harm, str) else path.write_bytes(harm(path.read_bytes()))
    before = path.read_bytes()
    with pytest.raises(RunFileError, match=message):
        scp.resume(path).ask()
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_flipped_bit_is_noticed_or_harmless(path):
    original, expected = path.read_bytes(), scp.resume(path).result()
    generator, noticed = random.Random(0), 0
    for position in generator.sample([index for index, byte in enumerate(original) if byte], 150):
        data = bytearray(original)
        data[position] ^= 1 << generator.randrange(8)
        path.write_bytes(data)
        try:
            result = scp.resume(path).result()
        except RunFileError:
            noticed += 1
        else:
            assert (result.nfev, result.fun, result.bound) == (12, expected.fun, expected.bound)
    assert noticed


def test_a_missing_file_is_not_created(tmp_path):
    with pytest.raises(FileNotFoundError, match="no run file"):
        scp.resume(tmp_path / "absent.scp")
    assert not list(tmp_path.iterdir())


def test_a_file_replaced_under_an_optimizer_is_not_written_to(path):
    optimizer = scp.resume(path)
    x = optimizer.ask()
    path.unlink()
    scp.Optimizer([1, 1, 1], record=path)
    for _ in range(2):
        with pytest.raises(RunFileError, match="replaced"):
            optimizer.tell(x, oracle(x))
    assert scp.resume(path).nfev == 0


FILLS_THE_DISK = """
import os, resource, sys, scp
from tests.runs.problems import advance
optimizer = scp.resume(sys.argv[1])
x = optimizer.ask()
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]), unlimited[1]))
try:
    optimizer.tell(x, scp.Failure("long " * 100_000))
except OSError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
assert optimizer.nfev == 12 and advance(optimizer, 1) == [x.tolist()]
"""


def test_a_full_disk_changes_nothing_and_the_run_goes_on_afterwards(path):
    root = Path(__file__).parents[2]
    output = subprocess.check_output([sys.executable, "-c", FILLS_THE_DISK, path], text=True, cwd=root)
    assert "disk may be full" in output
    assert scp.resume(path).nfev == 13


@pytest.mark.parametrize("count", [3000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_long_run_opens_without_a_replay(tmp_path, monkeypatch, replayed, count):
    path, generator = tmp_path / "long.scp", random.Random(0)
    points = [[generator.uniform(-10, 10) for _ in range(3)] for _ in range(count)]
    run = Run.create(path, Options([0, 0, 0], bounds=BOX, memory=0))
    assert run.tell_all(Evaluation([scp.Value(*oracle(x))], x) for x in points) == (count, 0)
    assert scp.resume(path).result().fun == min(oracle(x)[0] for x in points)
    assert not replayed

    # Without a snapshot, the first opening replays everything and leaves a new one.
    execute(path, "DELETE FROM snapshot")
    assert scp.resume(path).nfev == count
    assert scp.resume(path).nfev == len(replayed) == count
