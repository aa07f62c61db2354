"""What a certificate is made of: answers and constraints, each with a weight."""

from dataclasses import dataclass, fields
from decimal import Decimal
from fractions import Fraction
from typing import Any

from scp.problem.pickling import ExactPickle

Vector = tuple[Fraction, ...]


class _Entry:
    def __repr__(self: Any) -> str:
        shown = ", ".join(f"{field.name}={_shown(getattr(self, field.name))}" for field in fields(self))
        return f"{type(self).__name__}({shown})"


def _shown(content: Any) -> str:
    """As `repr`, which refuses integers of more than 4,300 digits. Decimal does not."""
    if isinstance(content, Fraction):
        return f"Fraction({Decimal(content.numerator)}, {Decimal(content.denominator)})"
    if isinstance(content, tuple):
        return f"({', '.join(map(_shown, content))}{',' * (len(content) == 1)})"
    if isinstance(content, dict):
        return "{" + ", ".join(f"{key!r}: {_shown(entry)}" for key, entry in content.items()) + "}"
    return repr(content)


@dataclass(frozen=True, repr=False)
class WeightedValue(_Entry, ExactPickle):
    weight: Fraction
    x: Vector
    value: Fraction
    #: A row that was told sparse maps indices to entries.
    subgradient: Vector | dict[int, Fraction]
    error: Fraction
    payload: Any = None
    part: int = 0


@dataclass(frozen=True, repr=False)
class WeightedSeparator(_Entry):
    weight: Fraction
    x: Vector
    normal: Vector
    depth: Fraction


@dataclass(frozen=True, repr=False)
class WeightedConstraint(_Entry):
    """One side of a linear constraint or a bound: `normal @ x <= limit`."""

    weight: Fraction
    normal: Vector
    limit: Fraction


@dataclass(frozen=True, repr=False)
class WeightedLimit(_Entry):
    """A limited output at x: the limit on one side of one entry, and the value and slopes as told."""

    weight: Fraction
    x: Vector
    output: str
    #: None unless the output is an array.
    entry: int | None
    #: "lower" or "upper".
    side: str
    limit: Fraction
    value: Fraction
    subgradient: Vector
    error: Fraction


@dataclass(frozen=True, repr=False)
class Term(_Entry):
    """What a leaf puts a weight on: the sum of these entries, each times its own weight."""

    #: Counted through the values, the separators, the constraints and the limits, in that order.
    entries: tuple[int, ...]
    #: How far each slope of the sum may be off, about the first entry's x. Empty for exact slopes.
    slope_error: Vector = ()
    #: Unless 0: a step in any variable changes the sum by nearly a multiple of this, so a bound rounds up.
    unit: Fraction = Fraction(0)


@dataclass(frozen=True, repr=False)
class Split(_Entry):
    """Divides a box into the part where a variable is at most `below`, and at least `above`: a step more."""

    variable: int
    below: Fraction
    above: Fraction


@dataclass(frozen=True, repr=False)
class Leaf(_Entry):
    #: By the index of the term.
    weights: dict[int, Fraction]
