"""Telling evaluations to a replica and appending them to the log, inside the caller's transaction."""

import sqlite3
import warnings
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from scp.arithmetic import to_fraction
from scp.problem.codec import pack, to_json
from scp.problem.messages import Message
from scp.runs import answer_log, evaluations, questions, timings
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.replica import Replica
from scp.runs.revision import Revision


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
            located, same = _locate(connection, path, replica.revision, evaluation, before)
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


def _locate(
    connection: sqlite3.Connection, path: Path, revision: Revision, told: Evaluation, before: int
) -> tuple[Evaluation, set[int]]:
    """The evaluation with the point of its question, and the calls that it repeats: none if it is new."""
    digits = revision.options.digits
    if told.question is None:
        same = answer_log.numbers_with(connection, fingerprint(told.x, told.parts, digits), last=before)
        # An old file that is told again must not bring back what was retracted. A new question may.
        if same <= revision.retracted and questions.is_open(connection, fingerprint(told.x, [], digits)):
            return told, set()
        return told, same
    asked, answer = questions.look_up(connection, path, told.question)
    if told.x is None:
        told = replace(told, x=asked)
    elif not is_rounding_of(told.x, asked):
        raise ValueError(f'question {told.question} was asked at another point; give "id" or "x" alone')
    if answer is None:
        return told, set()
    same = answer_log.numbers_with(connection, fingerprint(told.x, told.parts, digits), last=answer)
    if not (same or answer in revision.retracted or answer_log.failed(connection, answer)):
        raise ValueError(
            f"question {told.question} has another answer, call {answer}. To replace that, retract it "
            'first; to add this one, give "x" and no "id"'
        )
    return told, same


def is_rounding_of(x: Any, asked: Any) -> bool:
    """Whether `x` could be `asked` after a trip through a text file with three digits or decimals."""
    pairs = ((to_fraction(a), to_fraction(b)) for a, b in zip(x, asked, strict=True))
    return all(200 * abs(a - b) <= max(abs(b), Fraction(1)) for a, b in pairs)
