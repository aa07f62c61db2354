"""The symmetric cones. A cone of dimension n + 1 gives a method for problems in n variables."""

from scp.cones.base import Cone
from scp.cones.lorentz import Lorentz
from scp.cones.matrices import Hermitian, Quaternion, Symmetric
from scp.cones.names import parse
from scp.cones.octonion import Octonion
from scp.cones.orthant import Orthant
from scp.cones.product import Product

__all__ = [
    "Cone",
    "Hermitian",
    "Lorentz",
    "Octonion",
    "Orthant",
    "Product",
    "Quaternion",
    "Symmetric",
    "parse",
]
