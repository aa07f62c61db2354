"""What a method is given, and what it must do.

A method chooses questions and says what it has found. It cannot end a run: that is left to `scp.search`.
Points are in the search's coordinates, with every variable, and values in the sign of minimisation.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.evidence import Doubt, Evidence, News
from scp.evidence.tolerance import Tolerance
from scp.geometry import Localizer
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.messages import Message
from scp.problem.region import SearchBox
from scp.problem.settings import Settings
from scp.proof.certificate import Certificate
from scp.state import stored


class Known(NamedTuple):
    """All that a method may look at."""

    settings: Settings
    domain: Domain
    evidence: Evidence
    tolerance: Tolerance

    def rng(self, purpose: int = 0) -> np.random.Generator:
        """The same answers give the same numbers."""
        return np.random.default_rng([self.settings.seed, self.evidence.calls, purpose])


@stored
class Finding(StrEnum):
    OPEN = "there is more to ask"
    EXHAUSTED = "the gap is as small as it was wanted, or as it can be made"
    EMPTY = "no point is feasible"
    ENDLESS = "the value falls beyond the largest region"
    BEYOND_RADIUS = "no point within the radius is optimal"
    CONTRADICTED = "the answers contradict convexity, or their own slopes"
    SETTLED = "no neighbour on the grid is better"
    BLOCKED = "failures stand in the way of every question"


@dataclass(frozen=True, eq=False)
class Report:
    """What a method has found."""

    finding: Finding
    #: A lower bound on the optimum. With `convex=False` it holds only near the best point.
    bound: Scalar = -math.inf
    #: The bound has been checked as far as it can be, so a run may end on it.
    is_final: bool = False
    #: Makes the certificate of a bound that is no higher.
    certify: Callable[[Scalar], Certificate | None] | None = None
    #: Where the bound holds, and whether only within `radius`.
    box: SearchBox | None = None
    is_in_ball: bool = False
    #: The objective's cut at the point to report, if that is not the one with the least value.
    best: Cut | None = None
    #: The noise that the bound allows for, and what noisy slopes cost it across the region.
    noise: Scalar = 0
    drift: Scalar = 0
    #: By output and entry: the change of the optimum as the binding limit rises by one.
    prices: Mapping[tuple[str, int], Scalar] = field(default_factory=dict)
    #: For a local optimum: how far from the best point, in its largest entry, the bound holds.
    distance: Scalar | None = None
    #: The limited outputs that a proof of infeasibility draws on.
    conflict: Sequence[str] = ()
    #: A contradiction that the method has found among estimates of its own.
    doubt: Doubt | None = None
    #: The method's own words, if it has more to say than the finding.
    reason: Message | None = None
    #: The failures seem to mark an edge.
    is_at_edge: bool = False


class Method(Protocol):
    """A method is a `@stored` part. It changes only itself, and only in `see`."""

    @property
    def finding(self) -> Finding: ...

    @property
    def localizer(self) -> Localizer | None:
        """A set that holds every minimiser, if the method keeps one."""

    def see(self, known: Known, news: News) -> None:
        """Called after every answer, which is in the table already."""

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        """`count` points of the domain that differ from each other and from those pending, if there are."""

    def worth_asking(self, known: Known, workers: int | None) -> int:
        """How many of the next questions, open ones included, these workers should get; None for any."""

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        """A run that is cut short asks for the sharpest bound, whatever that costs."""
