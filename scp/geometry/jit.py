"""How kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, for SIMD; infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere to write the cache.
        return numba.njit(**_OPTIONS)(function)


def stands_for(general: Callable[..., Any]) -> Callable[[Function], Function]:
    """Where compiled code calls `general`, run the decorated function instead."""

    def register(loops: Function) -> Function:
        overload(general, jit_options=_OPTIONS, strict=False)(lambda *arguments: loops)
        return loops

    return register


@kernel
def dot(first: Any, second: Any) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
