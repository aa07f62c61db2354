"""Sorts the stored cuts by the smooth piece that they come from, and keeps a Hessian for each piece.

Two cuts of one piece pass the test in `smoothness`, and their slopes differ by about what a Hessian explains.
Across a kink the slopes jump, however near the points are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.bundle import constants
from scp.methods.bundle.rules.newton_curvature import Shape, fitted_hessian
from scp.methods.bundle.smoothness import asymmetries
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.state import stored

#: Names a stored cut, whose row changes as others leave.
Name = tuple[int, Scalar]


def _name(cut: Cut) -> Name:
    return cut.call, cut.level


@stored
class Watch(NamedTuple):
    """Decides, at the cost of one pair of cuts now and then, when it is worth sorting all cuts."""

    #: Answers in a row that looked curved, and those that are still to be passed over.
    signs: int = 0
    rest: int = 0

    @property
    def sees_curvature(self) -> bool:
        return self.signs >= constants.WATCH_SIGNS

    def after_answer(self, store: CutStore) -> "Watch":
        """Compare the newest cut with the one nearest to it in slope, which is the likeliest of its piece."""
        # A mixed cut does not touch the function, so it says nothing about curvature.
        first, newest = store.supplied_count, len(store.cuts) - 1
        if self.rest or newest <= first:
            return Watch(0, max(self.rest - 1, 0))
        differences = store.slopes[newest] - store.slopes[first:newest]
        nearest = int(abs(differences).sum(axis=1).argmin())
        if not differences[nearest] @ (store.points[newest] - store.points[first + nearest]) > 0:
            # A straight piece says nothing about the others.
            return self if self.signs else Watch(0, 1)
        is_curved = asymmetries(store, newest, [first + nearest], constants.WATCH_ASYMMETRY)
        return Watch(self.signs + 1) if is_curved else Watch(0, constants.WATCH_REST)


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
        candidates = asymmetries(store, row, rivals, constants.JOINING)
        if not candidates:
            return None
        shape = self.shape or Shape.of_box(store.arithmetic, widths)
        mismatches = _mismatches(store, row, candidates, shape, constants.JOINING)
        if not mismatches:
            return None
        partner = min(mismatches, key=mismatches.__getitem__)
        move, difference = (
            store.points[row] - store.points[partner],
            store.slopes[row] - store.slopes[partner],
        )
        # Pieces differ in scale, so a shape that has been measured follows only half of the way.
        ratio = move @ difference / shape.curvature(move)
        shape = shape.scaled(store.arithmetic.sqrt(ratio) if self.shape else ratio).updated(move, difference)

        others, fellows = [], []
        for piece, rows in self.in_store(store):
            if rows[0] in mismatches:
                fellows += rows[1:]
            else:
                others.append(piece)
        fellows = list(asymmetries(store, row, fellows, constants.PARTING))
        return Pieces(
            (*others, _piece_of(store, [row, *mismatches, *fellows], shape, estimate)),
            shape,
        )


def _piece_of(store: CutStore, members: list[int], shape: Shape, estimate: Array) -> Piece:
    """Of the cuts of one piece, the highest at a point is the nearest to it."""
    heights = store.intercepts[members] + store.slopes[members] @ estimate
    rows = np.array(members)[np.argsort(-heights, kind="stable")]
    nearest = rows[1 : 1 + min(len(estimate) + 1, constants.MOST_SECANTS)]
    moves, differences = (column[nearest] - column[rows[0]] for column in (store.points, store.slopes))
    hessian = fitted_hessian(store.arithmetic, shape, moves, differences)
    return Piece(tuple(_name(store.cuts[row]) for row in rows), hessian)


def _mismatches(
    store: CutStore, row: int, candidates: dict[int, Scalar], shape: Shape, limit: float
) -> dict[int, Scalar]:
    """Each asymmetry over the cosine between the pair's move and difference, where that is below `limit`."""
    found = {}
    for other, asymmetry in candidates.items():
        move, difference = store.points[row] - store.points[other], store.slopes[row] - store.slopes[other]
        curvature = move @ difference
        square = (
            (asymmetry + constants.LEAST_ASYMMETRY) ** 2
            * (shape.curvature(move) / curvature)
            * (difference @ shape.inverse @ difference / curvature)
        )
        if curvature > 0 and 0 < square < limit**2:
            found[other] = store.arithmetic.sqrt(square)
    return found
