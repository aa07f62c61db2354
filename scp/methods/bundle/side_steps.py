"""Points for further workers: proximal steps about displaced centres, away from the points that are out."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.methods.bundle import constants
from scp.methods.bundle.steering import Steering
from scp.model.programs import HEADROOM, Model

#: Two points are the same question if they lie within this share of the step's length.
_SAME = 0.02


class SideSteps:
    """Distances are those of the steering metric, in units of the step's length."""

    def __init__(self, steering: Steering, model: Model, pending: Sequence[Array]) -> None:
        self.steering, self.model, self.arithmetic = steering, model, steering.arithmetic
        self.length = self.arithmetic.norm(steering.scaled)
        self.taken = self._in_metric([y - model.origin for y in pending])

    def step_adds_little(self) -> bool:
        """Whether the answer at a pending point will say much the same as the step's."""
        return self._is_within(self.steering.scaled, constants.NEAR_PENDING)

    def points(self, rng: np.random.Generator) -> Iterator[Array]:
        """Some go on ahead, in case the step succeeds. The others find the kinks beside it."""
        steering, model = self.steering, self.model
        self.taken = np.vstack([self.taken, self._in_steps(steering.scaled)])
        while True:
            noise = self.arithmetic.array(rng.normal(size=len(model.origin)))
            aside = noise * (self.length / self.arithmetic.norm(noise))
            spread = math.exp(constants.SIDE_SPREAD * rng.normal())
            if rng.random() < constants.AHEAD_SHARE:
                center = steering.scaled * (constants.AHEAD * spread) + aside * constants.AHEAD_ASIDE
            else:
                center = steering.scaled + aside * (constants.ASIDE * spread)
            solution = model.proximal(steering.decrease * HEADROOM, center=center)
            if not solution.found:
                return
            # At a vertex of the model, all centres give the same step.
            step = solution.step
            step = step + aside * constants.OFF_VERTEX if self._is_within(step, _SAME) else step
            self.taken = np.vstack([self.taken, self._in_steps(step)])
            yield model.point(step)

    def _is_within(self, step: Array, share: float) -> bool:
        return bool(
            (abs(self.taken - self._in_steps(step)).clip(max=1) ** 2).sum(axis=1).min(initial=1) < share**2
        )

    def _in_steps(self, step: Array) -> Array:
        return (step / self.length).astype(float)

    def _in_metric(self, moves: list[Array]) -> Array:
        """Floats serve at any precision, once each variable is in units of its own steps."""
        metric = self.steering.metric
        if moves:
            units = abs(metric).max(axis=1, keepdims=True)
            sides = np.array(moves).T / units / self.length
            with contextlib.suppress(np.linalg.LinAlgError):
                return np.linalg.solve((metric / units).astype(float), sides.astype(float)).T
        return np.zeros((0, len(metric)))
