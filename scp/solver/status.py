"""How a run stands, and what to try next."""

from enum import StrEnum


class Status(StrEnum):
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


MESSAGES = {
    Status.running: "The run is not finished. Go on asking and telling.",
    Status.optimal: "The gap meets the tolerance. For more digits, lower rtol and atol.",
    Status.infeasible: "No point meets all the constraints. Relax them; a certificate shows which conflict.",
    Status.unbounded: (
        "The value was still improving as far out as the search can follow it. "
        "Add bounds or constraints, or check the sign of the function."
    ),
    Status.max_calls: "The budget of calls ended before the gap closed. Raise max_calls and go on.",
    Status.precision_limit: (
        "The gap cannot be closed at this precision. Loosen rtol or atol, or set digits higher and "
        "compute the answers to that many."
    ),
    Status.radius_too_small: (
        "No optimal point lies within radius of x0. Start again with a larger radius, or leave radius out."
    ),
    Status.not_convex: (
        "Check the sign of the subgradient, that the function is convex (concave with maximize=True), "
        "and that x is told as it was evaluated. For noisy values, give scp.Value an error."
    ),
    Status.oracle_failed: (
        "Mend the simulator, or keep the solver away from where it fails with bounds or scp.Separator."
    ),
}

NO_INTERIOR = (
    "The separators leave no room for a feasible set thicker than rounding. If it is meant to be flat, "
    "give its equalities as a LinearConstraint; otherwise relax the constraints."
)
NO_FEASIBLE_POINT = (
    "No feasible point was found, and the answers do not prove that there is none. Give equalities as a "
    "LinearConstraint, tell x with all its digits, or set digits higher."
)
INEXACT_ANSWERS = (
    "The gap cannot be closed, because the answers' error is larger than the tolerance. Make the error "
    "smaller, or loosen rtol or atol; more digits will not help."
)
