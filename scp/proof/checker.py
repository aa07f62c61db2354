"""Recomputes a certificate's bound in exact rational arithmetic. It shares no code with the solver.

Let f = f₁ + … + f_K, where K is 1 unless the answers came part by part. For convex parts and a feasible y,
every entry of a certificate gives an affine function with

    value of part k:   f_k(y) ≥ value − error + subgradient·(y − x)
    separator:              0 ≥ depth + normal·(y − x)
    constraint:             0 ≥ normal·y − limit
    upper limit:            0 ≥ value − limit − error + subgradient·(y − x)
    lower limit:            0 ≥ limit − value − error − subgradient·(y − x)

Add them with nonnegative weights that give every part the same total W, and take the least value of the
right side over a box. That, divided by W, is a lower bound on f there. With W = 0, a positive least value
shows that no point of the box is feasible. For a maximisation, f is minus the function.

The box is the region. On a grid, a tree splits the region between neighbouring grid values. Each leaf has
weights of its own, and the bound is the least of the leaves' bounds.
"""

import decimal
import math
from fractions import Fraction
from typing import Any, NamedTuple

Numbers = list[Fraction]


class _Plane(NamedTuple):
    """at_zero + Σ rates[i]·y[i] / unit, which is at most Σ parts[k]·f_k(y)."""

    at_zero: Fraction
    rates: dict[int, int]
    unit: int
    parts: dict[int, Fraction]


def checked_bound(certificate: Any) -> Fraction | float:
    """The bound that the entries support. Raises ValueError if it is weaker than the one claimed."""
    sign = -1 if certificate.maximize else 1
    bound = min(leaf_bounds(certificate)) if certificate.tree else bound_and_slope(certificate)[0]
    if not sign * certificate.bound <= bound:
        raise ValueError("the certificate's answers do not support the bound that it claims")
    return sign * bound


def bound_and_slope(certificate: Any) -> tuple[Fraction | float, Numbers]:
    """The lower bound on f without a tree, and the slope of the weighted sum."""
    lower, upper = _region(certificate)
    plane = _weighted_sum(_planes(certificate, len(lower)))
    slope = [Fraction(plane.rates.get(index, 0), plane.unit) for index in range(len(lower))]
    return _bound(certificate, plane, lower, upper, 0), slope


def leaf_bounds(certificate: Any) -> list[Fraction | float]:
    """The lower bound on f in each leaf of the tree."""
    size, rejected = len(certificate.region.lower), set(certificate.rejected)
    entries = [*certificate.values, *certificate.separators, *certificate.constraints, *certificate.limits]
    planes, terms = _planes(certificate, size), certificate.terms
    sums = [_weighted_sum([_item(planes, index) for index in term.entries]) for term in terms]
    points = [getattr(entries[term.entries[0]], "x", ()) if term.entries else () for term in terms]
    for term, x in zip(terms, points, strict=True):
        if term.slope_error and (not len(term.slope_error) == len(x) == size or min(term.slope_error) < 0):
            raise ValueError("the certificate has a slope error that is negative or belongs to no point")
    found: list[Fraction | float] = []
    for leaf, first, last in _leaves(certificate):
        plane = _weighted_sum([(weight, _item(sums, index)) for index, weight in leaf.weights.items()])
        is_empty = any(a > b for a, b in zip(first, last, strict=True))
        if is_empty or (first == last and tuple(first) in rejected):
            found.append(math.inf)
            continue
        lower, upper = _coordinates(certificate, first, -1), _coordinates(certificate, last, 1)
        drift = sum(
            weight * error * max(x - low, high - x)
            for index, weight in leaf.weights.items()
            for error, x, low, high in zip(
                terms[index].slope_error, points[index], lower, upper, strict=False
            )
        )
        bound = _bound(certificate, plane, lower, upper, drift)
        on_f = [index for index in leaf.weights if sums[index].parts]
        term = terms[on_f[0]] if len(on_f) == 1 else None
        if term is not None and term.unit > 0 and not term.slope_error and isinstance(bound, Fraction):
            bound = max(bound, _rounded_up(certificate, sums[on_f[0]], term.unit, bound, lower, upper))
        found.append(bound)
    return found


