"""Telling evaluations to a replica and appending them to the log, inside the caller's transaction."""

import sqlite3
import warnings
from collections.abc import Iterable
from pathlib import Path

from scp.problem.codec import pack, to_json
from scp.problem.messages import Message
from scp.runs import answer_log, evaluations, questions, timings
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.matching import locate
from scp.runs.replica import Replica


def record(connection: sqlite3.Connection, replica: Replica, told: Evaluation) -> None:
    x, answer = evaluations.encode(told)
    # The solver gets what a replay will give it, not what the caller gave.
    stored = evaluations.with_payloads_of(told, evaluations.decode(x, answer))
    asked = questions.any_asked_after(connection, replica.position.number)
    replica.take(stored, asked)
    result, digits = replica.result(), replica.revision.options.digits
    content = (x, answer, int(asked), to_json(pack([result.fun, result.bound])))
    mark = fingerprint(stored.x, stored.parts, digits)
    replica.position = answer_log.append(connection, replica.position, content, mark)
    questions.close(connection, told.question, fingerprint(stored.x, [], digits), replica.position.number)
    timings.record(connection, replica.position.number, told)


def record_new(
    connection: sqlite3.Connection, path: Path, replica: Replica, batch: Iterable[Evaluation]
) -> list[set[int]]:
    """Record those that the file lacks. For each of the others, return the calls that it repeats."""
    before, repeated = replica.position.number, []
    for evaluation in batch:
        try:
            located, same = locate(connection, path, replica.revision, evaluation, before)
            if same:
                repeated.append(same)
            else:
                record(connection, replica, located)
        except (ValueError, TypeError) as error:
            raise ValueError(Message("{at}: {fault}", at=evaluation.source, fault=_text_of(error))) from None
    return repeated


def warn_of_retracted(repeated: list[set[int]], retracted: frozenset[int]) -> None:
    if aside := sorted({max(same) for same in repeated if same <= retracted}):
        warnings.warn(
            f"What was told again stays retracted, as call {aside[0]}{' and others' * (len(aside) > 1)}. "
            "`scp-solver retract --undo` lets a call count again.",
            stacklevel=3,
        )


def _text_of(error: Exception) -> str:
    """An error's text, which stays a `Message` if it is one."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)
