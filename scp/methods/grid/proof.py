"""What a finished or an abandoned tree proves, kept as plain data."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from scp.arithmetic import Scalar, to_fraction
from scp.methods.grid.certify import certificate_of
from scp.methods.grid.tree import Node, Tree
from scp.problem.region import SearchBox
from scp.proof.certificate import Certificate
from scp.state import stored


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
        certificate, arithmetic = certificate_of(tree, rejected), tree.arithmetic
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
