"""Decides, at the cost of one pair of cuts now and then, when it is worth sorting all cuts into pieces."""

from typing import NamedTuple

from scp.model.store import CutStore
from scp.state import stored

#: So many answers in a row must look curved, with their two linearisation errors equal within this share.
_SIGNS, _ASYMMETRY = 3, 0.04
#: After an answer that does not, this many are not looked at.
_SKIPPED = 2


@stored
class Watch(NamedTuple):
    signs: int = 0
    #: The answers that are still to be passed over.
    rest: int = 0

    @property
    def sees_curvature(self) -> bool:
        return self.signs >= _SIGNS

    def after_answer(self, store: CutStore) -> "Watch":
        """Compare the newest cut with the one nearest to it in slope, which is the likeliest of its piece."""
        # A mixed cut does not touch the function, so it says nothing about curvature.
        first = store.supplied_count
        if self.rest or len(store.cuts) - first < 2:
            return Watch(0, max(self.rest - 1, 0))
        slope = store.slopes[-1]
        nearest = first + abs(slope - store.slopes[first:-1]).sum(axis=1).argmin()
        move, cut, other = store.points[-1] - store.points[nearest], store.cuts[-1], store.cuts[nearest]
        bend = (slope - store.slopes[nearest]) @ move
        if not bend > 0:
            # A straight piece says nothing about the others.
            return self if self.signs else Watch(0, 1)
        difference = abs(2 * (slope @ move - cut.level + other.level) - bend)
        return Watch(self.signs + 1) if difference < bend * _ASYMMETRY else Watch(0, _SKIPPED)
