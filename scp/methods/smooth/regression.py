"""Fit the quadratics to the nearest answers, by kernel regression about the last fit.

Outputs that were told at the same points, and with slopes at the same points, share one factorisation.
"""

from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.kernel import Factor, Kernel
from scp.methods.smooth.quadratics import Quadratics, lengths

#: Answers more than this many radii away say nothing, and their powers could overflow.
_FARTHEST = 1e6


def sloped_entries(samples: Samples) -> Array:
    """N × m: whether a whole slope was told."""
    if samples.slopes is None:
        return np.zeros(samples.values.shape, bool)
    return np.isfinite(samples.slopes.sum(axis=2)) & np.isfinite(samples.values)


def nearest(distances: Array, usable: Array, count: int) -> Array:
    rows = np.flatnonzero(usable & (distances < _FARTHEST))
    return rows[np.argsort(distances[rows], kind="stable")[:count]]


def value_window(size: int) -> int:
    return max(min(int(tuned.POINTS_PER_VARIABLE * size) + 4, tuned.MOST_VALUES), 2 * size + 4)


def fit(last: Quadratics, samples: Samples, row: int, axes: Array, noise: float, fresh: Array) -> Quadratics:
    """The models about the point in this row. `noise` is in units of the Hessian's doubt across `axes`.

    The `fresh` rows are fitted before nearer ones, which may all lie within the noise.
    """
    regression = _Regression(last.about(samples.points[row]), samples, row, axes, noise, fresh)
    for columns in _groups(regression.valued, regression.sloped):
        regression.update(columns)
    return Quadratics(samples.points[row], regression.values, regression.slopes, regression.hessians)


def _groups(valued: Array, sloped: Array) -> Iterator[Array]:
    patterns = valued.astype(np.int8) + sloped
    if (patterns == patterns[:, :1]).all():
        yield np.arange(patterns.shape[1])
        return
    groups: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(patterns.T):
        groups.setdefault(pattern.tobytes(), []).append(column)
    yield from map(np.array, groups.values())


class _Regression:
    def __init__(
        self, prior: Quadratics, samples: Samples, row: int, axes: Array, noise: float, fresh: Array
    ) -> None:
        self.samples, self.row, self.axes, self.noise = samples, row, axes, noise
        self.values, self.slopes = prior.values.copy(), prior.slopes.copy()
        self.hessians = prior.hessians.copy()
        self.valued, self.sloped = np.isfinite(samples.values), sloped_entries(samples)
        self.inverse = np.linalg.inv(axes)
        self.moves = samples.points - prior.centre
        self.offsets = self.moves @ self.inverse.T
        #: They rank the rows.
        self.distances = lengths(self.offsets)
        self.distances[fresh] /= 1000

    def update(self, columns: Array) -> None:
        """Fit these outputs, which were all told alike."""
        samples, row = self.samples, self.row
        has_value, has_slope = self.valued[row, columns[0]], self.sloped[row, columns[0]]
        if has_value:
            self.values[columns] = samples.values[row, columns]
        if has_slope and samples.slopes is not None:
            self.slopes[columns] = samples.slopes[row, columns]
        value_rows, slope_rows = self._window(columns[0])
        if not len(value_rows):
            return
        if not has_value and not self.values[columns].any():
            self.values[columns] = samples.values[value_rows[0], columns]
        kernel = Kernel(self.axes, 0.0 if has_slope else tuned.SLOPE_VARIANCE)
        valued, sloped, count = self.offsets[value_rows], self.offsets[slope_rows], len(value_rows)
        covariance = kernel.observations(valued, sloped)
        # Values are taken relative to the centre's, and so all share its error.
        level_variance = self.noise**2 if has_value else tuned.SLOPE_VARIANCE
        covariance[:count, :count] += level_variance + self.noise**2 * np.eye(count)
        factor = Factor(covariance)
        beyond_linear, curved = map(factor.whiten, self._parts(columns, value_rows, slope_rows))
        kept = _share_kept(beyond_linear, curved)
        weights = factor.solve_whitened(beyond_linear - kept * curved).T
        slopes, hessians = kernel.taylor(valued, sloped, weights, self.inverse)
        self.slopes[columns] += slopes
        self.hessians[columns] = self.hessians[columns] * kept[:, None, None] + hessians
        if not has_value:
            self.values[columns] += level_variance * weights[:, :count].sum(axis=1)

    def _window(self, column: int) -> tuple[Array, Array]:
        size = len(self.axes)
        others = np.arange(len(self.distances)) != self.row
        most = min(max(tuned.MOST_SLOPE_ENTRIES // size, 2), tuned.MOST_SLOPE_POINTS)
        slope_rows = nearest(self.distances, others & self.sloped[:, column], most)
        count = 2 * most if self.sloped[self.row, column] else value_window(size)
        return nearest(self.distances, others & self.valued[:, column], count), slope_rows

    def _parts(self, columns: Array, value_rows: Array, slope_rows: Array) -> tuple[Array, Array]:
        """For each observation and output: what is left by the prior's plane, and what its Hessian adds."""
        samples, moves, slopes = self.samples, self.moves[value_rows], self.slopes[columns]
        hessians = self.hessians[columns]
        beyond_linear = samples.values[value_rows][:, columns] - self.values[columns] - moves @ slopes.T
        curved = np.einsum("jki,ki->kj", moves @ hessians, moves) / 2
        if not len(slope_rows) or samples.slopes is None:
            return beyond_linear, curved
        told = (samples.slopes[slope_rows][:, columns] - slopes) @ self.axes
        expected = self.moves[slope_rows] @ hessians @ self.axes
        return (
            np.vstack([beyond_linear, told.transpose(0, 2, 1).reshape(-1, len(columns))]),
            np.vstack([curved, expected.reshape(len(columns), -1).T]),
        )


def _share_kept(observed: Array, curved: Array) -> Array:
    """How much of each old Hessian the answers bear out, as in self-scaling quasi-Newton methods.

    Without it, the curvature of a steep region that the run has left would stay for many steps.
    """
    size = np.einsum("ij,ij->j", curved, curved)
    surprise = np.einsum("ij,ij->j", observed - curved, observed - curved) / len(observed)
    agreement = np.einsum("ij,ij->j", curved, observed - curved)
    return np.clip(1 + agreement / (size + surprise / tuned.SCALE_DOUBT**2 + 1e-300), 0, 1)
