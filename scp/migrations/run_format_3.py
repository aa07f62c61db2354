"""From format 2 of the run file, that of release 0.2.0, to format 3.

Format 3 allows named outputs in an answer, and more options. It changes no row, and adds one table: how
many answers an older release recorded. They answer the questions of that release's search.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sqlite3

_NEW_TABLE = """inherited (
    answers INTEGER NOT NULL  -- how many were recorded in an older format
)"""
_COUNT = "SELECT coalesce(max(number), 0) AS answers FROM answers"


def migrate(connection: sqlite3.Connection) -> None:
    connection.execute(f"CREATE TABLE {_NEW_TABLE}")
    connection.execute(f"INSERT INTO inherited {_COUNT}")
    connection.execute("PRAGMA user_version = 3")


def read_as_migrated(connection: sqlite3.Connection) -> None:
    connection.execute(f"CREATE TEMP VIEW inherited AS {_COUNT}")
