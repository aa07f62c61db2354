"""What a way to choose questions is given, and what it must do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from scp.arithmetic import Array
from scp.evidence.accuracy import Accuracy
from scp.evidence.tolerance import Tolerance
from scp.methods.bundle.step import Step
from scp.model.programs import Model
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox


@dataclass(frozen=True)
class View:
    """The search after an answer. A rule may read all of it, and changes none of it."""

    #: The answer's cuts. They are in the store already.
    fresh: list[Cut]
    store: CutStore
    box: SearchBox
    accuracy: Accuracy
    tolerance: Tolerance
    #: The stored cuts around the best point.
    model: Callable[[], Model]
    #: The model's proximal step, and whether the answer has told the model anything new.
    step: Step | None
    informative: bool
    #: How many questions seem to be out at once.
    workers: float


class Rule:
    """A rule changes only itself, and replaces its arrays rather than writing into them.

    It can neither end a run nor touch the bound, and the safeguard may overrule it. So a bad rule costs
    calls, within the worst-case bound, and never gives a wrong result.
    """

    def see(self, view: View) -> None:
        """Called after every answer, once there is a feasible point and while the run goes on."""

    def propose(self, view: View) -> Array | None:
        """The next point in the free variables, or None to leave the choice to the next rule."""
        raise NotImplementedError

    def in_parallel(
        self, store: CutStore, box: SearchBox, question: Array, pending: list[Array]
    ) -> Iterator[Array]:
        """If the question is its own: the points for several workers, in its place. Nothing changes."""
        return iter(())
