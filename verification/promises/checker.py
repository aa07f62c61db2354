"""A second checker of certificates. It follows docs/certificates.md, and reads only the JSON text.

It finds the corner of the box where the weighted sum is least, and evaluates every inequality there.
"""

import json
import math
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np

_VECTORS = ("x", "subgradient", "normal")
_LABELS = ("output", "entry", "side")


class Rejected(Exception):
    """The certificate does not prove its claim."""


class Inequality(NamedTuple):
    """f(y) or 0 is at least height + slope·(y − x)."""

    weight: Fraction
    height: Fraction
    slope: np.ndarray
    x: np.ndarray
    #: The part of f on the left side, or None for 0.
    part: int | None = None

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
    for entry in document.get(kind, ()):
        if "point" in entry:
            entry = entry | {"x": document["points"][_index(entry["point"], len(document["points"]))]}
        numbers = {name: text for name, text in entry.items() if name not in _LABELS}
        found.append(
            entry
            | {name: _vector(text, n) if name in _VECTORS else read(text) for name, text in numbers.items()}
        )
    return found


def inequalities(document):
    """One for each entry, in the order in which a term counts them."""
    sign, found = -1 if document["maximize"] else 1, []
    values, limits = entries(document, "values"), entries(document, "limits")
    if any(one["error"] < 0 for one in values + limits):
        raise Rejected("an error is negative")
    for one in values:
        part = _index(one.get("part", 0), document.get("parts", 1))
        height = sign * one["value"] - one["error"]
        found.append(Inequality(one["weight"], height, sign * one["subgradient"], one["x"], part))
    for one in entries(document, "separators"):
        found.append(Inequality(one["weight"], one["depth"], one["normal"], one["x"]))
    for one in entries(document, "constraints"):
        found.append(Inequality(one["weight"], -one["limit"], one["normal"], one["normal"] * 0))
    for one in limits:
        if one["side"] == "upper":
            height, slope = one["value"] - one["limit"], one["subgradient"]
        elif one["side"] == "lower":
            height, slope = one["limit"] - one["value"], -one["subgradient"]
        else:
            raise Rejected("a limit has no side")
        found.append(Inequality(one["weight"], height - one["error"], slope, one["x"]))
    return found


def _bound_in_box(document, weighted, lower, upper, lowering=0):
    """In the sign of minimisation. Σ weight·f_part is a multiple of f only if all parts weigh the same."""
    if any(one.weight < 0 for one in weighted):
        raise Rejected("a weight is negative")
    totals = [sum(one.weight for one in weighted if one.part == k) for k in range(document.get("parts", 1))]
    if len(set(totals)) > 1:
        raise Rejected("the parts differ in weight")
    slope = sum((one.weight * one.slope for one in weighted), lower * 0)
    corner = np.where(slope > 0, lower, upper)
    least = sum(one.weight * one.at(corner) for one in weighted) - lowering
    return least / totals[0] if totals[0] else math.inf if least > 0 else -math.inf


def _outside(function, number, outward):
    """A fraction just beyond exp or ln of the number."""
    with mpmath.workdps(90):
        value = function(mpmath.mpf(number.numerator) / number.denominator)
        nearest = Fraction(*map(int, mpmath.libmp.to_rational(value._mpf_)))
    return nearest + outward * abs(nearest) / 10**58


