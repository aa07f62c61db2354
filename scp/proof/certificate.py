"""A bound with its proof, and the file that holds one."""

import json
import math
import os
import re
from dataclasses import dataclass, fields
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from scp.arithmetic import to_fraction
from scp.problem.pickling import ExactPickle
from scp.problem.region import Region
from scp.proof.checker import checked_bound
from scp.proof.payloads import weighted_mean

FORMAT, VERSION = "scp-solver certificate", 1
MAX_FILE_BYTES = 256 * 2**20
_MAX_NUMBER_LENGTH = 500_000

Vector = tuple[Fraction, ...]


@dataclass(frozen=True)
class WeightedValue(ExactPickle):
    weight: Fraction
    x: Vector
    value: Fraction
    subgradient: Vector
    error: Fraction
    payload: Any = None


@dataclass(frozen=True)
class WeightedSeparator:
    weight: Fraction
    x: Vector
    normal: Vector
    depth: Fraction


@dataclass(frozen=True)
class WeightedConstraint:
    """One side of a linear constraint or a bound: `normal @ x <= limit`."""

    weight: Fraction
    normal: Vector
    limit: Fraction


_ENTRIES: dict[str, Any] = {
    "values": WeightedValue,
    "separators": WeightedSeparator,
    "constraints": WeightedConstraint,
}


@dataclass(frozen=True, eq=False)
class Certificate:
    """Recorded answers with nonnegative weights that prove `bound` over the box `region`.

    The proof assumes that the function is convex and that the answers are true. An infinite `bound`
    claims that the region holds no feasible point.
    """

    bound: Fraction | float
    maximize: bool
    region: Region
    values: tuple[WeightedValue, ...]
    separators: tuple[WeightedSeparator, ...]
    constraints: tuple[WeightedConstraint, ...]
    #: With `digits`, averages are returned with that many.
    digits: int | None = None

    def check(self) -> Fraction | float:
        """Recompute the bound exactly, and return it. Raises ValueError if the claim does not hold."""
        return checked_bound(self)

    def average_payload(self) -> Any:
        """The weighted mean of the values' payloads. For a Lagrangian dual, that is a primal solution."""
        if not self.values:
            raise ValueError("a certificate of infeasibility has no payloads")
        total = sum(entry.weight for entry in self.values)
        weights = [entry.weight / total for entry in self.values]
        return weighted_mean([entry.payload for entry in self.values], weights, self.digits)

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(getattr(self, name))} {name}" for name in _ENTRIES)
        return f"<Certificate of {counts}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Certificate) and self.to_json() == other.to_json()

    def to_json(self) -> str:
        """Every number exactly, as "numerator/denominator". Payloads are left out."""
        document = {
            "format": FORMAT,
            "version": VERSION,
            "bound": str(self.bound) if abs(self.bound) == math.inf else _write(self.bound),
            "maximize": self.maximize,
            "digits": self.digits,
            "region": {"lower": _write(self.region.lower), "upper": _write(self.region.upper)},
        }
        for name, kind in _ENTRIES.items():
            document[name] = [
                {field: _write(getattr(entry, field)) for field in _stored_fields(kind)}
                for entry in getattr(self, name)
            ]
        return json.dumps(document)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Certificate":
        try:
            document = json.loads(
                text.lstrip("\ufeff") if isinstance(text, str) else text, parse_float=Decimal
            )
        except (ValueError, RecursionError) as error:
            raise ValueError(f"the certificate is not valid JSON: {error}") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ValueError("this is not an scp-solver certificate")
        if document.get("version") != VERSION:
            raise ValueError(
                f"the certificate has format version {document.get('version')!r}, and this release reads "
                f"version {VERSION}; upgrade scp-solver"
            )
        try:
            entries: dict[str, Any] = {
                name: tuple(
                    kind(*(_read(entry, field) for field in _stored_fields(kind))) for entry in document[name]
                )
                for name, kind in _ENTRIES.items()
            }
            if not isinstance(document["maximize"], bool) or not isinstance(document["digits"], int | None):
                raise ValueError("maximize must be true or false, and digits an integer or null")
            bound = (
                float(document["bound"])
                if document["bound"] in ("inf", "-inf")
                else _number(document["bound"])
            )
            region = Region(_read(document["region"], "lower"), _read(document["region"], "upper"))
        except KeyError as error:
            raise ValueError(f"the certificate is damaged: {error} is missing") from None
        except (TypeError, ValueError, ZeroDivisionError) as error:
            raise ValueError(f"the certificate is damaged: {error}") from None
        return cls(bound, document["maximize"], region, digits=document["digits"], **entries)

    def save(self, path: str | os.PathLike[str]) -> None:
        Path(path).write_text(self.to_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Certificate":
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(
                f"{path} is larger than {MAX_FILE_BYTES // 2**20} MiB, the limit for a certificate"
            )
        return cls.from_json(content)


def _stored_fields(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.name != "payload"]


def _write(content: Any) -> Any:
    if isinstance(content, tuple | list):
        return [_write(entry) for entry in content]
    # Decimal prints integers of any length; int stops at 4,300 digits.
    numerator, denominator = map(Decimal, to_fraction(content).as_integer_ratio())
    return f"{numerator}" if denominator == 1 else f"{numerator}/{denominator}"


def _read(entry: Any, field: str) -> Any:
    content = entry[field]
    if field not in ("x", "subgradient", "normal", "lower", "upper"):
        return _number(content)
    if not isinstance(content, list):
        raise ValueError(f"{field} must be a list")
    return tuple(map(_number, content))


def _number(content: Any) -> Fraction:
    if not isinstance(content, str):
        return to_fraction(content)
    if len(content) > _MAX_NUMBER_LENGTH:
        raise ValueError(f"a number is longer than {_MAX_NUMBER_LENGTH} characters")
    if ratio := re.fullmatch(r"(-?\d+)/(\d+)", content):
        return Fraction(int(Decimal(ratio[1])), int(Decimal(ratio[2])))
    return to_fraction(content)
