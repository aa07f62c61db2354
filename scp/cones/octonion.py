"""The exceptional cone of 3×3 octonion Hermitian matrices, which the thesis leaves out.

Octonions are not associative, so there is no real matrix form. All comes from the Jordan product
x∘y = (xy + yx)/2. Coordinates are those of the other matrix cones, with 8 real parts an entry.
"""

import functools
import itertools
from collections import Counter

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.arithmetic.division_algebras import conjugation_sign, unit_product
from scp.cones.base import Automorphism, Cone, Spectrum


class Octonion(Cone):
    """The 27-dimensional cone."""

    dim = 27
    rank = 3

    def __repr__(self) -> str:
        return "Octonion()"

    def identity(self, arithmetic: Arithmetic) -> Array:
        return arithmetic.array([1] * 3 + [0] * 24)

    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum:
        # The cubic loses half the digits at a double root. So split off its most isolated root,
        # and treat the rest as a Lorentz cone, whose eigenvalues are a norm.
        identity = self.identity(arithmetic)
        isolated = _isolated_idempotent(x, identity, arithmetic)
        rest = identity - isolated
        onto_rest = self.quadratic(rest, arithmetic)

        def spin_part(element: Array) -> Array:
            inside = onto_rest.apply(element)
            return inside - rest * (inside @ rest / 2)

        direction = spin_part(spin_part(x))
        if arithmetic.norm(direction) <= arithmetic.eps * arithmetic.norm(x):
            direction = max(map(spin_part, arithmetic.eye(self.dim)), key=arithmetic.norm)
        direction = direction / arithmetic.sqrt(2 * (direction @ direction))
        frame = np.array([isolated, rest / 2 - direction, rest / 2 + direction])
        values = frame @ x
        return Spectrum(values, frame[np.argmin(values)], lambda new: new @ frame)

    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        once = _multiplication(w, arithmetic)
        return _JordanQuadratic(once, _multiplication(once @ w, arithmetic))


class _JordanQuadratic(Automorphism):
    """Q(w) = 2·L(w)² − L(w²)."""

    def __init__(self, by_element: Array, by_square: Array) -> None:
        self.by_element, self.by_square = by_element, by_square

    def apply(self, rows: Array) -> Array:
        return rows @ self.by_element @ self.by_element * 2 - rows @ self.by_square


def _isolated_idempotent(x: Array, identity: Array, arithmetic: Arithmetic) -> Array:
    """The idempotent of the eigenvalue farthest from the mean."""
    unit = x - identity * (x @ identity / 3)
    unit = unit - identity * (unit @ identity / 3)
    length = arithmetic.norm(unit)
    if not length > 0:
        return arithmetic.eye(len(x))[0]
    unit = unit / length
    square = _multiplication(unit, arithmetic) @ unit
    determinant = square @ unit / 3
    # Newton's method on r³ − r/2 − |det| falls monotonically to the largest root from above.
    root = arithmetic.scalar(1)
    while (improved := (2 * root**3 + abs(determinant)) / (3 * root**2 - 0.5)) < root:
        root = improved
    if determinant < 0:
        root = -root
    return (square + unit * root + identity * (root**2 - 0.5)) / (3 * root**2 - 0.5)


def _multiplication(x: Array, arithmetic: Arithmetic) -> Array:
    """L(x), the symmetric matrix of y ↦ x∘y."""
    (factors, rows, columns), constants = _structure_constants(arithmetic)
    matrix = arithmetic.zeros((len(x), len(x)))
    np.add.at(matrix, (rows, columns), x[factors] * constants)
    return matrix


@functools.lru_cache(maxsize=16)
def _structure_constants(arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The nonzero values of ⟨a∘b, c⟩ = Re tr(abc) over the orthonormal basis."""
    cells = {(i, i, 0): (i, 1) for i in range(3)}
    above_diagonal = itertools.product(itertools.combinations(range(3), 2), range(8))
    for coordinate, ((i, j), unit) in enumerate(above_diagonal, start=3):
        cells[i, j, unit], cells[j, i, unit] = (coordinate, 1), (coordinate, conjugation_sign(unit))
    traces: Counter[tuple[int, int, int]] = Counter()
    for (i, j, left), (second_row, k, right) in itertools.product(cells, repeat=2):
        sign, unit = unit_product(left, right, 8)
        if j == second_row and (k, i, unit) in cells:
            (a, a_sign), (b, b_sign), (c, c_sign) = cells[i, j, left], cells[j, k, right], cells[k, i, unit]
            traces[a, b, c] += a_sign * b_sign * c_sign * sign * conjugation_sign(unit)
    indices = np.array(list(traces)).T
    scale = arithmetic.sqrt(arithmetic.array(2 ** (indices >= 3).sum(axis=0)))
    return indices, arithmetic.array(list(traces.values())) / scale
