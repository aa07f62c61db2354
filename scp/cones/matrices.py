"""Positive semidefinite matrices over the reals, the complex numbers and the quaternions.

Coordinates: the diagonal, then each entry above it, row by row, as its 1, 2 or 4 real parts times √2.
Computation uses the real form of §2.3, in which an entry becomes its matrix of left multiplication.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.arithmetic.division_algebras import left_multiplication
from scp.cones.base import Automorphism, SizedCone, Spectrum


class _MatrixCone(SizedCone):
    #: Real parts in one entry.
    parts: int

    def __init__(self, k: int) -> None:
        super().__init__(k)
        self.rank = self.deferred_steps = self.k
        self.dim = self.k + self.parts * self.k * (self.k - 1) // 2

    def identity(self, arithmetic: Arithmetic) -> Array:
        return np.concatenate([arithmetic.full(self.k, 1), arithmetic.zeros(self.dim - self.k)])

    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum:
        form = _real_form(self.k, self.parts, arithmetic)
        # Each eigenvalue occurs `parts` times in the real form.
        repeated, vectors = arithmetic.eigh(form.unpack(x), self.parts)

        def with_values(values: Array) -> Array:
            return form.pack((vectors * np.repeat(values, self.parts)) @ vectors[:: self.parts].T)

        return Spectrum(
            repeated[:: self.parts], form.project(np.outer(vectors[:, 0], vectors[:, 0])), with_values
        )

    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        form = _real_form(self.k, self.parts, arithmetic)
        return _Congruence(form, form.unpack(w))


class Symmetric(_MatrixCone):
    """Real symmetric k×k matrices."""

    parts = 1


class Hermitian(_MatrixCone):
    """Complex Hermitian k×k matrices."""

    parts = 2


class Quaternion(_MatrixCone):
    """Quaternion Hermitian k×k matrices."""

    parts = 4


class _RealForm(NamedTuple):
    """Moves between coordinates and the real matrix, of which every `parts`-th column says it all."""

    parts: int
    source: Array
    sign: Array
    packed_rows: Array
    packed_columns: Array
    scale: Array

    def unpack(self, x: Array) -> Array:
        return (x / self.scale)[..., self.source] * self.sign

    def pack(self, leading_columns: Array) -> Array:
        return leading_columns[..., self.packed_rows, self.packed_columns] * self.scale

    def project(self, matrix: Array) -> Array:
        """A multiple of the orthogonal projection of any symmetric matrix onto the real forms."""
        total = self.scale * 0
        np.add.at(total, self.source, matrix * self.sign)
        return total / self.scale


@functools.lru_cache(maxsize=64)
def _real_form(k: int, parts: int, arithmetic: Arithmetic) -> _RealForm:
    size = k * parts
    source = np.zeros((size, size), dtype=int)
    np.fill_diagonal(source, np.arange(size) // parts)
    sign = np.eye(size, dtype=int)
    packed = [(i * parts, i) for i in range(k)]
    signs, sources = left_multiplication(parts)
    for i, j in itertools.combinations(range(k), 2):
        first, second = slice(i * parts, (i + 1) * parts), slice(j * parts, (j + 1) * parts)
        source[first, second] = source[second, first] = len(packed) + sources
        sign[first, second], sign[second, first] = signs, signs.T
        packed += [(i * parts + unit, j) for unit in range(parts)]
    scale = arithmetic.sqrt(arithmetic.array([1] * k + [2] * (len(packed) - k)))
    packed_rows, packed_columns = np.array(packed).T
    return _RealForm(parts, source, arithmetic.array(sign), packed_rows, packed_columns, scale)


class _Congruence(Automorphism):
    """h ↦ W·h·Wᵀ. Any number of these compose into one."""

    def __init__(self, form: _RealForm, factor: Array) -> None:
        self.form, self.factor = form, factor

    def apply(self, rows: Array) -> Array:
        return self._transform(rows, self.factor)

    def adjoint(self, rows: Array) -> Array:
        return self._transform(rows, self.factor.T)

    def then(self, later: Automorphism) -> Automorphism:
        assert isinstance(later, _Congruence)
        return _Congruence(self.form, later.factor @ self.factor)

    def _transform(self, rows: Array, factor: Array) -> Array:
        return self.form.pack(factor @ (self.form.unpack(rows) @ factor[:: self.form.parts].T))
