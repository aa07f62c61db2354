"""What to ask in place of the search's proposal. These points are in the free variables."""

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.geometry.projection import FOUND, shortest_point
from scp.methods.bundle.edges.fence import Fence
from scp.methods.bundle.edges.planes import faces_of, reached, zeros_of
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.steering import Steering
from scp.model.enclosure import near_center

#: A second try lies this share of the step's length beside the first, and counts as one within `_NEAR`.
_BESIDE, _NEAR = 1 / 64, 1 / 8
#: The first retreat is this share of the failed step's length, or less so as to give up only that share of
#: the model's promise.
_FIRST_RETREAT, _GIVEN_UP = 0.3, 0.6
#: Answers many steps away say little of which way is inward.
_HORIZON = 8
#: The first, second, third and any later one go at most this share of the way that is left.
_MOST_RETREAT = (0.5, 0.5, 0.7, 0.8)
#: Every so many failures in a row, the way back is given up for another direction.
_TURN_EVERY = 5


def beside(relaxation: Relaxation, failed: Array, rng: np.random.Generator) -> Array:
    """Nearly the same question, which is all that an isolated failure needs."""
    return failed + _random_move(relaxation, _length(relaxation, failed - _best(relaxation)) * _BESIDE, rng)


def is_beside(relaxation: Relaxation, y: Array, failed: Array) -> bool:
    return bool(_length(relaxation, y - failed) <= _length(relaxation, failed - _best(relaxation)) * _NEAR)


def step_within(fence: Fence, steering: Steering, proposal: Array) -> Array:
    """The model's step within the fence. The steering takes it for its own, and learns from its answer."""
    steering.proximal_step(fence.model(steering))
    steering.remember_question()
    return fence.pulled_in(proposal if steering.step is None else steering.step.point)


def retreat(fence: Fence, failed: Array, failures: int, rng: np.random.Generator) -> Array:
    """From the first of so many failures in a row, ever faster towards the middle of the answers.

    The way to the best point would show nothing new. That lies near the edge, and only answers that are
    spread along the edge tell which way it runs.
    """
    relaxation, step = fence.relaxation, _length(fence.relaxation, failed - fence.best)
    middle = _middle(fence, step * _HORIZON)
    way = failed - middle
    first = float(min(step / (_length(relaxation, way) or 1), 1)) * _FIRST_RETREAT
    promise, rise = (
        relaxation.store.fun - _height(relaxation, failed),
        _height(relaxation, middle) - _height(relaxation, failed),
    )
    if promise > 0 and rise > 0:
        first = max(float(min(promise / rise * _GIVEN_UP, first)), first / 16)
    for count in range(min(failures, 25)):
        way = way * (1 - min(first * 2**count, _MOST_RETREAT[min(count, 3)]))
    if failures % _TURN_EVERY:
        return middle + way
    # The answers may all lie on the edge themselves.
    turned, widths = _random_move(relaxation, _length(relaxation, way) * 4, rng), _widths(relaxation)
    return middle + turned * (-1 if (turned / widths) @ (way / widths) > 0 else 1)


def _middle(fence: Fence, horizon: Scalar) -> Array:
    """The mean of the answered points, where those farther from the best one count as this far."""
    moves = fence.answered - fence.best
    lengths = fence.relaxation.arithmetic.row_norms(moves / _widths(fence.relaxation))
    shares = np.array([horizon / length if length > horizon else 1 for length in lengths])
    return fence.best + shares @ moves / len(moves)


def _height(relaxation: Relaxation, y: Array) -> Scalar:
    return relaxation.store.heights(y)[relaxation.store.is_value].max()


def well_inside(relaxation: Relaxation, planned: Array) -> Array | None:
    """A point near this one that is clear of all faces and has the signs of x0, unless this one is such."""
    domain, arithmetic = relaxation.domain, relaxation.arithmetic
    for planes in (faces_of(domain).joined(zeros_of(domain, domain.x0)), faces_of(domain)):
        if not reached(domain, planes, planned).any():
            return None
        margins = arithmetic.row_norms(planes.slopes) * (abs(planned).max() or 1)
        for power in range(1, 40, 2):
            found = shortest_point(arithmetic, planes.slopes, planes.slack(planned) - margins / 2**power)
            if found.outcome == FOUND:
                return planned + found.point
    return None


def anywhere(relaxation: Relaxation, planned: Array, failures: int, rng: np.random.Generator) -> Array:
    """With no answer to go by: ever farther from the planned point, in the localizer or the region."""
    if failures % 2:
        throw = near_center(relaxation.safeguard.localizer, rng.random(), rng)
    else:
        throw = relaxation.box.lower + _widths(relaxation) * relaxation.arithmetic.array(
            rng.random(len(planned))
        )
    return planned + (throw - planned) * 4.0 ** min(failures - 4, 0)


def _best(relaxation: Relaxation) -> Array:
    assert relaxation.store.best is not None
    return relaxation.domain.space.point(relaxation.store.best.x)


def _widths(relaxation: Relaxation) -> Array:
    return relaxation.box.upper - relaxation.box.lower


def _length(relaxation: Relaxation, move: Array) -> Scalar:
    return relaxation.arithmetic.norm(move / _widths(relaxation))


def _random_move(relaxation: Relaxation, length: Scalar, rng: np.random.Generator) -> Array:
    noise = relaxation.arithmetic.array(rng.normal(size=relaxation.domain.space.dim))
    return noise * _widths(relaxation) * (length / relaxation.arithmetic.norm(noise))
