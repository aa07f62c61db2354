"""What the models are asked to do, and what they read from the table at a glance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.programs import Polyhedron
from scp.methods.smooth.subproblem import Ranges


@dataclass(frozen=True, eq=False)
class Task:
    """What stays the same through a run."""

    domain: Polyhedron
    convex: bool
    #: The gap that counts as closed at a value of the objective.
    allowed_gap: Callable[[float], float]
    #: Whether the cuts prove the bound, so that the models need no test.
    has_prover: bool
    patience: tuned.Patience
    #: Whether tiny local minima may be taken for noise.
    ignores_ripple: bool


def limits_of(samples: Samples) -> Ranges:
    return Ranges(samples.lower, samples.upper)


def row_of(samples: Samples, call: int) -> int:
    """If that answer has left the table, the best one stands in for it, or else the latest."""
    rows = np.flatnonzero(samples.calls == call)
    return int(rows[0]) if len(rows) else -1 if samples.best is None else samples.best


def has_slopes(samples: Samples, row: int) -> bool:
    """Whether every output that was told in this row came with its slope."""
    if samples.slopes is None:
        return False
    return bool(np.isfinite(samples.slopes[row][np.isfinite(samples.values[row])]).all())


def pace_at(samples: Samples, row: int) -> tuned.Pace:
    return tuned.WITH_SLOPES if has_slopes(samples, row) else tuned.FROM_VALUES


def lacks_objective(samples: Samples) -> bool:
    """Whether the simulator leaves the objective out where a limit is broken."""
    return bool(np.isnan(samples.values[:, 0]).any())
