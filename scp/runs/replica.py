"""What one process knows of a run file."""

from __future__ import annotations

import sqlite3
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from scp.evidence.accuracy import PrecisionWarning
from scp.problem.options import Options
from scp.problem.status import Status
from scp.runs import answer_log, database, header, snapshot
from scp.runs.answer_log import Page, Position, Row
from scp.runs.candidates import as_revised, is_moot
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.revision import Revision
from scp.search import Result, Search, start

# A snapshot is due when opening the file would otherwise repeat this much work.
SNAPSHOT_ANSWERS = 100
SNAPSHOT_SECONDS = 1.0

_LONG_REPLAY = 1000


class Replica:
    """The search after some number of a run's answers, under one revision of the run."""

    def __init__(self, revision: Revision, position: Position, search: Search | None = None) -> None:
        self.revision = revision
        self.position = position
        self.search = start(revision.options) if search is None else search
        self.unsaved_answers = 0
        self._unsaved_seconds = 0.0

    @classmethod
    def load(cls, connection: sqlite3.Connection, revision: Revision, first: Position) -> Replica:
        """The file's snapshot if it can be used; else the search before any answer."""
        search, position = snapshot.read(connection, revision) or (None, first)
        return cls(revision, position, search)

    def take(self, evaluation: Evaluation, asked: bool) -> None:
        started = time.perf_counter()
        if asked:
            self.search.note_question()
        self.search = self.search.told(*evaluation.arguments())
        if self.unsaved_answers:  # the first one pays for loading the compiled code
            self._unsaved_seconds += time.perf_counter() - started
        self.unsaved_answers += 1

    def result(self, budget: int | None = None) -> Result:
        """The result, under this budget if one is given. A run that stops seeks its sharpest proof."""
        search, started = self.search, time.perf_counter()
        own_budget = search.max_calls
        try:
            search.max_calls = own_budget if budget is None else budget
            result = search.result()
        finally:
            search.max_calls = own_budget
        if result.status is not Status.running:
            self._unsaved_seconds += time.perf_counter() - started
        return result

    def replay_page(self, page: Page) -> None:
        for row in page.rows:
            self.replay(row)
        self.position = page.end

    def replay(self, row: Row) -> None:
        options = self.revision.options
        if row.number == 1 and self.revision.inherited and options.convex and options.objective is None:
            self.search.expect_stencils()
        with warnings.catch_warnings(action="ignore", category=PrecisionWarning):  # once is enough
            if row.number <= self.revision.recalled:
                self._recall(row)
            else:
                self.take(row.evaluation(), bool(row.asked))

    def _recall(self, row: Row) -> None:
        """Take an answer that was given before the run was amended, or to an older release."""
        evaluation, digits = row.evaluation(), self.revision.options.digits
        is_set_aside = row.number in self.revision.retracted or is_moot(evaluation, row.number, self.revision)
        if is_set_aside or (parts := as_revised(evaluation, self.revision)) is None:
            self.search.skip_call()  # the call was paid for, and later ones keep their numbers
            return
        # The answer to another search's question may teach this one nothing, which is no sign of a stall.
        # Nor was anything asked of an older release's answers, so a run that it finished needs no new check.
        was_asked = row.asked and row.number > self.revision.inherited
        own = [fingerprint(x, [], digits) for x in self.search.ask(1)] if was_asked else []
        if fingerprint(evaluation.x, [], digits) not in own:
            self.search.withdraw_question()
        self.take(replace(evaluation, parts=parts), asked=False)

    @property
    def is_due_for_snapshot(self) -> bool:
        return self.unsaved_answers >= SNAPSHOT_ANSWERS or self._unsaved_seconds >= SNAPSHOT_SECONDS

    def save(self, path: Path) -> None:
        self.unsaved_answers, self._unsaved_seconds = 0, 0.0
        snapshot.write(path, self.search, self.position)


class Mirror:
    """Keeps a replica equal to a replay of the file.

    The replica is loaded when first needed, and dropped when a transaction fails half way.
    """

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
