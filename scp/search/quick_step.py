"""The published method's `step` for an ordinary float64 answer: in place, in one compiled call."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from scp.arithmetic import Array
from scp.geometry.kernels import compiled_steps
from scp.problem.cuts import Cut
from scp.problem.settings import Settings
from scp.search.parts import Parts

_FLOAT = np.dtype(float)
_EPS = 2.0**-52


class Stepped(Protocol):
    """What the quick step needs of a search."""

    parts: Parts
    proposal: Array
    nfev: int
    asked: bool


QuickStep = Callable[[Stepped, Any, Any], bool]


def quick_step_for(settings: Settings, parts: Parts) -> QuickStep | None:
    steps = (
        parts.steering is None
        and parts.domain.is_box
        and compiled_steps(parts.safeguard.solid, settings.step)
    )
    if not steps:
        return None
    from scp.search.quick_step_kernel import step

    return partial(_quick_step, partial(step, *steps[1:], parts.safeguard.step_limit), settings.maximize)


def _quick_step(kernel: Callable[..., Any], maximize: bool, search: Stepped, x: Any, answer: Any) -> bool:
    """Return False, with nothing changed, if the general path must look at the answer."""
    parts = search.parts
    store, safeguard = parts.store, parts.safeguard
    best, latest = store.best, store.latest
    if best is None or latest is None or safeguard.stalls or not parts.accuracy.visible.looks_exact:
        return False
    if (
        best.summands
        or type(answer) is not tuple
        or len(answer) != 2
        or not latest.feasible
        or not parts.tolerance.scale
    ):
        return False
    value, subgradient = answer
    if not (
        isinstance(value, float)
        and type(x) is type(subgradient) is np.ndarray
        and x.dtype == subgradient.dtype == _FLOAT
        and x.shape == subgradient.shape == best.x.shape
    ):
        return False
    x, value, normal = x.copy(), float(value), subgradient.copy()
    if maximize:
        value, normal = -value, -normal
    localizer, box = safeguard.localizer, parts.region.box
    frame = localizer.frame
    size, rounding, bound, log_det = kernel(
        frame.rows, frame.offsets, localizer.widths, box.lower, box.upper, search.proposal,
        x, value, normal, best.x, best.level, best.normal, latest.x, latest.level, latest.normal,
    )  # fmt: skip
    if size < 0:
        return False
    localizer.log_volume += log_det
    store.note(Cut(True, x, normal, value, 0.0, True, search.nfev + 1, rounding, _EPS), True)
    if parts.prover.take_free_bound(bound, store.fun):
        parts.tolerance.size = size
    if not -log_det > safeguard.fruitful_gain:
        safeguard.stalls += search.asked
        search.proposal = parts.domain.admit(safeguard.center(box))
    return True
