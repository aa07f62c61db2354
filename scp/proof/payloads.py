"""Averages of what users attach to their answers."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import arithmetic_for
from scp.problem.inputs import as_numpy


def weighted_mean(payloads: list[Any], weights: list[Fraction], digits: int | None) -> Any:
    """Average numbers and arrays, dense or sparse, and lists, tuples and dicts of them."""
    payloads = as_numpy(payloads)
    first = payloads[0]
    if any(payload is None for payload in payloads):
        raise ValueError(
            "an answer in the certificate has no payload; tell scp.Value(..., payload=...) "
            "or scp.Sum(..., payloads=...)"
        )
    if isinstance(first, Mapping):
        if any(not isinstance(payload, Mapping) or payload.keys() != first.keys() for payload in payloads):
            raise ValueError("payloads cannot be averaged: their keys differ")
        return {key: weighted_mean([payload[key] for payload in payloads], weights, digits) for key in first}
    if isinstance(first, list | tuple):
        if any(not isinstance(payload, list | tuple) or len(payload) != len(first) for payload in payloads):
            raise ValueError("payloads cannot be averaged: their lengths differ")
        means = [weighted_mean(list(parts), weights, digits) for parts in zip(*payloads, strict=True)]
        return tuple(means) if isinstance(first, tuple) else means
    if any(np.shape(payload) != np.shape(first) for payload in payloads):
        raise ValueError("payloads cannot be averaged: their shapes differ")
    pairs = list(zip(payloads, weights, strict=True))
    if hasattr(first, "toarray"):
        return sum(payload * float(weight) for payload, weight in pairs)
    arithmetic = arithmetic_for(digits)
    try:
        with arithmetic.context():
            return arithmetic.export(
                sum(arithmetic.array(payload) * arithmetic.scalar(weight) for payload, weight in pairs)
            )
    except (TypeError, ValueError):
        raise TypeError(f"payloads of type {type(first).__name__} cannot be averaged") from None
