"""Ask, tell and amend on a run file. Each operation is one transaction."""

from __future__ import annotations

import os
import sqlite3
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from scp.problem.inputs import read_integer
from scp.problem.options import Options
from scp.problem.reading import answer_parts
from scp.problem.settings import MAX_BATCH
from scp.problem.status import Status
from scp.runs import answer_log, candidates, database, header, questions, recording, timings
from scp.runs.answer_log import Amendment, Position, Row
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.questions import NoFreePointError, Question
from scp.runs.replica import Mirror, Replica
from scp.runs.revision import Change, Revision
from scp.runs.timings import Timing
from scp.search import Result, Search

PathLike = str | os.PathLike[str]

_ALL_ASKED = (
    "every point that the solver has to offer has been asked already. Tell some answers; "
    "`scp-solver ask --pending` lists the open questions"
)


class Run:
    def __init__(self, path: PathLike, stored_settings: str) -> None:
        self.path = Path(path).absolute()
        self._mirror = mirror = Mirror(self.path, stored_settings)
        self.original, self.start, self.stored_settings = mirror.original, mirror.start, stored_settings

    def reference(self) -> list[Any]:
        """Plain data that names the file, and how far `search` has read it."""
        replica = self._mirror.replica
        position, amendments = replica.position, map(list, replica.revision.amendments)
        return [str(self.path), self.stored_settings, position.number, position.checksum, *amendments]

    @classmethod
    def from_reference(cls, reference: list[Any], search: Search) -> Run:
        path, stored_settings, number, checksum, *amendments = reference
        run = cls(path, stored_settings)
        revision = run.original.with_all(map(Amendment._make, amendments))
        run._mirror.adopt(Replica(revision, Position(number, checksum, len(amendments)), search))
        return run

    @classmethod
    def create(cls, path: PathLike, options: Options) -> Run:
        run = cls(path, options.to_json())
        run._mirror.adopt(Replica(run.original, run.start))
        with database.creating(run.path) as connection:
            header.write(connection, run.stored_settings, run.search.max_calls)
        return run

    @classmethod
    def open(cls, path: PathLike) -> Run:
        """Open a run, after checking the whole file, so that a damaged one is never written to."""
        path = Path(path)
        with database.transaction(path) as connection:
            database.check_pages(connection, path)
            stored_settings = header.read_settings(connection, path)
        run = cls(path, stored_settings)
        deque(run.rows(), maxlen=0)  # reading a row checks it
        with database.transaction(path) as connection:
            run._mirror.read_amendments(connection)
        return run

    @property
    def revision(self) -> Revision:
        """As of this object's last operation."""
        return self._mirror.revision

    @property
    def revisions(self) -> list[Revision]:
        """The run as it was created, and after each amendment."""
        revisions = [self.revision]
        while (previous := revisions[0].previous) is not None:
            revisions.insert(0, previous)
        return revisions

    @property
    def options(self) -> Options:
        return self.revision.options

    @property
    def search(self) -> Search:
        """The search as of this object's last operation. It is for reading only."""
        return self._mirror.replica.search

    def current_search(self) -> Search:
        """The search after all that is in the file now, unless the file is gone."""
        with suppress(FileNotFoundError), self._mirror.transaction():
            pass
        return self.search

    def rows(self) -> Iterator[Row]:
        """Every answer, retracted or not."""
        return (row for page in answer_log.pages_after(self.path, self.start) for row in page.rows)

    def result(self) -> Result:
        with self._mirror.transaction() as (_, replica):
            is_paused = self._mirror.paused_at == replica.search.nfev
        result = replica.result(self._mirror.paused_at if is_paused else None)
        if result.status is not Status.running and replica.is_due_for_snapshot:
            replica.save(self.path)
        return result

    def set_options(self, options: Callable[[Options], Mapping[str, Any]]) -> Change:
        """Change options. The function gets the present ones, which no other process can change meanwhile."""
        return self._amend(lambda search: self.revision.setting(options(self.options), search.max_calls))

    def name_outputs(self, objective: str, limits: Any) -> None:
        """Give names to a run that had none, and whose values were all told at points within these limits."""
        self._amend(lambda _: Change({"objective": objective, "limits": limits}, vouches=True))

    def retract(self, calls: Iterable[Any], *, undo: bool = False) -> Change:
        return self._amend(lambda search: self.revision.retracting(calls, search.nfev, undo))

    def _amend(self, change_for: Callable[[Search], Change]) -> Change:
        """Log a change, and replay the answers under it. If either fails, the file stays as it was."""
        with self._mirror.transaction(write=True) as (connection, replica):
            change = change_for(replica.search)
            if change == Change():
                return change
            before = self.revision
            if "max_calls" in change.options:
                header.set_budget(connection, change.options["max_calls"])
            answer_log.append_amendment(connection, replica.position, change.to_json())
            self._mirror.read_amendments(connection)
            candidates.check_new_names(
                answer_log.rows_in(connection, self.path, self.start), before, self.revision
            )
            replica = self._mirror.catch_up(connection, replica)
        replica.save(self.path)
        return change

    def set_budget(self, max_calls: int | None) -> None:
        with self._mirror.transaction(write=True) as (connection, replica):
            replica.search.max_calls = header.set_budget(connection, max_calls)

    def pause_at(self, calls: int | None) -> None:
        """Report `max_calls` while the run has just this many answers. A smaller budget is raised."""
        with self._mirror.transaction(write=True) as (connection, _):
            header.pause_at(connection, calls)

    def pending(self) -> list[Question]:
        with database.transaction(self.path) as connection:
            self._mirror.read_amendments(connection)
            return self._pending(connection)

    def _pending(self, connection: sqlite3.Connection, ignoring: str | None = None) -> list[Question]:
        """The questions that await an answer, unless an amendment has put them out of bounds."""
        held = questions.pending(connection, self.path, ignoring)
        return [each for each in held if not self.revision.restart or self.revision.allows(each.x)]

    def timings(self) -> list[Timing]:
        with database.transaction(self.path) as connection:
            return timings.read(connection)

    def renew_questions(self) -> None:
        with database.transaction(self.path, write=True) as connection:
            questions.renew(connection)

    def ask(
        self,
        count: int,
        *,
        by_hand: bool = False,
        repeat: bool = False,
        unless_done: bool = False,
        pending: Iterable[Any] = (),
    ) -> list[Question]:
        """Points chosen knowing those that are held or `pending`. With `repeat`, this process holds none."""
        count = read_integer("k", count, 1, MAX_BATCH)
        holder = None if by_hand else questions.this_process()
        with self._mirror.transaction(write=True) as (connection, replica):
            # Only here is it certain that no other process has just ended the run.
            if unless_done and replica.search.status is not Status.running:
                return []
            held = [question.x for question in self._pending(connection, holder if repeat else None)]
            digits, calls = self.options.digits, replica.position.number
            offered = {fingerprint(x, [], digits): x for x in replica.search.ask(count, [*held, *pending])}
            for x in held:  # A method that has nothing new may offer one again, but it stays its holder's.
                offered.pop(fingerprint(x, [], digits), None)
            if not offered:
                raise NoFreePointError(_ALL_ASKED)
            return [questions.issue(connection, x, mark, calls, holder) for mark, x in offered.items()]

    def tell(
        self,
        x: Any,
        answer: Any,
        question: int | None = None,
        *,
        worker: int | None = None,
        seconds: float | None = None,
    ) -> None:
        told = Evaluation(answer_parts(answer), x, question, worker=worker, seconds=seconds)
        with self._mirror.transaction(write=True) as (connection, replica):
            recording.record(connection, replica, told)

    def tell_all(self, batch: Iterable[Evaluation]) -> tuple[int, int]:
        """Record all or none. Returns how many were new, and how many the file held already."""
        with self._mirror.transaction(write=True) as (connection, replica):
            before = replica.position.number
            repeated = recording.record_new(connection, self.path, replica, batch)
        recording.warn_of_retracted(repeated, self.revision.retracted)
        return replica.position.number - before, len(repeated)
