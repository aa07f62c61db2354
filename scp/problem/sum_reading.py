"""From a `Sum` to the cut of its total, which carries the parts."""

import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.problem.answers import Sum
from scp.problem.cuts import Cut
from scp.problem.inputs import as_entries, as_numpy, convert_finite, vector_entries
from scp.problem.rows import Rows, dense, is_sparse, mapped, sparse, stacked
from scp.problem.summands import Summands


def read_sum(
    x: Array, answer: Sum, arithmetic: Arithmetic, maximize: bool, call: int, place: int
) -> tuple[Cut, Array, Rows]:
    """The cut, and the values and the subgradients before conversion. `place` counts within a list."""
    if not (values := as_entries("values", answer.values)).size:
        raise ValueError("a Sum needs at least one part, but values is empty")
    values = vector_entries("values", values, None)
    rows = row_entries(answer.subgradients, len(values), len(x))
    if arithmetic.digits is not None:
        rows = dense(rows)
    sign, zeros = -1 if maximize else 1, arithmetic.zeros(len(values))
    levels = convert_finite("values", values, arithmetic) * sign
    normals: Rows = mapped(rows, lambda entries: convert_finite("subgradients", entries, arithmetic) * sign)
    errors, payloads = (
        read_errors(answer.errors, zeros, arithmetic),
        read_payloads(answer.payloads, len(values)),
    )
    if payloads is not None and len(values) == 1:
        payloads = [payloads]  # The average of one part's payloads is a list too.
    summands = Summands(f"{call}.{place}", x, levels, normals, errors, payloads, zeros, zeros)
    level = math.fsum(levels) if arithmetic.digits is None else levels.sum()
    normal = without_residues(normals.sum(axis=0), summands.terms, len(values), arithmetic)
    error = arithmetic.scalar(errors.sum())
    return Cut(True, x, normal, level, error, True, call, summands=summands), values, rows


def without_residues(sums: Array, terms: Array, count: int, arithmetic: Arithmetic) -> Array:
    """Sums of `count` terms. 0.1 + 0.7 − 0.8 is no slope, and the search would follow it for ever."""
    return np.where(abs(sums) <= terms * (count * arithmetic.eps), arithmetic.scalar(0), sums)


def row_entries(given: Any, count: int, length: int) -> Rows:
    given = as_numpy(given)
    if isinstance(given, list | tuple) and any(map(is_sparse, given)):
        lines = [row if is_sparse(row) else np.asarray(row, dtype=float) for row in given]
        _check_lengths([math.prod(line.shape) for line in lines], length)
        given = stacked([sparse(line.reshape(1, -1)) for line in lines])
    elif isinstance(given, list | tuple) and all(isinstance(row, list | tuple | np.ndarray) for row in given):
        lines = [as_entries("subgradients", row).ravel() for row in given]
        _check_lengths([len(line) for line in lines], length)
        # Rows of one type keep it. It shows how accurate they are.
        if len({line.dtype for line in lines}) > 1:
            lines = [np.array(list(line), dtype=object) for line in lines]
        given = np.array(lines)
    rows: Rows = sparse(given, copy=True) if is_sparse(given) else as_entries("subgradients", given)
    if rows.shape == (count * length,) and 1 in (count, length):
        rows = dense(rows).reshape(count, length)
    if rows.shape != (count, length):
        raise ValueError(
            f"subgradients must have a row for each of the {count} values, and a column for each of the "
            f"{length} variables, but has the shape {rows.shape}"
        )
    if is_sparse(rows):
        rows.sum_duplicates()
    return rows


def _check_lengths(lengths: list[int], wanted: int) -> None:
    for part, length in enumerate(lengths):
        if length != wanted:
            raise ValueError(
                f"subgradients[{part}] has length {length}, but the problem has {wanted} variables"
            )


def read_errors(given: Any, zeros: Array, arithmetic: Arithmetic) -> Array:
    errors = convert_finite("errors", vector_entries("errors", given, None), arithmetic)
    if len(errors) not in (1, len(zeros)):
        raise ValueError(f"errors has length {len(errors)}, but the Sum has {len(zeros)} parts")
    if (errors < 0).any():
        raise ValueError(f"errors must not be negative, but one is {errors.min()}")
    return zeros + errors


def read_payloads(given: Any, count: int) -> list[Any] | None:
    if given is None:
        return None
    if not isinstance(given, Sized) or isinstance(given, str | Mapping | set):
        raise TypeError(f"payloads must be a list with an entry for each part, not {type(given).__name__}")
    if len(given) != count:
        raise ValueError(f"payloads has length {len(given)}, but the Sum has {count} parts")
    return list(given)  # type: ignore[call-overload]
