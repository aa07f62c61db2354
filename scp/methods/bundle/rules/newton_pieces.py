"""Sorts the stored cuts by the smooth piece that they come from, and keeps a Hessian for each piece.

Two cuts of one smooth piece miss each other's value by nearly equal amounts, and their slopes differ by
about what a Hessian explains. Across a kink the amounts are unrelated, and the slopes jump however near the
points are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.bundle.rules.newton_curvature import Shape, fitted_hessian
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.state import stored

#: A cut joins a piece below the first mismatch, and parts with the members beyond the second.
_JOIN, _PART = 0.03, 0.09
#: Equal errors may be chance, so they never count as closer than this.
_LEAST_ASYMMETRY = 1e-4
_MOST_SECANTS = 30

#: Names a stored cut, whose row changes as others leave.
Name = tuple[int, Scalar]


def _name(cut: Cut) -> Name:
    return cut.call, cut.level


@stored
class Piece(NamedTuple):
    #: Two cuts or more. The first, its anchor, is the nearest to the minimiser.
    members: tuple[Name, ...]
    hessian: Array


@stored
class Pieces(NamedTuple):
    """A cut that is in no piece is lone: its piece is straight, or has been seen only once."""

    curved: tuple[Piece, ...] = ()
    shape: Shape | None = None

    def in_store(self, store: CutStore) -> Iterator[tuple[Piece, list[int]]]:
        """Each piece whose anchor is still stored, with the rows of its members."""
        rows = {_name(cut): row for row, cut in enumerate(store.cuts)} if self.curved else {}
        for piece in self.curved:
            if piece.members[0] in rows:
                yield piece, [rows[name] for name in piece.members if name in rows]

    def anchors(self, store: CutStore) -> dict[int, Array | None]:
        """One row for each piece, with its Hessian; None for a lone cut."""
        anchors: dict[int, Array | None] = dict.fromkeys(range(len(store.cuts)))
        for piece, rows in self.in_store(store):
            for row in rows[1:]:
                anchors.pop(row, None)
            anchors[rows[0]] = piece.hessian
        return anchors

    def joined_by(self, store: CutStore, row: int, widths: Array, estimate: Array) -> "Pieces | None":
        """The pieces once this cut has joined one, or None if it fits none. `estimate` is the minimiser's."""
        call, is_value = store.cuts[row].call, store.is_value[row]
        rivals = [
            other
            for other in self.anchors(store)
            if (cut := store.cuts[other]).call < call and cut.is_value == is_value and cut.mix is None
        ]
        asymmetries = _asymmetries(store, row, rivals, _JOIN)
        if not asymmetries:
            return None
        shape = self.shape or Shape.of_box(store.arithmetic, widths)
        mismatches = _mismatches(store, row, asymmetries, shape, _JOIN)
        if not mismatches:
            return None
        partner = min(mismatches, key=mismatches.__getitem__)
        move, turn = store.points[row] - store.points[partner], store.slopes[row] - store.slopes[partner]
        # Pieces differ in scale, so a shape that has been measured follows only half of the way.
        ratio = move @ turn / shape.curvature(move)
        shape = shape.scaled(store.arithmetic.sqrt(ratio) if self.shape else ratio).updated(move, turn)

        others, fellows = [], []
        for piece, rows in self.in_store(store):
            if rows[0] in mismatches:
                fellows += rows[1:]
            else:
                others.append(piece)
        fellows = list(_asymmetries(store, row, fellows, _PART))
        return Pieces(
            (*others, _piece_of(store, [row, *mismatches, *fellows], shape, estimate)),
            shape,
        )


def _piece_of(store: CutStore, members: list[int], shape: Shape, estimate: Array) -> Piece:
    """Of the cuts of one piece, the highest at a point is the nearest to it."""
    heights = store.intercepts[members] + store.slopes[members] @ estimate
    rows = np.array(members)[np.argsort(-heights, kind="stable")]
    nearest = rows[1 : 1 + min(len(estimate) + 1, _MOST_SECANTS)]
    moves, turns = (column[nearest] - column[rows[0]] for column in (store.points, store.slopes))
    hessian = fitted_hessian(store.arithmetic, shape, moves, turns)
    return Piece(tuple(_name(store.cuts[row]) for row in rows), hessian)


def _asymmetries(store: CutStore, row: int, others: list[int], limit: float) -> dict[int, Scalar]:
    """The difference of each pair's two linearisation errors over their sum, where it is below `limit`.

    It is 0 on a quadratic. Rounding is forgiven, but noise counts against a pair: it spoils the secant too.
    """
    if not others:
        return {}
    cut, slope, moves = store.cuts[row], store.slopes[row], store.points[row] - store.points[others]
    bends = ((slope - store.slopes[others]) * moves).sum(axis=1)
    falls = cut.level - np.array([store.cuts[other].level for other in others])
    roundings = cut.rounding + np.array([store.cuts[other].rounding for other in others])
    differences = abs(2 * (moves @ slope - falls) - bends) - 2 * roundings
    found = {}
    for index in np.flatnonzero((bends > 0) & (differences < bends * limit)):
        other = store.cuts[others[index]]
        noise = sum(each.error + each.noise + each.drift(abs(cut.x - other.x)) for each in (cut, other))
        found[others[index]] = (max(differences[index], 0) + noise) / bends[index] + _LEAST_ASYMMETRY
    return found


def _mismatches(
    store: CutStore, row: int, asymmetries: dict[int, Scalar], shape: Shape, limit: float
) -> dict[int, Scalar]:
    """Each asymmetry over the cosine between the pair's move and turn, where that is below `limit`."""
    found = {}
    for other, asymmetry in asymmetries.items():
        move, turn = store.points[row] - store.points[other], store.slopes[row] - store.slopes[other]
        bend = move @ turn
        square = asymmetry**2 * (shape.curvature(move) / bend) * (turn @ shape.inverse @ turn / bend)
        if bend > 0 and 0 < square < limit**2:
            found[other] = store.arithmetic.sqrt(square)
    return found
