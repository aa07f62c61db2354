"""The series Lk, Sk, Hk and Qk with k a free symbol, through their Peirce blocks.

A frame of r rays splits the space into r lines, one for each ray, and one block for each pair of rays.
At a point s of that frame, E″(s) multiplies each of these by a number that depends on one or two
eigenvalues of s. This module derives those numbers, and n, ν and Θ from them.
"""

import functools
from typing import NamedTuple

import sympy

from verification.model.blocks import LorentzBlock, block_named
from verification.model.fields import SYMBOLIC, reduced, vanishes

SERIES = ("Lk", "Sk", "Hk", "Qk")
K = sympy.Symbol("k", integer=True, positive=True)
#: Two eigenvalues of s.
A, B = sympy.symbols("a b", positive=True)


class Series(NamedTuple):
    rank: sympy.Expr
    #: The dimension of the block of a pair.
    width: sympy.Expr
    #: What E″(s) multiplies by, on the line of a and on the block of a and b.
    on_line: sympy.Expr
    on_pair: sympy.Expr

    @property
    def dim(self) -> sympy.Expr:
        earlier = sympy.Dummy(integer=True)
        return sympy.expand(sympy.summation(1 + self.width * earlier, (earlier, 0, self.rank - 1)))

    @property
    def nu(self) -> sympy.Expr:
        """N is a constant times the product of the eigenvalues, so its degree is their number."""
        return self.rank

    @property
    def theta(self) -> sympy.Expr:
        """The power of a in Det E″(s), over its power in N(d) for d = E″(s)e."""
        line, pair = (A * factor.diff(A) / factor for factor in (self.on_line, self.on_pair))
        return sympy.expand((line + (self.rank - 1) * self.width * pair) / line)


def _lorentz() -> Series:
    # The k − 1 coordinates across the frame are alike, and L2 has one of them.
    block = LorentzBlock(2)
    first, second = map(SYMBOLIC.vector, block.frame)
    across = SYMBOLIC.vector([0, 0, 1])
    hessian = reduced(block.hessian(first * A + second * B, SYMBOLIC))
    on_line, on_pair = sympy.factor(hessian[0] @ first / first[0]), sympy.factor(hessian[2, 2])
    factors = [on_line, on_line.subs(A, B), on_pair]
    for member, factor in zip((first, second, across), factors, strict=True):
        assert vanishes(hessian @ member - member * factor)
    return Series(sympy.S(2), K - 1, on_line, on_pair)


def _matrices(letter: str) -> Series:
    # E″(s)h = s⁻¹hs⁻¹ by (2.20). The real form of s is diagonal: take any entry, of a matrix of any size.
    size = sympy.Symbol("size", integer=True, positive=True)
    i, j = sympy.symbols("i j", integer=True, nonnegative=True)
    h, inverse = sympy.MatrixSymbol("h", size, size), sympy.MatrixSymbol("inverse", size, size)
    entry = (sympy.DiagonalMatrix(inverse) * h * sympy.DiagonalMatrix(inverse))[i, j].doit()
    entry = entry.subs({i <= size - 1: True, j <= size - 1: True})
    on_pair = (entry / h[i, j]).subs({inverse[i, i]: 1 / A, inverse[j, j]: 1 / B})
    assert on_pair.free_symbols == {A, B}
    return Series(K, sympy.S(block_named(f"{letter}2").parts), on_pair.subs(B, A), on_pair)


@functools.cache
def series_named(name: str) -> Series:
    return _lorentz() if name == "Lk" else _matrices(name[0])
