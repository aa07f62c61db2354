"""The SQLite file itself: its schema, its transactions, and what its errors mean.

A connection lasts for one transaction, so a run can be pickled, forked and moved between threads.
The rollback journal is used, not the write-ahead log: a run at rest is then a single file, and
processes need no shared memory.
"""

import errno
import os
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath

from scp.migrations import run_format_2, run_format_3

FORMAT = 3
APPLICATION_ID = int.from_bytes(b"SCPr")
LOCK_PATIENCE_SECONDS = 1800

_MIGRATIONS = {2: run_format_2, 3: run_format_3}
_LOCK_ERRORS = (
    sqlite3.SQLITE_IOERR_LOCK,
    sqlite3.SQLITE_IOERR_RDLOCK,
    sqlite3.SQLITE_IOERR_CHECKRESERVEDLOCK,
)
_ALTERED_SCHEMA = ("no such table", "no such column", "table ", "unsupported file format")

_SCHEMA = """
CREATE TABLE run (
    settings TEXT NOT NULL,  -- before any amendment
    checksum INTEGER NOT NULL,
    budget INTEGER,
    paused_at INTEGER  -- the limit of the last `scp-solver run --max-calls`
);
CREATE TABLE answers (
    number INTEGER PRIMARY KEY,
    x TEXT NOT NULL,
    answer TEXT NOT NULL,
    asked INTEGER NOT NULL,  -- whether anything was asked since the answer before
    progress TEXT NOT NULL,  -- the best value and the bound after this answer
    checksum INTEGER NOT NULL,  -- CRC-32 of these columns, chained to the answer or amendment before
    fingerprint BLOB NOT NULL,
    time REAL NOT NULL
);
CREATE INDEX answers_by_fingerprint ON answers (fingerprint);
CREATE TABLE amendments (
    number INTEGER PRIMARY KEY,
    after INTEGER NOT NULL,  -- the number of answers before it
    change TEXT NOT NULL,
    checksum INTEGER NOT NULL,  -- in one chain with the answers
    time REAL NOT NULL
);
CREATE TABLE inherited (
    answers INTEGER NOT NULL  -- how many were recorded in an older format
);
CREATE TABLE timings (
    answer INTEGER PRIMARY KEY REFERENCES answers,
    worker INTEGER,
    seconds REAL
);
CREATE TABLE questions (
    id INTEGER PRIMARY KEY,
    x TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    fingerprint BLOB NOT NULL,
    asked_after INTEGER NOT NULL,  -- the number of answers when it was last asked
    holder TEXT,  -- the process that is evaluating it; NULL when asked by hand
    time REAL NOT NULL,  -- the holder's last sign of life
    answer INTEGER REFERENCES answers
);
CREATE INDEX open_questions ON questions (fingerprint) WHERE answer IS NULL;
CREATE INDEX questions_by_age ON questions (asked_after);
CREATE TABLE snapshot (
    number INTEGER NOT NULL,  -- the solver's state after this many answers
    state TEXT NOT NULL,
    checksum INTEGER NOT NULL
)
"""

#: For file systems that cannot lock, as on some clusters.
_NO_LOCKS_SWITCH = "SCP_NO_FILE_LOCKS"
_NO_LOCKS_ADVICE = (
    "is on a file system without working locks. Move it to a local disk; or, if only one process at a "
    f"time will use it, set the environment variable {_NO_LOCKS_SWITCH}=1."
)
_LOCKS_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class RunFileError(OSError):
    """A run file cannot be read or written. The message says why."""


def damaged(path: Path, detail: object) -> RunFileError:
    return RunFileError(f"{path} is damaged ({detail}). It was left as it is; restore it from a copy.")


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """The first transaction of a new file, which is removed again if that fails."""
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise FileExistsError(
            f"{path} already exists, and a run is never overwritten. Choose another name, or continue it "
            "with `scp-solver run`, scp.resume(path) or scp.minimize(..., resume=True)."
        ) from None
    try:
        with _connected(path, write=True) as connection:
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT}")
            for statement in _SCHEMA.split(";\n"):
                connection.execute(statement)
            yield connection
    except BaseException:
        path.unlink(missing_ok=True)
        raise


