"""The table of answers: append-only, and each row's checksum covers all the rows before it."""

from __future__ import annotations

import json
import sqlite3
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scp.problem.codec import unpack
from scp.runs import database
from scp.runs.evaluations import Evaluation, decode

_PAGE_ROWS = 1000


class Position(NamedTuple):
    """A number of answers, with the checksum that identifies them and the options."""

    number: int
    checksum: int


class Row(NamedTuple):
    number: int
    x: str
    answer: str
    asked: int
    progress: str
    checksum: int

    def evaluation(self) -> Evaluation:
        return decode(self.x, self.answer)

    def best_and_bound(self) -> list[Any]:
        return unpack(json.loads(self.progress))


def checksum(*columns: object, start: int = 0) -> int:
    return zlib.crc32("\n".join(map(str, columns)).encode(), start)


def append(
    connection: sqlite3.Connection,
    end: Position,
    content: tuple[str, str, int, str],
    fingerprint: bytes,
) -> Position:
    """Add the row whose x, answer, asked and progress are `content`."""
    number = end.number + 1
    chained = checksum(number, *content, start=end.checksum)
    connection.execute(
        "INSERT INTO answers VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (number, *content, chained, fingerprint, time.time()),
    )
    return Position(number, chained)


def page_after(connection: sqlite3.Connection, path: Path, position: Position) -> list[Row]:
    """The next rows, verified; none at the end."""
    rows = connection.execute(
        "SELECT number, x, answer, asked, progress, checksum FROM answers WHERE number > ? "
        "ORDER BY number LIMIT ?",
        (position.number, _PAGE_ROWS),
    ).fetchall()
    number, chained = position
    for row in rows:
        number, chained = number + 1, checksum(*row[:-1], start=chained)
        if (row[0], row[-1]) != (number, chained):
            raise database.damaged(path, f"answer {number} is missing or has been altered")
    return [Row(*row) for row in rows]


def rows_after(path: Path, position: Position) -> Iterator[Row]:
    """All later rows. No lock is held between pages, so a slow reader never delays a writer."""
    while True:
        with database.transaction(path) as connection:
            page = page_after(connection, path, position)
        yield from page
        if len(page) < _PAGE_ROWS:
            return
        position = Position(page[-1].number, page[-1].checksum)


def position_at(connection: sqlite3.Connection, number: int) -> Position | None:
    if number == 0:
        row = connection.execute("SELECT checksum FROM run").fetchone()
    else:
        row = connection.execute("SELECT checksum FROM answers WHERE number = ?", (number,)).fetchone()
    return None if row is None else Position(number, row[0])


def holds(connection: sqlite3.Connection, fingerprint: bytes, *, first: int = 1, last: int) -> bool:
    """Whether one of the answers numbered `first` to `last` has this fingerprint."""
    query = "SELECT 1 FROM answers WHERE fingerprint = ? AND number BETWEEN ? AND ?"
    return connection.execute(query, (fingerprint, first, last)).fetchone() is not None


def failed(connection: sqlite3.Connection, number: int) -> bool:
    row = connection.execute("SELECT x, answer FROM answers WHERE number = ?", (number,)).fetchone()
    return row is None or decode(*row).failure is not None
