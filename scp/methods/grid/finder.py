"""Open positions by the cheapest means that gives any: local search first, and then a tree."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.methods.grid import constants
from scp.methods.grid.chooser import Chooser, Levels
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import Planes
from scp.methods.grid.tree import Tree


class Found(NamedTuple):
    #: The best first.
    positions: list[Array]
    #: The boxes that it took, and the tree over the planes as they are, if there was need of one.
    work: int = 0
    tree: Tree | None = None


@dataclass(frozen=True)
class Finder:
    planes: Planes
    lattice: Lattice
    levels: Levels
    seen: Collection[bytes]
    answers: Sequence[Answer] = ()

    def find(self, most_boxes: int) -> Found:
        """A separator of depth 0 passes through a point that it has refused, and a continuous variable would
        creep along it for ever. So such separators are first taken to be deeper than they were told."""
        if not self.is_creeping:
            return self._find_in(self.planes, most_boxes)
        spans = (abs(self.planes.slopes) @ self.lattice.widths) * self._is_central
        is_elsewhere = self.planes.moves[:, self.lattice.stepped].astype(bool).any(axis=1)
        # Rounded slopes blur a separator by more than the last depths.
        for depth in constants.ASSUMED_DEPTHS[: None if self.planes.slope_noise is None else 2]:
            depths = np.where(is_elsewhere, max(depth, constants.ASSUMED_DEPTHS[1]), depth)
            found = self._find_in(
                replace(self.planes, heights=self.planes.heights + spans * depths), most_boxes
            )
            if found.positions:
                break
        return found._replace(tree=None)

    def tree(self, most_boxes: int) -> Tree:
        """One that looks for nothing, and only raises the bound."""
        tree = Tree(self.planes, self.lattice, self.levels.closed)
        tree.grow(most_boxes, lambda _: False)
        return tree

    @property
    def is_creeping(self) -> bool:
        return bool(
            (~self.lattice.is_stepped & (self.lattice.box.low < self.lattice.box.high)).any()
            and self._is_central.any()
        )

    @property
    def _is_central(self) -> Array:
        cuts = (source.cut for source in self.planes.sources)
        return np.array(
            [bool(cut and not (cut.is_value or cut.owner) and cut.level == 0) for cut in cuts], bool
        )

    def _find_in(self, planes: Planes, most_boxes: int) -> Found:
        """Fine variables are solved for and rounded, until only single steps are left."""
        lattice = self.lattice
        coarse = [lattice.is_stepped & ~lattice.is_fine] if lattice.is_fine.any() else []
        for is_held in (*coarse, lattice.is_stepped):
            chooser = Chooser(planes, lattice, self.levels, self.seen, is_held, self.answers)
            if positions := chooser.ranked():
                return Found(positions)
        tree = Tree(planes, lattice, self.levels.closed)
        position = tree.grow(
            most_boxes, chooser.is_open, lambda start: next(chooser.completed([start]), None)
        )
        return Found([] if position is None else chooser.ranked(position), tree.box_count, tree)
