"""A second checker of certificates. It follows docs/certificates.md, and reads only the JSON text.

It finds the corner of the box where the weighted sum is least, and evaluates every inequality there.
"""

import json
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

_VECTORS = ("x", "subgradient", "normal")


class Rejected(Exception):
    """The certificate does not prove its claim."""


class Inequality(NamedTuple):
    """f(y) or 0 is at least height + slope·(y − x)."""

    weight: Fraction
    height: Fraction
    slope: np.ndarray
    x: np.ndarray

    def at(self, y):
        return self.height + self.slope @ (y - self.x)


def read(text):
    """A number or a list of numbers, as the file writes them."""
    if isinstance(text, list):
        return np.array([read(entry) for entry in text], dtype=object)
    return float(text) if text in ("inf", "-inf") else Fraction(text)


def _index(index, count):
    if not 0 <= int(index) < count:
        raise Rejected("an index is out of range")
    return int(index)


def _vector(text, n):
    if isinstance(text, dict):
        given = {_index(index, n): entry for index, entry in text.items()}
        text = [given.get(index, "0") for index in range(n)]
    if len(text) != n:
        raise Rejected("a vector has the wrong length")
    return read(text)


def entries(document, kind):
    """The entries as numbers and dense vectors. One that names a `point` gets that point as its `x`."""
    n, found = len(document["region"]["lower"]), []
    for entry in document[kind]:
        if "point" in entry:
            entry = entry | {"x": document["points"][_index(entry["point"], len(document["points"]))]}
        found.append(
            {name: _vector(text, n) if name in _VECTORS else read(text) for name, text in entry.items()}
        )
    return found


def _weight_on_f(document, values):
    """Σ weight·f_part is a multiple of f only if every part has the same weight."""
    weights = [0] * document.get("parts", 1)
    for one in values:
        weights[_index(one.get("part", 0), len(weights))] += one["weight"]
    if len(set(weights)) > 1:
        raise Rejected("the parts differ in weight")
    return weights[0]


def supported_bound(document):
    """The best bound that the entries prove, whatever the certificate claims."""
    sign = -1 if document["maximize"] else 1
    lower, upper = read(document["region"]["lower"]), read(document["region"]["upper"])
    values = entries(document, "values")
    inequalities = [
        Inequality(one["weight"], sign * one["value"] - one["error"], sign * one["subgradient"], one["x"])
        for one in values
    ]
    for one in entries(document, "separators"):
        inequalities.append(Inequality(one["weight"], one["depth"], one["normal"], one["x"]))
    for one in entries(document, "constraints"):
        inequalities.append(Inequality(one["weight"], -one["limit"], one["normal"], lower * 0))
    if any(one.weight < 0 for one in inequalities):
        raise Rejected("a weight is negative")
    if any(one["error"] < 0 for one in values):
        raise Rejected("an error is negative")
    if (lower > upper).any():
        raise Rejected("the region is not a box")

    slope = sum((one.weight * one.slope for one in inequalities), lower * 0)
    corner = np.where(slope > 0, lower, upper)
    least = sum(one.weight * one.at(corner) for one in inequalities)
    if weight := _weight_on_f(document, values):
        return sign * least / weight
    return sign * (math.inf if least > 0 else -math.inf)


def check(text):
    document = json.loads(text)
    bound, claim = supported_bound(document), read(document["bound"])
    if (claim < bound) if document["maximize"] else (claim > bound):
        raise Rejected("the entries do not support the claim")
    return bound
