"""A certificate's fields as JSON, with every number exact. docs/certificates.md defines the format."""

import json
import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

from scp.arithmetic import to_fraction
from scp.problem.region import Region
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

FORMAT, VERSION = "scp-solver certificate", 3
_MAX_NUMBER_LENGTH = 500_000
_SEPARATOR, _CONSTRAINT = ("weight", "x", "normal", "depth"), ("weight", "normal", "limit")
_LIMIT = ("weight", "x", "limit", "value", "subgradient", "error")
_ADDED_IN_2 = {"parts": 1, "noise": "0", "points": []}
_ADDED_IN_3: dict[str, Any] = {
    name: [] for name in ("limits", "log", "resolution", "terms", "tree", "rejected")
}
#: What each version lacks, and is read with.
_LACKING = {1: _ADDED_IN_2 | _ADDED_IN_3, 2: _ADDED_IN_3, 3: {}}


def write(certificate: Any) -> str:
    """In version 2 if that holds everything, so that older readers keep working where they can."""
    bound = certificate.bound
    # Hashing fractions is slow, and the parts of an answer share one x.
    shared = {id(entry.x): entry.x for entry in certificate.values} if certificate.parts > 1 else {}
    points: dict[Vector, int] = {}
    places = {key: points.setdefault(tuple(x), len(points)) for key, x in shared.items()}

    def value(entry: WeightedValue) -> dict[str, Any]:
        where = {"part": entry.part, "point": places[id(entry.x)]} if places else _fields(entry, "x")
        return _fields(entry, "weight") | where | _fields(entry, "value", "subgradient", "error")

    document = {
        "format": FORMAT,
        "version": VERSION,
        "bound": str(bound) if abs(bound) == math.inf else _written(bound),
        "maximize": certificate.maximize,
        "digits": certificate.digits,
        "parts": certificate.parts,
        "noise": _written(certificate.noise),
        "region": _fields(certificate.region, "lower", "upper"),
        "points": _written(list(points)),
        "values": [value(entry) for entry in certificate.values],
        "separators": [_fields(entry, *_SEPARATOR) for entry in certificate.separators],
        "constraints": [_fields(entry, *_CONSTRAINT) for entry in certificate.constraints],
    }
    added = {
        "limits": [_limit_fields(entry) for entry in certificate.limits],
        "log": list(map(bool, certificate.log)),
        "resolution": _written(certificate.resolution),
        "terms": [
            {"entries": term.entries} | _fields(term, "slope_error", "unit") for term in certificate.terms
        ],
        "tree": [_node_fields(node) for node in certificate.tree],
        "rejected": _written(certificate.rejected),
    }
    return json.dumps(document | ({"version": 2} if added == _ADDED_IN_3 else added))


def _limit_fields(entry: WeightedLimit) -> dict[str, Any]:
    return {"output": entry.output, "entry": entry.entry, "side": entry.side} | _fields(entry, *_LIMIT)


def _node_fields(node: Split | Leaf) -> dict[str, Any]:
    if isinstance(node, Leaf):
        return _fields(node, "weights")
    return {"variable": node.variable} | _fields(node, "below", "above")


def _fields(entry: Any, *names: str) -> dict[str, Any]:
    return {name: _written(getattr(entry, name)) for name in names}


def _written(content: Any) -> Any:
    if isinstance(content, tuple | list):
        return [_written(entry) for entry in content]
    if isinstance(content, dict):
        return {str(index): _written(entry) for index, entry in content.items()}
    # Decimal prints integers of any length; int stops at 4,300 digits.
    numerator, denominator = map(Decimal, to_fraction(content).as_integer_ratio())
    return f"{numerator}" if denominator == 1 else f"{numerator}/{denominator}"


