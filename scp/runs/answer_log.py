"""The log of answers and amendments: append-only, and each entry's checksum covers all before it."""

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
    """So many answers and amendments, with the checksum that identifies them and the first options."""

    number: int
    checksum: int
    amendments: int = 0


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


class Amendment(NamedTuple):
    number: int
    #: The number of answers before it.
    after: int
    change: str
    checksum: int


class Page(NamedTuple):
    rows: list[Row]
    end: Position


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
    return Position(number, chained, end.amendments)


def append_amendment(connection: sqlite3.Connection, end: Position, change: str) -> None:
    content = end.amendments + 1, end.number, change
    row = (*content, checksum(*content, start=end.checksum), time.time())
    connection.execute("INSERT INTO amendments VALUES (?, ?, ?, ?, ?)", row)


def amendments_after(connection: sqlite3.Connection, path: Path, count: int) -> list[Amendment]:
    """The amendments that follow the first `count`, each verified against the entry before it."""
    query = "SELECT number, after, change, checksum FROM amendments WHERE number > ? ORDER BY number"
    found = [Amendment(*row) for row in connection.execute(query, (count,)).fetchall()]
    for number, amendment in enumerate(found, count + 1):
        before = position_at(connection, amendment.after, number - 1)
        if before is None or amendment.checksum != checksum(number, *amendment[1:3], start=before.checksum):
            raise database.damaged(path, f"amendment {number} is missing or has been altered")
    return found


def page_after(connection: sqlite3.Connection, path: Path, position: Position) -> Page:
    """The next rows, verified. At the end there are none, and the position is past every amendment."""
    rows = connection.execute(
        "SELECT number, x, answer, asked, progress, checksum FROM answers WHERE number > ? "
        "ORDER BY number LIMIT ?",
        (position.number, _PAGE_ROWS),
    ).fetchall()
    last_after = {each.after: each for each in amendments_after(connection, path, position.amendments)}

    def past_amendments(position: Position) -> Position:
        last = last_after.get(position.number)
        return position if last is None else Position(position.number, last.checksum, last.number)

    position = past_amendments(position)
    for row in rows:
        number, chained = position.number + 1, checksum(*row[:-1], start=position.checksum)
        if (row[0], row[-1]) != (number, chained):
            raise database.damaged(path, f"answer {number} is missing or has been altered")
        position = past_amendments(Position(number, chained, position.amendments))
    return Page([Row(*row) for row in rows], position)


def pages_after(path: Path, position: Position) -> Iterator[Page]:
    """The rest of the log. No lock is held between pages, so a slow reader never delays a writer."""
    while True:
        with database.transaction(path) as connection:
            page = page_after(connection, path, position)
        yield page
        if len(page.rows) < _PAGE_ROWS:
            return
        position = page.end


def rows_in(connection: sqlite3.Connection, path: Path, position: Position) -> Iterator[Row]:
    """The rest of the log, within the caller's transaction."""
    while (page := page_after(connection, path, position)).rows:
        yield from page.rows
        position = page.end


def position_at(connection: sqlite3.Connection, number: int, amendments: int) -> Position | None:
    """Where the log stood with this many answers and amendments."""
    query = "SELECT checksum FROM amendments WHERE number = ? AND after = ?"
    row = connection.execute(query, (amendments, number)).fetchone()
    if row is None and number == 0:
        row = connection.execute("SELECT checksum FROM run").fetchone()
    elif row is None:
        row = connection.execute("SELECT checksum FROM answers WHERE number = ?", (number,)).fetchone()
    return None if row is None else Position(number, row[0], amendments)


def numbers_with(connection: sqlite3.Connection, fingerprint: bytes, *, last: int) -> set[int]:
    """The answers up to `last` that have this fingerprint."""
    query = "SELECT number FROM answers WHERE fingerprint = ? AND number <= ?"
    return {number for (number,) in connection.execute(query, (fingerprint, last))}


def failed(connection: sqlite3.Connection, number: int) -> bool:
    row = connection.execute("SELECT x, answer FROM answers WHERE number = ?", (number,)).fetchone()
    return row is None or decode(*row).failure is not None
