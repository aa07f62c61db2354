"""Points other than the proposal: after a failure, and for several simulators at once."""

import itertools
from collections.abc import Iterator

import numpy as np

from scp.arithmetic import Array
from scp.search.edges import questions
from scp.search.edges.fence import Fence
from scp.search.failures import FailureLog
from scp.search.parts import Parts

_ATTEMPTS = 60
#: The factor on the model's metric, when its steps overreach.
_CAUTION = 0.8


def after_failures(parts: Parts, log: FailureLog, proposal: Array, rng: np.random.Generator) -> Array | None:
    """The point to ask instead of the proposal, if the failures so far call for one."""
    if log.doubted is not None and log.detour is not None and not among(log.detour, log.points):
        return log.detour
    box, planned = parts.region.box, parts.domain.space.point(proposal)
    y = _wanted(parts, log, planned, rng)
    if y is None and not among(proposal, log.points):
        return None
    for attempt in range(_ATTEMPTS):
        if y is None or attempt:
            y = questions.anywhere(parts, planned, attempt, rng)
        point = parts.domain.admit(np.clip(y, box.lower, box.upper))
        if not among(point, log.points):
            break
    return point


def _wanted(parts: Parts, log: FailureLog, planned: Array, rng: np.random.Generator) -> Array | None:
    space = parts.domain.space
    if parts.store.best is None:
        if not log.in_a_row:
            return None
        inside = questions.well_inside(parts, planned) if log.in_a_row == 1 else None
        return questions.anywhere(parts, planned, log.in_a_row, rng) if inside is None else inside
    if log.doubted is not None:
        return questions.beside(parts, space.point(log.doubted), rng)
    if (fence := log.fence(parts)) is None:
        return None
    if log.outside_in_a_row and not fence.explains_latest:
        if parts.steering is not None and log.is_overreaching(parts):
            parts.steering.shorten(_CAUTION)
        # The steering must not take this answer for one beside its step.
        parts.safeguard.at_center = True
        failures = min(log.outside_in_a_row, len(log.outside))
        return questions.retreat(fence, space.point(log.outside[-failures]), failures, rng)
    if fence.holds(planned) and not log.in_a_row:
        return None
    parts.safeguard.at_center = False
    return questions.step_within(fence, planned)


def several(
    parts: Parts, first: Array, count: int, log: FailureLog, is_running: bool, rng: np.random.Generator
) -> list[Array]:
    """`count` different points, beginning with `first`. Fewer only if the domain is a single point."""
    points, box, space = [first], parts.region.box, parts.domain.space
    seen = {tuple(point) for point in (first, *log.points)}
    if not is_running or (fence := log.fence(parts)) is None:
        suggestions = _alternatives(parts, is_running, rng)
    else:
        suggestions = _within(fence, log.detour is not None and not fence.explains_latest, rng)
    repeats = 0
    while len(points) < count and repeats < _ATTEMPTS:
        y = next(suggestions)
        if repeats > 3:
            # The localizer is down to rounding, so leave it.
            reach = (box.upper - box.lower) * 2.0 ** min(2 * repeats - 60, 0)
            y = space.point(first) + reach * parts.arithmetic.array(rng.uniform(-1, 1, len(y)))
        point = parts.domain.admit(np.clip(y, box.lower, box.upper))
        if tuple(point) in seen:
            repeats += 1
        else:
            points.append(point)
            seen.add(tuple(point))
            repeats = 0
    return points


def _alternatives(parts: Parts, is_running: bool, rng: np.random.Generator) -> Iterator[Array]:
    """Endless further points worth asking, in the free variables."""
    if is_running and parts.steers and parts.steering is not None and parts.steering.step is not None:
        yield from parts.steering.alternatives(parts.model(), rng)
    while True:
        yield parts.safeguard.near_center(rng.random() / parts.safeguard.solid.dim**0.5, rng)


def _within(fence: Fence, is_on_a_guess: bool, rng: np.random.Generator) -> Iterator[Array]:
    """Beside a question that may well fail, most others are the retreats that its failure would bring."""
    alternatives = map(fence.pulled_in, _alternatives(fence.fenced_parts(), True, rng))
    for y, retreats in zip(alternatives, itertools.cycle((1, 2, 0))):
        yield questions.retreat(fence, y, retreats, rng) if is_on_a_guess and retreats else y


def among(point: Array, others: list[Array]) -> bool:
    return any((point == other).all() for other in others)
