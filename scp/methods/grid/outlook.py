"""What asking at a position may gain, by models of the values: the expected improvement."""

from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import samples_of
from scp.methods.grid import constants
from scp.methods.grid.allowed import is_near_failure
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import Planes
from scp.methods.grid.surrogate import Observations, Surrogate
from scp.methods.method import Known

#: The merit of a position that breaks a linear constraint or a separator is at least this.
SHUT_OUT = 1e12
#: In trust radii: half the span of the difference that stands for a slope.
_HALF_SPAN = 0.01
_SURE = 1e3


class Outlook:
    def __init__(self, known: Known, lattice: Lattice, sides: Planes, radii: Array) -> None:
        """`radii` are the trust region's, in moves."""
        self.lattice, self.sides, self.free = lattice, sides, known.domain.space.free
        self.samples = samples = samples_of(known.evidence)
        self.radii = radii[self.free]
        origin = lattice.origin[self.free].astype(float)
        self.points = (samples.points - origin) / self.radii
        has_value = np.isfinite(samples.values).any(axis=1)
        self.good = self.points[has_value]
        self.bad = np.vstack([(samples.failed - origin) / self.radii, self.points[~has_value]])
        self.best = None if samples.best is None else samples.values[samples.best, 0]
        self.tolerance = float(known.tolerance.asked(self.best or 0.0))
        self.models = [(columns, Surrogate(self._observations(columns))) for columns in self._groups()]
        normals = lattice.rows[0][lattice.equalities].astype(float)
        #: How the continuous variables keep the linear equalities when any variable moves.
        self.keeping = np.eye(len(radii))
        self.keeping[lattice.continuous] -= np.linalg.pinv(normals[:, lattice.continuous]) @ normals

    def _groups(self) -> Iterator[Array]:
        """The objective, and the limited entries that were told at the same points."""
        is_told = np.isfinite(self.samples.values)
        groups: dict[tuple[bool, bytes], list[int]] = {}
        for column in np.flatnonzero(is_told.any(axis=0)).tolist():
            groups.setdefault((column == 0, is_told[:, column].tobytes()), []).append(column)
        return map(np.array, groups.values())

    def _observations(self, columns: Array) -> Observations:
        samples, size = self.samples, len(self.radii)
        distances = np.linalg.norm(self.points, axis=1)
        rows = np.flatnonzero(np.isfinite(samples.values[:, columns[0]]))
        rows = rows[np.argsort(distances[rows], kind="stable")]
        # The many points of a polished optimum would crowd out the others, and say nothing of the next step.
        rows = np.append(rows[0], rows[1:][distances[rows[1:]] > _HALF_SPAN])[: constants.window(size)]
        values, sloped = samples.values[rows][:, columns], rows[:0]
        if samples.slopes is not None:
            is_sloped = np.isfinite(samples.slopes[rows][:, columns]).all(axis=(1, 2))
            sloped = rows[is_sloped][: max(constants.MOST_SLOPE_ENTRIES // size, 1)]
            changes = samples.slopes[sloped][:, columns] * (2 * _HALF_SPAN * self.radii)
            values = np.vstack([values, changes.transpose(0, 2, 1).reshape(-1, len(columns))])
        ahead, behind = (self.points[sloped][:, None] + np.eye(size) * sign * _HALF_SPAN for sign in (1, -1))
        return Observations(self.points[rows], ahead.reshape(-1, size), behind.reshape(-1, size), values)

    def completed(self, positions: Array) -> Array:
        """With the continuous variables moved as the linear equalities demand."""
        box, lattice = self.lattice.float_box, self.lattice
        moves = lattice.move(positions) @ self.keeping.T
        return np.where(lattice.is_stepped, positions, moves.clip(box.low, box.high))

    def merits(self, positions: Array) -> Array:
        """Minus the logarithm of the expected improvement times the chance of meeting the limits."""
        moves = self.lattice.move(self.completed(positions))
        points = moves[:, self.free] / self.radii
        merits = constants.FAILURE_COST * is_near_failure(points, self.good, self.bad)
        for columns, model in self.models:
            means, deviations = model.predict(points)
            if columns[0]:
                merits = merits - self._log_chance(columns, means, deviations)
            elif self.best is not None:
                merits = merits - _log_improvement(self.best - means[:, 0], deviations[:, 0])
        slopes = self.sides.slopes.astype(float)
        spans = abs(slopes) @ self.lattice.widths + 1e-300
        doubts = 2 * self.sides.doubts.astype(float) + abs(moves) @ abs(slopes).T * 1e-13
        beyond = np.maximum(moves @ slopes.T + self.sides.heights.astype(float) - doubts, 0) / spans
        return np.where(beyond.any(axis=1), SHUT_OUT * (1 + beyond.sum(axis=1)), merits)

    def has_hope(self, merit: float) -> bool:
        return self.best is None or bool(merit < -np.log(constants.LEAST_HOPE * self.tolerance + 1e-300))

    def _log_chance(self, columns: Array, means: Array, deviations: Array) -> Array:
        from scipy.special import log_ndtr

        lower, upper, leeway = (
            side[columns] for side in (self.samples.lower, self.samples.upper, self.samples.leeway)
        )
        room = np.minimum(upper - means, means - lower) + leeway
        return np.asarray(log_ndtr((room / deviations).clip(-_SURE, _SURE)).sum(axis=1))


def _log_improvement(gains: Array, deviations: Array) -> Array:
    """ln E max(gain + deviation·Z, 0), which must still rank the positions where it would underflow."""
    from scipy.special import erfcx

    z = (gains / deviations).clip(-_SURE, 5)
    unlikely = np.log(deviations) - z**2 / 2 + np.log((2 * np.pi) ** -0.5 + z * erfcx(-z / 2**0.5) / 2)
    return np.where(z < 5, unlikely, np.log(np.maximum(gains, 1e-300)))
