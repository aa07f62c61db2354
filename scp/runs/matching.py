"""Matching an answer from outside to its question, and recognising one that is told again."""

import sqlite3
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from scp.arithmetic import to_fraction
from scp.runs import answer_log, questions
from scp.runs.evaluations import Evaluation, fingerprint
from scp.runs.revision import Revision


def locate(
    connection: sqlite3.Connection, path: Path, revision: Revision, told: Evaluation, before: int
) -> tuple[Evaluation, set[int]]:
    """The evaluation with its point filled in, and the calls that it repeats: none if it is new."""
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
