"""The named outputs of an answer, checked and converted, in the user's sign and units."""

from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.problem.answers import Sum, Value
from scp.problem.inputs import as_entries, convert_finite, vector_entries
from scp.problem.rows import Rows, dense, mapped
from scp.problem.sum_reading import read_errors, read_payloads, row_entries
from scp.state import Attached, stored

NUMBER, ARRAY, SUM = "a number", "an array", "a sum"


@stored
class Output(NamedTuple):
    kind: str
    #: One for each entry, or for each part of a sum.
    values: Array
    slopes: Rows | None
    errors: Array
    payload: Attached = None

    @property
    def entries(self) -> Array:
        """What a limit applies to: a sum has only its total."""
        return self.values.sum(keepdims=True) if self.kind == SUM else self.values

    @property
    def entry_slopes(self) -> Array | None:
        if self.slopes is None:
            return None
        return np.asarray(self.slopes.sum(axis=0))[None] if self.kind == SUM else self.slopes

    @property
    def shown(self) -> Scalar | Array:
        return self.values if self.kind == ARRAY else self.entries[0]

    def as_told(self) -> Value | Sum:
        if self.kind == SUM:
            return Sum(self.values, self.slopes, self.errors, self.payload)
        return Value(
            self.shown, self.slopes, self.errors if self.kind == ARRAY else self.errors[0], self.payload
        )


class Given(NamedTuple):
    """An output's numbers before conversion. Their type and their digits show how accurate they are."""

    values: Array
    slopes: Rows | None


def read_output(
    name: str, told: Value | Sum, length: int, values_only: bool, arithmetic: Arithmetic
) -> tuple[Output, Given]:
    try:
        return _read(told, length, values_only, arithmetic)
    except (TypeError, ValueError) as error:
        raise type(error)(f"output {name!r}: {error}") from None


def _read(told: Value | Sum, length: int, values_only: bool, arithmetic: Arithmetic) -> tuple[Output, Given]:
    values, slopes, errors, payload = vars(told).values()
    if values_only and isinstance(told, Value) and _are_two_numbers(values, slopes):
        values, slopes = [values, slopes], None
    entries = as_entries("its value", values)
    if not entries.size:
        raise ValueError("it has no entries")
    kind = SUM if isinstance(told, Sum) else ARRAY if entries.ndim else NUMBER
    entries = vector_entries("its value", entries, None)
    rows = None if slopes is None else _slope_rows(slopes, len(entries), length, kind)
    if rows is not None and (kind != SUM or arithmetic.digits is not None):
        rows = dense(rows)
    output = Output(
        kind,
        convert_finite("its value", entries, arithmetic),
        None if rows is None else mapped(rows, lambda each: convert_finite("its slopes", each, arithmetic)),
        read_errors(errors, arithmetic.zeros(len(entries)), arithmetic),
        read_payloads(payload, len(entries)) if kind == SUM else payload,
    )
    return output, Given(entries, rows)


def _are_two_numbers(first: Any, second: Any) -> bool:
    return second is not None and not (as_entries("it", first).ndim or as_entries("it", second).ndim)


def _slope_rows(slopes: Any, count: int, length: int, kind: str) -> Rows:
    if count == 1 and kind != SUM:
        return vector_entries("its row of slopes", slopes, length)[None]
    return row_entries(slopes, count, length)
