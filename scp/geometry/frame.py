"""Affine functions on the solid, carried through one covering after another: the general path.

Row i stands for z ↦ ⟨rows[i], z⟩ + offsets[i]. The localizer's coordinates are such functions, and so
are stored cuts, so one update moves them all.

Applying Q to every row costs n^2.5 on a matrix cone. So the true rows are T(stored rows), where the
automorphism T collects the Qs of several steps, and a step is a rank-two update (§2.6.1).
"""

from functools import cached_property, reduce

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.cones.base import Automorphism
from scp.geometry.covering import Covering, Solid
from scp.state import stored

#: T is folded into the rows before its condition number can pass this.
_MAX_CONDITION = 32


@stored
class Frame:
    solid: Solid
    rows: Array
    offsets: Array
    #: For each step put off: the element w of its Q(w).
    deferred: list[Array]
    stored_center: Array
    condition: Scalar

    def __init__(self, solid: Solid, rows: Array, offsets: Array) -> None:
        self.solid, self.rows, self.offsets = solid, rows, offsets
        self.deferred = []
        self.stored_center = solid.center
        self.condition = solid.arithmetic.scalar(1)

    @cached_property
    def _transform(self) -> Automorphism | None:
        scalings = [self.solid.cone.quadratic(element, self.solid.arithmetic) for element in self.deferred]
        return reduce(lambda first, second: first.then(second), scalings) if scalings else None

    def __copy__(self) -> "Frame":
        twin = object.__new__(Frame)
        vars(twin).update(vars(self), rows=self.rows.copy(), offsets=self.offsets.copy())
        return twin

    def true(self, stored: Array) -> Array:
        """The true form of a stored row, or of a stack of them."""
        return self.solid.project(stored if self._transform is None else self._transform.apply(stored))

    def evaluate(self, z: Array) -> Array:
        """The linear part of every function at z."""
        return self.rows @ (z if self._transform is None else self._transform.adjoint(z))

    def compose(self, covering: Covering, stored_g: Array) -> None:
        """Replace each function ℓ by ℓ∘A. `stored_g` is the stored form of the cut's unit vector."""
        nu, direction = self.solid.nu, covering.direction
        along = self.evaluate(direction.farthest) * (covering.t / nu)
        inverse = self.solid.project(covering.d_inverse)
        lift = self.evaluate(inverse) + along * (direction.g @ inverse)
        self.offsets = self.offsets + along * covering.depth + lift * covering.shrink
        self.stored_center = self.stored_center + stored_g * covering.t
        self.rows = self.rows + np.column_stack([along, lift / -nu]) @ np.array(
            [stored_g, self.stored_center]
        )
        self.rows *= covering.shrink
        self._defer(covering.root, covering.scaling)
        self.condition = self.condition * _spread(direction.spectrum.values * covering.t + 1)
        if len(self.deferred) >= self.solid.cone.deferred_steps or self.condition > _MAX_CONDITION:
            self.fold()

    def fold(self) -> None:
        self.rows = self.true(self.rows)
        self.deferred, self._transform = [], None
        self.stored_center = self.solid.center
        self.condition = self.solid.arithmetic.scalar(1)

    def _defer(self, element: Array, scaling: Automorphism) -> None:
        self._transform = scaling if self._transform is None else self._transform.then(scaling)
        self.deferred = [*self.deferred, element]


def _spread(values: Array) -> Scalar:
    return values.max() / values.min()
