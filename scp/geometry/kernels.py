"""Finds the compiled kernels, where Numba is installed and they apply."""

import functools
import importlib
import os
from types import ModuleType

from scp.arithmetic import Arithmetic
from scp.cones import Lorentz, Orthant
from scp.geometry.covering import Solid


def compiled(module: str, arithmetic: Arithmetic) -> ModuleType | None:
    """A module of Numba kernels, or None if the general path must serve."""
    return None if arithmetic.digits is not None or os.environ.get("SCP_NO_NUMBA") else _imported(module)


def compiled_steps(solid: Solid, step: str) -> tuple[ModuleType, bool, bool] | None:
    """The kernels for the ball or the simplex, whether it is the ball, and whether the step is Newton's."""
    if not isinstance(solid.cone, Lorentz | Orthant):
        return None
    kernels = compiled("scp.geometry.compiled_steps", solid.arithmetic)
    return (kernels, isinstance(solid.cone, Lorentz), step == "newton") if kernels else None


@functools.cache
def _imported(module: str) -> ModuleType | None:
    try:
        importlib.import_module("numba")
    except ImportError:  # Also raised by a Numba that is too old for the installed NumPy.
        return None
    return importlib.import_module(module)
