"""How kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, for SIMD; infinities and NaN keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache raises when a disk is full or a file is damaged. This one compiles anew."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # so that it is written anew
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Function) -> Function:
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # nowhere to keep a cache
        dispatcher._cache = _OptionalCache(function)  # as `cache=True` does, with Numba's class
    return dispatcher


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
