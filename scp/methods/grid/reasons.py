"""What is said when a search on a grid ends without a proof."""

from scp.problem.messages import Message

_WEAKER = "The bound is true, but weaker. Loosen {rtol} or {atol}, or make some variables continuous."
NO_GRID_POINT = Message(
    "No point of the grid meets the bounds and the linear constraints. Relax them, or change {resolution}."
)
NONE_FOUND = Message(
    "No feasible point of the grid was found, and the tree of boxes that would prove that there is none grew "
    "too large. Give a feasible start, or narrower bounds."
)
NO_DEPTH = Message(
    "Separators of depth 0 have narrowed the continuous variables to nothing at some values of the stepped "
    "ones, but cannot prove those infeasible. Give each separator its depth, or state the constraint under "
    "{limits}."
)
SETTLED = Message(
    "This is a local optimum on the grid: no step in one variable was found to improve it. There is no "
    "bound, since a proof on a grid needs slopes and convexity."
)
NONE_NEARBY = Message(
    "No feasible point was found on the grid near those asked. That proves nothing: start elsewhere, or "
    "relax the limits."
)


def too_large(boxes: int) -> Message:
    facts = "The tree that would prove the optimum on the grid grew too large, at {boxes:,} boxes. "
    return Message(facts + _WEAKER, boxes=boxes)


def too_many(calls: int) -> Message:
    facts = "No better point has turned up in {calls:,} calls, and the cuts still leave grid points open. "
    return Message(facts + _WEAKER, calls=calls)


def failed(reason: str) -> Message:
    template = (
        "The oracle failed at grid points that the cuts leave room to be better, and failures prove no "
        "bound. The last reason was {reason}. Mend the simulator, or answer there with {separators}."
        "{after_mending}"
    )
    return Message(template, reason=repr(reason.partition("\n")[0]))
