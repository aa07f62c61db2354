"""What real simulators do to their answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: The kinds for which the solver promises a true bound, and the one for which it only estimates.
PROMISED = ("exact", "digits", "decimals", "float32", "values rounded", "slopes rounded", "declared")
KINDS = (*PROMISED, "undeclared")


def _unchanged(numbers: Any) -> Any:
    return numbers


@dataclass(frozen=True)
class Flaw:
    kind: str
    #: The error of a value, as a share of the problem's scale; for fixed decimals, as it stands.
    size: float
    value: Callable[[Any], Any] = _unchanged
    slope: Callable[[Any], Any] = _unchanged
    point: Callable[[Any], Any] = _unchanged
    options: dict[str, Any] = field(default_factory=dict)


def _printed(form: str) -> Callable[[Any], Any]:
    one = np.vectorize(lambda number: float(form % number))
    return lambda numbers: one(numbers) if np.ndim(numbers) else float(form % numbers)


def flaw(kind: str, scale: float, rng: np.random.Generator) -> Flaw:
    digits = int(rng.integers(5, 13))
    printed = _printed(f"%.{digits}g")
    size = 10.0 ** rng.uniform(-10, -3)

    def shaken(numbers: Any) -> Any:
        return numbers * (1 + size * rng.uniform(-1, 1, np.shape(numbers)))

    def shifted(value: float) -> float:
        return value + size * scale * rng.uniform(-1, 1)

    def widened(numbers: Any) -> Any:
        return np.float32(numbers).astype(float)

    single = np.float32 if rng.random() < 0.5 else widened
    fixed = _printed(f"%.{digits - 1}f")
    return {
        "exact": Flaw(kind, 1e-10),
        "digits": Flaw(kind, 10.0 ** (1 - digits), printed, printed),
        "decimals": Flaw(kind, 10.0 ** (1 - digits), fixed, fixed),
        "float32": Flaw(kind, 1e-6, single, single, point=widened),
        "values rounded": Flaw(kind, 10.0 ** (1 - digits), value=printed),
        "slopes rounded": Flaw(kind, 10.0 ** (1 - digits), slope=printed),
        "declared": Flaw(kind, size, shifted, options={"noise": size * scale}),
        "undeclared": Flaw(kind, size, shaken, shaken),
    }[kind]
