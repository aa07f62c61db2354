"""What a finished or an abandoned tree proves: it is written as a certificate, and the checker says."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from scp.arithmetic import Scalar, to_fraction
from scp.arithmetic.exact import to_fractions
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.planes import SIDE, Planes, Source, surplus
from scp.methods.grid.tree import Node, Tree
from scp.problem.region import Region, SearchBox
from scp.proof import entries
from scp.proof.assembly import separator_entry, value_entry
from scp.proof.certificate import Certificate
from scp.proof.checker import leaf_bounds
from scp.proof.expansion import part_slopes
from scp.state import stored

#: The order in which a term counts the entries.
_KINDS = entries.WeightedValue, entries.WeightedSeparator, entries.WeightedConstraint, entries.WeightedLimit


@stored
@dataclass(frozen=True, eq=False)
class GridProof:
    #: Checked exactly, in the sign of minimisation.
    bound: Scalar
    #: The certificate's JSON, which is far smaller than the objects.
    text: str
    region: SearchBox
    #: The limited outputs that it draws on.
    outputs: list[str]
    #: `Evidence.belief` when it was made.
    belief: Any

    @classmethod
    def of(cls, tree: Tree, rejected: list[Node], belief: Any) -> "GridProof | None":
        """None if the tree proves nothing, or only inside an open region."""
        tree.close()
        if tree.leans_outward:
            return None
        certificate, arithmetic = _certificate_of(tree, rejected), tree.arithmetic
        exact = -certificate.bound if certificate.maximize else certificate.bound
        if exact == -math.inf or (arithmetic.digits is None and -math.inf < exact < -1e300):
            return None
        bound = arithmetic.scalar(exact)
        if isinstance(exact, Fraction) and to_fraction(bound) > exact:
            bound -= abs(bound) * arithmetic.eps
        outputs = list(dict.fromkeys(entry.output for entry in certificate.limits))
        return cls(bound, certificate.to_json(), tree.lattice.region, outputs, belief)

    def certificate(self, claim: Scalar) -> Certificate:
        certificate = Certificate.from_json(self.text)
        if abs(claim) == math.inf:
            return certificate
        return replace(
            certificate, bound=to_fraction(min(claim, self.bound)) * (-1 if certificate.maximize else 1)
        )


def better(*proofs: GridProof | None) -> GridProof | None:
    return max(filter(None, proofs), key=lambda proof: proof.bound, default=None)


def _certificate_of(tree: Tree, rejected: Collection[Node]) -> Certificate:
    """With the best claim that holds. The `rejected` leaves are single points that were told infeasible."""
    planes, lattice, settings = tree.planes, tree.lattice, tree.lattice.grid.settings
    sign = -1 if settings.maximize else 1
    rows = sorted({int(row) for node in tree.leaves if node.leaf for row in node.leaf.rows})
    factors = [to_fraction(tree.program.factors[row]) / to_fraction(tree.program.unit) for row in rows]
    written = [
        _entries(planes.sources[row], factor, lattice, sign)
        for row, factor in zip(rows, factors, strict=True)
    ]
    by_kind: list[Any] = [
        tuple(entry for group in written for entry in group if type(entry) is kind) for kind in _KINDS
    ]
    places = {id(entry): place for place, entry in enumerate(entry for kind in by_kind for entry in kind)}
    terms = [
        _term(planes, row, factor, tuple(places[id(entry)] for entry in group))
        for row, factor, group in zip(rows, factors, written, strict=True)
    ]
    summed = [source.cut.part_count for source in planes.sources if source.cut and source.parts]
    certificate = Certificate(
        -sign * math.inf,
        settings.maximize,
        _region(lattice),
        values=by_kind[0],
        separators=by_kind[1],
        constraints=by_kind[2],
        digits=lattice.arithmetic.digits,
        parts=summed[0] if summed else 1,
        limits=by_kind[3],
        log=() if settings.log is None else tuple(map(bool, settings.log)),
        resolution=lattice.grid.steps,
        terms=tuple(terms),
        tree=_nodes(tree, {row: term for term, row in enumerate(rows)}),
        rejected=tuple(
            tuple(map(lattice.exact, range(len(node.box.low)), node.box.low)) for node in rejected
        ),
    )
    return replace(certificate, bound=sign * min(leaf_bounds(certificate)))


def _term(planes: Planes, row: int, weight: Fraction, places: tuple[int, ...]) -> entries.Term:
    if planes.slope_noise is None or not planes.slope_noise[row].any():
        return entries.Term(places, unit=planes.unit * weight * int(planes.groups[row] != SIDE))
    return entries.Term(
        places, tuple(error * weight for error in to_fractions(planes.slope_noise[row].tolist()))
    )


def _entries(source: Source, weight: Fraction, lattice: Lattice, sign: int) -> list[Any]:
    """The rounding of an answer counts among its errors here, so the checked bound is the run's."""
    if (cut := source.cut) is None:
        normal = to_fractions(lattice.domain.normals[source.row].tolist())
        return [entries.WeightedConstraint(weight, normal, to_fraction(source.limit))]
    if source.parts is None or (parts := cut.summands) is None:
        lowered = replace(cut, noise=to_fraction(cut.noise) + to_fraction(cut.rounding))
        return [value_entry(lowered, weight, sign) if cut.is_value else separator_entry(lowered, weight)]
    x, errors = to_fractions(cut.x.tolist()), parts.errors + parts.rounding + parts.noise
    errors[source.parts[0]] += surplus(cut)
    return [
        entries.WeightedValue(
            weight,
            x,
            to_fraction(parts.levels[part] * sign),
            part_slopes(parts.normals, part, sign),
            to_fraction(errors[part]),
            part=part,
        )
        for part in source.parts
    ]


def _nodes(tree: Tree, terms: dict[int, int]) -> tuple[entries.Split | entries.Leaf, ...]:
    nodes: list[entries.Split | entries.Leaf] = []
    stack = [tree.root]
    while stack:
        node = stack.pop()
        if node.leaf is not None:
            weights = zip(node.leaf.rows.tolist(), node.leaf.weights, strict=True)
            nodes.append(entries.Leaf({terms[row]: Fraction(weight) for row, weight in weights}))
        elif node.split is not None:
            variable, *ends = node.split
            nodes.append(entries.Split(variable, *(tree.lattice.exact(variable, end) for end in ends)))
            stack += reversed(node.children)
    return tuple(nodes)


def _region(lattice: Lattice) -> Region:
    """It holds exactly the lattice's box: a bound of 0.3 becomes 3/10, and a logarithm is rounded outward."""
    sides = []
    for ends, bounds, outward in zip((lattice.box.low, lattice.box.high), lattice.ends, (-1, 1), strict=True):
        side = list(to_fractions(bounds.tolist()))
        for variable in lattice.stepped.tolist():
            side[variable] = lattice.exact(variable, ends[variable])
        for variable in lattice.logs.tolist():
            side[variable] = max(side[variable], lattice.grid.steps[variable])
            logarithm = to_fraction(lattice.arithmetic.log(lattice.arithmetic.scalar(side[variable])))
            rounding = (1 + abs(logarithm)) * 2 * to_fraction(lattice.arithmetic.eps)
            side[variable] = logarithm + outward * rounding
        sides.append(tuple(side))
    return Region(*sides)
