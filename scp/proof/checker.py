"""Recomputes a certificate's bound in exact rational arithmetic. It shares no code with the solver.

Let f = f₁ + … + f_K, where K is 1 unless the answers came part by part. For convex parts and a feasible y,
every entry of a certificate gives an affine function with

    value of part k:   f_k(y) ≥ value − error + subgradient·(y − x)
    separator:              0 ≥ depth + normal·(y − x)
    constraint:             0 ≥ normal·y − limit

Add them with nonnegative weights that give every part the same total W, and take the least value of the
right side over the region's box. That, divided by W, is a lower bound on f. With W = 0, a positive least
value shows that no point of the box is feasible. For a maximisation, f is minus the function.
"""

import math
from fractions import Fraction
from typing import Any


def checked_bound(certificate: Any) -> Fraction | float:
    """The bound that the entries support. Raises ValueError if it is weaker than the one claimed."""
    sign, (bound, _) = -1 if certificate.maximize else 1, bound_and_slope(certificate)
    if not sign * certificate.bound <= bound:
        raise ValueError("the certificate's answers do not support the bound that it claims")
    return sign * bound


def bound_and_slope(certificate: Any) -> tuple[Fraction | float, list[Fraction]]:
    """The lower bound on f, and the slope of the weighted sum."""
    sign = -1 if certificate.maximize else 1
    lower, upper = list(map(_exact, certificate.region.lower)), list(map(_exact, certificate.region.upper))
    if len(lower) != len(upper) or any(low > high for low, high in zip(lower, upper, strict=True)):
        raise ValueError("the certificate's region is not a box")
    if any(entry.error < 0 for entry in certificate.values):
        raise ValueError("the certificate has a negative error")

    # Each row is (weight, height, direction, normal, point), for height + direction·normal·(y − point).
    rows = [
        (entry.weight, sign * _exact(entry.value) - _exact(entry.error), sign, entry.subgradient, entry.x)
        for entry in certificate.values
    ]
    rows += [(entry.weight, entry.depth, 1, entry.normal, entry.x) for entry in certificate.separators]
    rows += [
        (entry.weight, -entry.limit, 1, entry.normal, [0] * len(lower)) for entry in certificate.constraints
    ]
    if any(weight < 0 for weight, *_ in rows):
        raise ValueError("the certificate has a negative weight")

    at_zero, slope = _weighted_sum(rows, len(lower))
    least = at_zero + sum(
        rate * (low if rate > 0 else high) for rate, low, high in zip(slope, lower, upper, strict=True)
    )
    weight = _weight_of_each_part(certificate)
    return least / weight if weight else (math.inf if least > 0 else -math.inf), slope


def _weight_of_each_part(certificate: Any) -> Fraction:
    totals: dict[int, Fraction] = {}
    for entry in certificate.values:
        if not 0 <= entry.part < certificate.parts:
            raise ValueError(f"the certificate has {certificate.parts} parts, but names part {entry.part}")
        totals[entry.part] = totals.get(entry.part, 0) + _exact(entry.weight)
    weights = set(totals.values()) | ({Fraction(0)} if len(totals) < max(certificate.parts, 1) else set())
    if len(weights) > 1:
        raise ValueError("the certificate's parts differ in their total weight")
    return weights.pop()


def _weighted_sum(rows: list[Any], size: int) -> tuple[Fraction, list[Fraction]]:
    """The sum's value at 0, and its slope. Integers over one denominator add up far faster than fractions."""
    at_zero, scaled, points = Fraction(0), [], {}
    for weight, height, direction, normal, point in rows:
        is_sparse = isinstance(normal, dict)
        if len(point) != size or (
            any(not 0 <= i < size for i in normal) if is_sparse else len(normal) != size
        ):
            raise ValueError("the certificate's vectors differ in length")
        indices = list(normal) if is_sparse else range(size)
        rates, rate_unit = _integers(normal.values() if is_sparse else normal)
        if id(point) not in points:
            points[id(point)] = _integers(point)
        coordinates, unit = points[id(point)]
        rise = sum(rate * coordinates[index] for index, rate in zip(indices, rates, strict=True))
        at_zero += _exact(weight) * (_exact(height) - Fraction(direction * rise, rate_unit * unit))
        scaled.append((_exact(weight) / (direction * rate_unit), indices, rates))

    factors, unit = _integers([factor for factor, _, _ in scaled])
    slope = [0] * size
    for factor, (_, indices, rates) in zip(factors, scaled, strict=True):
        for index, rate in zip(indices, rates, strict=True):
            slope[index] += factor * rate
    return at_zero, [Fraction(rate, unit) for rate in slope]


def _integers(numbers: Any) -> tuple[list[int], int]:
    """Numerators, and their common denominator."""
    ratios = [
        (each if type(each) in (float, Fraction) else Fraction(each)).as_integer_ratio() for each in numbers
    ]
    unit = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (unit // denominator) for numerator, denominator in ratios], unit


def _exact(number: Any) -> Fraction:
    return number if type(number) is Fraction else Fraction(number)
