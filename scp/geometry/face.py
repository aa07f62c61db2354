"""Rows held as equations, with the inverse of their Gram matrix. A change of rank k costs O(k·rows²)."""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array

#: A row counts as dependent on others if the squared sine of its angle to them is below this.
_DEPENDENT = 1e-11
#: It is held only from here on, which keeps the inverse accurate.
_WELL_APART = 1e-5


class Remainders(NamedTuple):
    """Further rows, each written as `shares` of a face's rows plus a remainder orthogonal to those."""

    indices: Array
    shares: Array
    #: The remainders' Gram matrix.
    gram: Array
    #: The whole rows' lengths, which say how much of a remainder is rounding.
    lengths: Array

    def among(self, chosen: Array) -> "Remainders":
        gram = self.gram[chosen][:, chosen]
        return Remainders(self.indices[chosen], self.shares[chosen], gram, self.lengths[chosen])

    def factored(self, dependent: float = _DEPENDENT) -> tuple[Array, Array]:
        """The remainders in as few coordinates as they need, and a largest independent set of them."""
        from scipy.linalg.lapack import dpstrf

        scaled = self.gram / np.outer(self.lengths, self.lengths)
        nonzero = scaled.diagonal() > dependent
        if not nonzero.any():
            return np.zeros((len(scaled), 1)), np.zeros(0, dtype=int)
        factor, pivots, rank, _ = dpstrf(scaled, tol=dependent, lower=1)
        rows = np.empty((len(scaled), rank))
        rows[pivots - 1] = np.tril(factor[:, :rank])
        return rows * (self.lengths * nonzero)[:, None], pivots[:rank] - 1


class Face(NamedTuple):
    indices: Array
    inverse: Array

    @classmethod
    def of_rows(cls, indices: Array, rows: Array) -> "Face":
        """Start afresh, at O(rows³), with as many of these rows as are independent."""
        empty = cls(indices[:0], np.zeros((0, 0)))
        return empty.joined_by(empty.split(indices, rows[:, :0], rows @ rows.T))

    def split(self, indices: Array, across: Array, own: Array) -> Remainders:
        """Split rows whose products with the face's rows are `across`, and with each other `own`."""
        shares, lengths = across @ self.inverse, np.sqrt(own.diagonal())
        return Remainders(indices, shares, own - shares @ across.T, np.where(lengths > 0, lengths, 1))

    def joined_by(self, rows: Remainders) -> "Face":
        """Hold as many of these rows as are independent."""
        if not len(chosen := rows.factored(_WELL_APART)[1]):
            return self
        rows, old = rows.among(chosen), len(self.indices)
        inverse = np.empty((old + len(chosen),) * 2)
        inverse[:old, :old], inverse[old:], inverse[:, old:] = self.inverse, 0, 0
        # Each remainder, as a combination of the old rows and the new.
        combinations = np.hstack([-rows.shares, np.eye(len(chosen))])
        inverse = _plus_product(inverse, combinations, _symmetric(np.linalg.inv(rows.gram)) @ combinations)
        return Face(np.concatenate([self.indices, rows.indices]), inverse)

    def without(self, leaving: Array) -> "Face":
        """Let go of the rows in this mask. The last rows fill the gaps, so that few entries move."""
        if not leaving.any():
            return self
        count = len(leaving) - leaving.sum()
        order, gaps = np.arange(count), np.flatnonzero(leaving[:count])
        order[gaps] = count + np.flatnonzero(~leaving[count:])
        inverse = self.inverse[:count, :count].copy()
        inverse[gaps] = self.inverse[order[gaps]][:, order]
        inverse[:, gaps] = inverse[gaps].T
        across = self.inverse[leaving]
        shares = np.linalg.solve(across[:, leaving], across[:, order])
        return Face(self.indices[order], _plus_product(inverse, across[:, order], -shares))

    def changed(self, vectors: Array, core: Array, factor: float) -> "Face":
        """The Gram matrix G has become factor·(G + vectorsᵀ·core·vectors). This is Woodbury's formula."""
        images = vectors @ self.inverse
        middle = _symmetric(np.linalg.solve(np.eye(len(core)) + core @ (images @ vectors.T), core))
        return Face(self.indices, _plus_product(self.inverse / factor, images, middle @ images / -factor))


def _plus_product(matrix: Array, left: Array, right: Array) -> Array:
    """matrix + leftᵀ·right, written over `matrix` in one pass."""
    from scipy.linalg.blas import dgemm

    if not matrix.size:
        return matrix
    return dgemm(1.0, right.T, left.T, 1.0, matrix.T, trans_b=1, overwrite_c=1).T


def _symmetric(matrix: Array) -> Array:
    """Updates of an inverse damp the symmetric part of its error, and let the rest grow."""
    return (matrix + matrix.T) / 2
