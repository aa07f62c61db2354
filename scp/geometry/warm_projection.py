"""The shortest vector in a large float64 polyhedron, found from the active rows of a similar one.

Those rows are held as equations, and eliminated. What is left is a small program in the few loose rows:
new ones, broken ones, and those let go for a negative multiplier. Whenever no multiplier is negative, the
point is the shortest for the rows in hand, and adding broken rows makes it longer. So the rounds end.

A round costs O(n²) for each row that enters or leaves. Gram matrices square the condition number, so the
result is checked against the rows, and `shortest_point` takes over where it is not accurate.
"""

import contextlib

import numpy as np

from scp.arithmetic import FLOAT64, Array
from scp.geometry.face import Face, Remainders
from scp.geometry.polyhedron import Polyhedron
from scp.geometry.projection import EMPTY, FOUND, STUCK, Projection, shortest_point
from scp.geometry.warm_start import WarmStart

#: The relative error accepted in a point, and in the cancellation that shows a polyhedron empty.
_POINT_ERROR, _CANCELLATION_ERROR = 1e-9, 1e-12
#: The limits of loose rows are eased by this share of the point.
_EASE = 1e-12
_REFINEMENTS = 3
#: At most so many rows enter and leave in one round, and so many stay in hand though they are slack.
_MOST_ENTERING, _MOST_LEAVING, _MOST_SLACK = 128, 32, 48
_MOST_ROUNDS = 120


def warm_shortest_point(
    polyhedron: Polyhedron, start: WarmStart | None, likely: Array
) -> tuple[Projection, WarmStart]:
    """As `shortest_point`, with a start for the next program. The `likely` rows are tried first."""
    start = start or WarmStart(likely[:0], None, polyhedron.columns[:0])
    with contextlib.suppress(np.linalg.LinAlgError):
        search = _Search(polyhedron, start.face_in(polyhedron), likely)
        if (found := search.run()) is not None:
            return found, WarmStart.at(search.face, polyhedron)
    found = shortest_point(FLOAT64, polyhedron.rows(np.arange(len(polyhedron.limits))), polyhedron.limits)
    active = Face(np.flatnonzero(found.weights > 0), np.zeros((0, 0)))
    return found, WarmStart.at(active, polyhedron).rows_only()


class _Search:
    def __init__(self, polyhedron: Polyhedron, face: Face, likely: Array) -> None:
        self.polyhedron, self.limits = polyhedron, polyhedron.limits
        self.face = face.without(self.limits[face.indices] == np.inf)
        #: The rows that are held or loose.
        self.in_hand = np.zeros(len(self.limits), dtype=bool)
        self.in_hand[self.face.indices], self.in_hand[likely] = True, self.limits[likely] < np.inf
        #: For each row that has been loose: its products with all rows.
        self._products: dict[int, Array] = {}

    def run(self) -> Projection | None:
        weights = np.ones(len(self.limits))
        for _ in range(_MOST_ROUNDS):
            held, loose = self.face.indices, self._loose_rows()
            outcome, on_held, on_loose = self._weights(loose)
            if outcome == STUCK or not np.isfinite(on_held).all():
                return None
            if (on_held < 0).any():
                self.face = self.face.without(_first_to_vanish(weights[held], on_held))
                continue
            weights = np.zeros(len(self.limits))
            weights[held], weights[loose.indices] = on_held, on_loose
            if on_loose.any():
                self.face = self.face.joined_by(loose.among(on_loose > 0))
            if outcome == EMPTY:
                return self._proof_of_emptiness(weights, float(on_loose @ loose.lengths))
            if not len(entering := self._most_broken(weights)):
                return self._accurate_point(weights, loose)
            if len(slack := loose.indices[on_loose == 0]) > _MOST_SLACK:
                self.in_hand[slack] = False
            self.in_hand[entering] = True
        return None

    def _loose_rows(self) -> Remainders:
        is_loose, known, polyhedron = self.in_hand.copy(), self._products, self.polyhedron
        is_loose[self.face.indices] = False
        loose = np.flatnonzero(is_loose)
        if new := [index for index in loose.tolist() if index not in known]:
            known.update(zip(new, polyhedron.heights(polyhedron.rows(np.array(new))), strict=True))
        products = np.array([known[index] for index in loose.tolist()]).reshape(-1, len(self.limits))
        return self.face.split(loose, products[:, self.face.indices], products[:, loose])

    def _weights(self, loose: Remainders) -> tuple[int, Array, Array]:
        """The outcome for the rows in hand, and the weights on the held and on the loose ones."""
        limits = self.limits[self.face.indices]
        alone = -self.face.inverse @ limits
        # Where many rows meet in one point, rounding must not put one of them out of reach.
        ease = loose.lengths * (_EASE * np.sqrt(abs(alone @ limits)))
        room = self.limits[loose.indices] - loose.shares @ limits + ease
        outcome, _, on_loose = shortest_point(FLOAT64, loose.factored()[0], room, _POINT_ERROR / 8)
        return outcome, alone * (outcome == FOUND) - on_loose @ loose.shares, on_loose

    def _most_broken(self, weights: Array) -> Array:
        """Few enter near a vertex, where most of them would have to leave again."""
        excess = self.polyhedron.heights(-self.polyhedron.combination(weights)) - self.limits
        broken = np.flatnonzero((excess > 0) & ~self.in_hand)
        freedom = len(self.polyhedron.metric) - len(self.face.indices)
        return broken[np.argsort(-excess[broken])[: min(max(freedom // 3, 8), _MOST_ENTERING)]]

    def _accurate_point(self, weights: Array, loose: Remainders) -> Projection | None:
        held = self.face.indices
        for _ in range(_REFINEMENTS):
            point = -self.polyhedron.combination(weights)
            excess = self.polyhedron.heights(point) - self.limits
            change, allowed = self.face.inverse @ excess[held], _POINT_ERROR * np.linalg.norm(point)
            if (
                abs(change @ excess[held]) <= allowed**2
                and (excess[loose.indices] <= allowed * loose.lengths).all()
            ):
                return Projection(FOUND, point, weights)
            weights[held] = np.maximum(weights[held] + change, 0)
        return None

    def _proof_of_emptiness(self, weights: Array, size: float) -> Projection | None:
        """`size` is that of the terms which must cancel."""
        held = self.face.indices
        for _ in range(_REFINEMENTS):
            residue = self.polyhedron.combination(weights)
            change = self.face.inverse @ self.polyhedron.heights(residue)[held]
            weights[held] = np.maximum(weights[held] - change, 0)
        residue, used = self.polyhedron.combination(weights), weights > 0
        if np.linalg.norm(residue) <= _CANCELLATION_ERROR * size and weights[used] @ self.limits[used] < 0:
            return Projection(EMPTY, residue * 0, weights)
        return None


def _first_to_vanish(before: Array, after: Array) -> Array:
    """A mask of the weights that pass zero first, on the way from `before` to `after`."""
    negative, leaving = np.flatnonzero(after < 0), np.zeros(len(after), dtype=bool)
    leaving[negative[np.argsort(before[negative] / -after[negative])[:_MOST_LEAVING]]] = True
    return leaving
