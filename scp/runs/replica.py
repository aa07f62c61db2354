"""The search after some number of a run's answers, under one revision of the run."""

from __future__ import annotations

import sqlite3
import time
import warnings
from dataclasses import replace
from pathlib import Path

from scp.evidence.accuracy import PrecisionWarning
from scp.problem.status import Status
from scp.runs import snapshot
from scp.runs.answer_log import Page, Position, Row
from scp.runs.candidates import is_moot
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.naming import as_revised
from scp.runs.revision import Revision
from scp.search import Result, Search, start

# A snapshot is due when opening the file would otherwise repeat this much work.
SNAPSHOT_ANSWERS = 100
SNAPSHOT_SECONDS = 1.0


class Replica:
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
