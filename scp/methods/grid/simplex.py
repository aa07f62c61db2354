"""The least value of the model over a box, by the dual simplex method.

A tree solves thousands of these small programs, each a few pivots from its parent's. Every basis gives
valid weights, so a program stops as soon as they prove the level. No tolerance here can make a bound false.
"""

from typing import NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.elimination import eliminate
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import SIDE, Planes

_PIVOTS_A_COLUMN = 30


class Vertex(NamedTuple):
    """Where the rows in `basis` meet. With these weights they prove `value`."""

    value: Scalar
    move: Array
    basis: Array
    weights: Array
    #: If the box holds no feasible point: the rows that show it, and their weights.
    conflict: tuple[Array, Array] | None = None


class Program:
    """Minimise Σ t subject to matrix @ (d, t) ≤ limits, with a t for each group.

    The rows are the planes, each times its `factor`; then the box's upper sides, and its lower ones.
    """

    def __init__(self, planes: Planes, widths: Array, arithmetic: Arithmetic) -> None:
        self.planes, self.arithmetic = planes, arithmetic
        self.count, self.size = count, size = planes.slopes.shape
        groups, is_value = planes.group_count, planes.groups != SIDE
        widths = np.where(widths > 0, widths, arithmetic.scalar(1))
        spans = abs(planes.slopes) @ widths
        #: Powers of two, which make the rows' spans alike. All values share one, so that they add up.
        self.unit = self._inverse_power(np.median(spans[is_value]) if groups else 1)
        rows = zip(is_value, spans, strict=True)
        factors = [self.unit if value else self._inverse_power(span) for value, span in rows]
        self.factors = arithmetic.array(factors)
        self.matrix = arithmetic.zeros((count + 2 * size, size + groups))
        self.matrix[:count, :size] = planes.slopes * self.factors[:, None]
        self.matrix[np.flatnonzero(is_value), size + planes.groups[is_value]] = arithmetic.scalar(-1)
        self.matrix[count:, :size] = np.vstack([arithmetic.eye(size), -arithmetic.eye(size)])
        # Without values any direction serves. None at all would leave every pivot degenerate.
        direction = (
            arithmetic.zeros(size) if groups else arithmetic.array(2 + np.cos(np.arange(size))) / widths
        )
        self.cost = np.concatenate([direction, arithmetic.full(groups, 1)])
        self._magnitudes, self._tiny = abs(self.matrix), arithmetic.eps_to(0.7)
        self._lengths = np.concatenate([spans * self.factors + is_value + self._tiny, widths, widths])
        # A variable that is fixed at 0 comes back as mere dust, which must not set its two sides in conflict.
        dust = np.tile(widths * arithmetic.eps_to(1.5), 2)
        self._doubts = np.concatenate([planes.doubts * self.factors * ~is_value, dust])

    def _inverse_power(self, span: Scalar) -> Scalar:
        power = float(self.arithmetic.log(span)) / np.log(2) if span > 0 else 0
        return self.arithmetic.scalar(2) ** -round(power)

    def first_basis(self) -> Array:
        """The highest row of each group, and the sides of the box that hold their sum down."""
        tops = self.planes.tops
        slope = self.cost[: self.size] + self.matrix[tops, : self.size].sum(axis=0)
        sides = self.count + np.arange(self.size) + self.size * (slope > 0).astype(int)
        return np.concatenate([tops, sides])

    def inverse(self, basis: Array) -> Array | None:
        """None if rounding has made the basis singular."""
        if self.arithmetic.digits is None:
            try:
                inverse = np.linalg.inv(self.matrix[basis])
            except np.linalg.LinAlgError:
                return None
            return inverse if np.isfinite(inverse).all() else None
        size = len(basis)
        reduced, rows, columns = eliminate(self.arithmetic, self.matrix[basis], self.arithmetic.eye(size))
        return reduced[np.array(rows)[np.argsort(columns)], size:] if len(rows) == size else None

    def limits(self, low: Array, high: Array) -> Array:
        """For the box of these moves. Noisy slopes lower a plane by the most that they can there."""
        planes, heights = self.planes, self.planes.heights
        if planes.slope_noise is not None:
            reach = np.maximum(planes.moves - low, high - planes.moves)
            heights = heights - (planes.slope_noise * reach).sum(axis=1)
        return np.concatenate([-heights * self.factors, high, -low])

    def solve(self, limits: Array, basis: Array, inverse: Array, level: Scalar) -> Vertex:
        """Pivot from this basis until the vertex is feasible, or its value reaches the level."""
        matrix, base, rounding = self.matrix, self.planes.base, 8 * self.arithmetic.eps
        basis, weights = basis.copy(), np.maximum(-self.cost @ inverse, self.cost[0] * 0)
        for _ in range(_PIVOTS_A_COLUMN * len(basis)):
            point = inverse @ limits[basis]
            point = point + inverse @ (limits[basis] - matrix[basis] @ point)
            value = (
                base + (self.cost @ point) / self.unit if self.planes.group_count else -self.arithmetic.inf
            )
            if value >= level:
                break
            excess = matrix @ point - limits - self._doubts - (self._magnitudes @ abs(point)) * rounding
            excess[basis] = rounding * 0
            entering = int((excess / self._lengths).argmax())
            if not excess[entering] > 0:
                break
            shares = matrix[entering] @ inverse
            least = (self._magnitudes[entering] @ abs(inverse)) * self._tiny + self._noise(shares, basis)
            blocking = np.flatnonzero(shares > least)
            if not len(blocking):
                ray = np.append(np.maximum(-shares, rounding * 0), self.arithmetic.scalar(1))
                conflict = np.append(basis, entering), ray
                return Vertex(self.arithmetic.inf, point[: self.size], basis, weights, conflict)
            leaving = self._leaving(blocking, weights, shares, basis)
            step = weights[leaving] / shares[leaving]
            weights = np.maximum(weights - shares * step, rounding * 0)
            column = inverse[:, leaving] / shares[leaving]
            inverse = inverse - column[:, None] * shares
            weights[leaving], inverse[:, leaving], basis[leaving] = step, column, entering
        # One step of refinement takes out what the updates have let in.
        weights = weights - (weights @ matrix[basis] + self.cost) @ inverse
        return Vertex(value, point[: self.size], basis, np.maximum(weights, rounding * 0))

    def _noise(self, shares: Array, basis: Array) -> Array:
        """Shares below this are what rounding leaves of a zero."""
        lengths = self._lengths[basis]
        return (abs(shares) * lengths).max() * self._tiny / lengths

    def _leaving(self, blocking: Array, weights: Array, shares: Array, basis: Array) -> int:
        """Harris's ratio test: of the rows whose weights vanish first but for rounding, the firmest pivot."""
        lengths, own, rates = self._lengths[basis[blocking]], weights[blocking], shares[blocking]
        longest = ((own + 4 * self.arithmetic.eps / lengths) / rates).min()
        return int(blocking[((own / rates <= longest) * rates * lengths).argmax()])


def prices_at_origin(planes: Planes, lattice: Lattice) -> dict[tuple[str, int], Scalar]:
    """How the model's least value changes as each limit rises, with the stepped variables held."""
    arithmetic, box = lattice.arithmetic, lattice.box
    program = Program(planes, arithmetic.array(lattice.widths), arithmetic)
    inverse = program.inverse(basis := program.first_basis())
    assert inverse is not None
    limits = program.limits(*(lattice.move(side * ~lattice.is_stepped) for side in (box.low, box.high)))
    vertex = program.solve(limits, basis, inverse, arithmetic.inf)
    prices: dict[tuple[str, int], Scalar] = {}
    for row, weight in zip(vertex.basis, vertex.weights, strict=True):
        if row < program.count and (cut := planes.sources[row].cut) and (owner := cut.owner):
            name = owner.output, owner.entry or 0
            prices[name] = prices.get(name, 0) - owner.sign * weight * program.factors[row] / program.unit
    return prices
