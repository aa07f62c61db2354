"""The stencils that wait for answers, and which question an answer belongs to."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Arithmetic, Array
from scp.evidence.accuracy.value_noise import may_be_rounded_from
from scp.methods.differences.stencil import Stencil
from scp.state import stored

#: So many stencils that are no longer wanted are still recognised, since workers may be busy with them.
_SHELVED = 4


@stored
@dataclass(eq=False)
class Agenda:
    open: list[Stencil] = field(default_factory=list)
    shelved: list[Stencil] = field(default_factory=list)

    def questions(self) -> Iterator[Array]:
        return (stencil.points[place] for stencil in self.open for place in stencil.waiting)

    def find(self, x: Array, arithmetic: Arithmetic) -> tuple[Stencil, int] | None:
        """The stencil and the place of the question that x answers: as it was asked, or rounded."""
        stencils = [(stencil, stencil.waiting) for stencil in (*self.open, *self.shelved)]
        for stencil, waiting in stencils:
            if (equal := (stencil.points[waiting] == x).all(axis=1)).any():
                return stencil, waiting[int(equal.argmax())]
        for stencil, waiting in stencils:
            if (rounded := may_be_rounded_from(x, stencil.points[waiting], arithmetic)).any():
                places = np.array(waiting)[rounded]
                return stencil, int(places[abs(stencil.points[places] - x).sum(axis=1).argmin()])
        return None

    def add(self, stencil: Stencil) -> None:
        self.open = sorted([*self.open, stencil], key=lambda each: not each.is_worth_finishing)

    def update(self, old: Stencil, new: Stencil | None) -> None:
        if new is not None and old in self.shelved and new.is_worth_finishing:
            self.open, new = [new, *self.open], None
        self.open, self.shelved = (
            [each for each in (new if each is old else each for each in stencils) if each is not None]
            for stencils in (self.open, self.shelved)
        )

    def shelve_outdated(self) -> None:
        outdated = [each for each in self.open if not each.is_worth_finishing]
        self.open = [each for each in self.open if each.is_worth_finishing]
        spares = [replace(each, request=replace(each.request, purpose="spare")) for each in outdated]
        self.shelved = [*spares, *self.shelved][:_SHELVED]

    def has(self, *purposes: str) -> bool:
        return any(stencil.request.purpose in purposes for stencil in self.open)
