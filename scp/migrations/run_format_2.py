"""From format 1 of the run file, that of release 0.1.0, to format 2.

Format 2 adds two tables and changes no row. So the migration is a part of the first transaction that
writes, and a kill leaves either format whole. Until then, a reader gets the new tables empty, in memory.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import sqlite3

_NEW_TABLES = (
    """amendments (
    number INTEGER PRIMARY KEY,
    after INTEGER NOT NULL,  -- the number of answers before it
    change TEXT NOT NULL,
    checksum INTEGER NOT NULL,  -- in one chain with the answers
    time REAL NOT NULL
)""",
    """timings (
    answer INTEGER PRIMARY KEY REFERENCES answers,
    worker INTEGER,
    seconds REAL
)""",
)


def migrate(connection: sqlite3.Connection) -> None:
    for table in _NEW_TABLES:
        connection.execute(f"CREATE TABLE {table}")
    connection.execute("PRAGMA user_version = 2")


def read_as_migrated(connection: sqlite3.Connection) -> None:
    for table in _NEW_TABLES:
        connection.execute(f"CREATE TEMP TABLE {table}")
