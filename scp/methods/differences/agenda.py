"""The stencils that wait for answers."""

from dataclasses import dataclass, field, replace

from scp.methods.differences.constants import MOST_SPARES, WORTH_FINISHING
from scp.methods.differences.matching import Pending
from scp.methods.differences.stencil import Stencil
from scp.state import stored

#: So many stencils that are no longer wanted are still recognised, since workers may be busy with them.
_SHELVED = 4 + MOST_SPARES**2


@stored
@dataclass(eq=False)
class Agenda:
    open: list[Stencil] = field(default_factory=list)
    shelved: list[Stencil] = field(default_factory=list)
    #: Answers since one came for a spare stencil, or unasked. That shows several workers to be busy.
    since_spare: int | None = None
    #: A point that had no value has had one after a slight move, so failures may be mere accidents.
    has_recovered: bool = False

    def note_recovery(self) -> None:
        self.has_recovered = True

    def count_answer(self, is_spare: bool) -> None:
        if is_spare:
            self.since_spare = 0
        elif self.since_spare is not None:
            self.since_spare += 1

    def under_way(self) -> list[Stencil]:
        return [stencil for stencil in (*self.open, *self.shelved[:MOST_SPARES]) if stencil.is_started]

    def spares_wanted(self, points: int) -> int:
        """For stencils of so many points."""
        if self.since_spare is None or self.since_spare > 4 * points:
            return 0
        return min(len(self.under_way()) + 3, MOST_SPARES)

    def in_order(self, pending: Pending) -> list[Stencil]:
        """The stencils to ask for. Those that the workers have mostly taken come first, so none is wasted."""
        if not pending.points:
            return self.open

        def asked_share(stencil: Stencil) -> float:
            return 1 - sum(x not in pending for x in stencil.points[stencil.waiting]) / len(stencil.points)

        shares = {stencil: asked_share(stencil) for stencil in (*self.open, *self.shelved)}
        begun = [each for each, share in shares.items() if share >= WORTH_FINISHING]
        begun.sort(key=lambda each: -shares[each])
        return [*begun, *(each for each in self.open if each not in begun)]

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
        self.shelved = [*spares, *self.shelved][: 4 if self.since_spare is None else _SHELVED]

    def shelve_outdated(self) -> None:
        self.shelve([each for each in self.open if not each.is_worth_finishing])

    def has(self, *purposes: str) -> bool:
        return any(stencil.request.purpose in purposes for stencil in self.open)
