"""A bound with its proof."""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from scp.arithmetic import arithmetic_for
from scp.problem.inputs import as_numpy
from scp.problem.pickling import protect
from scp.problem.region import Region
from scp.proof import certificate_file
from scp.proof.checker import checked_bound
from scp.proof.entries import (
    Leaf,
    Split,
    Term,
    Vector,
    WeightedConstraint,
    WeightedLimit,
    WeightedSeparator,
    WeightedValue,
)

MAX_FILE_BYTES = 256 * 2**20
#: For each field that holds records, what makes one from its attributes.
_RECORDS: dict[str, Callable[..., Any]] = {
    "values": WeightedValue,
    "separators": WeightedSeparator,
    "constraints": WeightedConstraint,
    "limits": WeightedLimit,
    "terms": Term,
    "tree": lambda **node: (Leaf if "weights" in node else Split)(**node),
}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Recorded answers with nonnegative weights that prove `bound` over the box `region`.

    The proof assumes that the function and the limited outputs are convex and that the answers are true.
    An infinite `bound` claims that the region holds no feasible point. With a `tree`, the claim is about
    the points of the grid only, and each leaf has weights of its own.

    Attributes:
        bound: What is proved, as an exact fraction.
        maximize: Whether it is an upper bound.
        region: Where it holds.
        values, separators, limits: The cuts from the objective, from separators and from limited outputs,
            each with its weight.
        constraints: The linear constraints, with their weights.
        digits: The run's. Averages of payloads have that many.
        parts: The number of parts in each answer.
        noise: How much the bound gives up for noise. The entries' errors and depths include it.
        log: Empty, or a flag for each variable: the region, the points and the slopes are in its logarithm.
        resolution: With a tree, each variable's step in your units, or 0.
        terms: With a tree, the sums of entries on which its leaves put weights.
        tree: Boxes that cover the grid. A split is followed by the nodes of its lower box, then its upper.
        rejected: Grid points that the oracle called infeasible, in your units.

    Example:
        >>> certificate = scp.minimize(lambda x: (x[0], [1]), [3], bounds=[(2, 7)]).certificate
        >>> float(scp.Certificate.from_json(certificate.to_json()).check())
        2.0
    """

    bound: Fraction | float
    maximize: bool
    region: Region
    values: tuple[WeightedValue, ...]
    separators: tuple[WeightedSeparator, ...]
    constraints: tuple[WeightedConstraint, ...]
    digits: int | None = None
    parts: int = 1
    noise: Fraction = Fraction(0)
    limits: tuple[WeightedLimit, ...] = ()
    log: tuple[bool, ...] = ()
    resolution: Vector = ()
    terms: tuple[Term, ...] = ()
    tree: tuple[Split | Leaf, ...] = ()
    rejected: tuple[Vector, ...] = ()

    def check(self) -> Fraction | float:
        """Recompute the bound exactly, and return it. Raises ValueError if the claim does not hold."""
        return checked_bound(self)

    def average_payload(self) -> Any:
        """The weighted mean of the values' payloads. For a Lagrangian dual, that is a primal solution.

        For a sum it is a list, in which each part's payloads are averaged with that part's own weights.
        """
        if not self.values:
            raise ValueError("a certificate of infeasibility has no payloads")
        if self.tree:
            raise ValueError("a proof on a grid has weights for each of its boxes, and so no one average")
        by_part = defaultdict(list)
        for entry in self.values:
            by_part[entry.part].append(entry)
        means = [self._mean_payload(by_part[part]) for part in sorted(by_part)]
        return means if self.parts > 1 else means[0]

    def _mean_payload(self, entries: list[WeightedValue]) -> Any:
        total = sum(entry.weight for entry in entries)
        weights = [entry.weight / total for entry in entries]
        return weighted_mean([entry.payload for entry in entries], weights, self.digits)

    def __repr__(self) -> str:
        names = ["values", "separators", "constraints"] + ["limits"] * bool(self.limits)
        counts = ", ".join(f"{len(getattr(self, name))} {name}" for name in names)
        boxes = f", in {(len(self.tree) + 1) // 2} boxes" if self.tree else ""
        return f"<Certificate of {counts}{boxes}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.to_json() == other.to_json()

    def __getstate__(self) -> dict[str, Any]:
        """Entries go as plain records, so that a pickle does not depend on their classes."""
        return protect(
            vars(self) | {name: [vars(entry) for entry in getattr(self, name)] for name in _RECORDS}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name, kind in _RECORDS.items():
            vars(self)[name] = tuple(
                kind(**entry) if isinstance(entry, dict) else entry for entry in state.get(name, ())
            )

    def to_json(self) -> str:
        """Every number exactly, as "numerator/denominator". Payloads are left out."""
        return certificate_file.write(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        """Read what `to_json` wrote. It is not checked until `check` is called."""
        return cls(**certificate_file.read(text))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a JSON file, as `scp-solver check --save` does."""
        Path(path).write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        """Read what `save` wrote."""
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(
                f"{path} is larger than {MAX_FILE_BYTES // 2**20} MiB, the limit for a certificate"
            )
        return cls.from_json(content)


def weighted_mean(payloads: list[Any], weights: list[Fraction], digits: int | None) -> Any:
    """Average numbers and arrays, dense or sparse, and lists, tuples and dicts of them."""
    payloads = as_numpy(payloads)
    first = payloads[0]
    if any(payload is None for payload in payloads):
        raise ValueError(
            "an answer in the certificate has no payload; tell scp.Value(..., payload=...) "
            "or scp.Sum(..., payloads=...)"
        )
    if isinstance(first, Mapping):
        if any(not isinstance(payload, Mapping) or payload.keys() != first.keys() for payload in payloads):
            raise ValueError("payloads cannot be averaged: their keys differ")
        return {key: weighted_mean([payload[key] for payload in payloads], weights, digits) for key in first}
    if isinstance(first, list | tuple):
        if any(not isinstance(payload, list | tuple) or len(payload) != len(first) for payload in payloads):
            raise ValueError("payloads cannot be averaged: their lengths differ")
        means = [weighted_mean(list(parts), weights, digits) for parts in zip(*payloads, strict=True)]
        return tuple(means) if isinstance(first, tuple) else means
    if any(np.shape(payload) != np.shape(first) for payload in payloads):
        raise ValueError("payloads cannot be averaged: their shapes differ")
    pairs = list(zip(payloads, weights, strict=True))
    if hasattr(first, "toarray"):
        return sum(payload * float(weight) for payload, weight in pairs)
    arithmetic = arithmetic_for(digits)
    try:
        with arithmetic.context():
            return arithmetic.export(
                sum(arithmetic.array(payload) * arithmetic.scalar(weight) for payload, weight in pairs)
            )
    except (TypeError, ValueError):
        raise TypeError(f"payloads of type {type(first).__name__} cannot be averaged") from None
