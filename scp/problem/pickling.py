"""Pickles that keep every bit: mpmath 1.4 rounds an `mpf` to the global precision on loading."""

from typing import Any

import numpy as np


class ExactPickle:
    """For classes whose attributes may hold mpmath numbers."""

    def __getstate__(self) -> dict[str, Any]:
        return protect(self.__dict__)


def protect(content: Any) -> Any:
    """A stand-in that unpickles, and deep-copies, as `content` with its mpmath numbers intact."""
    kind = type(content)
    if kind.__name__ == "mpf" and content._mpf_[1]:
        return _ExactNumber(content)
    if kind is np.ndarray and content.dtype == object:
        return np.frompyfunc(protect, 1, 1)(content)
    if kind is dict:
        return {key: protect(item) for key, item in content.items()}
    return kind(map(protect, content)) if kind in (list, tuple) else content


class _ExactNumber:
    def __init__(self, number: Any) -> None:
        self.number = number

    def __reduce__(self) -> tuple[Any, ...]:
        from scp.arithmetic.multiprecision import exact_mpf

        sign, mantissa, exponent, _ = self.number._mpf_
        return exact_mpf, (-int(mantissa) if sign else int(mantissa), int(exponent))
