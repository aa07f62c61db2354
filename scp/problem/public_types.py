"""What the public names take and give, for type checkers. `settings` and `reading` check at run time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias, TypedDict, TypeVar

from numpy.typing import NDArray

from scp.cones import Cone

_Item = TypeVar("_Item", covariant=True)


class _Items(Protocol[_Item]):
    """A list or a tuple. A string is none, since its `in` takes only strings."""

    def __iter__(self) -> Iterator[_Item]: ...
    def __getitem__(self, index: int, /) -> object: ...
    def __contains__(self, item: object, /) -> bool: ...


class _Array(Protocol):
    """Of NumPy, JAX, PyTorch or pandas, or a sparse one of SciPy."""

    @property
    def shape(self) -> tuple[int, ...]: ...


class _Sides(Protocol):
    """SciPy's `Bounds`, `LinearConstraint` and `NonlinearConstraint`."""

    @property
    def lb(self) -> Any: ...
    @property
    def ub(self) -> Any: ...


#: A number that the solver gives. With `digits` it is an `mpmath.mpf`, which has a float's operators.
Number: TypeAlias = float
#: A vector that the solver gives: of floats, or with `digits` of `mpmath.mpf`.
Point: TypeAlias = NDArray[Any]

#: Any real number, or its decimal text.
NumberLike: TypeAlias = SupportsFloat | str
#: One number serves for one variable.
VectorLike: TypeAlias = _Array | _Items[NumberLike] | Iterator[NumberLike] | SupportsFloat
MatrixLike: TypeAlias = _Array | _Items[VectorLike]

BoundsLike: TypeAlias = _Sides | _Array | Iterable[Iterable[NumberLike | VectorLike | None]]
LinearConstraints: TypeAlias = _Sides | Iterable[_Sides]
#: The drivers also take SciPy's `NonlinearConstraint`s and dicts.
Constraints: TypeAlias = _Sides | Mapping[str, Any] | Iterable[_Sides | Mapping[str, Any]]
#: For each limited output, the pair of its lower and its upper limit.
Limits: TypeAlias = Mapping[str, _Items[NumberLike | VectorLike | None]]
Flags: TypeAlias = bool | _Array | _Items[bool]
Memory: TypeAlias = int | Literal["auto"]


class TuningOptions(TypedDict, total=False):
    """The options that say how to search, and not what the problem is. `scp.Optimizer` explains them."""

    radius: NumberLike | None
    cone: str | Cone
    step: str
    memory: Memory
    digits: int | None
    rtol: NumberLike | None
    atol: NumberLike | None
    max_calls: int | None
    seed: int
    certify: bool | None
    noise: NumberLike


class ProblemOptions(TuningOptions, total=False):
    """Those of `scp.Optimizer`, but for `constraints` and `record`, which mean more in a driver."""

    bounds: BoundsLike | None
    maximize: bool
    values_only: bool
    objective: str | None
    limits: Limits | None
    convex: bool
    resolution: NumberLike | VectorLike | None
    log: Flags


class Amendments(TypedDict, total=False):
    """What `Optimizer.set` can change."""

    bounds: BoundsLike | None
    constraints: LinearConstraints | None
    radius: NumberLike | None
    rtol: NumberLike | None
    atol: NumberLike | None
    noise: NumberLike
    max_calls: int | None
    objective: str | None
    limits: Limits | None
    convex: bool
