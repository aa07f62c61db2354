"""A search as plain data, bit for bit. It serves both pickles and the snapshots in run files.

This is the one converter: it writes the fields that `scp.state` has declared, under the names of their
classes. An object that several others hold is written once. Numbers do not depend on the back end, so a
state saved with gmpy2 or Numba loads without them.
"""

from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, arithmetic_for
from scp.cones import Cone, parse
from scp.geometry import Solid
from scp.problem.codec import pack, pack_block, unpack, unpack_block
from scp.problem.domain import Domain
from scp.problem.messages import Message
from scp.problem.rows import is_sparse, sparse
from scp.search.search import Search
from scp.search.verdict import RUNNING
from scp.state import DECLARED

#: Raise this, and migrate in `scp.migrations`, whenever a released field changes its name or its meaning.
VERSION = 3


def save(search: Search, payloads: list[Any]) -> dict[str, Any]:
    """The users' payloads are appended to `payloads`, and the data refers to them by place."""
    content = _Writer(payloads).data(search)
    return {"version": VERSION, "digits": search.settings.arithmetic.digits, "content": content}


def load(saved: Mapping[str, Any], payloads: list[Any]) -> Search:
    if saved["version"] != VERSION:
        raise ValueError(
            f"this optimizer was saved with state version {saved['version']}, and this release reads "
            f"version {VERSION}; upgrade scp-solver"
        )
    arithmetic = arithmetic_for(saved["digits"])
    with arithmetic.context():
        search: Search = _Reader(arithmetic, payloads).item(saved["content"])
    if search.verdict == RUNNING:
        search.verdict = RUNNING
    return search


class _Writer:
    def __init__(self, payloads: list[Any]) -> None:
        self.payloads = payloads
        self.payload_places: dict[int, int] = {}
        #: By identity: the place of each object written so far, and the object, which must stay alive.
        self.places: dict[int, tuple[int, Any]] = {}

    def data(self, item: Any) -> Any:
        kind = type(item)
        if item is None or kind in (bool, int, float, str):
            return pack(item)
        if kind in (list, tuple):
            return {"list" if kind is list else "items": list(map(self.data, item))}
        if kind is dict:
            return {"pairs": [[self.data(key), self.data(entry)] for key, entry in item.items()]}
        if isinstance(item, Enum):
            return {"member": [kind.__name__, item.name]}
        if isinstance(item, Message):
            return {"message": [item.template, self.data(item.facts)]}
        if isinstance(item, Arithmetic | Cone):
            return {"cone": repr(item)} if isinstance(item, Cone) else {"arithmetic": None}
        if kind.__name__ in DECLARED or isinstance(item, np.ndarray | Domain | Solid) or is_sparse(item):
            return self._once(item)
        return {"number": pack(item)} if hasattr(item, "_mpf_") else pack(item)

    def _once(self, item: Any) -> Any:
        if id(item) in self.places:
            return {"again": self.places[id(item)][0]}
        data = self._object(item)
        self.places[id(item)] = len(self.places), item
        return data

    def _object(self, item: Any) -> Any:
        if isinstance(item, np.ndarray):
            if item.dtype == object:
                return {"objects": [list(item.shape), list(map(self.data, item.ravel().tolist()))]}
            return {"block": pack_block(item)}
        if isinstance(item, Domain | Solid):
            return (
                {"domain": self.data(item.settings)}
                if isinstance(item, Domain)
                else {"solid": repr(item.cone)}
            )
        if is_sparse(item):
            return {
                "csr": [*map(pack_block, (item.data, item.indices, item.indptr)), list(map(int, item.shape))]
            }
        _, names, attached = DECLARED[type(item).__name__]
        fields = {
            name: (self._payload if name in attached else self.data)(getattr(item, name)) for name in names
        }
        return {"object": [type(item).__name__, fields]}

    def _payload(self, payload: Any) -> Any:
        if payload is None:
            return None
        if self.payload_places.setdefault(id(payload), len(self.payloads)) == len(self.payloads):
            self.payloads.append(payload)
        return {"payload": self.payload_places[id(payload)]}


class _Reader:
    def __init__(self, arithmetic: Arithmetic, payloads: list[Any]) -> None:
        self.arithmetic, self.payloads = arithmetic, payloads
        self.objects: list[Any] = []

    def item(self, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        ((tag, content),) = data.items()
        match tag:
            case "list" | "items":
                return (list if tag == "list" else tuple)(map(self.item, content))
            case "pairs":
                return {self.item(key): self.item(entry) for key, entry in content}
            case "member":
                return getattr(DECLARED[content[0]].kind, content[1])
            case "message":
                return Message(content[0], **self.item(content[1]))
            case "cone":
                return parse(content)
            case "arithmetic":
                return self.arithmetic
            case "number":
                return self.arithmetic.scalar(unpack(content))
            case "payload":
                return self.payloads[content]
            case "again":
                return self.objects[content]
            case "objects" | "block" | "domain" | "solid" | "csr" | "object":
                self.objects.append(self._object(tag, content))
                return self.objects[-1]
        return unpack(data)

    def _object(self, tag: str, content: Any) -> Any:
        match tag:
            case "objects":
                return np.array(list(map(self.item, content[1])), dtype=object).reshape(content[0])
            case "block":
                return unpack_block(*content)
            case "domain":
                return Domain(self.item(content))
            case "solid":
                return Solid(parse(content), self.arithmetic)
            case "csr":
                return sparse(tuple(unpack_block(*block) for block in content[:3]), shape=tuple(content[3]))
        kind, fields = (
            DECLARED[content[0]].kind,
            {name: self.item(entry) for name, entry in content[1].items()},
        )
        if issubclass(kind, tuple):
            return kind(**fields)
        instance = object.__new__(kind)
        vars(instance).update(fields)
        return instance
