"""The solver's state after some number of a run's answers, and its cached copy in the file."""

from __future__ import annotations

import functools
import sqlite3
import time
import warnings
from pathlib import Path

from scp import solver
from scp.runs import answer_log, database
from scp.runs.answer_log import Position, Row
from scp.runs.evaluations import Evaluation
from scp.runs.settings import Settings
from scp.solver import snapshot

# A snapshot is due when opening the file would otherwise repeat this much work.
SNAPSHOT_ANSWERS = 100
SNAPSHOT_SECONDS = 1.0


class Replica:
    def __init__(self, optimizer: solver.Optimizer, position: Position) -> None:
        self.optimizer = optimizer
        self.position = position
        self.unsaved_answers = 0
        self._unsaved_seconds = 0.0
        self._has_payloads = False

    @classmethod
    def load(cls, path: Path, settings: Settings, start: Position) -> Replica:
        """The file's snapshot if it is sound and of this version; else the state before any answer."""
        with database.transaction(path) as connection:
            row = connection.execute("SELECT number, state, checksum FROM snapshot").fetchone()
            position = answer_log.position_at(connection, row[0]) if row else None
        if position and row[2] == _checksum(row[1], position):
            try:
                return cls(snapshot.load(row[1]), position)
            except snapshot.SnapshotError:
                pass
        return cls(settings.make_optimizer(), start)

    def take(self, evaluation: Evaluation, asked: bool) -> None:
        started = time.perf_counter()
        if asked:
            self.optimizer.ask()
        self.optimizer.tell(*evaluation.arguments())
        if self.unsaved_answers:  # the first one pays for loading the compiled code
            self._unsaved_seconds += time.perf_counter() - started
        self.unsaved_answers += 1
        self._has_payloads |= any(getattr(part, "payload", None) is not None for part in evaluation.parts)

    def replay(self, row: Row) -> None:
        with warnings.catch_warnings(action="ignore", category=solver.PrecisionWarning):  # once is enough
            self.take(row.evaluation(), bool(row.asked))
        self.position = Position(row.number, row.checksum)

    def save_if_due(self, connection: sqlite3.Connection) -> None:
        due = self.unsaved_answers >= SNAPSHOT_ANSWERS or self._unsaved_seconds >= SNAPSHOT_SECONDS
        # A snapshot holds no payloads, so a run that has some is always rebuilt from its answers.
        if due and not self._has_payloads:
            state = snapshot.dump(self.optimizer)
            checksum = _checksum(state, self.position)
            connection.execute("DELETE FROM snapshot")
            connection.execute(
                "INSERT INTO snapshot VALUES (?, ?, ?)", (self.position.number, state, checksum)
            )
            self.unsaved_answers, self._unsaved_seconds = 0, 0.0


def _checksum(state: str, position: Position) -> int:
    return answer_log.checksum(state, solver_identity(), start=position.checksum)


@functools.cache
def solver_identity() -> int:
    """A digest of the solver's source. A state computed by other code is not trusted, whatever its layout."""
    root = Path(solver.__file__).parents[1]
    layers = ("arithmetic", "cones", "geometry", "solver")
    files = sorted(file for layer in layers for file in (root / layer).glob("*.py"))
    return answer_log.checksum(*(file.read_text(encoding="utf-8") for file in files))
