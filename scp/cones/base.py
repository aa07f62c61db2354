"""What every cone provides, and all that follows from it.

Each cone is the cone of squares of a Euclidean Jordan algebra. It supplies three things in orthonormal
coordinates: its centre e, the spectral decomposition of an element, and the quadratic representation Q.
Eigenvalues are scaled so that those of e are 1.
"""

import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from scp.arithmetic import Arithmetic, Array, Scalar, arithmetic_for


class Spectrum(NamedTuple):
    values: Array
    #: A primitive idempotent of the smallest eigenvalue, up to a positive factor.
    lowest: Array
    #: The element with the same idempotents and the given eigenvalues.
    with_values: Callable[[Array], Array]


class Automorphism(ABC):
    """A linear map of the cone onto itself. It acts on the last axis of a vector or a stack of rows."""

    @abstractmethod
    def apply(self, rows: Array) -> Array: ...

    def adjoint(self, rows: Array) -> Array:
        """A single Q(w) is self-adjoint; compositions override this."""
        return self.apply(rows)

    def then(self, later: "Automorphism") -> "Automorphism":
        return _Chain(self, later)


class _Chain(Automorphism):
    def __init__(self, first: Automorphism, later: Automorphism) -> None:
        self.first, self.later = first, later

    def apply(self, rows: Array) -> Array:
        return self.later.apply(self.first.apply(rows))

    def adjoint(self, rows: Array) -> Array:
        return self.first.adjoint(self.later.adjoint(rows))


class Cone(ABC):
    """A symmetric cone with the barrier and centre of §2.4.

    The methods that take `digits` return floats, or `mpmath.mpf` computed with that many digits.
    """

    dim: int
    rank: int
    #: How many steps a localizer may put off applying Q to its rows, to keep a step O(n²).
    deferred_steps = 1

    @abstractmethod
    def identity(self, arithmetic: Arithmetic) -> Array: ...

    @abstractmethod
    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum: ...

    @abstractmethod
    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        """Q(w), which maps e to w²."""

    @property
    def blocks(self) -> tuple["Cone", ...]:
        return (self,)

    @property
    def theta(self) -> Fraction:
        """Θ of (2.12) and (2.23)."""
        return min(Fraction(block.dim, block.rank) for block in self.blocks)

    @property
    def nu(self) -> Fraction:
        """The barrier's parameter Σ χ·rank, where χ·rank = dim / Θ for each block."""
        return self.dim / self.theta

    @property
    def weights(self) -> list[Fraction]:
        """For each eigenvalue, Θ of the block that holds it."""
        return [block.theta for block in self.blocks for _ in range(block.rank)]

    def center(self, digits: int | None = None) -> Array:
        arithmetic = arithmetic_for(digits)
        with arithmetic.context():
            return arithmetic.export(self.identity(arithmetic))

    def barrier(self, x: Any, digits: int | None = None) -> Scalar:
        """E(x) of §2.4.1 and (2.24)."""
        arithmetic = arithmetic_for(digits)
        with arithmetic.context():
            logs = arithmetic.log(self._interior_spectrum(x, arithmetic).values)
            change = arithmetic.array(self.weights) @ logs / arithmetic.scalar(self.theta)
            return arithmetic.export(self.barrier_at_center(arithmetic) - change)

    def gradient(self, x: Any, digits: int | None = None) -> Array:
        """E′(x) = −x⁻¹."""
        arithmetic = arithmetic_for(digits)
        with arithmetic.context():
            return arithmetic.export(-self._inverse(x, arithmetic))

    def hessian(self, x: Any, digits: int | None = None) -> Array:
        """E″(x) = Q(x⁻¹)."""
        arithmetic = arithmetic_for(digits)
        with arithmetic.context():
            scaling = self.quadratic(self._inverse(x, arithmetic), arithmetic)
            return arithmetic.export(scaling.apply(arithmetic.eye(self.dim)))

    def barrier_at_center(self, arithmetic: Arithmetic) -> Scalar:
        return arithmetic.scalar(0)

    def _inverse(self, x: Any, arithmetic: Arithmetic) -> Array:
        spectrum = self._interior_spectrum(x, arithmetic)
        return spectrum.with_values(1 / spectrum.values)

    def _interior_spectrum(self, x: Any, arithmetic: Arithmetic) -> Spectrum:
        point = arithmetic.array(x)
        if point.shape != (self.dim,):
            raise ValueError(f"x must have {self.dim} entries for {self}, not shape {point.shape}")
        if not (abs(point) < arithmetic.inf).all():
            raise ValueError("x must be finite")
        spectrum = self.spectrum(point, arithmetic)
        if not spectrum.values.min() > 0:
            raise ValueError(f"x is not in the interior of {self}")
        return spectrum

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cone) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


class SizedCone(Cone):
    """A member of a series indexed by the thesis's k."""

    def __init__(self, k: int) -> None:
        if isinstance(k, bool) or not isinstance(k, numbers.Integral):
            raise TypeError(f"k must be an integer, not {type(k).__name__}")
        if k < 1:
            raise ValueError(f"k must be at least 1, not {k}")
        self.k: int = int(k)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.k})"
