"""What an oracle can say about a point. `Optimizer.tell` checks the contents.

A field holds whatever it was given, so only the constructors have narrower types.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from scp.problem.pickling import ExactPickle
from scp.problem.public_types import MatrixLike, NumberLike, VectorLike

_Numbers: TypeAlias = NumberLike | VectorLike
_Slopes: TypeAlias = VectorLike | MatrixLike


@dataclass(frozen=True, eq=False)
class Value(ExactPickle):
    """The function's value and slope at a feasible point. The pair `(value, subgradient)` means the same.

    Attributes:
        value: f(x). As a named output other than the objective, it may be an array.
        subgradient: The slope at x, or any slope at a kink; a row for each entry of an array.
            None under `values_only`.
        error: `value` overestimates f(x) by at most this, and the cut passes through `value - error`.
            Both are mirrored when maximising.
        payload: Anything. It comes back in the certificate, with this answer's weight.

    Example:
        >>> opt = scp.Optimizer([0.0], bounds=[(-1, 1)])
        >>> opt.tell([0.5], scp.Value(0.25, [1.0], error=1e-6, payload="mesh 3"))
        >>> opt.result().fun
        0.25
    """

    value: Any
    subgradient: Any
    error: Any = 0
    payload: Any = None

    if TYPE_CHECKING:

        def __init__(
            self, value: _Numbers, subgradient: _Slopes | None, error: _Numbers = 0, payload: object = None
        ) -> None: ...


@dataclass(frozen=True, eq=False)
class Sum(ExactPickle):
    """f = f₁ + … + f_K at a feasible point, told part by part, which saves calls. Each part is convex.

    K and the order of the parts stay the same through a run.

    Attributes:
        values: K numbers.
        subgradients: K rows, dense or sparse.
        errors: As in a `Value`: a number for each part, or one that holds for each.
        payloads: As in a `Value`: an entry for each part.

    Example:
        >>> def distances(x):
        ...     return scp.Sum(abs(x - [1, 2]), np.diag(np.sign(x - [1, 2])))
        >>> scp.minimize(distances, [0, 0]).x.round(6)
        array([1., 2.])
    """

    values: Any
    subgradients: Any
    errors: Any = 0
    payloads: Any = None

    if TYPE_CHECKING:

        def __init__(
            self,
            values: VectorLike,
            subgradients: _Slopes | None,
            errors: _Numbers = 0,
            payloads: object = None,
        ) -> None: ...


@dataclass(frozen=True, eq=False)
class Separator(ExactPickle):
    """A plane between x and the feasible set: every feasible y has `normal @ (y - x) + depth <= 0`.

    Attributes:
        normal: For a violated constraint g(x) <= 0, its slope g'(x).
        depth: g(x). With 0, the plane passes through x.

    Example:
        >>> def within_disc(x):
        ...     return scp.Separator(2 * x, x @ x - 1) if x @ x > 1 else (x[0], [1, 0])
        >>> round(scp.minimize(within_disc, [3, 4]).fun, 6)
        -1.0
    """

    normal: Any
    depth: Any = 0

    if TYPE_CHECKING:

        def __init__(self, normal: VectorLike, depth: NumberLike = 0) -> None: ...


@dataclass(frozen=True)
class Failure:
    """Nothing was learnt at the point, and the run goes on at another. As a named output: not computed here.

    Attributes:
        reason: Anything. Its text is recorded, and quoted if failures end the run.

    Example:
        >>> result = scp.minimize(lambda x: scp.Failure("no licence"), [0, 0])
        >>> result.status, "no licence" in result.message
        (<Status.oracle_failed: 'oracle_failed'>, True)
    """

    reason: Any = ""


#: Named outputs are `object`s, since that is what a checker makes of a dict with entries of several kinds.
_Part: TypeAlias = tuple[NumberLike, VectorLike] | Value | Sum | Separator | Failure | Mapping[str, object]
#: What `tell` takes, and an oracle returns.
Answer: TypeAlias = _Part | Sequence[_Part] | NumberLike
