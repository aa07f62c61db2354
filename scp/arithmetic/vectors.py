"""Reductions of one vector, for either back end.

On short vectors, NumPy's `max`, `any` and `all` spend three times as long setting out as these take in all.
"""

import numpy as np

from scp.arithmetic.base import Array, Scalar


def least(vector: Array) -> Scalar:
    return vector[vector.argmin()]


def max_norm(vector: Array) -> Scalar:
    sizes = abs(vector)
    return sizes[sizes.argmax()]


def is_zero(vector: Array) -> bool:
    return not np.count_nonzero(vector)


def are_equal(vector: Array, other: Array) -> bool:
    return not np.count_nonzero(vector != other)
