"""The simple equipped spaces of §2.4.1, and the octonion cone.

Each barrier is −ln N for a polynomial N, which SymPy differentiates. A point is held as y, where the
thesis's orthonormal coordinates are √gram·y. That keeps the centre, and all else, rational.
"""

import functools
import itertools
import math
from abc import ABC, abstractmethod
from fractions import Fraction
from random import Random

import numpy as np
import sympy
from sympy.polys.rings import PolyElement

from verification.model.algebras import conjugate, left_multiplication, multiply
from verification.model.fields import EXACT, Array, Factored, Field, Number, array, is_semidefinite


class _Polynomial:
    """A polynomial with integer coefficients that takes any kind of number."""

    def __init__(self, polynomial: PolyElement) -> None:
        assert all(coefficient.denominator == 1 for coefficient in polynomial.values())
        self.terms = [
            (int(coefficient.numerator), [i for i, power in enumerate(powers) for _ in range(power)])
            for powers, coefficient in polynomial.items()
        ]

    def __call__(self, y: Array) -> Number:
        return sum(math.prod((y[i] for i in factors), start=scale) for scale, factors in self.terms)


class Block(ABC):
    #: Whether N is small enough to be written out.
    expandable = True

    def __init__(self, name: str, gram: list[int], frame: list[list[int | Fraction]]) -> None:
        self.name, self.gram, self.dim = name, gram, len(gram)
        #: The standard frame: orthogonal extreme rays that sum to the centre.
        self.frame, self.rank = frame, len(frame)
        self.center = [sum(column) for column in zip(*frame, strict=True)]

    def __repr__(self) -> str:
        return self.name

    @abstractmethod
    def norm(self, y: Array) -> Number:
        """N(y)."""

    @abstractmethod
    def contains(self, y: Array) -> bool: ...

    @abstractmethod
    def extreme_ray(self, random: Random) -> list[int]: ...

    @functools.cached_property
    def polynomial(self) -> PolyElement:
        return self.norm(array(sympy.ring(f"y:{self.dim}", sympy.QQ)[1:]))

    @functools.cached_property
    def _norm_derivatives(self) -> tuple[_Polynomial, list[_Polynomial], list[list[_Polynomial]]]:
        variables = self.polynomial.ring.gens
        first = [self.polynomial.diff(variable) for variable in variables]
        second = [[_Polynomial(entry.diff(variable)) for variable in variables] for entry in first]
        return _Polynomial(self.polynomial), list(map(_Polynomial, first)), second

    def norm_derivatives(self, y: Array) -> tuple[Number, Array, Array]:
        norm, first, second = self._norm_derivatives
        rows = [array(entry(y) for entry in row) for row in second]
        return norm(y), array(entry(y) for entry in first), np.array(rows)

    def derivatives(self, y: Array, field: Field) -> tuple[Array, Array]:
        """The first and second partial derivatives of −ln N."""
        norm, first, second = self.norm_derivatives(y)
        return -first / norm, np.outer(first / norm, first / norm) - second / norm

    def hessian(self, y: Array, field: Field) -> Array:
        """E″(y), as a map of the space."""
        return self.derivatives(y, field)[1] / field.vector(self.gram)[:, None]

    @functools.cached_property
    def nu(self) -> int:
        """From E(2e) = E(e) − ν·ln 2."""
        center = EXACT.vector(self.center)
        return _binary_logarithm(self.norm(center * 2) / self.norm(center))

    @functools.cached_property
    def theta(self) -> Fraction:
        """Θ, measured: ln Det E″(s) over E(e) − E(d), at one s and its d = E″(s)e."""
        center = EXACT.vector(self.center)
        hessian = self.hessian(center + EXACT.vector(self.frame[0]), EXACT)
        return Fraction(
            _binary_logarithm(Factored(hessian, EXACT).determinant),
            _binary_logarithm(self.norm(hessian @ center) / self.norm(center)),
        )


def _binary_logarithm(power: Number) -> int:
    exponent = int(power.numerator).bit_length() - int(power.denominator).bit_length()
    assert power == sympy.QQ(2) ** exponent
    return exponent


class LorentzBlock(Block):
    def __init__(self, k: int) -> None:
        half = Fraction(1, 2)
        frame = [[half, sign * half] + [0] * (k - 1) for sign in (-1, 1)] if k else [[1]]
        super().__init__(f"L{k}", [2] * (k + 1), frame)

    def norm(self, y: Array) -> Number:
        return 2 * (y[0] * y[0] - sum(entry * entry for entry in y[1:]))

    def contains(self, y: Array) -> bool:
        return y[0] >= 0 and self.norm(y) >= 0

    def extreme_ray(self, random: Random) -> list[int]:
        # Stereographic projection gives rational points of the sphere.
        height, plane = _small(random), [_small(random) for _ in range(self.dim - 2)]
        square = sum(entry * entry for entry in plane)
        axis = random.choice((-1, 1)) * (height**2 - square)
        return [height**2 + square, axis, *(2 * height * entry for entry in plane)][: self.dim]


