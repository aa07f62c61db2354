"""How kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    # Sums may be reordered, for SIMD; infinities and NaN keep their meaning.
    options = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere to write the cache.
        return numba.njit(**options)(function)


@kernel
def dot(first: Any, second: Any) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
