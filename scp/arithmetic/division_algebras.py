"""Multiplication of the units of the reals, complex numbers, quaternions and octonions."""

import functools

import numpy as np

from scp.arithmetic.base import Array


def unit_product(left: int, right: int, size: int) -> tuple[int, int]:
    """(sign, index) such that u_left·u_right = sign·u_index, in the algebra of dimension `size`.

    Cayley-Dickson doubling: (a, b)(c, d) = (ac − d̄b, da + bc̄). The quaternions get ij = k.
    """
    if size == 1:
        return 1, 0
    half = size // 2
    left_high, left_low = divmod(left, half)
    right_high, right_low = divmod(right, half)
    if right_high:
        sign, _ = unit_product(right_low, left_low, half)
    else:
        sign, _ = unit_product(left_low, right_low, half)
    if left_high:
        sign *= conjugation_sign(right_low) * (-1 if right_high else 1)
    return sign, left ^ right


@functools.cache
def left_multiplication(size: int) -> tuple[Array, Array]:
    """(signs, sources) such that the matrix of left multiplication by q is q[sources]·signs."""
    sources = np.arange(size)[:, None] ^ np.arange(size)
    signs = [[unit_product(int(unit), column, size)[0] for column, unit in enumerate(row)] for row in sources]
    return np.array(signs, dtype=object), sources


def conjugation_sign(unit: int) -> int:
    return -1 if unit else 1