@contextmanager
def transaction(path: Path, *, write: bool = False) -> Iterator[sqlite3.Connection]:
    """A transaction on a run file. It is on disk when the block ends, or undone if the block raises."""
    if not path.exists():
        raise FileNotFoundError(f"There is no run file {path}. `scp-solver init` creates one.")
    if not path.is_file():
        raise RunFileError(f"{path} is not a run file: it is a folder or a device.")
    with _connected(path, write=write) as connection:
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            kind = "a database of another program" if path.stat().st_size else "empty"
            raise RunFileError(f"{path} is not a run file: it is {kind}.")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise RunFileError(
                f"{path} has format {version}, which is newer than the format {FORMAT} that this "
                "scp-solver reads. Upgrade scp-solver."
            )
        for later, migration in _MIGRATIONS.items():
            if 1 <= version < later:
                (migration.migrate if write else migration.read_as_migrated)(connection)
        yield connection


def check_pages(connection: sqlite3.Connection, path: Path) -> None:
    verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])


def address_of(path: PurePath) -> str:
    """SQLite refuses file://server/share, and takes a Windows share as file:////server/share."""
    address = path.as_uri()
    if not address.startswith("file:///"):
        address = address.replace("file://", "file:////", 1)
    return f"{address}?mode=rw{_locking_option()}"


@contextmanager
def _connected(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    address = address_of(path.absolute())
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=0.5, isolation_level=None)) as connection:
            connection.text_factory = lambda raw: raw.decode(errors="replace")  # checksums find the damage
            _begin(connection, path, write)
            yield connection
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        raise _explained(path, error) from error
    except UnicodeDecodeError as error:  # SQLite's own message quotes the damaged schema
        raise damaged(path, "its schema is unreadable") from error


def _begin(connection: sqlite3.Connection, path: Path, write: bool) -> None:
    # SQLite's own wait is deaf to Ctrl-C, so it is kept short and repeated.
    deadline = time.monotonic() + LOCK_PATIENCE_SECONDS
    while True:
        try:
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("PRAGMA temp_store = MEMORY")
            connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
            connection.execute("PRAGMA schema_version")  # takes a reader's lock
            return
        except sqlite3.OperationalError as error:
            is_busy = _primary_code(error) == sqlite3.SQLITE_BUSY
            if _code(error) in _LOCK_ERRORS or (is_busy and _lacks_locks(path.parent)):
                raise RunFileError(f"{path} {_NO_LOCKS_ADVICE}") from error
            if not is_busy or time.monotonic() > deadline:
                raise
            connection.rollback()


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0)


def _primary_code(error: sqlite3.Error) -> int:
    return _code(error) & 0xFF


def _explained(path: Path, error: sqlite3.Error) -> RunFileError:
    intact = "The answers recorded before are safe."
    problem = {
        sqlite3.SQLITE_NOTADB: "is not a run file, or its header is damaged.",
        sqlite3.SQLITE_FULL: f"cannot grow: the disk is full. {intact} Free some space and try again.",
        sqlite3.SQLITE_IOERR: f"met a disk error. The disk may be full, or a quota reached. {intact}",
        sqlite3.SQLITE_READONLY: "cannot be written: it or its folder is read-only.",
        sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check the permissions of the file and of its folder.",
        sqlite3.SQLITE_BUSY: f"has been locked by another process for {LOCK_PATIENCE_SECONDS} s.",
        sqlite3.SQLITE_TOOBIG: "cannot store an answer of over 1 GB. Use a smaller payload.",
    }.get(_primary_code(error))
    if _primary_code(error) == sqlite3.SQLITE_CORRUPT or str(error).startswith(_ALTERED_SCHEMA):
        return damaged(path, error)
    return RunFileError(f"{path} {problem or f'cannot be used: SQLite reports {str(error)!r}.'}")


def locks_are_off() -> bool:
    return os.environ.get(_NO_LOCKS_SWITCH, "0") not in ("", "0")


def _locking_option() -> str:
    """What a database's address needs if the user has turned locks off."""
    if not locks_are_off():
        return ""
    return "&vfs=win32-none" if sys.platform == "win32" else "&vfs=unix-none"


def _lacks_locks(folder: Path) -> bool:
    """SQLite reports ENOLCK as another process's lock, so this tries to lock a file that nobody else has."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _LOCKS_UNSUPPORTED
    return False
