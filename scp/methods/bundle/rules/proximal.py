"""The default question: the model's proximal step."""

from scp.arithmetic import Array
from scp.methods.bundle.rules.rule import Rule, View
from scp.state import stored


@stored
class ProximalRule(Rule):
    """It has no state: the step is `Steering`'s, which the prover needs whichever rule asks."""

    def propose(self, view: View) -> Array | None:
        return view.step.point if view.step is not None and view.informative else None
