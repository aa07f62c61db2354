"""Tables with a row for each part: NumPy arrays in either back end, or SciPy's CSR arrays in float64."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from scp.arithmetic import Array

Rows: TypeAlias = Any


def is_sparse(rows: Rows) -> bool:
    return hasattr(rows, "tocsr")


def dense(rows: Rows) -> Array:
    return rows.toarray() if is_sparse(rows) else rows


def sparse(*arguments: Any, **options: Any) -> Rows:
    from scipy.sparse import csr_array

    return csr_array(*arguments, **options)


def stacked(tables: Sequence[Rows]) -> Rows:
    if not any(map(is_sparse, tables)):
        return np.vstack(tables)
    from scipy.sparse import vstack

    return vstack([table if is_sparse(table) else sparse(table) for table in tables], format="csr")


def entries_of(rows: Rows) -> Array:
    """The stored entries, as a vector."""
    return rows.data if is_sparse(rows) else rows.ravel()


def mapped(rows: Rows, function: Callable[[Array], Array | None]) -> Rows | None:
    """The table with the function of its stored entries in their place, unless that is None."""
    if (entries := function(entries_of(rows))) is None:
        return None
    if is_sparse(rows):
        return sparse((entries, rows.indices, rows.indptr), shape=rows.shape)
    return entries.reshape(rows.shape)


def row_of(rows: Rows, index: int) -> Array:
    if not is_sparse(rows):
        return rows[index]
    row, own = np.zeros(rows.shape[1], rows.dtype), slice(*rows.indptr[index : index + 2])
    row[rows.indices[own]] = rows.data[own]
    return row


def scaled(rows: Rows, factors: Array) -> Rows:
    """Each row times its factor."""
    if is_sparse(rows):
        return mapped(rows, lambda entries: entries * np.repeat(factors, np.diff(rows.indptr)))
    return rows * factors[:, None]


def stretched(rows: Rows, factors: Array) -> Rows:
    """Each column times its factor."""
    return (
        mapped(rows, lambda entries: entries * factors[rows.indices]) if is_sparse(rows) else rows * factors
    )


def sums_of_runs(rows: Rows, starts: Array) -> Rows:
    """The sums of the rows from each start up to the next. `starts` ends with the number of rows."""
    if not is_sparse(rows):
        return np.add.reduceat(rows, starts[:-1], axis=0)
    count = rows.shape[0]
    return sparse((np.ones(count), np.arange(count), starts), shape=(len(starts) - 1, count)) @ rows


def sums_of(rows: Rows, chosen: Array) -> Array:
    """For each line of `chosen`, the sum of the rows that it names."""
    if rows.dtype == object or rows.ndim == 1:
        return np.array([rows[line].sum(axis=0) for line in chosen])
    starts = np.arange(0, chosen.size + 1, chosen.shape[1])
    choice = sparse((np.ones(chosen.size), chosen.ravel(), starts), shape=(len(chosen), rows.shape[0]))
    return dense(choice @ rows)
