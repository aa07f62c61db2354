"""Who evaluated each call, and when. It serves only the report."""

import sqlite3
from typing import NamedTuple

from scp.runs.evaluations import Evaluation


class Timing(NamedTuple):
    call: int
    #: Counted from 1; None for a call that was asked and told by other means than a driver.
    worker: int | None
    #: By the system clock, in seconds.
    start: float
    #: None for an answer that came without a question.
    seconds: float | None


def record(connection: sqlite3.Connection, call: int, told: Evaluation) -> None:
    if told.worker is not None or told.seconds is not None:
        connection.execute("INSERT INTO timings VALUES (?, ?, ?)", (call, told.worker, told.seconds))


def read(connection: sqlite3.Connection) -> list[Timing]:
    """A call that no driver has timed lasts from its question to its answer."""
    asked_at = dict(connection.execute("SELECT answer, max(time) FROM questions GROUP BY answer"))
    query = "SELECT number, time, worker, seconds FROM answers LEFT JOIN timings ON timings.answer = number"
    timings = []
    for call, told_at, worker, seconds in connection.execute(query + " ORDER BY number"):
        # An answer may wait for the rest of its round, and a question's time moves as its lease is renewed.
        start = min(asked_at.get(call, told_at), told_at - (seconds or 0))
        if seconds is None and call in asked_at:
            seconds = told_at - start
        timings.append(Timing(call, worker, start, seconds))
    return timings