def _rounded_up(
    certificate: Any, plane: _Plane, unit: Fraction, bound: Any, lower: Numbers, upper: Numbers
) -> Any:
    """The bound holds for this plane itself. On the grid, that is a multiple of `unit` plus a small rest."""
    weight, steps = plane.parts[0], certificate.resolution
    least = most = plane.at_zero
    for index, rate in plane.rates.items():
        slope = Fraction(rate, plane.unit)
        if steps[index] and not (certificate.log and certificate.log[index]):
            slope -= round(slope * steps[index] / unit) * unit / steps[index]
        ends = slope * lower[index], slope * upper[index]
        least, most = least + min(ends), most + max(ends)
    return (least + math.ceil((bound * weight - most) / unit) * unit) / weight


def _leaves(certificate: Any) -> list[tuple[Any, Numbers, Numbers]]:
    """Each leaf with its box, in which the stepped variables have grid values in the user's units."""
    steps, (first, last) = certificate.resolution, _region(certificate)
    if len(steps) != len(first) or min(steps) < 0:
        raise ValueError("the certificate's resolution is not a step for each variable")
    for index, step in enumerate(steps):
        if step and certificate.log and certificate.log[index]:
            if max(-first[index], last[index]) > 1000:
                raise ValueError("the certificate's region is too wide for logarithms")
            first[index], last[index] = _beyond("exp", first[index], -1), _beyond("exp", last[index], 1)
        if step:
            first[index], last[index] = -(-first[index] // step) * step, last[index] // step * step
    boxes, leaves = [(first, last)], []
    for node in certificate.tree:
        if not boxes:
            raise ValueError("the certificate's tree has more leaves than boxes")
        first, last = boxes.pop()
        if hasattr(node, "weights"):
            leaves.append((node, first, last))
            continue
        index, step = node.variable, _item(steps, node.variable)
        if node.above != node.below + step or (step and node.below % step):
            raise ValueError(
                "the certificate's tree has a gap: a split is not between neighbours on the grid"
            )
        boxes.append(([*first[:index], max(first[index], node.above), *first[index + 1 :]], last))
        boxes.append((first, [*last[:index], min(last[index], node.below), *last[index + 1 :]]))
    if boxes:
        raise ValueError("the certificate's tree lacks a leaf")
    return leaves


def _coordinates(certificate: Any, corner: Numbers, outward: int) -> Numbers:
    flags = zip(corner, certificate.resolution, certificate.log or [False] * len(corner), strict=True)
    return [_beyond("ln", end, outward) if step and log else end for end, step, log in flags]


def _beyond(function: str, number: Fraction, outward: int) -> Fraction:
    """Just below or just above exp or ln of the number. Decimal rounds both correctly."""
    context = decimal.Context(60, decimal.ROUND_CEILING if outward > 0 else decimal.ROUND_FLOOR)
    nearest = getattr(context, function)(context.divide(number.numerator, number.denominator))
    return Fraction(nearest) + outward * abs(Fraction(nearest)) / 10**58


def _bound(certificate: Any, plane: _Plane, lower: Numbers, upper: Numbers, drift: Any) -> Fraction | float:
    corner, unit = _integers([(lower if rate > 0 else upper)[index] for index, rate in plane.rates.items()])
    rise = sum(rate * end for rate, end in zip(plane.rates.values(), corner, strict=True))
    least, totals = plane.at_zero + Fraction(rise, plane.unit * unit) - drift, plane.parts
    weights = set(totals.values()) | ({Fraction(0)} if len(totals) < max(certificate.parts, 1) else set())
    if len(weights) > 1:
        raise ValueError("the certificate's parts differ in their total weight")
    return least / weight if (weight := weights.pop()) else (math.inf if least > 0 else -math.inf)


def _region(certificate: Any) -> tuple[Numbers, Numbers]:
    lower, upper = list(map(_exact, certificate.region.lower)), list(map(_exact, certificate.region.upper))
    if len(lower) != len(upper) or any(low > high for low, high in zip(lower, upper, strict=True)):
        raise ValueError("the certificate's region is not a box")
    if len(certificate.log) not in (0, len(lower)):
        raise ValueError("the certificate's vectors differ in length")
    return lower, upper


def _planes(certificate: Any, size: int) -> list[tuple[Any, _Plane]]:
    """Each entry's weight and inequality."""
    if any(entry.error < 0 for entry in (*certificate.values, *certificate.limits)):
        raise ValueError("the certificate has a negative error")
    planes, origin = [], [0] * size
    points: dict[int, tuple[list[int], int]] = {}

    def add(weight: Any, height: Any, sign: int, normal: Any, point: Any, parts: dict[int, Any]) -> None:
        """The plane height + sign·normal·(y − point)."""
        is_sparse = isinstance(normal, dict)
        fits = all(0 <= index < size for index in normal) if is_sparse else len(normal) == size
        if len(point) != size or not fits:
            raise ValueError("the certificate's vectors differ in length")
        numerators, unit = _integers(normal.values() if is_sparse else normal)
        rates = dict(zip(normal if is_sparse else range(size), numerators, strict=True))
        if id(point) not in points:
            points[id(point)] = _integers(point)
        coordinates, point_unit = points[id(point)]
        rise = Fraction(
            sign * sum(rate * coordinates[index] for index, rate in rates.items()), unit * point_unit
        )
        planes.append((weight, _Plane(_exact(height) - rise, rates, sign * unit, parts)))

    sign = -1 if certificate.maximize else 1
    for entry in certificate.values:
        if not 0 <= entry.part < certificate.parts:
            raise ValueError(f"the certificate has {certificate.parts} parts, but names part {entry.part}")
        height = sign * _exact(entry.value) - _exact(entry.error)
        add(entry.weight, height, sign, entry.subgradient, entry.x, {entry.part: 1})
    for entry in certificate.separators:
        add(entry.weight, entry.depth, 1, entry.normal, entry.x, {})
    for entry in certificate.constraints:
        add(entry.weight, -entry.limit, 1, entry.normal, origin, {})
    for one in certificate.limits:
        if one.side not in ("lower", "upper"):
            raise ValueError("a limit's side must be lower or upper")
        side = 1 if one.side == "upper" else -1
        excess = side * (_exact(one.value) - _exact(one.limit))
        add(one.weight, excess - _exact(one.error), side, one.subgradient, one.x, {})
    return planes


def _weighted_sum(planes: list[tuple[Any, _Plane]]) -> _Plane:
    """Integers over one denominator add up far faster than fractions."""
    weights = [_exact(weight) for weight, _ in planes]
    if any(weight < 0 for weight in weights):
        raise ValueError("the certificate has a negative weight")
    factors, unit = _integers([each / plane.unit for each, (_, plane) in zip(weights, planes, strict=True)])
    at_zero = Fraction(0)
    rates: dict[int, int] = {}
    parts: dict[int, Fraction] = {}
    for weight, factor, (_, plane) in zip(weights, factors, planes, strict=True):
        at_zero += weight * plane.at_zero
        for index, rate in plane.rates.items():
            rates[index] = rates.get(index, 0) + factor * rate
        for part, share in plane.parts.items():
            parts[part] = parts.get(part, 0) + (weight if share == 1 else weight * share)
    return _Plane(at_zero, rates, unit, parts)


def _integers(numbers: Any) -> tuple[list[int], int]:
    """Numerators, and their common denominator."""
    ratios = [
        (each if type(each) in (float, Fraction) else Fraction(each)).as_integer_ratio() for each in numbers
    ]
    unit = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (unit // denominator) for numerator, denominator in ratios], unit


def _item(items: Any, index: int) -> Any:
    if not 0 <= index < len(items):
        raise ValueError("an index in the certificate's tree is out of range")
    return items[index]


def _exact(number: Any) -> Fraction:
    return number if type(number) is Fraction else Fraction(number)
