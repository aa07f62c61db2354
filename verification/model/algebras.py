"""Complex numbers, quaternions and octonions, as tuples of 2, 4 and 8 real parts."""

from collections.abc import Sequence

import numpy as np

from verification.model.fields import Array, Number, array

#: The lines of the Fano plane: for (a, b, c) and its cyclic shifts, u_a·u_b = u_c = −u_b·u_a.
#: The first line alone is Hamilton's ij = k.
_LINES = [(1, 2, 3), (1, 4, 5), (1, 7, 6), (2, 4, 6), (2, 5, 7), (3, 4, 7), (3, 6, 5)]


def left_multiplication(entry: Sequence[Number]) -> Array:
    """The real matrix of x ↦ entry·x. For a complex number it is the 2×2 block of §2.3."""
    matrix = np.empty((len(entry), len(entry)), dtype=object)
    for unit, part in enumerate(entry):
        matrix[unit, unit] = entry[0]
        matrix[0, unit], matrix[unit, 0] = -part, part
    for line in _LINES:
        if max(line) < len(entry):
            for shift in range(3):
                a, b, c = line[shift:] + line[:shift]
                matrix[c, b], matrix[c, a] = entry[a], -entry[b]
    return matrix


def multiply(left: Sequence[Number], right: Sequence[Number]) -> Array:
    return left_multiplication(left) @ array(right)


def conjugate(entry: Sequence[Number]) -> Array:
    return array([entry[0], *(-part for part in entry[1:])])
