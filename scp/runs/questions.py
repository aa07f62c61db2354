"""The table of questions, which keeps processes from evaluating the same point.

A question asked by hand is held until it is answered. One asked by a running process is held while
that process lives, so a run that was killed asks its interrupted question again.
"""

import json
import os
import platform
import sqlite3
import time
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from scp.problem.codec import pack_vector, to_json, unpack
from scp.runs import database
from scp.runs.answer_log import checksum

# A process on another machine cannot be looked up. It counts as dead after this long a silence.
LEASE_SECONDS = 60
# The place of `starttime` in /proc/PID/stat, counted from the field after the name.
_START_TICKS = 19


class NoFreePointError(ValueError):
    """Every point that the solver has to offer is being evaluated."""


class Question(NamedTuple):
    id: int
    x: Any


def _open_at(connection: sqlite3.Connection, fingerprint: bytes) -> list[int]:
    query = "SELECT id FROM questions WHERE fingerprint = ? AND answer IS NULL"
    return [question for (question,) in connection.execute(query, (fingerprint,))]


def is_open(connection: sqlite3.Connection, fingerprint: bytes) -> bool:
    return bool(_open_at(connection, fingerprint))


def issue(
    connection: sqlite3.Connection, x: Any, fingerprint: bytes, asked_after: int, holder: str | None
) -> Question:
    """Record a question. One that was abandoned at the same point keeps its id."""
    text = to_json(pack_vector(x))
    earlier = connection.execute(
        "SELECT id FROM questions WHERE fingerprint = ? AND answer IS NULL AND x = ?", (fingerprint, text)
    ).fetchone()
    cursor = connection.execute(
        "INSERT OR REPLACE INTO questions VALUES (?, ?, ?, ?, ?, ?, ?, NULL)",
        (earlier and earlier[0], text, checksum(text), fingerprint, asked_after, holder, time.time()),
    )
    return Question(int(cursor.lastrowid or 0), x)


def any_asked_after(connection: sqlite3.Connection, number: int) -> bool:
    query = "SELECT 1 FROM questions WHERE asked_after = ?"
    return connection.execute(query, (number,)).fetchone() is not None


def look_up(connection: sqlite3.Connection, path: Path, question: int) -> tuple[Any, int | None]:
    """A question's point, and the number of its answer if it has one."""
    query = "SELECT x, checksum, answer FROM questions WHERE id = ?"
    row = connection.execute(query, (question,)).fetchone()
    if row is None:
        raise ValueError(
            f'this run has no question with id {question}; to tell any point, give "x" and no "id"'
        )
    if checksum(row[0]) != row[1]:
        raise database.damaged(path, f"question {question} has been altered")
    return unpack(json.loads(row[0])), row[2]


def close(connection: sqlite3.Connection, question: int | None, fingerprint: bytes, answer: int) -> None:
    """Mark as answered the question with this id, and any that is open at the same point."""
    ids = {question, *_open_at(connection, fingerprint)} - {None}
    connection.executemany("UPDATE questions SET answer = ? WHERE id = ?", [(answer, one) for one in ids])


def pending(connection: sqlite3.Connection, path: Path, ignoring: str | None = None) -> list[Question]:
    """The questions that somebody, apart from the process `ignoring`, is still expected to answer."""
    rows = connection.execute("SELECT id, holder, time FROM questions WHERE answer IS NULL").fetchall()
    held = [
        question
        for question, holder, last_seen in rows
        if (ignoring is None or holder != ignoring) and _is_held(holder, last_seen)
    ]
    return [Question(question, look_up(connection, path, question)[0]) for question in sorted(held)]


def renew(connection: sqlite3.Connection) -> None:
    query = "UPDATE questions SET time = ? WHERE answer IS NULL AND holder = ?"
    connection.execute(query, (time.time(), this_process()))


def this_process() -> str:
    return to_json([platform.node(), os.getpid(), _start_mark(os.getpid())])


def _start_mark(process_id: int) -> str | float:
    """What tells a process from a later one with its id. On Linux, `create_time` moves with the clock."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        after_name = Path(f"/proc/{process_id}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return psutil.Process(process_id).create_time()
    return f"{boot} {int(after_name[_START_TICKS])}"


def _is_held(holder: str | None, last_seen: float) -> bool:
    """Whether the process that holds a question still lives."""
    if holder is None:
        return True
    try:
        machine, process_id, started = json.loads(holder)
        if machine != platform.node():
            return time.time() - last_seen < LEASE_SECONDS
        process = psutil.Process(process_id)
        if isinstance(started, str):
            is_same = _start_mark(process_id) == started
        else:
            is_same = abs(process.create_time() - started) < 2
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, ValueError, TypeError):
        return False
