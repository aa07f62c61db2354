"""The one codec: numbers, arrays, options and the solver's state as JSON, with no bit lost and no pickle.

The type of a number is kept too, because the solver trusts a float32, a float and a decimal string
to different precisions. Whatever JSON lacks becomes an object with one key, which names the type.
"""

from __future__ import annotations

import base64
import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic
from scp.problem.inputs import Bfloat16, as_numpy
from scp.problem.linear_rows import LinearRow


@dataclass(frozen=True)
class Attachment:
    """A user's payload inside a state. It may be anything, so it travels beside the plain data."""

    content: Any


@dataclass(eq=False)
class Shared:
    """The state of an object that several others refer to. It is stored once, and built once."""

    owner: Any
    content: Any

    def built(self, build: Callable[[Any], Any]) -> Any:
        if self.owner is None:
            self.owner = build(self.content)
        return self.owner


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


def pack_state(state: Any, attachments: list[Any]) -> Any:
    """Like `pack`, for a tree of the solver's own numbers. Payloads are appended to `attachments`."""
    places: dict[int, int] = {}
    shared: dict[int, int] = {}

    def packed(item: Any) -> Any:
        if isinstance(item, dict):
            return {"record": {name: packed(entry) for name, entry in item.items()}}
        if isinstance(item, list | tuple):
            return [packed(entry) for entry in item]
        if isinstance(item, np.ndarray):
            return _pack_block(item, packed)
        if isinstance(item, Shared):
            is_new, place = id(item.owner) not in shared, shared.setdefault(id(item.owner), len(shared))
            return {"shared": [place, packed(item.content) if is_new else None]}
        if isinstance(item, Attachment):
            if item.content is not None and places.setdefault(id(item.content), len(attachments)) == len(
                attachments
            ):
                attachments.append(item.content)
            return None if item.content is None else {"attachment": places[id(item.content)]}
        return {"number": pack(item)} if hasattr(item, "_mpf_") else pack(item)

    return packed(state)


def _pack_block(array: np.ndarray[Any, Any], packed: Callable[[Any], Any]) -> Any:
    if array.dtype == object:
        return {"objects": [list(array.shape), packed(array.ravel().tolist())]}
    # BLAS rounds differently for each layout, so the layout is kept.
    order: Any = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
    text = base64.b64encode(array.tobytes(order)).decode()
    return {"block": [list(array.shape), array.dtype.str, order, text]}


def unpack_state(data: Any, attachments: list[Any], arithmetic: Arithmetic) -> Any:
    """The tree that `pack_state` was given, in this arithmetic's numbers, whichever back end wrote it."""
    shared: dict[int, Shared] = {}

    def unpacked(item: Any) -> Any:
        match item:
            case list():
                return [unpacked(entry) for entry in item]
            case {"record": entries}:
                return {name: unpacked(entry) for name, entry in entries.items()}
            case {"number": number}:
                return arithmetic.scalar(unpack(number))
            case {"shared": [place, content]}:
                entry = shared.setdefault(place, Shared(None, None))
                entry.content = entry.content if content is None else unpacked(content)
                return entry
            case {"attachment": place}:
                return attachments[place]
            case {"objects": [shape, entries]}:
                return np.array(unpacked(entries), dtype=object).reshape(shape)
            case {"block": block}:
                return unpack_block(*block)
        return unpack(item)

    return unpacked(data)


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
