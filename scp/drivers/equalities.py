"""SciPy's dicts can state a linear equality only as a function. Recover its matrix, or refuse it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.drivers.constraints import FunctionConstraint
from scp.drivers.numbers import Array, as_array, bounds_as_arrays

_PROBE_DISTANCES = (1e-3, 1.0, 1e3, 1e6)
_ROUNDING = 1e-11


@dataclass(frozen=True)
class LinearEquality:
    """A function that has so far agreed with matrix @ x + offset."""

    constraint: FunctionConstraint
    matrix: Array
    offset: Array
    size: Array

    def verify(self, x: Array) -> None:
        deviation = self.constraint.values(x) - (self.matrix @ x + self.offset)
        if not np.all(
            abs(deviation) <= _ROUNDING * (abs(self.matrix) @ (abs(x) + self.size) + abs(self.offset))
        ):
            raise ValueError(
                f"{self.constraint.name} is a nonlinear equality, which is not a convex constraint. "
                "Only linear equalities can be solved; an inequality may serve instead"
            )

    def as_linear_constraint(self) -> Any:
        from scipy.optimize import LinearConstraint

        return LinearConstraint(self.matrix, -self.offset, -self.offset)


def linearize(constraint: FunctionConstraint, x0: Any, bounds: Any) -> LinearEquality:
    """Read the coefficients off at points inside the bounds, then test them near and far."""
    if constraint.digits is not None:
        raise ValueError(f"{constraint.name} is an equality: with digits, give it as a LinearConstraint")
    x0 = as_array(x0, None, "x0").ravel()
    lower, upper = bounds_as_arrays(bounds, len(x0), None)
    # Around the origin, the offset and most coefficients come out without rounding.
    base = np.clip(np.zeros_like(x0), lower, upper)
    size = np.minimum(np.maximum(1, np.maximum(abs(base), abs(x0))), upper - lower)
    with np.errstate(all="ignore"):
        values = constraint.values(base)
        if constraint.jac is None:
            # A step as long as the values are large keeps them from swamping the coefficients.
            steps = 2 ** np.ceil(np.log2(np.maximum(size, abs(values).max(initial=1))))
            moved = np.clip(np.where(upper - base >= base - lower, base + steps, base - steps), lower, upper)
            matrix = np.zeros((len(values), len(base)))
            for axis in np.flatnonzero(moved != base):
                probe = np.where(np.arange(len(base)) == axis, moved, base)
                matrix[:, axis] = (constraint.values(probe) - values) / (moved - base)[axis]
        else:
            matrix = constraint.jacobian(base, len(values))
        equality = LinearEquality(constraint, matrix, values - matrix @ base, size)
        random = np.random.default_rng(0)
        for distance in _PROBE_DISTANCES:
            shift = distance * size * random.uniform(-1, 1, len(base))
            equality.verify(np.clip(base + shift, lower, upper))
            equality.verify(np.clip(base - shift, lower, upper))
    return equality
