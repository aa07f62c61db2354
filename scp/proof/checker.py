"""Recomputes a certificate's bound in exact rational arithmetic. It shares no code with the solver.

For a convex f and a feasible y, every entry of a certificate gives an affine function with

    value:       f(y) ≥ value − error + subgradient·(y − x)
    separator:      0 ≥ depth + normal·(y − x)
    constraint:     0 ≥ normal·y − limit

Add them with nonnegative weights, and take the least value of the right side over the region's box.
That, divided by the weight on the values, is a lower bound on f. With no weight on values, a positive
least value shows that no point of the box is feasible. For a maximisation, f is minus the function.
"""

import math
from fractions import Fraction
from typing import Any


def checked_bound(certificate: Any) -> Fraction | float:
    """The bound that the entries support. Raises ValueError if it is weaker than the one claimed."""
    sign = -1 if certificate.maximize else 1
    lower, upper = _exact(certificate.region.lower), _exact(certificate.region.upper)
    if len(lower) != len(upper) or any(low > high for low, high in zip(lower, upper, strict=True)):
        raise ValueError("the certificate's region is not a box")
    if any(entry.error < 0 for entry in certificate.values):
        raise ValueError("the certificate has a negative error")

    terms = [
        (entry.weight, sign * Fraction(entry.value) - Fraction(entry.error), sign, entry.subgradient, entry.x)
        for entry in certificate.values
    ]
    terms += [(entry.weight, entry.depth, 1, entry.normal, entry.x) for entry in certificate.separators]
    terms += [
        (entry.weight, -entry.limit, 1, entry.normal, [0] * len(lower)) for entry in certificate.constraints
    ]

    least, slope = Fraction(0), [Fraction(0)] * len(lower)
    for weight, height, direction, normal, point in terms:
        if weight < 0:
            raise ValueError("the certificate has a negative weight")
        if not len(normal) == len(point) == len(lower):
            raise ValueError("the certificate's vectors differ in length")
        weight, normal = Fraction(weight), _exact(normal)
        at_zero = Fraction(height) - direction * sum(
            a * b for a, b in zip(normal, _exact(point), strict=True) if a
        )
        least += weight * at_zero
        weight *= direction
        slope = [
            total + weight * entry if entry else total for total, entry in zip(slope, normal, strict=True)
        ]
    least += sum(
        rate * (low if rate > 0 else high) for rate, low, high in zip(slope, lower, upper, strict=True)
    )

    value_weight = sum(Fraction(entry.weight) for entry in certificate.values)
    bound = least / value_weight if value_weight else (math.inf if least > 0 else -math.inf)
    if not sign * certificate.bound <= bound:
        raise ValueError("the certificate's answers do not support the bound that it claims")
    return sign * bound


def _exact(vector: Any) -> list[Fraction]:
    return [entry if isinstance(entry, Fraction) else Fraction(entry) for entry in vector]
