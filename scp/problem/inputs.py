"""Numbers and vectors from the user, checked and converted. Errors name the argument."""

import numbers
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.arithmetic.vectors import max_norm
from scp.problem.messages import Message

#: In float64 these keep every product from overflowing.
LARGEST_COORDINATE = 1e100
LARGEST_VALUE = 1e200

_PLAIN_TYPES = frozenset({float, int, str, np.float64, type(None)})
#: These need no unwrapping.
_READY = (np.ndarray, np.float64, float)
_TORCH_FLOATS = ("torch.float16", "torch.float32", "torch.float64")


class Bfloat16(float):
    """A number that was held with 8 significant bits. NumPy has no such type."""


def as_numpy(given: Any) -> Any:
    """`given`, with the arrays of JAX, PyTorch, pandas and the like as NumPy's, in lists and tuples too.

    The number type is kept, since it shows how accurate an answer is. Whatever is no such array is
    returned as it is.
    """
    kind = type(given)
    if kind in (list, tuple):
        return given if _PLAIN_TYPES.issuperset(map(type, given)) else kind(map(as_numpy, given))
    if isinstance(given, np.ndarray | np.generic):
        is_extension = given.dtype.type.__module__ == "ml_dtypes"
        return _widened(given.astype(np.float32), given.dtype) if is_extension else given
    if not hasattr(kind, "__array__") or hasattr(kind, "toarray"):
        return given
    if hasattr(kind, "detach"):  # PyTorch
        tensor = given.detach().cpu().to_dense()
        if tensor.is_floating_point() and str(tensor.dtype) not in _TORCH_FLOATS:
            return _widened(tensor.float().numpy(force=True), tensor.dtype)
        given = tensor.numpy(force=True)
    # A copy, because the library may write into its memory again.
    return as_numpy(np.asarray(given).copy()[()])


def _widened(numbers: Any, original_type: Any) -> Any:
    """Float32 holds the numbers of a type that NumPy lacks, but would claim too many digits for them."""
    return np.frompyfunc(Bfloat16, 1, 1)(numbers) if str(original_type).endswith("bfloat16") else numbers[()]


def as_entries(name: str, given: Any) -> Array:
    """The user's numbers, unconverted, in an array of whatever shape they have."""
    if type(given) in _READY and np.asarray(given).dtype == float:
        return np.asarray(given)
    given = as_numpy(given)
    if hasattr(given, "toarray"):
        given = given.toarray()
    elif hasattr(given, "rows") and hasattr(given, "tolist"):  # mpmath.matrix
        given = given.tolist()
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries")
    try:
        # Left to itself, NumPy would turn a list of integers and floats, or of strings, into one type.
        keeps_types = isinstance(given, list | tuple | Bfloat16)
        return np.array(given, dtype=object) if keeps_types else np.asarray(given)
    except ValueError:
        raise ValueError(f"{name} must be a regular array of numbers") from None


def convert(name: str, entries: Array, arithmetic: Arithmetic) -> Array:
    """Convert, letting infinities through."""
    if entries.dtype.kind not in "biuf":
        for entry in entries.flat:
            if entry is None or isinstance(entry, complex | np.complexfloating):
                raise TypeError(f"{name} must hold real numbers, not {entry!r}")
    try:
        converted = arithmetic.array(entries)
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must hold real numbers: {error}") from None
    if (converted != converted).any():
        raise ValueError(f"{name} contains NaN")
    return converted


def convert_finite(
    name: str, entries: Array, arithmetic: Arithmetic, largest: float = LARGEST_VALUE
) -> Array:
    if (
        arithmetic.digits is None
        and entries.dtype == float
        and entries.size
        and max_norm(entries.ravel()) <= largest
    ):
        return np.array(entries)
    converted = convert(name, entries, arithmetic)
    size = abs(converted.ravel()).max(initial=0)
    if size == arithmetic.inf:
        raise ValueError(f"{name} contains infinity; it must be finite")
    if arithmetic.digits is None and size > largest:
        facts = f"{name} is too large for float64 ({size:.3g} > {largest:g})"
        raise ValueError(Message("{facts}; rescale, or set {digits}", facts=facts))
    return converted


def vector_entries(name: str, given: Any, length: int | None) -> Array:
    """A row, a column, or for one variable a bare number."""
    entries = as_entries(name, given)
    if entries.size and entries.size != max(entries.shape, default=1):
        raise ValueError(f"{name} must be a vector, not an array of shape {entries.shape}")
    if length is not None and entries.size != length:
        raise ValueError(f"{name} has length {entries.size}, but the problem has {length} variables")
    return entries.ravel()


def read_point(name: str, given: Any, length: int | None, arithmetic: Arithmetic) -> Array:
    return convert_finite(name, vector_entries(name, given, length), arithmetic, LARGEST_COORDINATE)


def number_entry(name: str, given: Any) -> Array:
    entries = as_entries(name, given)
    if entries.size != 1:
        raise ValueError(f"{name} must be one number, not an array of shape {entries.shape}")
    return entries.ravel()


def read_number(name: str, given: Any, arithmetic: Arithmetic) -> Scalar:
    if type(given) in (int, float) and abs(given) <= LARGEST_VALUE:
        return arithmetic.scalar(given)
    return arithmetic.scalar(convert_finite(name, number_entry(name, given), arithmetic)[0])


def read_nonnegative(name: str, given: Any, arithmetic: Arithmetic) -> Scalar:
    number = read_number(name, given, arithmetic)
    if number < 0:
        raise ValueError(f"{name} must not be negative, but is {given}")
    return number


def read_integer(name: str, given: Any, lowest: int, highest: int | None = None) -> int:
    given = as_numpy(given)
    whole = isinstance(given, numbers.Integral) or (isinstance(given, float) and given.is_integer())
    if isinstance(given, bool) or not whole:
        raise TypeError(f"{name} must be an integer, not {given!r}")
    if given < lowest:
        raise ValueError(f"{name} must be at least {lowest}, not {given}")
    if highest is not None and given > highest:
        raise ValueError(f"{name} must be at most {highest}, the solver's limit, not {given}")
    return int(given)


def read_flag(name: str, given: Any) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {given!r}")
    return bool(given)
