"""What a run has found so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scp.problem.pickling import protect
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
    """All numbers keep the user's sign. The optimum lies between `fun` and `bound`."""

    #: The best feasible point told, or None.
    x: Any
    #: The value told at `x`; infinite without one.
    fun: Any
    #: The proven limit on the optimum; infinite while nothing is proved.
    bound: Any
    gap: Any
    nfev: int
    status: Status
    message: str
    #: The proof of `bound`, or None.
    certificate: _OnDemand = _OnDemand()
    #: Where `bound` has been proved.
    region: Region | None = None
    #: `bound` rests on a guess: finite differences, or noise inferred from contradictions.
    estimated: bool = False
    #: The noise that `bound` allows for.
    noise: Any = 0.0
    #: With named outputs: the values told at `x`, and for each limited one, the optimum's change as its
    #: binding limit rises by one.
    outputs: dict[str, Any] | None = None
    prices: dict[str, Any] | None = None
    #: The most by which `x` breaks a limit.
    violation: Any = 0.0
    #: At a local optimum: the value is estimated to fall by at most `stationarity` within `distance` of `x`.
    stationarity: Any = None
    distance: Any = None

    @property
    def success(self) -> bool:
        return self.status in (Status.optimal, Status.local_optimum)

    def __getstate__(self) -> dict[str, Any]:
        return protect({**self.__dict__, "certificate": self.certificate})

    def __repr__(self) -> str:
        names = ("status", "fun", "bound", "gap", "nfev", "x", "message")
        return "\n".join(f"{name:>8}: {getattr(self, name)}" for name in names)