class Tree:
    """Walks the nodes by recursion. A stepped variable's range is counted in steps."""

    def __init__(self, document):
        self.document, self.nodes, self.all = document, iter(document["tree"]), inequalities(document)
        self.steps = _vector(document["resolution"], len(document["region"]["lower"]))
        if (self.steps < 0).any():
            raise Rejected("a step is negative")
        self.is_log = document["log"] or [False] * len(self.steps)

    def bound(self, lower, upper):
        ranges = []
        for low, high, step, is_log in zip(lower, upper, self.steps, self.is_log, strict=True):
            if step and is_log:
                low, high = _outside(mpmath.exp, low, -1), _outside(mpmath.exp, high, 1)
            ranges.append((math.ceil(low / step), math.floor(high / step)) if step else (low, high))
        bound = self._walk(ranges)
        if next(self.nodes, None) is not None:
            raise Rejected("a node is left over")
        return bound

    def _walk(self, ranges):
        if (node := next(self.nodes, None)) is None:
            raise Rejected("a box has no leaf")
        if "weights" in node:
            return self._leaf(node["weights"], ranges)
        variable = _index(node["variable"], len(ranges))
        step, (low, high) = self.steps[variable], ranges[variable]
        below, above = (read(node[end]) / (step or 1) for end in ("below", "above"))
        if above - below != bool(step) or (step and below.denominator != 1):
            raise Rejected("the two boxes do not meet")
        halves = (low, min(high, below)), (max(low, above), high)
        return min([self._walk([*ranges[:variable], half, *ranges[variable + 1 :]]) for half in halves])

    def _leaf(self, weights, ranges):
        ends = np.array(ranges, dtype=object) * np.array([step or 1 for step in self.steps])[:, None]
        is_void = any(low > high for low, high in ranges) or any(
            (ends == read(point)[:, None]).all() for point in self.document["rejected"]
        )
        for variable in np.flatnonzero((self.steps > 0) & np.array(self.is_log) & (not is_void)):
            ends[variable] = (
                _outside(mpmath.ln, ends[variable, 0], -1),
                _outside(mpmath.ln, ends[variable, 1], 1),
            )
        weighted, lowering, terms = [], 0, self.document["terms"]
        for key, text in weights.items():
            term, weight = terms[_index(key, len(terms))], read(text)
            members = [self.all[_index(index, len(self.all))] for index in term["entries"]]
            if (
                weight < 0
                or any(one.weight < 0 for one in members)
                or min(map(read, term["slope_error"]), default=0) < 0
            ):
                raise Rejected("a weight or a slope's error is negative")
            weighted += [one._replace(weight=one.weight * weight) for one in members]
            if term["slope_error"]:
                lowering += weight * (
                    read(term["slope_error"]) @ abs(ends - members[0].x[:, None]).max(axis=1)
                )
        bound = _bound_in_box(self.document, weighted, *ends.T, lowering)
        if is_void or abs(bound) == math.inf:
            return math.inf if is_void else bound
        used = [terms[int(key)] for key in weights]
        on_f = [term for term in used if any(self.all[index].part is not None for index in term["entries"])]
        if len(on_f) > 1 or on_f[0]["slope_error"] or read(on_f[0]["unit"]) <= 0:
            return bound
        return max(bound, self._next_multiple(on_f[0], bound, ends))

    def _next_multiple(self, term, bound, ends):
        """The term is unit·(a whole number) + rest(y), and at least its weight times the bound."""
        members, unit = [self.all[index] for index in term["entries"]], read(term["unit"])
        weight, slope = (
            sum(one.weight for one in members if one.part == 0),
            sum(one.weight * one.slope for one in members),
        )
        flags = zip(slope, self.steps, self.is_log, strict=True)
        whole = np.array(
            [round(rate * step / unit) * unit / step if step and not log else 0 for rate, step, log in flags]
        )
        corners = (np.where(slope > whole, *sides) for sides in (ends.T, ends.T[::-1]))
        least, most = (sum(one.weight * one.at(y) for one in members) - whole @ y for y in corners)
        return (least + unit * math.ceil((weight * bound - most) / unit)) / weight


def supported_bound(document):
    """The best bound that the entries prove, whatever the certificate claims."""
    sign = -1 if document["maximize"] else 1
    lower, upper = read(document["region"]["lower"]), read(document["region"]["upper"])
    if (lower > upper).any():
        raise Rejected("the region is not a box")
    if document.get("tree"):
        return sign * Tree(document).bound(lower, upper)
    return sign * _bound_in_box(document, inequalities(document), lower, upper)


def check(text):
    document = json.loads(text)
    bound, claim = supported_bound(document), read(document["bound"])
    if (claim < bound) if document["maximize"] else (claim > bound):
        raise Rejected("the entries do not support the claim")
    return bound
