"""Numbers, arrays and options as JSON, with no bit lost and no pickle.

The type of a number is kept too, because the solver trusts a float32, a float and a decimal string
to different precisions. Whatever JSON lacks becomes an object with one key, which names the type.
"""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from scp.problem.inputs import Bfloat16, as_numpy
from scp.problem.linear_rows import LinearRow


def to_json(data: Any) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)


def pack(item: Any) -> Any:
    """`item` in terms of JSON's types. Raises TypeError for what cannot be stored."""
    if item is None or isinstance(item, bool | str):
        return item
    if isinstance(item, Bfloat16):
        return {"bfloat16": pack(float(item))}
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else {"float": str(float(item))}
    if isinstance(item, int):
        return item if item.bit_length() < 64 else {"int": hex(item)}
    if isinstance(item, list | range | Iterator):
        return [pack(entry) for entry in item]
    if isinstance(item, tuple):
        return {"tuple": [pack(entry) for entry in item]}
    if isinstance(item, Mapping):
        return {"dict": [[pack(key), pack(value)] for key, value in item.items()]}
    return _pack_library_type(item)


def _pack_library_type(item: Any) -> Any:
    if isinstance(item := as_numpy(item), Bfloat16):
        return pack(item)
    if isinstance(item, np.floating):
        return {"numpy": [item.dtype.name, np.format_float_scientific(item)]}
    if isinstance(item, np.integer | np.bool_):
        return pack(item.item())
    if isinstance(item, LinearRow):
        return {"row": pack([item.length, item.terms, item.relation, item.limit])}
    if isinstance(item, Decimal):
        return {"decimal": str(item)}
    if hasattr(item, "_mpf_"):
        if not -math.inf < item < math.inf:
            return pack(float(item))
        sign, mantissa, exponent, _ = item._mpf_ if item else (0, 0, 0, 0)  # gmpy2's zero has an exponent
        return {"mpf": [hex(-mantissa if sign else mantissa), int(exponent)]}
    if hasattr(item, "as_integer_ratio"):
        return {"fraction": [pack(int(part)) for part in item.as_integer_ratio()]}
    if hasattr(item, "tocoo"):
        matrix = item.tocoo()
        return {"sparse": pack([matrix.data, list(matrix.coords), list(matrix.shape)])}
    if type(item).__name__ in ("Bounds", "LinearConstraint"):
        matrix = [item.A] if hasattr(item, "A") else []
        return {type(item).__name__: pack([*matrix, item.lb, item.ub])}
    if type(item).__module__.startswith("mpmath.matrices"):
        return pack(np.array(item.tolist(), dtype=object))
    if np.ma.is_masked(item):
        raise TypeError("a run file cannot store an array with masked entries")
    if hasattr(item, "__array__") and (array := np.asarray(item)).dtype.kind in "biufUO":
        dtype = "str" if array.dtype.kind == "U" else array.dtype.name
        return {"array": [dtype, list(array.shape), pack(array.ravel().tolist())]}
    raise TypeError(f"a run file cannot store an object of type {type(item).__name__}")


def pack_vector(vector: Any) -> Any:
    """Like `pack`, but an ordinary vector becomes an ordinary list."""
    vector = as_numpy(vector)
    if isinstance(vector, np.ndarray) and vector.ndim == 1 and vector.dtype in (np.float64, object):
        vector = vector.tolist()
    return pack(vector)


def unpack(data: Any) -> Any:
    if isinstance(data, list):
        return [entry if type(entry) is float else unpack(entry) for entry in data]
    if isinstance(data, dict):
        ((tag, content),) = data.items()
        return _BUILDERS[tag](unpack(content))
    return data


def pack_block(array: np.ndarray[Any, Any]) -> list[Any]:
    # BLAS rounds differently for each layout, so the layout is kept.
    order: Any = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
    return [list(array.shape), array.dtype.str, order, base64.b64encode(array.tobytes(order)).decode()]


def unpack_block(shape: list[int], dtype: str, order: Any, text: str) -> np.ndarray[Any, Any]:
    stored = np.frombuffer(base64.b64decode(text), dtype=dtype).reshape(shape, order=order)
    return stored.astype(stored.dtype.type, order=order)


def _mpf(parts: list[Any]) -> Any:
    from scp.arithmetic.multiprecision import exact_mpf

    return exact_mpf(int(parts[0], 16), parts[1])


def _sparse(parts: list[Any]) -> Any:
    import scipy.sparse

    entries, coordinates, shape = parts
    return scipy.sparse.coo_array((entries, tuple(coordinates)), shape=tuple(shape)).tocsr()


def _scipy_optimize() -> Any:
    import scipy.optimize

    return scipy.optimize


_BUILDERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "bfloat16": Bfloat16,
    "int": lambda text: int(text, 16),
    "tuple": tuple,
    "dict": dict,
    "numpy": lambda parts: np.dtype(parts[0]).type(parts[1]),
    "decimal": Decimal,
    "mpf": _mpf,
    "fraction": lambda parts: Fraction(*parts),
    "sparse": _sparse,
    "row": lambda parts: LinearRow(*parts),
    "Bounds": lambda parts: _scipy_optimize().Bounds(*parts),
    "LinearConstraint": lambda parts: _scipy_optimize().LinearConstraint(*parts),
    "array": lambda parts: np.array(parts[2], dtype=parts[0]).reshape(parts[1]),
}
