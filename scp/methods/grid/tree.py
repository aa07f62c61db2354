"""Branch and bound over the model: it finds an *open* point, which the cuts leave room to be better, or
covers the grid with boxes in which none is.

Each leaf gets whole weights, and its bound is worked out from those alone. The checker has the last word.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.methods.grid import constants
from scp.methods.grid.lattice import WHOLE, Box, Lattice
from scp.methods.grid.planes import SIDE, Planes
from scp.methods.grid.simplex import Program, Vertex

#: Short weights keep a certificate small, so these many bits are tried before all.
_SHORT_BITS = (12, 24)


class Leaf(NamedTuple):
    #: Rows of the planes, and a whole weight on each, times its factor in the program.
    rows: Array
    weights: list[int]
    bound: Scalar
    #: For each variable, what the bound loses to noise and rounding across the box.
    losses: Array
    #: Whether the bound falls on beyond an open side of the region.
    leans_outward: bool


@dataclass(eq=False)
class Node:
    box: Box
    vertex: Vertex
    leaf: Leaf | None = None
    #: The variable, and the positions at which the lower child ends and the upper one begins.
    split: tuple[int, Scalar, Scalar] | None = None
    children: list["Node"] = field(default_factory=list)


class Tree:
    def __init__(self, planes: Planes, lattice: Lattice, level: Scalar) -> None:
        self.planes, self.lattice, self.level = planes, lattice, level
        self.arithmetic = lattice.arithmetic
        box = lattice.box
        self.program = Program(planes, lattice.move(box.high) - lattice.move(box.low), self.arithmetic)
        self.leaves: list[Node] = []
        #: Boxes that cannot be split further, and still fall short of the level.
        self.stuck: list[Node] = []
        self._waiting: list[tuple[Scalar, int, Node]] = []
        self._made, self._all_bits = 0, self.arithmetic.bits + 8
        self.root = self._node(box, *self._start(self.program.first_basis()))

    @property
    def box_count(self) -> int:
        return (self._made + 1) // 2

    @property
    def is_complete(self) -> bool:
        return not self._waiting

    @property
    def leans_outward(self) -> bool:
        return any(node.leaf and node.leaf.leans_outward for node in self.leaves)

    def grow(
        self,
        most_boxes: int,
        is_open: Callable[[Array], bool],
        completed: Callable[[Array], Array | None] = lambda _: None,
    ) -> Array | None:
        """Split the lowest box until an open position turns up.

        A vertex lies on its cuts, which noise may blur. So in a box that is stuck, an open position may
        still be `completed` from the stepped variables alone.
        """
        while self._waiting and self.box_count < most_boxes:
            node = heapq.heappop(self._waiting)[2]
            position = self.lattice.position(node.vertex.move).clip(node.box.low, node.box.high)
            rounded = self.lattice.rounded(position, node.box)
            is_found = node.vertex.value < self.level and is_open(rounded)
            self._branch(node, position, rounded)
            if is_found:
                return rounded
            if node.leaf is not None and (found := completed(rounded)) is not None:
                return found
        return None

    def close(self) -> None:
        """Make leaves of the waiting boxes, with whatever bounds they have."""
        for _, _, node in self._waiting:
            self._keep(node, self._leaf(node, self._all_bits))
        self._waiting = []

    def _start(self, basis: Array) -> tuple[Array, Array]:
        if (inverse := self.program.inverse(basis)) is None:
            return self._start(self.program.first_basis())
        return basis, inverse

    def _node(self, box: Box, basis: Array, inverse: Array) -> Node:
        limits = self.program.limits(self.lattice.move(box.low), self.lattice.move(box.high))
        node = Node(box, self.program.solve(limits, basis, inverse, self.level))
        self._made += 1
        if node.vertex.value >= self.level:
            for bits in (*_SHORT_BITS, self._all_bits):
                leaf = self._leaf(node, bits)
                if leaf.bound >= self.level and not (leaf.leans_outward and bits in _SHORT_BITS):
                    self._keep(node, leaf)
                    return node
        # Among equals the newest goes first, so that a search without values dives.
        rank = node.vertex.value if self.planes.group_count else 0
        heapq.heappush(self._waiting, (rank, -self._made, node))
        return node

    def _keep(self, node: Node, leaf: Leaf) -> None:
        node.leaf = leaf
        self.leaves.append(node)

    def _branch(self, node: Node, position: Array, rounded: Array) -> None:
        basis, inverse = self._start(node.vertex.basis)
        is_between = (abs(position - rounded) > WHOLE) & self.lattice.is_stepped
        if node.vertex.value < self.level and is_between.any():
            variable = self._most_telling(np.flatnonzero(is_between), position, rounded, inverse)
            below = rounded[variable] - int(rounded[variable] > position[variable])
            node.split = variable, below, below + 1
        else:
            leaf = self._leaf(node, self._all_bits)
            node.split = self._narrowing(node.box, rounded, leaf)
            if node.split is None:
                self._keep(node, leaf)
                self.stuck.append(node)
                return
        node.children = [self._node(box, basis, inverse) for box in node.box.split(*node.split)]

    def _most_telling(self, variables: Array, position: Array, rounded: Array, inverse: Array) -> int:
        """The variable whose two branches raise the bound most in their first pivot: Driebeek (1966)."""
        below = rounded - (rounded > position).astype(int)
        move = self.lattice.move(position)
        weights = np.maximum((-self.program.cost @ inverse).astype(float), 0)
        rates = inverse[variables].astype(float)
        ratios = weights / np.maximum(abs(rates), 1e-300)
        down, up = (
            np.where(rates * sign > 0, ratios, np.inf).min(axis=1)
            * abs(self.lattice.move(end) - move)[variables].astype(float)
            for sign, end in ((1, below), (-1, below + 1))
        )
        # Degenerate programs promise no rise, and then the position's distance from the grid decides.
        least = constants.LEAST_RISE * abs(position - rounded)[variables].astype(float)
        usual = np.clip(np.median(np.minimum(down, up)), 1e-150, 1e150)
        scores = (np.fmin(down / usual, 1e6) + least) * (np.fmin(up / usual, 1e6) + least)
        return int(variables[scores.argmax()])

    def _narrowing(self, box: Box, rounded: Array, leaf: Leaf) -> tuple[int, Scalar, Scalar] | None:
        """A split that closes in on the position, where the box's width is what keeps the bound down."""
        widths, lattice = box.high - box.low, self.lattice
        shortfall = self.level - leaf.bound if abs(leaf.bound) < self.arithmetic.inf else self.arithmetic.inf
        if leaf.losses.sum() > shortfall / 4:
            variable = int(leaf.losses.argmax())
        else:
            variable = int((widths * lattice.is_stepped).argmax())
            if not (lattice.is_stepped[variable] and widths[variable] > 0):
                return None
        here, low, high = rounded[variable], box.low[variable], box.high[variable]
        reach = (high - here if high - here >= here - low else low - here) / constants.NARROWING
        if not lattice.is_stepped[variable]:
            return (variable, here + reach, here + reach) if low < here + reach < high else None
        below = here + int(reach) - int(reach < 0)
        return (variable, below, below + 1) if low <= below < below + 1 <= high else None

    def _leaf(self, node: Node, bits: int) -> Leaf:
        planes, program, lattice, arithmetic = self.planes, self.program, self.lattice, self.arithmetic
        rows, weights = node.vertex.conflict or (node.vertex.basis, node.vertex.weights)
        used = (rows < program.count) & (weights > 0)
        if node.vertex.conflict:
            used[used] = planes.groups[rows[used]] == SIDE
        rows, whole = _whole_weights(rows[used], weights[used], planes.groups[rows[used]], bits)
        on_values = (planes.groups[rows] != SIDE).any()
        scaled = arithmetic.array(whole) * program.factors[rows] / (program.unit * 2**bits)
        low, high = lattice.move(node.box.low), lattice.move(node.box.high)
        slope, terms = scaled @ planes.slopes[rows], scaled @ abs(planes.slopes[rows])
        doubt = terms * (4 * arithmetic.eps)
        least = scaled @ planes.heights[rows] + np.minimum(slope * low, slope * high).sum()
        least -= doubt @ np.maximum(abs(low), abs(high))
        if planes.slope_noise is not None:
            reach = np.maximum(planes.moves[rows] - low, high - planes.moves[rows])
            least -= scaled @ (planes.slope_noise[rows] * reach).sum(axis=1)
            doubt = doubt + scaled @ planes.slope_noise[rows]
        if on_values:
            bound = planes.base + least
        else:
            bound = arithmetic.inf if least > scaled @ planes.doubts[rows] / 4 else -arithmetic.inf
        at_open_side = np.where(
            slope > 0,
            lattice.open_low & (node.box.low <= lattice.box.low),
            lattice.open_high & (node.box.high >= lattice.box.high),
        )
        leans = (at_open_side & (abs(slope) > doubt + terms * lattice.domain.slack)).any()
        losses = (doubt + np.minimum(abs(slope), terms * lattice.domain.slack)) * (high - low)
        return Leaf(rows, whole, bound, losses, bool(leans))


def _whole_weights(rows: Array, weights: Array, groups: Array, bits: int) -> tuple[Array, list[int]]:
    """Whole numbers in these proportions, which add up to exactly 2**bits in each group."""
    has_values = (groups != SIDE).any()
    scale: Any = 2**bits if has_values or not len(weights) else 2**bits / weights.max()
    whole = [int(weight * scale + 0.5) for weight in weights.tolist()]
    members: dict[int, list[int]] = {}
    for place, group in enumerate(groups.tolist()):
        members.setdefault(group, []).append(place)
    members.pop(SIDE, None)
    for places in members.values():
        whole[max(places, key=whole.__getitem__)] += 2**bits - sum(whole[place] for place in places)
    return rows[[weight > 0 for weight in whole]], [weight for weight in whole if weight > 0]
