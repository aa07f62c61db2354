"""A `Sum` part by part, with its numbers as they were given and its rows kept sparse."""

from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic.exact import to_extended
from scp.problem.answers import Sum
from scp.problem.inputs import as_entries


class Summand(NamedTuple):
    value: Any
    #: By the variable's index, without the zeros.
    slopes: dict[int, Any]
    error: Any
    payload: Any


def summands(answer: Sum, variables: int) -> list[Summand]:
    values = as_entries("values", answer.values).ravel()
    errors = np.broadcast_to(as_entries("errors", answer.errors).ravel(), len(values))
    payloads = [None] * len(values) if answer.payloads is None else answer.payloads
    rows = [{}] * len(values) if answer.subgradients is None else _rows(answer.subgradients, variables)
    return [Summand(*fields) for fields in zip(values, rows, errors, payloads, strict=True)]


def _rows(given: Any, variables: int) -> list[dict[int, Any]]:
    if isinstance(given, list | tuple) and any(hasattr(row, "tocoo") for row in given):
        return [row for item in given for row in _rows(item, variables)]
    if hasattr(given, "tocoo"):
        matrix = given.tocoo(copy=True).reshape((-1, variables))
        matrix.sum_duplicates()
        count, places, numbers = matrix.shape[0], matrix.coords, matrix.data
    else:
        matrix = as_entries("subgradients", given).reshape(-1, variables)
        count, places = len(matrix), np.nonzero(matrix)
        numbers = matrix[places]
    rows: list[dict[int, Any]] = [{} for _ in range(count)]
    for row, column, number in zip(*places, numbers, strict=True):
        if to_extended(number) if isinstance(number, str) else number:
            rows[row][int(column)] = number
    return rows
