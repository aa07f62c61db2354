"""The parts of a `Sum`, checked and converted."""

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.problem.answers import Sum
from scp.problem.inputs import as_entries, convert_finite, vector_entries


def read_sum(answer: Sum, length: int, arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
    values = convert_finite("values", vector_entries("values", answer.values, None), arithmetic)
    rows = as_entries("subgradients", answer.subgradients)
    if not len(values) or rows.shape != (len(values), length):
        raise ValueError(f"subgradients has shape {rows.shape}, not {(len(values), length)}")
    errors = convert_finite("errors", vector_entries("errors", answer.errors, None), arithmetic)
    return values, convert_finite("subgradients", rows, arithmetic), np.broadcast_to(errors, len(values))
