"""Ask and tell on a run file.

Each operation is one transaction that first catches up with what other processes have told. The
search in memory therefore always equals a replay of the file; when a transaction fails half way,
it is dropped and rebuilt.
"""

from __future__ import annotations

import os
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from scp.problem.codec import pack, to_json
from scp.problem.inputs import read_integer
from scp.problem.options import Options
from scp.problem.reading import answer_parts
from scp.problem.settings import MAX_BATCH, read_budget
from scp.problem.status import Status
from scp.runs import answer_log, database, evaluations, questions
from scp.runs.answer_log import Position, Row
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.matching import locate
from scp.runs.questions import Question
from scp.runs.replica import Replica
from scp.search import Result, Searcher, start

PathLike = str | os.PathLike[str]
_LONG_REPLAY = 1000


class Run:
    def __init__(self, path: PathLike, stored_settings: str) -> None:
        self.path = Path(path).absolute()
        self.options = Options.from_json(stored_settings)
        self.start = Position(0, answer_log.checksum(stored_settings))
        self._stored_settings = stored_settings
        self._replica: Replica | None = None
        self._paused_at: int | None = None

    def reference(self) -> list[Any]:
        """Plain data that names the file, and how far `search` has read it."""
        position = getattr(self._replica, "position", self.start)
        return [str(self.path), self._stored_settings, *position]

    @classmethod
    def from_reference(cls, reference: list[Any], search: Searcher) -> Run:
        path, stored_settings, *position = reference
        run = cls(path, stored_settings)
        run._replica = Replica(search, Position(*position))
        return run

    @classmethod
    def create(cls, path: PathLike, options: Options) -> Run:
        run = cls(path, options.to_json())
        run._replica = Replica(start(run.options), run.start)
        with database.creating(run.path) as connection:
            row = (run._stored_settings, run.start.checksum, _storable(run.search.max_calls))
            connection.execute("INSERT INTO run VALUES (?, ?, ?, NULL)", row)
        return run

    @classmethod
    def open(cls, path: PathLike) -> Run:
        """Open a run, after checking the whole file, so that a damaged one is never written to."""
        path = Path(path)
        with database.transaction(path) as connection:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise database.damaged(path, verdict.splitlines()[-1])
            row = connection.execute("SELECT settings, checksum FROM run").fetchone()
        if row is None or answer_log.checksum(row[0]) != row[1]:
            raise database.damaged(path, "its settings have been altered")
        run = cls(path, row[0])
        deque(run.rows(), maxlen=0)
        return run

    @classmethod
    def open_or_create(cls, path: PathLike, options: Options) -> Run:
        if not Path(path).exists():
            return cls.create(path, options)
        run = cls.open(path)
        if differences := run.options.differences(Options.from_json(options.to_json())):
            raise ValueError(f"{path} was recorded with other values of {', '.join(differences)}")
        run.set_budget(options.max_calls)
        return run

    @property
    def search(self) -> Searcher:
        """The search as of this object's last operation. It is for reading only."""
        return (self._replica or self._load()).search

    def rows(self) -> Iterator[Row]:
        return answer_log.rows_after(self.path, self.start)

    def result(self) -> Result:
        with self._synchronised() as (_, replica):
            search = replica.search
        budget = search.max_calls
        try:
            if self._paused_at == search.nfev:
                search.max_calls = self._paused_at
            return search.result()
        finally:
            search.max_calls = budget

    def set_budget(self, max_calls: int | None) -> None:
        with self._synchronised(write=True) as (connection, replica):
            replica.search.max_calls = read_budget(max_calls)
            connection.execute("UPDATE run SET budget = ?, paused_at = NULL", (_storable(max_calls),))

    def pause_at(self, calls: int | None) -> None:
        """Report `max_calls` while the run has just this many answers. A smaller budget is raised."""
        with self._synchronised(write=True) as (connection, _):
            query = "UPDATE run SET paused_at = :calls, budget = max(budget, coalesce(:calls, 0))"
            connection.execute(query, {"calls": _storable(calls)})

    def pending(self) -> list[Question]:
        with database.transaction(self.path) as connection:
            return questions.pending(connection, self.path)

    def renew_questions(self) -> None:
        with database.transaction(self.path, write=True) as connection:
            questions.renew(connection)

    def ask(
        self, count: int, *, by_hand: bool = False, repeat: bool = False, unless_done: bool = False
    ) -> list[Question]:
        """Points that nobody is evaluating. With `repeat`, this process may get its own again."""
        count = read_integer("k", count, 1, MAX_BATCH)
        holder = None if by_hand else questions.this_process()
        with self._synchronised(write=True) as (connection, replica):
            # Only here is it certain that no other process has just ended the run.
            if unless_done and replica.search.status is not Status.running:
                return []
            free = self._free_points(connection, count, ignoring=holder if repeat else None)
            return [questions.issue(connection, x, mark, replica.position.number, holder) for x, mark in free]

    def _free_points(
        self, connection: sqlite3.Connection, count: int, ignoring: str | None
    ) -> list[tuple[Any, bytes]]:
        wanted = count
        while True:
            marked = [(x, fingerprint(x, [], self.options.digits)) for x in self.search.ask(wanted)]
            free = [(x, mark) for x, mark in marked if questions.is_free(connection, mark, ignoring=ignoring)]
            if len(free) >= count or len(marked) < wanted or wanted == MAX_BATCH:
                break
            wanted = min(2 * wanted, MAX_BATCH)
        if not free:
            raise questions.NoFreePointError(
                "every point that the solver has to offer has been asked already. Tell some answers; "
                "`scp-solver ask --pending` lists the open questions"
            )
        return free[:count]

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
        with self._synchronised(write=True) as (connection, replica):
            self._record(connection, replica, told)

    def tell_all(self, batch: Iterable[Evaluation]) -> tuple[int, int]:
        """Record all or none. Returns how many were new, and how many the file held already."""
        new = known = 0
        with self._synchronised(write=True) as (connection, replica):
            before = replica.position.number
            for evaluation in batch:
                try:
                    located = locate(connection, self.path, self.options.digits, evaluation, before)
                    if located:
                        self._record(connection, replica, located)
                except (ValueError, TypeError) as error:
                    raise ValueError(f"{evaluation.source}: {error}") from None
                new, known = new + bool(located), known + (not located)
        return new, known

    def _record(self, connection: sqlite3.Connection, replica: Replica, told: Evaluation) -> None:
        x, answer = evaluations.encode(told)
        # The solver gets what a replay will give it, not what the caller gave.
        stored = evaluations.with_payloads_of(told, evaluations.decode(x, answer))
        asked = questions.any_asked_after(connection, replica.position.number)
        replica.take(stored, asked)
        result, digits = replica.search.result(), self.options.digits
        content = (x, answer, int(asked), to_json(pack([result.fun, result.bound])))
        mark = fingerprint(stored.x, stored.parts, digits)
        replica.position = answer_log.append(connection, replica.position, content, mark)
        questions.close(connection, told.question, fingerprint(stored.x, [], digits), replica.position.number)

    def _load(self) -> Replica:
        replica = Replica.load(self.path, self.options, self.start)
        for row in answer_log.rows_after(self.path, replica.position):
            replica.replay(row)
        if replica.unsaved_answers >= _LONG_REPLAY:
            with suppress(database.RunFileError), database.transaction(self.path, write=True) as connection:
                replica.save_if_due(connection)
        with database.transaction(self.path) as connection:
            self._catch_up(connection, replica)
        self._replica = replica
        return replica

    def _catch_up(self, connection: sqlite3.Connection, replica: Replica) -> None:
        if answer_log.position_at(connection, replica.position.number) != replica.position:
            raise database.RunFileError(f"{self.path} was replaced while it was in use. Open it again.")
        while page := answer_log.page_after(connection, self.path, replica.position):
            for row in page:
                replica.replay(row)
        budget, self._paused_at = connection.execute("SELECT budget, paused_at FROM run").fetchone()
        replica.search.max_calls = budget

    @contextmanager
    def _synchronised(self, *, write: bool = False) -> Iterator[tuple[sqlite3.Connection, Replica]]:
        replica = self._replica or self._load()
        calls = None
        try:
            with database.transaction(self.path, write=write) as connection:
                self._catch_up(connection, replica)
                calls = replica.search.nfev
                yield connection, replica
                if replica.search.nfev != calls:
                    replica.save_if_due(connection)
        except BaseException as error:
            refused = isinstance(error, ValueError | TypeError) and replica.search.nfev == calls
            if not refused:
                self._replica = None
            raise


def _storable(calls: int | None) -> int | None:
    return None if calls is None else min(int(calls), 2**63 - 1)
