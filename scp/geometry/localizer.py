"""The localizer: an affine image of the cone's solid that holds every point the cuts have left."""

from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.arithmetic.elimination import solve
from scp.cones import Lorentz
from scp.geometry.covering import Direction, Solid
from scp.geometry.frame import Frame
from scp.geometry.kernels import compiled_steps
from scp.geometry.limits import DEEPEST, ROUNDING, WORTHWHILE
from scp.state import stored


class Replay(NamedTuple):
    steps: int
    #: A cut left no interior, and was not applied.
    emptied: bool


@stored
class Localizer:
    """The set C·B + c. Call its methods inside `with solid.arithmetic.context():`.

    It starts as a cover of the ellipsoid with the given centre and half axes. Cuts are written
    ⟨normal, x − c⟩ + depth ≤ 0, and are eased by their rounding error before they are taken.
    """

    solid: Solid
    step: str
    frame: Frame
    log_volume: Scalar
    #: The length of each coordinate's row at the last replay, which sets the rounding allowance.
    widths: Array

    def __init__(
        self, solid: Solid, center: Array, half_axes: Array, step: str = "best", seed: int = 0
    ) -> None:
        arithmetic = solid.arithmetic
        # The slack absorbs the rounding of the random basis.
        scale = half_axes * (arithmetic.scalar(1 + 2**-30) / solid.inner_radius)
        self.step = step
        self.log_volume = solid.log_volume() + arithmetic.log(scale).sum()
        self.frame, self.solid = Frame(solid, _basis(solid, seed) * scale[:, None], center.copy()), solid
        self.widths = scale
        self._compiled = compiled_steps(solid, step)

    @cached_property
    def _compiled(self) -> tuple[ModuleType, bool, bool] | None:
        return compiled_steps(self.solid, self.step)

    def __copy__(self) -> "Localizer":
        twin = object.__new__(Localizer)
        twin.__dict__.update(self.__dict__)
        twin.frame, twin.widths = self.frame.__copy__(), self.widths.copy()
        return twin

    @property
    def center(self) -> Array:
        return self.frame.offsets

    def factor(self) -> Array:
        """C, as rows ⊥ e in the cone's coordinates."""
        return self.frame.true(self.frame.rows) if self.frame.deferred else self.frame.rows

    def contains(self, x: Array) -> bool:
        solid, arithmetic = self.solid, self.solid.arithmetic
        factor = self.factor()
        lengths = arithmetic.row_norms(factor)
        system = np.vstack([factor / lengths[:, None], solid.center])
        z = solve(arithmetic, system, np.append((x - self.center) / lengths, arithmetic.scalar(0)))
        lowest = solid.cone.spectrum(z + solid.center, arithmetic).values.min()
        return bool(lowest >= -arithmetic.eps_to(0.75))

    def support(self, normal: Array) -> Array:
        """The point farthest along `normal`."""
        aim = self._aim(-(normal @ self.frame.rows))
        return self.center + self.frame.evaluate(aim[0].farthest) if aim else self.center.copy()

    def cut(self, normal: Array, depth: Scalar) -> Scalar:
        """Take a cut if it gains volume. Return how far ⟨normal, c − x⟩ reached, rounded up."""
        frame = self.frame
        if self._compiled:
            kernels, ball, newton = self._compiled
            reach, log_det = kernels.cut(ball, newton, frame.rows, frame.offsets, self.widths, normal, depth)
            self.log_volume += log_det
            return reach
        allowance = self._allowance(normal)
        return self._take(normal @ frame.rows, depth - allowance, 0)[0] + allowance

    def replay(self, normals: Array, depths: Array, lower: Array, upper: Array, max_steps: int) -> Replay:
        """Take the deepest of these cuts and the box's faces, again and again, while that is worthwhile."""
        frame, size = self.frame, self.solid.dim
        if len(normals):
            frame.offsets = np.concatenate([frame.offsets, depths - self._allowance(normals)])
            frame.rows = np.concatenate([frame.rows, normals @ frame.rows])
        try:
            return self._replay_rows(lower, upper, max_steps)
        finally:
            frame.rows, frame.offsets = frame.rows[:size].copy(), frame.offsets[:size].copy()

    def _replay_rows(self, lower: Array, upper: Array, max_steps: int) -> Replay:
        frame, solid, arithmetic = self.frame, self.solid, self.solid.arithmetic
        if self._compiled:
            kernels, ball, newton = self._compiled
            steps, emptied, log_det = kernels.replay_rows(
                ball, newton, frame.rows, frame.offsets, self.widths, lower, upper, max_steps
            )
            self.log_volume += log_det
            return Replay(steps, emptied)
        size, steps = solid.dim, 0
        while True:
            # Stored rows are within a small factor of the true ones, which is enough to rank the cuts.
            lengths = arithmetic.row_norms(frame.rows)
            self.widths, center = lengths[:size], frame.offsets[:size]
            beyond = np.maximum(center - upper, lower - center)
            depths = np.concatenate([beyond - self._rounding(center), frame.offsets[size:]])
            scores = depths / np.where(lengths > 0, lengths, arithmetic.inf)
            scores[lengths == 0] = -arithmetic.inf
            index = int(scores.argmax())
            if steps == max_steps or not scores[index] * size > -solid.outer_radius:
                return Replay(steps, False)
            mirrored = index < size and center[index] - upper[index] < lower[index] - center[index]
            reach, taken = self._take(frame.rows[index] * (-1 if mirrored else 1), depths[index], WORTHWHILE)
            if not taken:
                return Replay(steps, bool(depths[index] >= reach))
            steps += 1

    def _take(self, stored: Array, depth: Scalar, worthwhile: float) -> tuple[Scalar, bool]:
        """Cover what the cut with this stored row leaves. Return its reach, and whether it was taken."""
        if not (aim := self._aim(stored)):
            return self.solid.arithmetic.scalar(0), False
        direction, length = aim
        sigma, relative = direction.sigma, depth / length
        covering = None
        if relative < sigma and sigma + self.solid.dim * relative > worthwhile * sigma:
            covering = self.solid.cover(direction, min(relative, sigma * DEEPEST), self.step)
        if covering:
            self.frame.compose(covering, stored / length)
            self.log_volume = self.log_volume + covering.log_det
        return sigma * length, covering is not None

    def _aim(self, stored: Array) -> tuple[Direction, Scalar] | None:
        row = self.frame.true(stored)
        length = self.solid.arithmetic.norm(row)
        return (self.solid.direction(row / length), length) if length > 0 else None

    def _rounding(self, center: Array) -> Array:
        return (abs(center) + self.widths * self.solid.outer_radius) * (ROUNDING * self.solid.arithmetic.eps)

    def _allowance(self, normals: Array) -> Scalar:
        return abs(normals) @ self._rounding(self.center)


def _basis(solid: Solid, seed: int) -> Array:
    """Orthonormal rows ⊥ e. A solid with corners is turned at random: lined up with the axes, it crawls."""
    arithmetic = solid.arithmetic
    if isinstance(solid.cone, Lorentz):
        return arithmetic.eye(solid.cone.dim)[1:]
    columns = np.random.default_rng(seed).normal(size=(solid.cone.dim, solid.cone.dim))
    columns[:, 0] = solid.center
    return np.ascontiguousarray(solid.project(arithmetic.array(np.linalg.qr(columns)[0].T[1:])))
