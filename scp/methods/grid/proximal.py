"""The proximal step on the planes, with all variables free, or with some held.

Its metric is the curvature that the cuts have shown, and measures how far a question is from the best point.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.answer import Answer
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.grid import constants
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import SIDE, Planes

#: By output and entry: the multiplier of its upper limit, or minus that of its lower one.
Multipliers = Mapping[tuple[str, int], float]


class Step(NamedTuple):
    move: Array
    #: The multiplier of each plane.
    weights: Array


class Proximal:
    """Minimises model(d) + |F⁻¹(d − center)|²/2 over the box, where the sides hold."""

    def __init__(
        self,
        planes: Planes,
        lattice: Lattice,
        metric: Array,
        scale: Scalar,
        is_held: Array,
        is_feasible: bool,
    ) -> None:
        """`scale` is far more than the model is expected to fall. `is_feasible` speaks of the origin."""
        self.is_feasible = is_feasible
        self.planes, self.lattice, self.metric, self.scale = planes, lattice, metric, scale
        self.arithmetic = lattice.arithmetic
        self.low, self.high = lattice.move(lattice.box.low), lattice.move(lattice.box.high)
        self.inverse = np.linalg.inv(metric)
        self.is_held, free = is_held, np.flatnonzero(~is_held)
        #: With some variables held: the metric of the others, and how their best values follow.
        orthogonal, triangle = np.linalg.qr(self.inverse[:, free])
        self.held_metric = np.zeros((len(metric), len(free)))
        self.held_metric[free] = np.linalg.inv(triangle)
        self.following = np.eye(len(metric)) - self.held_metric @ orthogonal.T @ self.inverse
        self.following[:, free] = 0

    def step(self, center: Array, level: Scalar | None = None, held: Array | None = None) -> Step | None:
        """With a level, the model must not exceed it. `held` is a move whose held variables stay."""
        metric = self.arithmetic.array(self.metric if held is None else self.held_metric)
        if held is not None:
            center = np.where(self.is_held, held, center + self.following @ (held - center))
        if (step := self._solve(center, metric, level, 0)) is None:
            return None
        return self._clear_of_separators(step, center, metric, level)

    def _clear_of_separators(self, step: Step, center: Array, metric: Array, level: Scalar | None) -> Step:
        """The feasible set curves away from its separators, so a point on them is seldom feasible."""
        planes = self.planes
        is_curved = np.array([bool(cut and not cut.is_value) for cut, *_ in planes.sources], bool)
        if not is_curved.any():
            return step
        lengths = self.arithmetic.row_norms(planes.slopes @ metric) * is_curved
        if not self.is_feasible:
            # Half of the widest margin that there is room for, up to the length of the step.
            margin = self._first_margin(step, center)
        elif (price := lengths @ step.weights) > 0:
            margin = constants.CLEARANCE * max(-planes.rise(step.move), price * 0) / price
        else:
            return step
        for _ in range(constants.MARGIN_TRIALS):
            if (inner := self._solve(center, metric, level, lengths * margin)) is not None:
                if self.is_feasible:
                    return inner
                return self._solve(center, metric, level, lengths * margin / 2) or inner
            margin /= 4
        return step

    def _first_margin(self, step: Step, center: Array) -> Scalar:
        """A separator of depth 0 calls for no step at all, and then the box sets the scale."""
        across = self.arithmetic.norm(self.inverse @ (self.high - self.low)) / 4
        return min(self.arithmetic.norm(self.inverse @ (step.move - center)), across) or across

    def _solve(self, center: Array, metric: Array, level: Scalar | None, margins: Scalar) -> Step | None:
        """The shortest (u, s), where d = center + F·u and each group rises by √scale·s − scale."""
        planes, arithmetic, groups = self.planes, self.arithmetic, self.planes.group_count
        heights, is_value = planes.at(center) + margins, planes.groups != SIDE
        tops = np.maximum.reduceat(heights, planes.group_starts) if groups else arithmetic.zeros(0)
        scale = max(self.scale, abs(tops).sum() * constants.HEADROOM)
        root, size = arithmetic.sqrt(scale), metric.shape[1]
        rows = arithmetic.zeros((len(heights) + 2 * len(center) + 1, size + groups))
        rows[:-1, :size] = np.vstack([planes.slopes @ metric, metric, -metric])
        rows[np.flatnonzero(is_value), size + planes.groups[is_value]] = -root
        limits = np.concatenate(
            [planes.doubts * ~is_value - heights, self.high - center, center - self.low, [scale]]
        )
        limits[np.flatnonzero(is_value)] += tops[planes.groups[is_value]] - scale
        if groups and level is not None and level < arithmetic.inf:
            rows[-1, size:], limits[-1] = root, level - planes.base - tops.sum() + groups * scale
        is_constant = np.count_nonzero(rows, axis=1) == 0
        if (limits[: len(heights)][is_constant[: len(heights)]] < 0).any():
            return None
        limits[is_constant] = scale
        found = shortest_point(arithmetic, rows, limits)
        if found.outcome != FOUND:
            return None
        return Step(center + metric @ found.point[:size], found.weights[: len(heights)])


def lagrangian_slopes(answers: Sequence[Answer], multipliers: Multipliers) -> tuple[Array, Array]:
    """The points at which all is known, and there the slopes of the objective plus the weighted limits."""
    points, slopes = [], []
    for answer in answers:
        if (cut := answer.objective) is None or not answer.has_slopes:
            continue
        told = {name: output.entry_slopes for name, output in (answer.outputs or {}).items()}
        rows = [
            table[entry] * weight
            for (name, entry), weight in multipliers.items()
            if (table := told.get(name)) is not None
        ]
        if len(rows) == len(multipliers):
            points.append(answer.x)
            slopes.append(cut.normal + sum(rows) * (1 if cut.stretch is None else cut.stretch))
    if multipliers and not points:
        return lagrangian_slopes(answers, {})
    return np.array(points), np.array(slopes)


def bfgs_metric(moves: Array, slopes: Array, widths: Array) -> Array:
    """F, with F·Fᵀ the inverse of the Hessian. BFGS takes the secants to the nearest point, far ones first.

    `moves` start at the best point. Everything is in floats.
    """
    moves, slopes = moves / widths, slopes * widths
    order = np.argsort((moves**2).sum(axis=1), kind="stable")
    size, nearest = len(widths), order[0]
    others = order[1 : constants.secant_count(size) + 1][::-1]
    steps, changes = moves[others] - moves[nearest], slopes[others] - slopes[nearest]
    bends, lengths = (steps * changes).sum(axis=1), (steps**2).sum(axis=1)
    steepness = np.linalg.norm(slopes[nearest]) or np.linalg.norm(slopes, axis=1).max() or 1
    usual = steepness / constants.FIRST_STEP
    if (is_curved := bends > 1e-9 * np.sqrt(lengths * (changes**2).sum(axis=1))).any():
        usual = np.exp(np.log(bends[is_curved] / lengths[is_curved]).mean())
    hessian = np.eye(size) * usual
    for step, change, bend in list(zip(steps, changes, bends, strict=True)) * constants.SWEEPS:
        expected = hessian @ step
        if not (believed := step @ expected) > 0:
            continue
        # Powell's damping keeps the matrix positive where the function is flat.
        if bend < constants.DAMPING * believed:
            share = (1 - constants.DAMPING) * believed / (believed - bend)
            change, bend = share * change + (1 - share) * expected, constants.DAMPING * believed
        hessian = hessian + np.outer(change, change / bend) - np.outer(expected, expected / believed)
    if not np.isfinite(hessian).all():
        return np.diag(widths)
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.maximum(curvatures, max(curvatures[-1] * constants.FLATTEST, 1e-300))
    return widths[:, None] * axes / np.sqrt(curvatures * constants.STIFFNESS)
