"""The solver's state as plain data, bit for bit. It serves both pickles and snapshots.

Numbers are written in a form that does not depend on the back end, so a state saved with gmpy2 or
Numba loads without them. Decoding builds only the solver's own classes.
"""

import base64
import importlib
import math
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, arithmetic_for
from scp.arithmetic.exact import to_extended
from scp.cones import Cone, parse
from scp.geometry import Solid
from scp.solver.pickling import protect
from scp.solver.status import Status

#: Raise this, and migrate in `decode`, whenever a stored class gains, loses or redefines an attribute.
VERSION = 1

_HOMES = {
    "Cut": "solver.cuts",
    "CutMemory": "solver.memory",
    "Domain": "solver.domain",
    "FailureLog": "solver.failures",
    "Frame": "geometry.frame",
    "Localizer": "geometry.localizer",
    "PlainSearch": "solver.plain_search",
    "PrecisionWatch": "solver.precision",
    "Proof": "solver.proof",
    "Settings": "solver.settings",
    "SteeredSearch": "solver.steered_search",
    "Steering": "solver.steering",
    "Step": "solver.steering",
    "Subspace": "solver.subspace",
    "Tolerance": "solver.tolerance",
    "Walls": "solver.region",
}


def encode(content: dict[str, Any], digits: int | None, payloads: list[Any]) -> dict[str, Any]:
    """Plain data for `content`. Users' payloads are appended to `payloads` instead."""
    encoder = _Encoder(payloads)
    return {"version": VERSION, "digits": digits, "content": encoder.attributes(content)}


def decode(plain: dict[str, Any], payloads: list[Any] | None) -> dict[str, Any]:
    if plain["version"] != VERSION:
        raise ValueError(
            f"this optimizer was saved with state version {plain['version']}, and this release reads "
            f"version {VERSION}; upgrade scp-solver"
        )
    arithmetic = arithmetic_for(plain["digits"])
    with arithmetic.context():
        return _Decoder(arithmetic, payloads).attributes(plain["content"])


class _Encoder:
    def __init__(self, payloads: list[Any]) -> None:
        self.payloads = payloads
        self.places: dict[int, int] = {}

    def attributes(self, content: dict[str, Any]) -> dict[str, Any]:
        return {
            name: self._payload(item) if name == "payload" else self.item(item)
            for name, item in content.items()
        }

    def _payload(self, payload: Any) -> Any:
        if payload is None:
            return None
        self.payloads.append(protect(payload))
        return ["payload", len(self.payloads) - 1]

    def item(self, item: Any) -> Any:
        if isinstance(item, Status):
            return ["status", item.value]
        if isinstance(item, float):
            return ["float", item.hex()]
        if item is None or isinstance(item, int | str):
            return item
        if isinstance(item, np.bool_ | np.integer):
            return item.item()
        if isinstance(item, list):
            return ["list", [self.item(entry) for entry in item]]
        if isinstance(item, Arithmetic):
            return ["arithmetic"]
        if isinstance(item, Cone):
            return ["cone", repr(item)]
        if isinstance(item, np.ndarray | Solid) or type(item).__name__ in _HOMES:
            if id(item) in self.places:
                return ["again", self.places[id(item)]]
            encoded = self._shared(item)
            self.places[id(item)] = len(self.places)
            return encoded
        exact = to_extended(item)
        if isinstance(exact, float):
            return ["infinity", exact > 0]
        return [
            "fraction" if isinstance(item, Fraction) else "number",
            hex(exact.numerator),
            hex(exact.denominator),
        ]

    def _shared(self, item: Any) -> Any:
        if isinstance(item, Solid):
            return ["solid", repr(item.cone)]
        if not isinstance(item, np.ndarray):
            # Private attributes are caches, which `restore` rebuilds.
            public = {name: part for name, part in vars(item).items() if not name.startswith("_")}
            return ["object", type(item).__name__, self.attributes(public)]
        if item.dtype == object:
            return ["objects", list(item.shape), [self.item(entry) for entry in item.ravel()]]
        # BLAS rounds differently for each layout, so the layout is kept.
        order: Any = "F" if item.flags.f_contiguous and not item.flags.c_contiguous else "C"
        return [
            "array",
            list(item.shape),
            item.dtype.str,
            order,
            base64.b64encode(item.tobytes(order)).decode(),
        ]


class _Decoder:
    def __init__(self, arithmetic: Arithmetic, payloads: list[Any] | None) -> None:
        self.arithmetic, self.payloads = arithmetic, payloads
        self.shared: list[Any] = []

    def attributes(self, plain: dict[str, Any]) -> dict[str, Any]:
        return {name: self.item(item) for name, item in plain.items()}

    def item(self, plain: Any) -> Any:
        match plain:
            case None | int() | str():
                return plain
            case ["float", text]:
                return float.fromhex(text)
            case ["fraction" | "number" as kind, numerator, denominator]:
                exact = Fraction(int(numerator, 16), int(denominator, 16))
                return exact if kind == "fraction" else self.arithmetic.scalar(exact)
            case ["infinity", positive]:
                return self.arithmetic.scalar(math.inf if positive else -math.inf)
            case ["list", entries]:
                return [self.item(entry) for entry in entries]
            case ["status", name]:
                return Status(name)
            case ["arithmetic"]:
                return self.arithmetic
            case ["cone", text]:
                return parse(text)
            case ["payload", place]:
                return None if self.payloads is None else self.payloads[place]
            case ["again", place]:
                return self.shared[place]
        built = self._shared(plain)
        self.shared.append(built)
        return built

    def _shared(self, plain: Any) -> Any:
        match plain:
            case ["solid", text]:
                return Solid(parse(text), self.arithmetic)
            case ["objects", shape, entries]:
                return np.array([self.item(entry) for entry in entries], dtype=object).reshape(shape)
            case ["array", shape, dtype, order, text]:
                stored = np.frombuffer(base64.b64decode(text), dtype=dtype).reshape(shape, order=order)
                return stored.astype(stored.dtype.type, order=order)
            case ["object", name, attributes]:
                built = object.__new__(getattr(importlib.import_module(f"scp.{_HOMES[name]}"), name))
                vars(built).update(self.attributes(attributes))
                if hasattr(built, "restore"):
                    built.restore()
                return built
        raise ValueError("the saved state holds an entry of unknown kind")
