"""What a run has found so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scp.problem.pickling import protect
from scp.problem.public_types import Number, Point
from scp.problem.region import Region
from scp.problem.status import Status
from scp.proof.certificate import Certificate


class _OnDemand:
    """A field that may be given as a function, which is called when the field is first read."""

    def __get__(self, result: "Result | None", owner: type) -> Certificate | None:
        if result is None:
            return None
        if callable(result.__dict__["certificate"]):
            result.__dict__["certificate"] = result.__dict__["certificate"]()
        return result.__dict__["certificate"]

    def __set__(
        self, result: "Result", content: Certificate | Callable[[], Certificate | None] | None
    ) -> None:
        result.__dict__["certificate"] = content


@dataclass(frozen=True, eq=False)
class Result:
    """What a run has found. All numbers keep your sign, and the optimum lies between `fun` and `bound`.

    Attributes:
        x: The best feasible point told. Without one it is None, or with named outputs the point that
            breaks the limits least.
        fun: The value told at `x`; infinite while no point is feasible.
        bound: The proven limit on the optimum; infinite while nothing is proved.
        gap: The distance from `fun` to `bound`.
        nfev: How many answers have been told, failures included.
        status: How the run stands.
        success: Whether the status is `optimal` or `local_optimum`.
        message: What the status means here, and what to try next.
        certificate: The proof of `bound`, or None.
        region: Where `bound` has been proved, or None.
        estimated: Whether `bound` rests on a guess: slopes from values, or noise that was inferred.
        noise: The noise that `bound` allows for.
        outputs: With named outputs, the values told at `x`: each a number or an array.
        prices: For each limited output, the optimum's change as its binding limit rises by one.
        violation: The most by which `x` breaks a limit. It is 0, but for equalities or while no point
            is feasible.
        stationarity, distance: At a local optimum, the value is estimated to fall by at most
            `stationarity` within `distance` of `x`. Otherwise they are None.

    Example:
        >>> result = scp.minimize(lambda x: (5 + x @ x, 2 * x), [1, 2], rtol=1e-3)
        >>> result.success, result.bound <= 5 <= result.fun, result.gap < 0.006
        (True, True, True)
    """

    x: Point | None
    fun: Number
    bound: Number
    gap: Number
    nfev: int
    status: Status
    message: str
    certificate: _OnDemand = _OnDemand()
    region: Region | None = None
    estimated: bool = False
    noise: Number = 0.0
    outputs: dict[str, Any] | None = None
    prices: dict[str, Any] | None = None
    violation: Number = 0.0
    stationarity: Number | None = None
    distance: Number | None = None

    @property
    def success(self) -> bool:
        return self.status in (Status.optimal, Status.local_optimum)

    def __getstate__(self) -> dict[str, Any]:
        return protect({**self.__dict__, "certificate": self.certificate})

    def __repr__(self) -> str:
        of_outputs = [name for name in ("outputs", "prices") if getattr(self, name)]
        names = ("status", "fun", "bound", "gap", "nfev", "x", *of_outputs, "message")
        return "\n".join(f"{name:>8}: {getattr(self, name)}" for name in names)
