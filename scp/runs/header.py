"""The tables of one row: the first settings, the limits on calls, and what an older release recorded."""

import sqlite3
from pathlib import Path
from typing import Any

from scp.problem.settings import read_budget
from scp.runs import database
from scp.runs.answer_log import checksum

_LARGEST_INTEGER = 2**63 - 1


def write(connection: sqlite3.Connection, settings: str, budget: int | None) -> None:
    row = (settings, checksum(settings), _storable(budget))
    connection.execute("INSERT INTO run VALUES (?, ?, ?, NULL)", row)
    connection.execute("INSERT INTO inherited VALUES (0)")


def read_settings(connection: sqlite3.Connection, path: Path) -> str:
    row = connection.execute("SELECT settings, checksum FROM run").fetchone()
    if row is None or checksum(row[0]) != row[1]:
        raise database.damaged(path, "its settings have been altered")
    return row[0]


def read_inherited(connection: sqlite3.Connection, path: Path) -> int:
    """How many answers an older release recorded."""
    row = connection.execute("SELECT answers FROM inherited").fetchone()
    if row is None or not isinstance(row[0], int):
        raise database.damaged(path, "its count of older answers has been altered")
    return row[0]


def read_limits(connection: sqlite3.Connection) -> tuple[int | None, int | None]:
    """The budget, and the number of calls at which the run is paused."""
    return connection.execute("SELECT budget, paused_at FROM run").fetchone()


def set_budget(connection: sqlite3.Connection, max_calls: Any) -> int | None:
    budget = read_budget(max_calls)
    connection.execute("UPDATE run SET budget = ?, paused_at = NULL", (_storable(budget),))
    return budget


def pause_at(connection: sqlite3.Connection, calls: int | None) -> None:
    query = "UPDATE run SET paused_at = :calls, budget = max(budget, coalesce(:calls, 0))"
    connection.execute(query, {"calls": _storable(calls)})


def _storable(calls: int | None) -> int | None:
    return None if calls is None else min(int(calls), _LARGEST_INTEGER)
