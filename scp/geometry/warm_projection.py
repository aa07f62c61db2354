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
_EASE = 1e-12
_REFINEMENTS = 3
#: At most this many broken rows enter in one round.
_MOST_ENTERING = 128
_MOST_ROUNDS = 200


def warm_shortest_point(
    polyhedron: Polyhedron, start: WarmStart | None, likely: Array
) -> tuple[Projection, WarmStart]:
    """As `shortest_point`, with a start for the next program. The `likely` rows are tried first."""
    start = start or WarmStart(likely[:0], None, polyhedron.columns[:0])
    # Updates pile up rounding errors, which a fresh inverse is free of.
    for attempt in [start] if start.inverse is None else [start, start.rows_only()]:
        with contextlib.suppress(np.linalg.LinAlgError):
            search = _Search(polyhedron, attempt.face_in(polyhedron), likely)
            if (found := search.run()) is not None:
                return found, WarmStart.at(search.face, polyhedron)
    found = shortest_point(FLOAT64, polyhedron.rows(np.arange(len(polyhedron.limits))), polyhedron.limits)
    active = Face(np.flatnonzero(found.weights > 0), np.zeros((0, 0)))
    return found, WarmStart.at(active, polyhedron).rows_only()


class _Search:
    def __init__(self, polyhedron: Polyhedron, face: Face, likely: Array) -> None:
        self.polyhedron, self.limits, self.face = polyhedron, polyhedron.limits, face
        self.loose = likely
        #: For each row that has been loose: its products with all rows.
        self._products: dict[int, Array] = {}

    def run(self) -> Projection | None:
        self._let_go(self.limits[self.face.indices] == np.inf)
        for _ in range(_MOST_ROUNDS):
            held = self.face.indices
            self.loose = np.setdiff1d(self.loose[self.limits[self.loose] < np.inf], held)
            products = self._products_of(self.loose)
            loose = self.face.split(self.loose, products[:, held], products[:, self.loose])
            outcome, on_held, on_loose = self._weights(loose)
            if outcome == STUCK or not np.isfinite(on_held).all():
                return None
            if (on_held < 0).any():
                self._let_go(on_held < 0)
                continue
            self.face = self.face.joined_by(loose.among(on_loose > 0))
            weights = np.zeros(len(self.limits))
            weights[held], weights[loose.indices] = on_held, on_loose
            if outcome == EMPTY:
                return self._proof_of_emptiness(weights, float(on_loose @ loose.lengths))
            excess = self.polyhedron.heights(-self.polyhedron.combination(weights)) - self.limits
            excess[held] = excess[loose.indices] = 0
            broken = np.flatnonzero(excess > 0)
            if not len(broken):
                return self._accurate_point(weights, loose.lengths)
            self.loose = np.append(self.loose, broken[np.argsort(-excess[broken])[:_MOST_ENTERING]])
        return None

    def _weights(self, loose: Remainders) -> tuple[int, Array, Array]:
        """The outcome for the rows in hand, and the weights on the held and on the loose ones."""
        limits = self.limits[self.face.indices]
        alone = -self.face.inverse @ limits
        # Where many rows meet in one point, rounding must not put one of them out of reach.
        ease = loose.lengths * (_EASE * np.sqrt(abs(alone @ limits)))
        room = self.limits[loose.indices] - loose.shares @ limits + ease
        outcome, _, on_loose = shortest_point(FLOAT64, loose.factored()[0], room, _POINT_ERROR / 8)
        return outcome, alone * (outcome == FOUND) - on_loose @ loose.shares, on_loose

    def _let_go(self, leaving: Array) -> None:
        self.loose = np.append(self.loose, self.face.indices[leaving])
        self.face = self.face.without(leaving)

    def _products_of(self, indices: Array) -> Array:
        known, polyhedron = self._products, self.polyhedron
        if new := [index for index in indices.tolist() if index not in known]:
            known.update(zip(new, polyhedron.heights(polyhedron.rows(np.array(new))), strict=True))
        return np.array([known[index] for index in indices.tolist()]).reshape(-1, len(self.limits))

    def _accurate_point(self, weights: Array, loose_lengths: Array) -> Projection | None:
        held = self.face.indices
        for _ in range(_REFINEMENTS):
            point = -self.polyhedron.combination(weights)
            excess = self.polyhedron.heights(point) - self.limits
            change, allowed = self.face.inverse @ excess[held], _POINT_ERROR * np.linalg.norm(point)
            if (
                abs(change @ excess[held]) <= allowed**2
                and (excess[self.loose] <= allowed * loose_lengths).all()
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
