"""A user's program, for mypy alone. Each `type: ignore` marks a mistake that it must find."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, assert_type

import numpy as np
from numpy.typing import NDArray

import scp

Vector = NDArray[np.float64]


def pair(x: Vector) -> tuple[float, Vector]:
    return float(x @ x), 2 * x


def mixed(x: Vector) -> scp.Value | scp.Failure | list[scp.Separator]:
    return scp.Value(x @ x, [1, 2.0], error=1e-9) if x[0] else [scp.Separator(x, Fraction(1, 3))]


def named(x: Vector) -> dict[str, float]:
    return {"mass": x[0], "sag": x[1]}


def right_uses() -> None:
    scp.minimize(pair, [0, 0.5], bounds=[(0, None), (-np.inf, 1)], rtol=1e-3, memory=0)
    scp.minimize(mixed, np.zeros(2), bounds=np.ones((2, 2)), record=Path("run.scp"), resume=True)
    scp.minimize(pair, ("0.1", Decimal(2)), digits=40, atol="1e-30", cone=scp.cones.Lorentz(2))
    scp.minimize(lambda x: float(x[0]), 1.0, values_only=True, resolution=[1], log=[False])
    scp.minimize(named, [1, 1], objective="mass", limits={"sag": (None, 2)}, values_only=True, convex=False)
    scp.maximize(pair, range(2), executor=ThreadPoolExecutor(), asynchronous=True, callback=print)
    scp.maximize(pair, [0], constraints=[{"type": "ineq", "fun": abs}])
    scp.Sum([1, 2], [[1, 0], [0, 1]], errors=[0, 1e-9])
    found = scp.decompose([lambda prices: (1, 2, [1])], [3], sense=">=", rtol=1e-6)
    assert_type(found, scp.Decomposition)
    assert_type(found.multipliers, NDArray[Any] | None)
    optimizer = scp.Optimizer([0, 0], limits={"sag": ([0, 1], None)}, objective="mass")
    optimizer.tell(optimizer.ask(), {"mass": (1.0, [1, 2]), "sag": scp.Failure()})
    optimizer.set(limits={"sag": (None, 1)})
    optimizer.retract(1, [2, 3], range(4, 6))
    assert_type(optimizer.ask(2, pending=[[0, 1]]), list[NDArray[Any]])
    result = optimizer.result()
    assert_type(result.x, NDArray[Any] | None)
    assert_type(result.gap, float)
    assert_type(result.certificate, scp.Certificate | None)


def wrong_uses() -> None:
    scp.minimize(pair, "abc")  # type: ignore[arg-type]
    scp.minimize(pair, [0], rtoll=1e-3)  # type: ignore[call-arg]
    scp.minimize(pair, [0], max_calls="many")  # type: ignore[arg-type]
    scp.minimize(pair, [0], bounds=(0, 1))  # type: ignore[arg-type]
    scp.minimize(print, [0])  # type: ignore[arg-type]
    scp.maximize(pair, [0], wokers=4)  # type: ignore[call-arg]
    scp.decompose([], [1], values_only=True)  # type: ignore[call-arg]
    scp.Separator("x > 0")  # type: ignore[arg-type]
    scp.Optimizer([0], convex="no")  # type: ignore[arg-type]
    scp.Optimizer([0]).tell([0], None)  # type: ignore[arg-type]
    scp.Optimizer([0]).set(seed=1)  # type: ignore[call-arg]
    scp.minimize(pair, [0]).fun.upper()  # type: ignore[attr-defined]
    scp.minimise(pair, [0])  # type: ignore[attr-defined]
