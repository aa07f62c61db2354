"""File systems, clocks and libraries that misbehave. Each is a mock."""

import errno
import fcntl
import sqlite3
import threading
import time
import warnings
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace

import mpmath
import psutil
import pytest

import scp
from scp.methods.bundle.lookahead import Lookahead
from scp.runs import RunFileError, database, questions, replica
from scp.runs.run import Run
from tests.runs.problems import BOX, advance, oracle
from tests.runs.test_file import execute


@pytest.fixture
def path(tmp_path):
    scp.Optimizer([0, 0, 0], bounds=BOX, record=tmp_path / "run.scp")
    return tmp_path / "run.scp"


def fail_with(monkeypatch, folder, code, text="disk I/O error"):
    """Only files in this folder fail: a coverage tool needs SQLite too."""

    class Failing(sqlite3.Connection):
        def execute(self, *_):
            error = sqlite3.OperationalError(text)
            error.sqlite_errorcode = code
            raise error

    def connect(address, original=sqlite3.connect, **options):
        factory = Failing if folder.name in str(address) else sqlite3.Connection
        return original(address, **options, factory=factory)

    monkeypatch.setattr(sqlite3, "connect", connect)


@pytest.mark.parametrize(
    ("number", "code"), [(errno.ENOLCK, sqlite3.SQLITE_BUSY), (errno.ENOSYS, sqlite3.SQLITE_IOERR_LOCK)]
)
def test_missing_locks_are_named_at_once(path, monkeypatch, number, code):
    def refuse(*_):
        raise OSError(number, "no locks")

    monkeypatch.setattr(fcntl, "lockf", refuse)
    monkeypatch.setattr(database, "LOCK_PATIENCE_SECONDS", 1)
    fail_with(monkeypatch, path.parent, code)
    for use in (lambda: scp.resume(path), lambda: scp.Optimizer([0], record=path.with_name("new"))):
        with pytest.raises(RunFileError, match=r"without working locks.*SCP_NO_FILE_LOCKS=1"):
            use()
    assert list(path.parent.iterdir()) == [path]


def test_locks_can_be_turned_off(path, monkeypatch):
    monkeypatch.setattr(database, "LOCK_PATIENCE_SECONDS", 0)
    with closing(sqlite3.connect(path)) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.raises(RunFileError, match="locked by another process"):
            scp.resume(path)
        monkeypatch.setenv("SCP_NO_FILE_LOCKS", "1")
        advance(scp.resume(path), 2)
    assert scp.resume(path).nfev == 2


def test_a_windows_share_gets_an_address_that_sqlite_takes(path):
    share = PureWindowsPath(r"\\server\share\a run.scp")
    assert database.address_of(share) == "file:////server/share/a%20run.scp?mode=rw"
    assert database.address_of(PureWindowsPath(r"C:\run.scp")) == "file:///C:/run.scp?mode=rw"
    # Here, two slashes at the start lead to the same file as one.
    with closing(sqlite3.connect(database.address_of(PureWindowsPath(f"/{path}")), uri=True)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (database.FORMAT,)


def test_only_damage_is_called_damage(path, monkeypatch):
    fail_with(monkeypatch, path.parent, sqlite3.SQLITE_ERROR, "invalid uri authority: server")
    with pytest.raises(RunFileError, match=r"cannot be used.*authority"):
        scp.resume(path)


def test_a_snapshot_that_is_too_large_blocks_no_answer(path, monkeypatch):
    connect = sqlite3.connect

    def limited(*given, **more):
        connection = connect(*given, **more)
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 2000)
        return connection

    monkeypatch.setattr(sqlite3, "connect", limited)
    monkeypatch.setattr(replica, "SNAPSHOT_ANSWERS", 2)
    advance(optimizer := scp.resume(path), 5)
    optimizer.retract(1)
    assert execute(path, "SELECT count(*) FROM snapshot") == [(0,)]
    assert (scp.resume(path).nfev, Run.open(path).revision.retracted) == (5, {1})


