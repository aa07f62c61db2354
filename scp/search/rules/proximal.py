"""The default question: the model's proximal step."""

from collections.abc import Mapping
from typing import Any

from scp.arithmetic import Array
from scp.search.rules.rule import View


class ProximalRule:
    """It has no state: the step is `Steering`'s, which the prover needs whichever rule asks."""

    name = "proximal"

    def see(self, view: View) -> None:
        pass

    def propose(self, view: View) -> Array | None:
        return view.step.point if view.step is not None and view.informative else None

    def state(self) -> dict[str, Any]:
        return {}

    def load(self, state: Mapping[str, Any]) -> None:
        pass
