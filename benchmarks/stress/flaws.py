"""What real simulators do to their answers."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Context
from typing import Any

import numpy as np

#: Flaws that show in the numbers or are declared, so that the bound must be true.
PROMISED = (
    *("exact", "digits", "decimals", "float32", "values rounded", "slopes rounded", "declared"),
    *("cut off", "unlike formats", "switched by size"),
)
#: Flaws that a short run may never see. The bound may then be off by about their size.
HIDDEN = ("undeclared", "scaled", "shifted", "switched in time", "rounded inputs")
#: Answers that no convex function gives. The run may fail, but must not succeed falsely.
WRONG = ("penalty", "stray", "not convex")
KINDS = (*PROMISED, *HIDDEN, *WRONG)
#: Their size is fixed, and not a share of the problem's scale.
ABSOLUTE = ("decimals", "switched by size", "switched in time")

Change = Callable[[Any], Any]


def _unchanged(numbers: Any) -> Any:
    return numbers


@dataclass(frozen=True)
class Flaw:
    #: The error of a value, as a share of the problem's scale.
    size: float
    value: Change = _unchanged
    slope: Change = _unchanged
    point: Change = _unchanged
    #: The error of a variable, as a share of itself.
    point_size: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)


def _each(change: Callable[[float], Any]) -> Change:
    return lambda numbers: (
        np.array([float(change(each)) for each in numbers]) if np.ndim(numbers) else float(change(numbers))
    )


def _printed(form: str) -> Change:
    return _each(lambda number: form % number)


def flaw(kind: str, scale: float, rng: np.random.Generator) -> Flaw:
    digits = int(rng.integers(5, 13))
    unit, printed, fixed = 10.0 ** (1 - digits), _printed(f"%.{digits}g"), _printed(f"%.{digits - 1}f")
    size = 10.0 ** rng.uniform(-10, -3)

    def shaken(numbers: Any) -> Any:
        return numbers * (1 + size * rng.uniform(-1, 1, np.shape(numbers)))

    def jittered(value: float) -> float:
        return value + size * scale * rng.uniform(-1, 1)

    def widened(numbers: Any) -> Any:
        return np.float32(numbers).astype(float)

    def from_call(first: int, before: Change, after: Change, until: float = np.inf) -> Change:
        calls = itertools.count(1)
        return lambda numbers: (after if first <= next(calls) <= until else before)(numbers)

    def scaled(numbers: Any) -> Any:
        return printed(numbers / factor) * factor

    single = np.float32 if rng.random() < 0.5 else widened
    (own,) = rng.spawn(1)
    factor, shift, call = (
        own.choice([4.184, 0.3048, 1000, np.pi]),
        own.uniform(-1, 1) * scale,
        own.integers(2, 12),
    )
    shift = float(f"{shift:.3g}") if own.random() < 0.5 else shift
    stray = scale * own.choice([-1, 1]) * 10 ** own.uniform(0, 10)
    cut_off = _each(Context(digits, ROUND_DOWN).create_decimal_from_float)
    by_size = _each(lambda number: (fixed if 0.1 <= abs(number) < 1000 else printed)(number))
    return {
        "digits": Flaw(unit, printed, printed),
        "decimals": Flaw(unit, fixed, fixed),
        "float32": Flaw(1e-6, single, single, widened, point_size=1e-6),
        "values rounded": Flaw(unit, value=printed),
        "slopes rounded": Flaw(unit, slope=printed),
        "declared": Flaw(size, jittered, options={"noise": size * scale}),
        "cut off": Flaw(unit, cut_off, cut_off),
        "unlike formats": Flaw(1e-3, printed, _printed("%.4g")),
        "switched by size": Flaw(unit, by_size, by_size),
        "undeclared": Flaw(size, shaken, shaken),
        "scaled": Flaw(unit, scaled, scaled),
        "shifted": Flaw(2 * unit, lambda value: printed(value + shift) - shift, printed),
        "switched in time": Flaw(unit, from_call(call, fixed, printed), from_call(call, fixed, printed)),
        "rounded inputs": Flaw(unit, point=printed, point_size=unit),
        "stray": Flaw(1e-10, from_call(call, _unchanged, lambda value: value + stray, until=call)),
    }.get(kind, Flaw(1e-10))