def test_a_step_of_the_clock_leaves_a_question_with_its_holder(path, monkeypatch):
    (question,) = Run.open(path).ask(1)
    create_time = psutil.Process.create_time
    monkeypatch.setattr(psutil.Process, "create_time", lambda *given: create_time(*given) + 3)
    assert [held.id for held in Run.open(path).pending()] == [question.id]
    execute(path, "UPDATE questions SET holder = json_set(holder, '$[2]', 'an earlier process with this id')")
    assert Run.open(path).pending() == []


def test_a_stopped_run_seeks_its_sharpest_proof_once(path, monkeypatch):
    """With 1,000 variables that takes seconds, which makes a snapshot due."""
    sought, sharpest_proof = [], Lookahead.sharpest_proof
    monkeypatch.setattr(Lookahead, "sharpest_proof", lambda parts: sought.append(1) or sharpest_proof(parts))
    monkeypatch.setattr(replica, "SNAPSHOT_SECONDS", 1e-9)
    advance(scp.resume(path), 6)
    unsharpened = scp.resume(path).result().bound
    Run.open(path).pause_at(6)
    first, second = (scp.resume(path).result() for _ in range(2))
    assert (len(sought), first.bound) == (1, second.bound)
    assert unsharpened < second.bound <= second.certificate.check()


def test_a_gmpy2_zero_is_recorded_without_a_warning(tmp_path):
    gmpy2, path = pytest.importorskip("gmpy2"), tmp_path / "run.scp"
    with gmpy2.context(precision=200), mpmath.workdps(50), warnings.catch_warnings(action="error"):
        zero, third = gmpy2.mpfr(0), gmpy2.mpfr(1) / 3
        optimizer = scp.Optimizer([0, 0], bounds=BOX[:2], digits=50, record=path)
        optimizer.tell([zero, third], scp.Value(third, [zero, third], error=zero))
        optimizer.tell([third, -zero], (gmpy2.mpfr(2) / 9, [-zero, third]))
        assert scp.resume(path).result().fun == optimizer.result().fun
    stored = next(Run.open(path).rows()).evaluation()
    assert (stored.x[0], stored.parts[0].subgradient[0]) == (0, 0)


KERNEL = "from scp.geometry.jit import kernel\n\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.mark.parametrize("harm", ["empty index", "empty data", "full disk"])
def test_a_kernel_runs_without_numbas_cache(tmp_path, monkeypatch, harm):
    caching = pytest.importorskip("numba.core.caching")
    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "kernels.py").write_text(KERNEL)

    def fresh_kernel():
        exec(compile(KERNEL, source, "exec"), names := {"__name__": __name__})
        assert names["twice"](4) == 8
        return names["twice"]

    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if harm == "full disk":
        monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", no_space)
    else:
        fresh_kernel()
        (cached,) = tmp_path.rglob("*.nbi" if harm == "empty index" else "*.nbc")
        cached.write_bytes(b"")
    assert not fresh_kernel().stats.cache_hits
    assert bool(fresh_kernel().stats.cache_hits) == (harm != "full disk")


def test_minimize_holds_its_question_through_a_slow_call(path, monkeypatch):
    def held_as_seen_from_another_machine():
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr(questions, "platform", SimpleNamespace(node=lambda: "another machine"))
            return [question.x for question in Run.open(path).pending()]

    def slow(x):
        execute(path, "UPDATE questions SET time = 0")  # as if the call had begun long ago
        deadline = time.monotonic() + 30
        while held_as_seen_from_another_machine() != [[0, 0, 0]]:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return oracle(x)

    monkeypatch.setattr(questions, "LEASE_SECONDS", 0.3)
    assert scp.minimize(slow, [0, 0, 0], bounds=BOX, record=path, resume=True, max_calls=1).nfev == 1
    assert "scp lease" not in [thread.name for thread in threading.enumerate()]
