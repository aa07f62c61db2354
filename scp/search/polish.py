"""The grid's models place continuous variables only roughly. A search of their own finishes them.

It is an ordinary search, in which the coarse variables are fixed. It assumes no convexity, since the run
will claim no bound.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from scp.arithmetic import Array
from scp.evidence.accuracy import PrecisionWarning
from scp.evidence.answer import Answer
from scp.methods.batches import among
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.neighbours import singles
from scp.methods.grid.polling import Polling, held_variables
from scp.methods.method import Finding, Known
from scp.problem.constraints import read_rows
from scp.problem.status import Status
from scp.state import stored

if TYPE_CHECKING:
    from scp.search.search import Search


@stored
@dataclass(eq=False)
class Polish:
    search: "Search | None" = None
    #: The values of the held variables for which it is done or under way, in the user's units.
    done: list[Array] = field(default_factory=list)

    def see(self, known: Known, answer: Answer, polling: Polling, taken: Sequence[Array]) -> None:
        if self.search:
            if _is_within(self.search, answer):
                self.search = _told(self.search, answer)
            if self._goes_on(known, taken):
                return
            polling.plan(known, taken)
        if polling.finding is Finding.SETTLED:
            for start, is_held in self._starts(known, Lattice.of(known, polling.region)):
                self.search, self.done = _search_from(known, start, is_held), [*self.done, start[is_held]]
                if self._goes_on(known, taken):
                    return

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        assert self.search is not None
        scales = known.evidence.scales
        points = self.search.method.propose(self.search.known, count, pending)
        return [scales.inward(scales.outward(point)) for point in points]

    def _goes_on(self, known: Known, taken: Sequence[Array]) -> bool:
        """A question that has been asked before gets its old answer."""
        while self.search and self.search.status is Status.running:
            (question,) = self.propose(known, 1, [])
            self.search.asked = self.search.ever_asked = True
            if not among(question, taken):
                return True
            earlier = next((each for each in known.evidence.answers if (each.x == question).all()), None)
            self.search = _told(self.search, earlier) if earlier else None
        self.search = None
        return False

    def _starts(self, known: Known, lattice: Lattice) -> Iterator[tuple[Array, Array]]:
        """The best point. No rough point meets a nonlinear equality, so then its neighbours too."""
        is_held, positions = held_variables(lattice), [lattice.origin * 0]
        if (is_held | (lattice.box.low == lattice.box.high)).all():
            return
        if any((limit.lower == limit.upper).any() for limit in known.settings.limits.values()):
            positions += map(
                lattice.arithmetic.array, singles(np.zeros(len(is_held)), is_held * 1.0, lattice.float_box)
            )
        told = [answer.told_at for answer in (known.evidence.best, known.evidence.nearest) if answer]
        for position in positions:
            start = lattice.scales.outward(lattice.point(position), told)
            start = np.where(is_held, lattice.grid.nearest(start), start)
            if not among(start[is_held], [each for each in self.done if len(each) == is_held.sum()]):
                yield start, is_held


def _search_from(known: Known, start: Array, is_held: Array) -> "Search":
    from scp.search.search import Search

    settings, own = known.evidence.settings, known.evidence.scales.own_rows
    lower, upper = np.where(is_held, start, settings.lower), np.where(is_held, start, settings.upper)
    linear = SimpleNamespace(A=settings.rows.normals[:own], lb=None, ub=settings.rows.limits[:own])
    steps = tuple(step * (not held) for step, held in zip(settings.resolution or (), is_held, strict=True))
    inner = replace(
        settings,
        x0=start,
        lower=lower,
        upper=upper,
        rows=read_rows([linear] if own else [], lower, upper, settings.arithmetic),
        cone="auto",
        radius=None,
        convex=False,
        resolution=steps if any(steps) else None,
    )
    return Search.start(inner)


def _is_within(search: "Search", answer: Answer) -> bool:
    return bool(((search.settings.lower <= answer.told_at) & (answer.told_at <= search.settings.upper)).all())


def _told(search: "Search", answer: Answer) -> "Search":
    settings = search.settings
    names = [name for name in (settings.objective, *settings.limits) if name is not None]
    with warnings.catch_warnings(action="ignore", category=PrecisionWarning):  # the run has warned already
        return search.told(answer.told_at, answer.as_told(settings.maximize, names))
