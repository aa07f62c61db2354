"""Cones from text: the named families, and written-out cones."""

import ast
import itertools
from typing import Any

from scp.cones.base import Cone
from scp.cones.lorentz import Lorentz
from scp.cones.matrices import Hermitian, Quaternion, Symmetric
from scp.cones.octonion import Octonion
from scp.cones.orthant import Orthant
from scp.cones.product import Product

FAMILIES = ("ball", "simplex", "symmetric", "hermitian", "quaternion", "octonion")
_KINDS = {
    kind.__name__: kind for kind in (Lorentz, Orthant, Symmetric, Hermitian, Quaternion, Octonion, Product)
}
_MAX_TEXT = 50_000


def family_member(family: str, variables: int) -> Cone:
    """The family's cone for this many variables: its largest member that fits, filled up with rays."""
    dim = variables + 1
    if family == "ball":
        return Lorentz(variables)
    if family == "simplex":
        return Orthant(dim)
    blocks: list[Cone]
    if family == "octonion":
        if dim < Octonion.dim:
            raise ValueError(f'cone="octonion" needs at least 26 free variables, and there are {variables}')
        blocks = [Octonion()] * (dim // Octonion.dim)
    else:
        series = {"symmetric": Symmetric, "hermitian": Hermitian, "quaternion": Quaternion}[family]
        blocks = [next(series(k) for k in itertools.count(1) if series(k + 1).dim > dim)]
    if spare := dim - sum(block.dim for block in blocks):
        blocks.append(Orthant(spare))
    return blocks[0] if len(blocks) == 1 else Product(*blocks)


def parse(text: str) -> Cone:
    """Read a cone as `repr` writes it, such as "Product(Lorentz(3), Orthant(2))". Nothing is executed."""
    try:
        if len(text) > _MAX_TEXT:
            raise ValueError(f"it is longer than {_MAX_TEXT} characters")
        cone = _build(ast.parse(text.strip(), mode="eval").body)
        if not isinstance(cone, Cone):
            raise ValueError("it is a number")
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError) as error:
        raise ValueError(f"cannot read {text[:80]!r} as a cone: {error}") from None
    return cone


def _build(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int(size)):
            return size
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]) if name in _KINDS:
            return _KINDS[name](*map(_build, arguments))
    raise ValueError(f"expected calls of {', '.join(_KINDS)}")
