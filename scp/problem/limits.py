"""The options that name outputs: the objective, and the limits on others."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.problem.inputs import as_entries, as_numpy, convert
from scp.problem.messages import Message
from scp.state import stored


@stored
class Limit(NamedTuple):
    """Each side has one number for every entry of the output, or one for all. An infinity is no limit."""

    lower: Array
    upper: Array


def read_objective(objective: Any, limits: Any) -> str | None:
    if objective is None and limits:
        raise ValueError(Message("{limits} needs {objective}, the name of the output to optimise"))
    if objective is not None and not (isinstance(objective, str) and objective):
        raise TypeError(f"objective must be the name of an output, not {objective!r}")
    return objective


def read_limits(limits: Any, convex: bool, arithmetic: Arithmetic) -> dict[str, Limit]:
    """Outputs with no finite limit are left out."""
    if limits is None:
        return {}
    if not isinstance(limits, Mapping):
        raise TypeError(f"limits must be a dict of pairs (low, high) by name, not {type(limits).__name__}")
    read = {name: _read_limit(name, pair, convex, arithmetic) for name, pair in limits.items()}
    return {name: limit for name, limit in read.items() if (abs(np.array(limit)) < arithmetic.inf).any()}


def _read_limit(name: Any, pair: Any, convex: bool, arithmetic: Arithmetic) -> Limit:
    if not isinstance(name, str):
        raise TypeError(f"the keys of limits must be names of outputs, not {name!r}")
    pair = (pair.lb, pair.ub) if hasattr(pair, "lb") else as_numpy(pair)
    if not (isinstance(pair, list | tuple) or np.ndim(pair)) or len(pair) != 2:
        raise TypeError(
            f"the limits of {name!r} must be a pair (low, high), with None for none, not {pair!r}"
        )
    lower, upper = (
        _read_side(f"the limits of {name!r}", side, missing, arithmetic)
        for side, missing in zip(pair, (-np.inf, np.inf), strict=True)
    )
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{name!r} has {len(lower)} lower limits, but {len(upper)} upper limits")
    lower, upper = map(np.array, np.broadcast_arrays(lower, upper))
    for entry in np.flatnonzero((lower > upper) | (lower == arithmetic.inf) | (upper == -arithmetic.inf)):
        low, high = float(lower[entry]), float(upper[entry])
        raise ValueError(f"the limits of {name!r} leave no room: the lower is {low:g}, the upper {high:g}")
    if convex and (lower == upper).any():
        template = (
            "the limits of {name} are equal, and only a linear equality is convex. "
            "Give a linear one as {equalities}, and any other with {not_convex}"
        )
        raise ValueError(Message(template, name=repr(name)))
    return Limit(lower, upper)


def _read_side(name: str, given: Any, missing: float, arithmetic: Arithmetic) -> Array:
    entries = as_entries(name, given).ravel()
    if not entries.size:
        raise ValueError(f"{name} are empty; write None for no limit")
    filled = np.array([missing if entry is None else entry for entry in entries], dtype=object)
    return convert(name, filled, arithmetic)
