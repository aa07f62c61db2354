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

    terms = [
        (entry.weight, sign * _exact(entry.value) - _exact(entry.error), sign, entry.subgradient, entry.x)
        for entry in certificate.values
    ]
    terms += [(entry.weight, entry.depth, 1, entry.normal, entry.x) for entry in certificate.separators]
    terms += [
        (entry.weight, -entry.limit, 1, entry.normal, [0] * len(lower)) for entry in certificate.constraints
    ]

    heights = []
    columns: list[list[tuple[Fraction, Any]]] = [[] for _ in lower]
    for weight, height, direction, normal, point in terms:
        if weight < 0:
            raise ValueError("the certificate has a negative weight")
        is_sparse = isinstance(normal, dict)
        fits = all(0 <= index < len(lower) for index in normal) if is_sparse else len(normal) == len(lower)
        if not fits or len(point) != len(lower):
            raise ValueError("the certificate's vectors differ in length")
        rates = list(normal.items() if is_sparse else enumerate(normal))
        heights.append(
            (weight, _exact(height) - direction * _dot((rate, point[index]) for index, rate in rates))
        )
        signed = _exact(weight) * direction
        for index, rate in rates:
            columns[index].append((signed, rate))
    slope = [_dot(column) for column in columns]
    corner = [low if rate > 0 else high for rate, low, high in zip(slope, lower, upper, strict=True)]
    least = _dot(heights) + _dot(zip(slope, corner, strict=True))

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


def _dot(pairs: Any) -> Fraction:
    """The sum of the products. Reducing each to lowest terms would take ten times as long."""
    total, common = 0, 1
    for left, right in pairs:
        (a, b), (c, d) = _exact(left).as_integer_ratio(), _exact(right).as_integer_ratio()
        if common % (denominator := b * d):
            factor = denominator // math.gcd(common, denominator)
            total, common = total * factor, common * factor
        total += a * c * (common // denominator)
    return Fraction(total, common)


def _exact(number: Any) -> Fraction:
    return number if type(number) is Fraction else Fraction(number)
