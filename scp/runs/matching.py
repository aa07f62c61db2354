"""Matching an answer from outside to its question, and recognising one that is told again."""

import sqlite3
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from scp.arithmetic import to_fraction
from scp.runs import answer_log, questions
from scp.runs.evaluations import Evaluation, fingerprint


def locate(
    connection: sqlite3.Connection, path: Path, digits: int | None, told: Evaluation, before: int
) -> Evaluation | None:
    """The evaluation with its point filled in, or None if the file had it with `before` answers."""
    if told.question is None:
        known = answer_log.holds(connection, fingerprint(told.x, told.parts, digits), last=before)
        return None if known else told
    asked, answer = questions.look_up(connection, path, told.question)
    if told.x is None:
        told = replace(told, x=asked)
    elif not is_rounding_of(told.x, asked):
        raise ValueError(f'question {told.question} was asked at another point; give "id" or "x" alone')
    if answer is None:
        return told
    if answer_log.holds(connection, fingerprint(told.x, told.parts, digits), last=answer):
        return None
    if not answer_log.failed(connection, answer):
        raise ValueError(
            f'question {told.question} has another answer; to add this one, give "x" and no "id"'
        )
    return told


def is_rounding_of(x: Any, asked: Any) -> bool:
    """Whether `x` could be `asked` after a trip through a text file with three digits or decimals."""
    pairs = ((to_fraction(a), to_fraction(b)) for a, b in zip(x, asked, strict=True))
    return all(200 * abs(a - b) <= max(abs(b), Fraction(1)) for a, b in pairs)
