"""What one process knows of a run file, and how that is kept equal to a replay of the file."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from scp.problem.options import Options
from scp.runs import answer_log, database, header
from scp.runs.answer_log import Position
from scp.runs.replica import Replica
from scp.runs.revision import Revision

_LONG_REPLAY = 1000


class Mirror:
    """Its replica is loaded when first needed, and dropped when a transaction fails half way."""

    def __init__(self, path: Path, stored_settings: str) -> None:
        self.path = path
        #: The run as it was created, and as of the last transaction.
        self.original = self.revision = Revision(Options.from_json(stored_settings))
        self.start = Position(0, answer_log.checksum(stored_settings))
        self.paused_at: int | None = None
        self._replica: Replica | None = None

    @property
    def replica(self) -> Replica:
        return self._replica or self._load()

    def adopt(self, replica: Replica) -> None:
        self._replica, self.revision = replica, replica.revision

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[tuple[sqlite3.Connection, Replica]]:
        """A transaction that first takes in what other processes have told or amended."""
        replica, calls, revision = self.replica, None, self.revision
        try:
            with database.transaction(self.path, write=write) as connection:
                replica = self.catch_up(connection, replica)
                calls, revision = replica.search.nfev, self.revision
                yield connection, replica
        except BaseException as error:
            refused = isinstance(error, ValueError | TypeError) and replica.search.nfev == calls
            self.revision = revision
            if not refused:
                self._replica = None
            raise
        if replica.search.nfev != calls and replica.is_due_for_snapshot:
            replica.save(self.path)

    def read_amendments(self, connection: sqlite3.Connection) -> None:
        later = answer_log.amendments_after(connection, self.path, len(self.revision.amendments))
        self.revision = self.revision.with_all(later)
        if (inherited := header.read_inherited(connection, self.path)) != self.revision.inherited:
            self.revision = replace(self.revision, inherited=inherited)

    def catch_up(self, connection: sqlite3.Connection, replica: Replica) -> Replica:
        """The replica at the end of the log. It is a new one if an amendment has outdated this one."""
        position = replica.position
        if answer_log.position_at(connection, position.number, position.amendments) != position:
            raise database.RunFileError(f"{self.path} was replaced while it was in use. Open it again.")
        self.read_amendments(connection)
        if replica.revision.restart != self.revision.restart:
            replica = Replica.load(connection, self.revision, self.start)
        replica.revision = self.revision
        while True:
            page = answer_log.page_after(connection, self.path, replica.position)
            if page.end == replica.position:
                break
            replica.replay_page(page)
        budget, self.paused_at = header.read_limits(connection)
        replica.search.max_calls = budget
        self._replica = replica
        return replica

    def _load(self) -> Replica:
        """Most of a long replay is done here, outside any transaction."""
        with database.transaction(self.path) as connection:
            self.read_amendments(connection)
            replica = Replica.load(connection, self.revision, self.start)
        for page in answer_log.pages_after(self.path, replica.position):
            replica.replay_page(page)
        with database.transaction(self.path) as connection:
            replica = self.catch_up(connection, replica)
        if replica.unsaved_answers >= _LONG_REPLAY:
            replica.save(self.path)
        return replica