class _HermitianBlock(Block):
    """Coordinates: the diagonal, then the entries above it, row by row, each as its real parts."""

    def __init__(self, name: str, k: int, parts: int) -> None:
        self.parts, self.pairs = parts, list(itertools.combinations(range(k), 2))
        gram = [1] * k + [2] * (parts * len(self.pairs))
        super().__init__(name, gram, [[int(i == j) for j in range(len(gram))] for i in range(k)])

    def above_diagonal(self, y: Array) -> Array:
        return y[self.rank :].reshape(-1, self.parts)

    def extreme_ray(self, random: Random) -> list[int]:
        # v·v*. With one real entry it has rank one over the octonions too.
        v = [array(_small(random) for _ in range(self.parts)) for _ in range(self.rank)]
        v[random.randrange(self.rank)][1:] = 0
        above = [part for i, j in self.pairs for part in multiply(v[i], conjugate(v[j]))]
        return [entry @ entry for entry in v] + above


class MatrixBlock(_HermitianBlock):
    """S^k, H^k and Q^k, as real symmetric matrices of size k, 2k and 4k."""

    def __init__(self, k: int, parts: int) -> None:
        super().__init__({1: "S", 2: "H", 4: "Q"}[parts] + str(k), k, parts)
        self.expandable = self.dim <= 16

    def real_matrix(self, y: Array) -> Array:
        matrix = np.diag(np.repeat(y[: self.rank], self.parts))
        cells = [slice(i * self.parts, (i + 1) * self.parts) for i in range(self.rank)]
        for (i, j), entry in zip(self.pairs, self.above_diagonal(y), strict=True):
            matrix[cells[i], cells[j]] = left_multiplication(entry)
            matrix[cells[j], cells[i]] = matrix[cells[i], cells[j]].T
        return matrix

    def coordinates(self, matrix: Array) -> Array:
        parts = self.parts
        above = [matrix[i * parts + unit, j * parts] for i, j in self.pairs for unit in range(parts)]
        return array([*matrix.diagonal()[::parts], *above])

    def norm(self, y: Array) -> Number:
        """Det^(1/parts) of the real matrix, from the traces of its powers by Newton's identities."""
        matrix = self.real_matrix(y)
        columns, traces, symmetric = matrix[:, :: self.parts], [], [1]
        for degree in range(1, self.rank + 1):
            columns = matrix @ columns if traces else columns
            traces.append((-1) ** (degree - 1) * columns[:: self.parts].trace())
            symmetric.append(sum(a * b for a, b in zip(traces, symmetric[::-1], strict=True)) / degree)
        return symmetric[-1]

    def contains(self, y: Array) -> bool:
        return is_semidefinite(self.real_matrix(y))

    def derivatives(self, y: Array, field: Field) -> tuple[Array, Array]:
        return super().derivatives(y, field) if self.expandable else self.matrix_derivatives(y, field)

    def matrix_derivatives(self, y: Array, field: Field) -> tuple[Array, Array]:
        """The same by (2.19) and (2.20), for blocks too large to expand."""
        factored = Factored(self.real_matrix(y), field)
        inverse = np.array([factored.solve(unit) for unit in field.identity(self.rank * self.parts)])
        rows = []
        for unit in np.eye(self.dim, dtype=int):
            basis = self.real_matrix(unit)
            left, right = basis.nonzero()
            signed = inverse[right] * basis[left, right].astype(object)[:, None]
            rows.append(self.coordinates(inverse[:, left] @ signed))
        gram = field.vector(self.gram)
        return -self.coordinates(inverse) * gram, np.array(rows) * gram


class OctonionBlock(_HermitianBlock):
    """3×3 octonion Hermitian matrices. N is Freudenthal's determinant."""

    def __init__(self) -> None:
        super().__init__("O", 3, 8)

    def norm(self, y: Array) -> Number:
        x12, x13, x23 = self.above_diagonal(y)
        squares = y[0] * (x23 @ x23) + y[1] * (x13 @ x13) + y[2] * (x12 @ x12)
        return y[0] * y[1] * y[2] - squares + 2 * (multiply(x12, x23) @ x13)

    def contains(self, y: Array) -> bool:
        # N(y + τe) has real roots, and none is positive when no coefficient is negative.
        minors = y[0] * y[1] + y[0] * y[2] + y[1] * y[2] - y[3:] @ y[3:]
        return min(y[:3].sum(), minors, self.norm(y)) >= 0


def _small(random: Random) -> int:
    return random.choice((-4, -3, -2, -1, 1, 2, 3, 4))


@functools.cache
def block_named(name: str) -> Block:
    """A block from its short name: L4, S3, H2, Q3 or O."""
    if name == "O":
        return OctonionBlock()
    series, k = name[0], int(name[1:])
    return LorentzBlock(k) if series == "L" else MatrixBlock(k, {"S": 1, "H": 2, "Q": 4}[series])
