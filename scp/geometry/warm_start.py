"""What one program leaves for the next: its active rows, and the inverse of their Gram matrix."""

import functools
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.geometry.face import Face
from scp.geometry.polyhedron import Polyhedron
from scp.state import stored

#: After so many changes of the metric with no program between them, inverting anew is as cheap.
_MOST_CHANGES = 32


@stored
class WarmStart(NamedTuple):
    """Since then, H = metric·metricᵀ has become factor·(H + Σ vectorsᵀ·core·vectors), over `changes`.

    A wrong warm start costs time only, since every solution is checked against the rows themselves.
    """

    keys: Array
    #: None once the metric has changed in some other way.
    inverse: Array | None
    columns: Array
    changes: tuple[tuple[Array, Array], ...] = ()
    factor: float = 1.0

    @classmethod
    def at(cls, face: Face, polyhedron: Polyhedron) -> "WarmStart":
        return cls(_keys(polyhedron)[face.indices], face.inverse, polyhedron.columns_of(face.indices))

    def scaled(self, factor: float) -> "WarmStart":
        """The metric has been multiplied by this."""
        return self._replace(factor=float(self.factor * factor * factor))

    def updated(self, metric: Array, left: Array, right: Array) -> "WarmStart":
        """leftᵀ·right has been added to this metric."""
        if self.inverse is None or len(self.changes) >= _MOST_CHANGES:
            return self.rows_only()
        rank = len(right)
        core = np.eye(2 * rank, k=rank) + np.eye(2 * rank, k=-rank)
        core[:rank, :rank] = right @ right.T
        vectors = np.vstack([left, [metric @ row for row in right]])
        return self._replace(changes=(*self.changes, (vectors, core / self.factor)))

    def rows_only(self) -> "WarmStart":
        return WarmStart(self.keys, None, self.columns)

    def face_in(self, polyhedron: Polyhedron) -> Face:
        """Those of the rows that this polyhedron still has."""
        places = {key: place for place, key in enumerate(_keys(polyhedron).tolist())}
        indices = np.array([places.pop(key, -1) for key in self.keys.tolist()], dtype=int)
        if self.inverse is None:
            return Face.of_rows(indices[indices >= 0], polyhedron.rows(indices[indices >= 0]))
        # A row that is gone has no normal to update it with, so it leaves first.
        kept = Face(np.arange(len(indices)), self.inverse).without(indices < 0)
        indices, before = indices[kept.indices], self.columns[kept.indices]
        vectors = [polyhedron.normals_times(indices, vectors.T) for vectors, _ in self.changes]
        vectors += [before, polyhedron.columns_of(indices)]
        cores = [core for _, core in self.changes]
        cores += [-np.eye(before.shape[1]), np.eye(polyhedron.columns.shape[1]) / self.factor]
        return Face(indices, kept.inverse).changed(np.hstack(vectors).T, _block_diagonal(cores), self.factor)


def _block_diagonal(blocks: list[Array]) -> Array:
    """SciPy's takes longer than the update that it serves."""
    matrix, start = np.zeros((sum(map(len, blocks)),) * 2), 0
    for block in blocks:
        matrix[start : start + len(block), start : start + len(block)] = block
        start += len(block)
    return matrix


def _keys(polyhedron: Polyhedron) -> Array:
    """Rows come and go, so each is known by a hash of its normal, and a bound by its place."""
    size = len(polyhedron.metric)
    # Round numbers differ in their leading bits only, which a product would shift out.
    bits = np.ascontiguousarray(polyhedron.normals).view(np.uint32)
    hashes = np.einsum("ij,j->i", bits, _multipliers(2 * size))
    return np.concatenate([hashes + 2 * size, np.arange(2 * size)])


@functools.cache
def _multipliers(count: int) -> Array:
    return np.random.default_rng(0).integers(2**62, size=count)
