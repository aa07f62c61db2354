"""The bridge to scp: one cone in one back end, with conversions to and from the model.

scp is imported on use, so that a planted fault can put a patched copy in its place.
"""

import contextlib
import functools
import importlib
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pytest

from verification.model.fields import REAL, Array, Factored, Number, array, mp
from verification.model.space import space_named
from verification.plan import written_out


class BackEnd(NamedTuple):
    digits: int | None
    tolerance: float
    needs: str | None
    switched_off: str | None


BACK_ENDS = {
    "float64": BackEnd(None, 1e-9, None, "SCP_NO_NUMBA"),
    "numba": BackEnd(None, 1e-9, "numba", None),
    "mpmath": BackEnd(36, 1e-28, None, "SCP_NO_GMPY2"),
    "gmpy2": BackEnd(36, 1e-28, "gmpy2", None),
}


class Subject:
    def __init__(self, name: str, back_end: str) -> None:
        self.back_end, self.space = back_end, space_named(name, REAL)
        self.digits, self.tolerance = BACK_ENDS[back_end][:2]
        self.cone = importlib.import_module("scp.cones").parse(written_out(name))
        self.arithmetic = importlib.import_module("scp.arithmetic").arithmetic_for(self.digits)
        self.geometry = importlib.import_module("scp.geometry")

    @staticmethod
    def exists(name: str, back_end: str) -> bool:
        """Only the ball and the simplex have compiled steps."""
        return back_end != "numba" or bool(re.fullmatch(r"[LR]\d+", name))

    @classmethod
    @contextlib.contextmanager
    def running(cls, name: str, back_end: str) -> Iterator["Subject"]:
        _, _, needs, switched_off = BACK_ENDS[back_end]
        if needs:
            pytest.importorskip(needs, exc_type=ImportError)
        switches = {switch: "1" * (switch == switched_off) for switch in ("SCP_NO_NUMBA", "SCP_NO_GMPY2")}
        with mock.patch.dict(os.environ, switches):
            subject = cls(name, back_end)
            with subject.arithmetic.context():
                yield subject

    @functools.cached_property
    def solid(self) -> Any:
        return self.geometry.Solid(self.cone, self.arithmetic)

    def give(self, numbers: Any) -> Any:
        convert = self.arithmetic.array if np.ndim(numbers) else self.arithmetic.scalar
        return convert(numbers)

    def take(self, numbers: Any) -> Any:
        return as_real(self.arithmetic.export(numbers))

    def give_point(self, x: Array) -> Array:
        return self.give(x * self.space.scale)

    def take_point(self, x: Array) -> Array:
        return self.take(x) / self.space.scale

    def localizer(self, step: str = "best") -> Any:
        """Off the origin, and with unequal axes."""
        center, half_axes = self.start
        return self.geometry.Localizer(self.solid, self.give(center), self.give(half_axes), step)

    @functools.cached_property
    def start(self) -> tuple[Array, Array]:
        indices = range(self.space.n)
        return REAL.vector(i % 3 - 1 for i in indices) / 4, REAL.vector(2 + i % 4 for i in indices) / 2

    def observe(self, localizer: Any) -> "Image":
        return Image(self, self.take(localizer.factor()), self.take(localizer.center))


class Image:
    """The set C·B + c, known to the model from C and c alone."""

    def __init__(self, subject: Subject, factor: Array, center: Array) -> None:
        self.space = space = subject.space
        self.factor, self.center = factor, center
        rows, level = factor * space.scale, space.center * space.gram / space.nu
        #: Maps e + z to (C·z + c, 1).
        self.matrix = np.vstack([rows + np.outer(center - REAL.apply(rows, space.center), level), level])

    @functools.cached_property
    def _factored(self) -> Factored:
        return Factored(self.matrix, REAL)

    def __call__(self, point: Array) -> Array:
        return REAL.apply(self.matrix[:-1], point)

    def preimage(self, x: Array) -> Array:
        return self._factored.solve(array([*x, mp.one]))

    def normal_for(self, g: Array) -> Array:
        """The normal a with Cᵀa = g."""
        return self._factored.solve_transposed(g * self.space.gram)[:-1]

    @property
    def log_volume(self) -> Number:
        space = self.space
        stretch = abs(self._factored.determinant) * mp.sqrt(space.nu) / mp.fprod(space.scale)
        return space.log_volume() + mp.ln(stretch)


def as_real(numbers: Any) -> Any:
    """Floats or `mpmath.mpf` as the model's real numbers, without rounding."""
    if np.ndim(numbers):
        return array(map(mp.mpf, np.ravel(numbers).tolist())).reshape(np.shape(numbers))
    return mp.mpf(numbers)
