"""How the named outputs stand at the best point: which limits bind, and at what price."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic.exact import to_extended
from scp.formats.limit_text import limit_text
from scp.problem.options import Options
from scp.problem.settings import read_settings
from scp.runs.evaluations import entries
from scp.runs.history import Number
from scp.runs.text import is_finite, number_text
from scp.search import Result

HEADER = ["output", "value", "limit", "binds", "price"]
#: A limit without a price binds if the value is this near, as a share of the limit.
_NEAR = Fraction(1, 100_000)


@dataclass(frozen=True)
class Standing:
    """One output, or one entry of an array."""

    name: str
    #: Counted from 0; None for a single number.
    entry: int | None
    value: Number
    lower: Number
    upper: Number
    price: Any
    #: Whether the point meets every limit, which for an equality is the solver's to judge.
    is_feasible: bool

    @property
    def label(self) -> str:
        return self.name if self.entry is None else f"{self.name}[{self.entry + 1}]"

    @property
    def is_limited(self) -> bool:
        return is_finite(self.lower) or is_finite(self.upper)

    @property
    def state(self) -> str:
        """The side that binds, "equal", "broken", or nothing."""
        if not (self.is_limited and is_finite(self.value)):
            return ""
        if self.lower == self.upper and (self.is_feasible or self.value == self.lower):
            return "equal"
        if not self.lower <= self.value <= self.upper:
            return "broken"
        is_lower = self.value - self.lower < self.upper - self.value
        side, limit = ("lower", self.lower) if is_lower else ("upper", self.upper)
        return side if self.price or abs(Fraction(self.value - limit)) <= _NEAR * abs(Fraction(limit)) else ""

    def cells(self, digits: int) -> list[str]:
        return [
            self.label,
            number_text(self.value, digits),
            limit_text(self.label, self.lower, self.upper) if self.is_limited else "",
            self.state,
            number_text(self.price, 6) if self.is_limited and self.price is not None else "",
        ]


def standings(result: Result, options: Options) -> Iterator[Standing]:
    """The objective, then the limited outputs, then the others."""
    told, limits, prices = result.outputs or {}, read_settings(options).limits, result.prices or {}
    for name in dict.fromkeys(name for name in (options.objective, *limits, *told) if name in told):
        assert name is not None
        values = entries(told[name])
        columns = (*limits.get(name, (-math.inf, math.inf)), prices.get(name))
        lower, upper, price = (
            np.broadcast_to(np.array(entries(each), object), len(values)) for each in columns
        )
        for index, value in enumerate(values):
            entry = index if np.ndim(told[name]) else None
            low, high = to_extended(lower[index]), to_extended(upper[index])
            yield Standing(name, entry, to_extended(value), low, high, price[index], is_finite(result.fun))


def shown_outputs(result: Result, options: Options, most: int) -> tuple[list[Standing], int]:
    """At most this many in their order, and how many are left out. Single numbers and binding ones stay."""
    every = list(standings(result, options))

    def rank(index: int) -> tuple[bool, ...]:
        each = every[index]
        return each.name != options.objective, not each.state, each.entry is not None, not each.is_limited

    kept = sorted(sorted(range(len(every)), key=rank)[:most])
    return [every[index] for index in kept], len(every) - len(kept)
