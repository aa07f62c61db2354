"""The options of a run as the user gave them. `settings` checks them."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from scp import cones
from scp.problem.codec import pack, pack_vector, to_json, unpack
from scp.problem.inputs import as_numpy


@dataclass(frozen=True)
class Options:
    """`scp.Optimizer` documents these. `names` are the variables' names, which only label output."""

    x0: Any
    bounds: Any = None
    constraints: Any = ()
    radius: Any = None
    maximize: bool = False
    cone: Any = "auto"
    step: str = "best"
    memory: int | str = "auto"
    digits: int | None = None
    rtol: Any = None
    atol: Any = None
    max_calls: int | None = None
    seed: int = 0
    certify: bool | None = None
    noise: Any = "auto"
    values_only: bool = False
    names: list[str] | None = None
    objective: str | None = None
    limits: Any = None
    convex: bool = True
    resolution: Any = None
    log: Any = False

    @classmethod
    def of(cls, x0: Any, options: Mapping[str, Any], names: Sequence[str] | None = None) -> Options:
        """Iterators are read here, once, since options are looked at several times."""
        if unknown := sorted(options.keys() - set(OPTION_NAMES)):
            raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
        given = {name: read_once(name, item) for name, item in options.items()}
        return cls(read_once("x0", x0), names=list(names) if names else None, **given)

    @classmethod
    def from_json(cls, text: str) -> Options:
        """An option that the text lacks, being older, has its default."""
        data = json.loads(text)
        options = {name: unpack(value) for name, value in data["options"].items()}
        if data["cone"] is not None:
            options["cone"] = cones.parse(data["cone"])
        return cls.of(unpack(data["x0"]), options, data["names"])

    def to_json(self) -> str:
        options = {name: getattr(self, name) for name in OPTION_NAMES}
        cone = repr(options.pop("cone")) if isinstance(self.cone, cones.Cone) else None
        for name, value in options.items():
            try:
                options[name] = pack(value)
            except TypeError as error:
                raise TypeError(f"{name}: {error}") from None
        return to_json({"x0": pack_vector(self.x0), "names": self.names, "cone": cone, "options": options})

    @property
    def labels(self) -> list[str]:
        """The variables' names, which are x1, x2, ... unless the user gave some."""
        return self.names or [f"x{index + 1}" for index in range(np.size(self.x0))]

    def differences(self, other: Options) -> list[str]:
        """The names of the options that differ. The budget may change, so it does not count."""
        mine, theirs = (replace(side, max_calls=None) for side in (self, other))
        return [
            name
            for name in ("x0", *OPTION_NAMES)
            if _comparable(getattr(mine, name)) != _comparable(getattr(theirs, name))
        ]


OPTION_NAMES = tuple(field.name for field in fields(Options) if field.name not in ("x0", "names"))


def read_once(name: str, item: Any) -> Any:
    """An option with its iterators read out. As in SciPy, a limit in `bounds` may be an array of size 1."""
    item = as_numpy(list(item) if isinstance(item, Iterator) else item)
    if name != "bounds":
        return item
    if isinstance(item, np.ndarray) and item.shape[1:] == (2, 1):
        return item[:, :, 0]
    return type(item)(map(_plain_pair, item)) if type(item) in (list, tuple) else item


def _plain_pair(pair: Any) -> Any:
    if not (isinstance(pair, Iterator | list | tuple) or np.shape(pair) == (2, 1)):
        return pair
    limits = [np.ravel(limit)[0] if np.ndim(limit) and np.size(limit) == 1 else limit for limit in pair]
    return tuple(limits) if isinstance(pair, tuple) else limits


def _comparable(item: Any) -> Any:
    """`item` in a form in which `[0, 1]` equals `np.array([0.0, 1.0])`."""
    if isinstance(item, cones.Cone):
        return repr(item)
    if isinstance(item, Mapping):
        return {name: _comparable(entry) for name, entry in item.items()} or None
    if hasattr(item, "lb"):
        return _comparable([getattr(item, "A", None), item.lb, item.ub])
    if hasattr(item, "toarray"):
        item = item.toarray()
    if isinstance(item, np.ndarray):
        item = item.tolist()
    return [_comparable(entry) for entry in item] if isinstance(item, list | tuple) else item
