"""Points other than the proposal: after a failure, and for several simulators at once."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.methods.batches import ATTEMPTS, among, around_center, different_points
from scp.methods.bundle.edges import questions
from scp.methods.bundle.edges.fence import Fence
from scp.methods.bundle.edges.log import FailureLog
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.rules import Rule
from scp.methods.bundle.side_steps import SideSteps
from scp.methods.bundle.steering import Steering

#: The factor on the model's metric, when its steps overreach.
_CAUTION = 0.8


def after_failures(
    relaxation: Relaxation, steering: Steering, log: FailureLog, proposal: Array, rng: np.random.Generator
) -> Array | None:
    """The point to ask instead of the proposal, if the failures so far call for one."""
    if log.doubted is not None and log.detour is not None and not among(log.detour, log.points):
        return log.detour
    box, planned = relaxation.box, relaxation.domain.space.point(proposal)
    y = _wanted(relaxation, steering, log, planned, rng)
    if y is None and not among(proposal, log.points):
        return None
    for attempt in range(ATTEMPTS):
        if y is None or attempt:
            y = questions.anywhere(relaxation, planned, attempt, rng)
        point = relaxation.domain.admit(np.clip(y, box.lower, box.upper))
        if not among(point, log.points):
            break
    return point


def _wanted(
    relaxation: Relaxation, steering: Steering, log: FailureLog, planned: Array, rng: np.random.Generator
) -> Array | None:
    space = relaxation.domain.space
    if relaxation.store.best is None:
        if not log.in_a_row:
            return None
        inside = questions.well_inside(relaxation, planned) if log.in_a_row == 1 else None
        return questions.anywhere(relaxation, planned, log.in_a_row, rng) if inside is None else inside
    if log.doubted is not None:
        return questions.beside(relaxation, space.point(log.doubted), rng)
    if (fence := log.fence(relaxation)) is None:
        return None
    if log.outside_in_a_row and not fence.explains_latest:
        if log.is_overreaching(relaxation):
            steering.shorten(_CAUTION)
        # The steering must not take this answer for one beside its step.
        relaxation.safeguard.ask_center(True)
        failures = min(log.outside_in_a_row, len(log.outside))
        return questions.retreat(fence, space.point(log.outside[-failures]), failures, rng)
    if fence.holds(planned) and not log.in_a_row:
        return None
    relaxation.safeguard.ask_center(False)
    return questions.step_within(fence, steering, planned)


def several(
    relaxation: Relaxation,
    steering: Steering,
    rules: list[Rule],
    log: FailureLog,
    first: Array,
    count: int,
    pending: Sequence[Array],
    is_open: bool,
    rng: np.random.Generator,
) -> list[Array]:
    """`count` different points, beginning with `first` unless it adds little to those that are pending."""
    domain, box = relaxation.domain, relaxation.box
    taken = [*pending, *(point for point in log.points if not (point == first).all())]
    suggestions = around_center(relaxation.safeguard.localizer, rng)
    if not (is_open and relaxation.steers):
        return different_points(first, suggestions, count, taken, box, rng)
    fence, step, y = log.fence(relaxation), steering.step, domain.space.point(first)
    busy = list(map(domain.space.point, pending))
    is_step, step_adds_little = step is not None and step.is_at(y), False
    if step is not None:
        sides = SideSteps(steering, (fence or relaxation).model(steering), busy)
        step_adds_little = sides.step_adds_little()
        unasked = [] if fence or is_step or step_adds_little else [step.point]
        suggestions = itertools.chain(unasked, sides.points(rng), suggestions)
    if fence is not None:
        suggestions = _within(fence, suggestions, log.detour is not None and not fence.explains_latest, rng)
        return different_points(first, suggestions, count, taken, box, rng)
    offered = itertools.chain(*(rule.in_parallel(relaxation.store, box, y, busy) for rule in rules))
    if (leading := next(offered, None)) is not None:
        first = first if leading is y else domain.admit(leading)
    elif is_step and step_adds_little:
        taken.append(first)
    return different_points(first, itertools.chain(offered, suggestions), count, taken, box, rng)


def _within(
    fence: Fence, suggestions: Iterator[Array], is_on_a_guess: bool, rng: np.random.Generator
) -> Iterator[Array]:
    """Beside a question that may well fail, most others are the retreats that its failure would bring."""
    for y, retreats in zip(map(fence.pulled_in, suggestions), itertools.cycle((1, 2, 0))):
        yield questions.retreat(fence, y, retreats, rng) if is_on_a_guess and retreats else y
