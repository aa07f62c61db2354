"""How far inside each limit a step aims, so that its answer meets the limit as told."""

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.quadratics import Quadratics
from scp.methods.smooth.subproblem import ModelStep

#: In radii: the depth while no limit has a price, the greatest depth, and both where the objective is hidden.
_UNPRICED, _DEEPEST = 1e-6, 0.01
_UNPRICED_BLIND, _DEEPEST_BLIND = 0.05, 0.3


def margins(last: ModelStep, units: Array, tolerance: float) -> Array:
    """Together they cost a share of the tolerance, at the last step's prices."""
    price = last.price(units)
    return units * (min(tuned.MARGIN_SHARE * tolerance / price, _DEEPEST) if price else _UNPRICED)


def blind_margins(
    last: ModelStep, units: Array, errors: Array, models: Quadratics, samples: Samples
) -> Array:
    """More, where a point beyond a limit tells nothing of the objective. `errors` are the last step's."""
    price = last.price(units)
    if not price or np.isnan(samples.values[:, 0]).all():
        depths = np.minimum(errors / units + _UNPRICED_BLIND, _DEEPEST_BLIND)
    else:
        affordable = tuned.BLIND_MARGIN_SHARE * max(last.fall, 0) / price
        depths = np.minimum(errors / units, min(affordable, _DEEPEST_BLIND))
    if np.isfinite(samples.values[-1, 0]):
        return depths * units
    # The centre has not moved, so the next step would break the limits by the same misfit.
    misfits = np.nan_to_num(abs(samples.values[-1] - models.at(samples.points[-1])))
    return depths * units + tuned.MISFIT_MARGIN * misfits
