"""The search after some number of a run's answers."""

from __future__ import annotations

import sqlite3
import time
import warnings
from pathlib import Path

from scp.accuracy import PrecisionWarning
from scp.problem.options import Options
from scp.runs import database, snapshot
from scp.runs.answer_log import Position, Row
from scp.runs.evaluations import Evaluation
from scp.search import Searcher, start

# A snapshot is due when opening the file would otherwise repeat this much work.
SNAPSHOT_ANSWERS = 100
SNAPSHOT_SECONDS = 1.0


class Replica:
    def __init__(self, search: Searcher, position: Position) -> None:
        self.search = search
        self.position = position
        self.unsaved_answers = 0
        self._unsaved_seconds = 0.0

    @classmethod
    def load(cls, path: Path, options: Options, first: Position) -> Replica:
        """The file's snapshot if it can be used; else the search before any answer."""
        with database.transaction(path) as connection:
            saved = snapshot.read(connection)
        return cls(*saved) if saved else cls(start(options), first)

    def take(self, evaluation: Evaluation, asked: bool) -> None:
        started = time.perf_counter()
        if asked:
            self.search.ask()
        self.search = self.search.told(*evaluation.arguments())
        if self.unsaved_answers:  # the first one pays for loading the compiled code
            self._unsaved_seconds += time.perf_counter() - started
        self.unsaved_answers += 1

    def replay(self, row: Row) -> None:
        with warnings.catch_warnings(action="ignore", category=PrecisionWarning):  # once is enough
            self.take(row.evaluation(), bool(row.asked))
        self.position = Position(row.number, row.checksum)

    def save_if_due(self, connection: sqlite3.Connection) -> None:
        if self.unsaved_answers >= SNAPSHOT_ANSWERS or self._unsaved_seconds >= SNAPSHOT_SECONDS:
            snapshot.write(connection, self.search, self.position)
            self.unsaved_answers, self._unsaved_seconds = 0, 0.0
