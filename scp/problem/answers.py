"""What an oracle can say about a point. `Optimizer.tell` checks the contents."""

from dataclasses import dataclass
from typing import Any

from scp.problem.pickling import ExactPickle


@dataclass(frozen=True, eq=False)
class Value(ExactPickle):
    """The point is feasible. `(value, subgradient)` means the same.

    With `error`, `value` overestimates f(x) by at most that, and the cut passes through `value - error`
    (mirrored when maximising). `payload` comes back in the certificate, with this answer's weight.
    """

    value: Any
    subgradient: Any
    error: Any = 0
    payload: Any = None


@dataclass(frozen=True, eq=False)
class Sum(ExactPickle):
    """The point is feasible, and f = f₁ + … + f_K is told part by part. Each part is convex.

    `values` has K numbers, and `subgradients` K rows, dense or sparse. `errors` is one number for each
    part, or one that holds for each. `payloads` has an entry for each part. They mean what they do in a
    `Value`. K and the order of the parts stay the same through a run.
    """

    values: Any
    subgradients: Any
    errors: Any = 0
    payloads: Any = None


@dataclass(frozen=True, eq=False)
class Separator(ExactPickle):
    """Every feasible y has `normal @ (y - x) + depth <= 0`.

    For a violated constraint g(x) <= 0, that is `Separator(g'(x), g(x))`.
    """

    normal: Any
    depth: Any = 0


@dataclass(frozen=True)
class Failure:
    """Nothing was learnt at the point."""

    reason: Any = ""
