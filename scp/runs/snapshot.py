"""A search's exact state as JSON text. A run file keeps one as a cache."""

import json
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

from scp.migrations import load_state, state_1
from scp.problem.codec import pack, to_json, unpack
from scp.runs import answer_log, database
from scp.runs.answer_log import Position
from scp.runs.revision import Revision
from scp.search import Search, saving


def dump(search: Search) -> str:
    payloads: list[Any] = []
    state = saving.save(search, payloads)
    return to_json({"state": state, "payloads": [_packed(payload) for payload in payloads]})


def _packed(payload: Any) -> Any:
    """As in the log of answers, a payload that cannot be stored is left out."""
    with suppress(TypeError, RecursionError):
        return pack(payload)
    return None


def load(text: str) -> Search:
    document = json.loads(text)
    return load_state(document["state"], unpack(document["payloads"]))


def write(path: Path, search: Search, position: Position) -> None:
    """A cache never blocks an answer: it has a transaction of its own, and may be too large to keep."""
    with suppress(OSError, MemoryError, OverflowError):
        text = dump(search)
        row = position.number, text, answer_log.checksum(text, start=position.checksum)
        with database.transaction(path, write=True) as connection:
            if not answer_log.amendments_after(connection, path, position.amendments):
                connection.execute("DELETE FROM snapshot")
                connection.execute("INSERT INTO snapshot VALUES (?, ?, ?)", row)


def read(connection: sqlite3.Connection, revision: Revision) -> tuple[Search, Position] | None:
    """None if there is no snapshot, or it is damaged, belongs to another log, or is of a later version."""
    row = connection.execute("SELECT number, state, checksum FROM snapshot").fetchone()
    # One that is older than an amendment fails the checksum, or lies before it.
    amendments = revision.amendments
    if row is None or (position := answer_log.position_at(connection, row[0], len(amendments))) is None:
        return None
    if amendments and position.number < amendments[-1].after:
        return None
    _, text, checksum = row
    with suppress(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        if checksum == answer_log.checksum(text, start=position.checksum):
            return load(text), position
        if checksum == answer_log.checksum(text, state_1.SNAPSHOT_SEAL, start=position.checksum):
            return load_state(state_1.from_snapshot(text), []), position
    return None
