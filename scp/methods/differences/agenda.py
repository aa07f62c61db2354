"""The stencils that wait for answers."""

from dataclasses import dataclass, field, replace

from scp.methods.differences.stencil import Stencil
from scp.state import stored

#: So many stencils that are no longer wanted are still recognised, since workers may be busy with them.
_SHELVED = 4


@stored
@dataclass(eq=False)
class Agenda:
    open: list[Stencil] = field(default_factory=list)
    shelved: list[Stencil] = field(default_factory=list)

    def places(self) -> list[tuple[Stencil, int]]:
        """Those that have no answer yet."""
        return [(stencil, place) for stencil in (*self.open, *self.shelved) for place in stencil.waiting]

    def add(self, stencil: Stencil) -> None:
        self.open = sorted([*self.open, stencil], key=lambda each: not each.is_worth_finishing)

    def update(self, old: Stencil, new: Stencil | None) -> None:
        if new is not None and old in self.shelved and new.is_worth_finishing:
            self.open, new = [new, *self.open], None
        self.open, self.shelved = (
            [each for each in (new if each is old else each for each in stencils) if each is not None]
            for stencils in (self.open, self.shelved)
        )

    def shelve(self, stencils: list[Stencil]) -> None:
        self.open = [each for each in self.open if each not in stencils]
        spares = [replace(each, request=replace(each.request, purpose="spare")) for each in stencils]
        self.shelved = [*spares, *self.shelved][:_SHELVED]

    def shelve_outdated(self) -> None:
        self.shelve([each for each in self.open if not each.is_worth_finishing])

    def has(self, *purposes: str) -> bool:
        return any(stencil.request.purpose in purposes for stencil in self.open)
