"""How the solver's state is declared: as the annotated fields of `@stored` classes.

`scp.search.saving` writes only those fields, so whatever follows from them is a `cached_property`.
A field that holds a part names its class, or a protocol, and is never `Any`.
Arrays, lists and dicts in a state are replaced, never changed in place. So a `twin` is cheap.
"""

import inspect
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, get_args, get_origin

from scp.arithmetic import Arithmetic, Array, Scalar

Thing = TypeVar("Thing")

#: A field for a user's payload. It may be anything, so it travels beside the plain data.
Attached: TypeAlias = Annotated[Any, "attached"]
#: A field that only saves work. It is not written, and reads as its default.
Transient: TypeAlias = Annotated[Any, "transient"]


class Declaration(NamedTuple):
    kind: type
    fields: tuple[str, ...]
    attached: frozenset[str]


#: By the class's name, which is a part of the stored format.
DECLARED: dict[str, Declaration] = {}
#: For each class whose instances change, the fields that may hold such parts. None if it copies itself.
_PARTS: dict[type, tuple[str, ...] | None] = {}
_PLAIN = (bool, int, float, str, NoneType, Arithmetic, Array, Scalar, Scalar | None, Attached, Transient)


def stored(kind: type[Thing]) -> type[Thing]:
    """Declare a class of the state. Unless it is frozen or a tuple, it is a part that changes."""
    is_frozen = getattr(getattr(kind, "__dataclass_params__", None), "frozen", False)
    if not (is_frozen or issubclass(kind, tuple | Enum)):
        names = tuple(name for name, hint in inspect.get_annotations(kind).items() if not _is_plain(hint))
        _PARTS[kind] = None if "__copy__" in vars(kind) else names
    return stored_constant(kind)


def _is_plain(hint: Any) -> bool:
    """Whether a field of this type surely holds no part that changes."""
    if hint in _PLAIN or get_origin(hint) in (tuple, dict):
        return True
    if get_origin(hint) in (list, UnionType):
        return all(map(_is_plain, get_args(hint)))
    return getattr(hint, "__name__", None) in DECLARED and hint not in _PARTS


def stored_constant(kind: type[Thing]) -> type[Thing]:
    """The same for a class whose instances never change, though they are not frozen. That is faster."""
    if kind.__name__ in DECLARED:
        raise TypeError(f"two stored classes are called {kind.__name__}")
    annotations = inspect.get_annotations(kind)
    fields = tuple(name for name, hint in annotations.items() if hint not in (Transient, "Transient"))
    attached = frozenset(name for name, hint in annotations.items() if hint in (Attached, "Attached"))
    DECLARED[kind.__name__] = Declaration(kind, fields, attached)
    return kind


def twin(part: Thing) -> Thing:
    """A copy that can change without disturbing this part, or the parts that it holds."""
    kind = type(part)
    if (names := _PARTS[kind]) is None:
        return part.__copy__()  # type: ignore[attr-defined]
    copy = object.__new__(kind)
    copy.__dict__ = fields = part.__dict__.copy()
    for name in names:
        content = fields.get(name)
        if type(content) in _PARTS:
            fields[name] = twin(content)
        elif type(content) is list and content and type(content[0]) in _PARTS:
            fields[name] = list(map(twin, content))
    return copy
