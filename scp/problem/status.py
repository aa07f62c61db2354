"""How a run stands, and what to try next."""

from enum import StrEnum

from scp.problem.messages import Message
from scp.state import stored


@stored
class Status(StrEnum):
    """How a run stands. Each member equals its name as a string.

    Attributes:
        running: Not finished.
        optimal: The gap meets the tolerance.
        local_optimum: With `convex=False`, no point nearby seems to be better.
        infeasible: No point meets the constraints and limits.
        unbounded: The value was still improving as far out as the search can follow it.
        max_calls: The budget is spent.
        precision_limit: Rounding or noise keeps the gap above the tolerance.
        radius_too_small: No optimal point lies within `radius`.
        not_convex: Two answers contradict convexity by more than rounding or noise can explain.
        oracle_failed: The oracle keeps failing. A good answer lets the run go on.
        stopped: A callback or Ctrl-C ended a driver.

    Example:
        >>> status = scp.minimize(lambda x: (x @ x, 2 * x), [1, 2], max_calls=1).status
        >>> status is scp.Status.max_calls, status == "max_calls"
        (True, True)
    """

    running = "running"
    optimal = "optimal"
    infeasible = "infeasible"
    unbounded = "unbounded"
    max_calls = "max_calls"
    precision_limit = "precision_limit"
    radius_too_small = "radius_too_small"
    not_convex = "not_convex"
    oracle_failed = "oracle_failed"
    stopped = "stopped"
    local_optimum = "local_optimum"


#: What is said of a status when there are no further facts.
MESSAGES = {
    Status.running: Message("The run is not finished. {go_on}"),
    Status.optimal: Message("The gap meets the tolerance.{more_digits}"),
    Status.infeasible: Message(
        "No point meets all the constraints. Relax them; a certificate shows which conflict."
    ),
    Status.unbounded: Message(
        "The value was still improving as far out as the search can follow it. "
        "Add bounds or constraints, or check the sign of the function."
    ),
    Status.max_calls: Message("The budget of calls ended before the gap closed. {more_calls}"),
    Status.precision_limit: Message(
        "The gap cannot be closed at this precision. Loosen {rtol} or {atol}, or set {digits} higher and "
        "compute the answers to that many."
    ),
    Status.radius_too_small: Message(
        "No optimal point lies within {radius} of x0. Use a larger {radius}, or leave it out."
    ),
    Status.not_convex: Message(
        "Check the sign and the scale of the subgradient, that the function is convex (concave with "
        "{maximize}), and that x is told as it was evaluated. If the values are that noisy, declare it "
        "with {noise}."
    ),
    Status.oracle_failed: Message(
        "Mend the simulator, or keep the solver away from where it fails with bounds or {separators}."
        "{after_mending}"
    ),
}
