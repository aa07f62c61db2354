"""What a run was started with: the first point, the solver's options and the variables' names."""

from __future__ import annotations

import inspect
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scp import cones, solver
from scp.runs.packing import pack, pack_vector, to_json, unpack


@dataclass(frozen=True)
class Settings:
    x0: Any
    options: dict[str, Any]
    names: list[str] | None = None

    @classmethod
    def of(cls, x0: Any, options: Mapping[str, Any], names: Sequence[str] | None = None) -> Settings:
        """The settings as a later process will read them, with every default written out."""
        arguments = inspect.signature(solver.Optimizer).bind(x0, **options)
        arguments.apply_defaults()
        return cls.from_json(cls(x0, arguments.kwargs, list(names) if names else None).to_json())

    @classmethod
    def from_json(cls, text: str) -> Settings:
        data = json.loads(text)
        options = {name: unpack(value) for name, value in data["options"].items()}
        if data["cone"] is not None:
            options["cone"] = cones.parse(data["cone"])
        return cls(unpack(data["x0"]), options, data["names"])

    def to_json(self) -> str:
        options = dict(self.options)
        cone = repr(options.pop("cone")) if isinstance(options["cone"], cones.Cone) else None
        for name, value in options.items():
            try:
                options[name] = pack(value)
            except TypeError as error:
                raise TypeError(f"{name}: {error}") from None
        return to_json({"x0": pack_vector(self.x0), "names": self.names, "cone": cone, "options": options})

    @property
    def digits(self) -> int | None:
        return self.options["digits"]

    @property
    def maximize(self) -> bool:
        return bool(self.options["maximize"])

    @property
    def labels(self) -> list[str]:
        """The variables' names, which are x1, x2, ... unless the user gave some."""
        return self.names or [f"x{index + 1}" for index in range(np.size(self.x0))]

    @property
    def limits(self) -> tuple[list[Any], list[Any]]:
        """Each variable's lower limit, and its upper one, as they were given."""
        bounds = self.options["bounds"]
        if hasattr(bounds, "lb"):
            bounds = np.column_stack([bounds.lb, bounds.ub])
        pairs = np.broadcast_to(np.array(bounds, dtype=object), (len(self.labels), 2))
        return pairs[:, 0].tolist(), pairs[:, 1].tolist()

    def make_optimizer(self, **changes: Any) -> solver.Optimizer:
        return solver.Optimizer(self.x0, **(self.options | changes))

    def differences(self, other: Settings) -> list[str]:
        """The names of the settings that differ. The budget may change, so it does not count."""
        mine, theirs = ({"x0": side.x0, **side.options, "max_calls": None} for side in (self, other))
        return [name for name in mine if _comparable(mine[name]) != _comparable(theirs.get(name))]


def _comparable(item: Any) -> Any:
    """`item` in a form in which `[0, 1]` equals `np.array([0.0, 1.0])`."""
    if isinstance(item, cones.Cone):
        return repr(item)
    if hasattr(item, "lb"):
        return _comparable([getattr(item, "A", None), item.lb, item.ub])
    if hasattr(item, "toarray"):
        item = item.toarray()
    if isinstance(item, np.ndarray):
        item = item.tolist()
    return [_comparable(entry) for entry in item] if isinstance(item, list | tuple) else item
