"""The model's three kinds of number, and linear algebra that serves them all."""

import math
import operator
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy

Array = np.ndarray
Number = Any

mp = mpmath.MPContext()
mp.dps = 80


def array(entries: Iterable[Number]) -> Array:
    return np.fromiter(entries, dtype=object)


class Field(NamedTuple):
    ratio: Callable[[int, int], Number]
    sqrt: Callable[[Number], Number]
    dot: Callable[[Array, Array], Number]
    #: Ranks the candidates for a pivot.
    pivot_size: Callable[[Number], Any]
    tolerance: Number
    #: Keeps expressions short.
    tidy: Callable[[Array], Array] = lambda entries: entries

    def number(self, rational: int | Fraction) -> Number:
        return self.ratio(int(rational.numerator), int(rational.denominator))

    def vector(self, rationals: Iterable[int | Fraction]) -> Array:
        return array(map(self.number, rationals))

    def identity(self, size: int) -> Array:
        return np.eye(size, dtype=int).astype(object) * self.number(1)

    def apply(self, matrix: Array, vector: Array) -> Array:
        return array(self.dot(row, vector) for row in matrix)


def _rational_sqrt(square: Number) -> Number:
    root = sympy.QQ(math.isqrt(square.numerator), math.isqrt(square.denominator))
    if root * root != square:
        raise ValueError(f"{square} has no rational square root")
    return root


def _sparse_dot(first: Array, second: Array) -> Number:
    return sum(left * right for left, right in zip(first, second, strict=True) if left and right)


def _symbolic_sqrt(square: Number) -> Number:
    return sympy.sqrt(sympy.factor(square))


#: Each entry in lowest terms.
reduced = np.frompyfunc(sympy.cancel, 1, 1)

EXACT = Field(sympy.QQ, _rational_sqrt, _sparse_dot, operator.truth, 0)
SYMBOLIC = Field(sympy.Rational, _symbolic_sqrt, _sparse_dot, lambda entry: entry != 0, 0, reduced)
REAL = Field(lambda above, below: mp.mpf(above) / below, mp.sqrt, mp.fdot, abs, mp.mpf(10) ** -32)


class Factored:
    """Crout's LU factorisation. Object arrays have no library solver that serves all three fields."""

    def __init__(self, matrix: Array, field: Field) -> None:
        self.field, self.order = field, np.arange(len(matrix))
        self.lu = lu = matrix.copy()
        self.determinant = field.number(1)
        for j in range(len(lu)):
            lu[j:, j] = field.tidy(lu[j:, j] - field.apply(lu[j:, :j], lu[:j, j]))
            pivot = max(range(j, len(lu)), key=lambda row, j=j: field.pivot_size(lu[row, j]))
            lu[[j, pivot]], self.order[[j, pivot]] = lu[[pivot, j]], self.order[[pivot, j]]
            self.determinant *= lu[j, j] if pivot == j else -lu[j, j]
            lu[j, j + 1 :] -= field.apply(lu[:j, j + 1 :].T, lu[j, :j])
            lu[j + 1 :, j] /= lu[j, j]

    def solve(self, right_side: Array) -> Array:
        lu, dot, x = self.lu, self.field.dot, right_side[self.order]
        for i in range(len(x)):
            x[i] -= dot(lu[i, :i], x[:i])
        for i in reversed(range(len(x))):
            x[i] = (x[i] - dot(lu[i, i + 1 :], x[i + 1 :])) / lu[i, i]
        return x

    def solve_transposed(self, right_side: Array) -> Array:
        lu, dot, x = self.lu, self.field.dot, right_side.copy()
        for i in range(len(x)):
            x[i] = (x[i] - dot(lu[:i, i], x[:i])) / lu[i, i]
        for i in reversed(range(len(x))):
            x[i] -= dot(lu[i + 1 :, i], x[i + 1 :])
        return x[np.argsort(self.order)]


def is_semidefinite(matrix: Array) -> bool:
    while len(matrix):
        pivot, row, matrix = matrix[0, 0], matrix[0, 1:], matrix[1:, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        if pivot > 0:
            matrix = matrix - np.outer(row, row / pivot)
    return True


def close(first: Any, second: Any, tolerance: Number) -> bool:
    """Equal within `tolerance`, relative to the larger of 1 and the second's largest entry."""
    errors, size = np.ravel(first - second), max(map(abs, np.ravel(second)))
    return all(abs(error) <= tolerance * max(1, size) for error in errors)


def vanishes(*expressions: Any) -> bool:
    """Whether every entry is identically zero, as a rational function."""
    return not any(np.any(reduced(np.ravel(expression)) != 0) for expression in expressions)


def is_nonnegative(expression: Any) -> bool:
    """Whether the signs of the symbols show a rational function to be nonnegative."""
    above, below = map(sympy.expand, sympy.fraction(sympy.cancel(expression)))
    return bool((above / below).is_nonnegative)