def read(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Certificate`."""
    try:
        document = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text, parse_float=Decimal)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the certificate is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError("this is not an scp-solver certificate")
    if (version := document.get("version")) not in list(_LACKING):
        raise ValueError(
            f"the certificate has format version {version!r}, and this release reads "
            f"versions 1 to {VERSION}; upgrade scp-solver"
        )
    try:
        return _arguments(document | _LACKING[int(version)])
    except KeyError as error:
        raise ValueError(f"the certificate is damaged: {error} is missing") from None
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise ValueError(f"the certificate is damaged: {error}") from None


def _arguments(document: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(document["maximize"], bool) or not isinstance(document["digits"], int | None):
        raise ValueError("maximize must be true or false, and digits an integer or null")
    if type(parts := document["parts"]) is not int or parts < 1:
        raise ValueError("parts must be a positive integer")
    if not isinstance(log := document["log"], list) or not all(isinstance(flag, bool) for flag in log):
        raise ValueError("log must be a list of true and false")
    points, bound = [_vector(point, "a point") for point in document["points"]], document["bound"]
    resolution = _vector(document["resolution"], "resolution")
    return {
        "bound": float(bound) if bound in ("inf", "-inf") else _number(bound),
        "maximize": document["maximize"],
        "digits": document["digits"],
        "parts": parts,
        "noise": _number(document["noise"]),
        "region": Region(*_read(document["region"], "lower", "upper")),
        "values": tuple(_value(entry, parts, points) for entry in document["values"]),
        "separators": tuple(
            WeightedSeparator(*_read(entry, *_SEPARATOR)) for entry in document["separators"]
        ),
        "constraints": tuple(
            WeightedConstraint(*_read(entry, *_CONSTRAINT)) for entry in document["constraints"]
        ),
        "limits": tuple(map(_limit, document["limits"])),
        "log": tuple(log),
        "resolution": resolution,
        "terms": tuple(map(_term, document["terms"])),
        "tree": tuple(_node(node, len(resolution)) for node in document["tree"]),
        "rejected": tuple(_vector(point, "a rejected point") for point in document["rejected"]),
    }


def _limit(entry: Any) -> WeightedLimit:
    output, index, side = entry["output"], entry["entry"], entry["side"]
    if not isinstance(output, str) or not (index is None or type(index) is int):
        raise ValueError("a limit's output must be a name, and its entry an integer or null")
    weight, x, *numbers = _read(entry, *_LIMIT)
    return WeightedLimit(weight, x, output, index, side, *numbers)


def _term(term: Any) -> Term:
    if not all(type(index) is int for index in term["entries"]):
        raise ValueError("a term's entries must be integers")
    return Term(tuple(term["entries"]), _vector(term["slope_error"], "slope_error"), _number(term["unit"]))


def _node(node: Any, size: int) -> Split | Leaf:
    if "weights" in node:
        return Leaf(_by_index(node["weights"], "a leaf's weights"))
    return Split(_index(node, "variable", size), *_read(node, "below", "above"))


def _value(entry: Any, parts: int, points: list[Vector]) -> WeightedValue:
    weight, value, error = _read(entry, "weight", "value", "error")
    x = _vector(entry["x"], "x") if parts == 1 else points[_index(entry, "point", len(points))]
    part, slopes = 0 if parts == 1 else _index(entry, "part", parts), entry["subgradient"]
    if not isinstance(slopes, dict):
        return WeightedValue(weight, x, value, _vector(slopes, "subgradient"), error, part=part)
    return WeightedValue(weight, x, value, _by_index(slopes, "a sparse subgradient"), error, part=part)


def _by_index(content: Any, name: str) -> dict[int, Fraction]:
    if not isinstance(content, dict) or not all(re.fullmatch(r"0|[1-9][0-9]{0,9}", key) for key in content):
        raise ValueError(f"the keys of {name} must be indices")
    return {int(index): _number(number) for index, number in content.items()}


def _index(entry: Any, name: str, count: int) -> int:
    if type(index := entry[name]) is not int or not 0 <= index < count:
        raise ValueError(f"{name} must be an integer from 0 to {count - 1}")
    return index


def _read(entry: Any, *names: str) -> list[Any]:
    vectors = "x", "normal", "subgradient", "lower", "upper"
    return [_vector(entry[name], name) if name in vectors else _number(entry[name]) for name in names]


def _vector(content: Any, name: str) -> Vector:
    if not isinstance(content, list):
        raise ValueError(f"{name} must be a list")
    return tuple(map(_number, content))


def _number(content: Any) -> Fraction:
    if not isinstance(content, str):
        return to_fraction(content)
    if len(content) > _MAX_NUMBER_LENGTH:
        raise ValueError(f"a number is longer than {_MAX_NUMBER_LENGTH} characters")
    if ratio := re.fullmatch(r"(-?\d+)/(\d+)", content):
        return Fraction(int(Decimal(ratio[1])), int(Decimal(ratio[2])))
    return to_fraction(content)
