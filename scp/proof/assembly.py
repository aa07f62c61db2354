"""Writes a proof's cuts and exact weights as a certificate."""

from fractions import Fraction
from typing import TYPE_CHECKING

from scp.arithmetic import Array, to_fraction
from scp.arithmetic.exact import to_fractions
from scp.problem.cuts import Cut
from scp.problem.region import Region
from scp.proof.certificate import Certificate
from scp.proof.entries import WeightedConstraint, WeightedLimit, WeightedSeparator, WeightedValue
from scp.proof.expansion import part_entries

if TYPE_CHECKING:
    from scp.proof.proof import Proof


def assemble(proof: "Proof", claim: Fraction | float, maximize: bool, for_users: bool = True) -> Certificate:
    """`claim` is in the sign of minimisation. A certificate that is only to be checked may hold floats."""
    assert proof.exact_weights is not None
    domain, sign = proof.box.domain, -1 if maximize else 1
    weights = list(proof.exact_weights)
    weighted = [(cut, weight) for cut, weight in zip(proof.cuts, weights, strict=False) if weight]
    on_values = [(cut, weight) for cut, weight in weighted if cut.is_value]
    values = [value_entry(cut, weight, sign, for_users) for cut, weight in on_values if not cut.sources]
    if sums := [(cut, weight) for cut, weight in on_values if cut.sources]:
        values += part_entries(sums, _allowance(sums), proof.box, sign, for_users)
    others = [separator_entry(cut, weight) for cut, weight in weighted if not cut.is_value]
    constraints = [
        WeightedConstraint(weight, _vector(domain.normals[row]), to_fraction(domain.limits[row]))
        for row, weight in zip(proof.rows, weights[len(proof.cuts) :], strict=True)
        if weight
    ]
    return Certificate(
        sign * claim,
        maximize,
        Region(*map(_vector, proof.box.in_user_variables())),
        tuple(values),
        tuple(entry for entry in others if isinstance(entry, WeightedSeparator)),
        tuple(constraints),
        domain.arithmetic.digits,
        parts=on_values[0][0].part_count if on_values else 1,
        noise=_allowance(weighted) / (sum(weight for _, weight in on_values) or 1),
        limits=tuple(entry for entry in others if isinstance(entry, WeightedLimit)),
    )


def value_entry(cut: Cut, weight: Fraction, sign: int, for_users: bool = True) -> WeightedValue:
    value, error = sign * to_fraction(cut.level), to_fraction(cut.error) + to_fraction(cut.noise)
    x, slope = _vector(cut.x, for_users), _vector(cut.normal * sign, for_users)
    return WeightedValue(weight, x, value, slope, error, cut.payload)


def separator_entry(cut: Cut, weight: Fraction) -> WeightedSeparator | WeightedLimit:
    """A cut that has an owner comes from a limited output, and is written as that was told."""
    x, allowance = _vector(cut.x), to_fraction(cut.error) + to_fraction(cut.noise)
    if (owner := cut.owner) is None:
        return WeightedSeparator(weight, x, _vector(cut.normal), to_fraction(cut.level) - allowance)
    return WeightedLimit(
        weight,
        x,
        owner.output,
        None if owner.entry is None else int(owner.entry),
        "upper" if owner.sign > 0 else "lower",
        to_fraction(owner.limit),
        to_fraction(owner.value),
        _vector(cut.normal * owner.sign),
        allowance,
    )


def _allowance(weighted: list[tuple[Cut, Fraction]]) -> Fraction:
    """The weighted sum of what the cuts are lowered by, beyond the errors that were told."""
    total = Fraction(0)
    for cut, weight in weighted:
        total += weight * (to_fraction(cut.noise) + (to_fraction(cut.mix.surplus) if cut.mix else 0))
    return total


def _vector(numbers: Array, for_users: bool = True) -> tuple[Fraction, ...]:
    return to_fractions(numbers.tolist()) if for_users or numbers.dtype != float else tuple(numbers.tolist())
