"""What is known of the limited outputs: their shapes, their sizes, and how far a point breaks the limits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.evidence.sides import Side, sides_of
from scp.problem.cuts import Cut
from scp.problem.outputs import Given, Output
from scp.problem.settings import Settings
from scp.state import stored


@stored
class Extent(NamedTuple):
    """An output's limits and the largest size that has been told, entry by entry."""

    lower: Array
    upper: Array
    sizes: Array


class Violation(NamedTuple):
    absolute: Scalar = 0
    relative: Scalar = 0
    #: An equality is met within its leeway.
    is_met: bool = True


@stored
@dataclass(eq=False)
class LimitedOutputs:
    settings: Settings
    #: For each limited output that has been told so far.
    extents: dict[str, Extent] = field(default_factory=dict)
    sides: list[Side] = field(default_factory=list)

    def see(
        self, call: int, x: Array, stretch: Array | None, outputs: dict[str, Output], given: dict[str, Given]
    ) -> str | None:
        """Learn from an answer. Return a warning if one is due."""
        for name in self._among(outputs):
            self._measure(name, outputs[name])
        told = (side for side in self.sides if side.name in outputs)
        warnings = [side.see(call, x, stretch, outputs[side.name], given[side.name]) for side in told]
        return next(filter(None, warnings), None)

    def _among(self, outputs: dict[str, Output]) -> Iterator[str]:
        return (name for name in self.settings.limits if name in outputs)

    def _measure(self, name: str, output: Output) -> None:
        sizes, limit = abs(output.entries), self.settings.limits[name]
        if (extent := self.extents.get(name)) is None:
            self.sides = [*self.sides, *sides_of(name, limit, output, self.settings)]
            lower, upper = (np.array(np.broadcast_to(side, len(sizes))) for side in limit)
            extent = Extent(lower, upper, sizes)
        self.extents = self.extents | {name: extent._replace(sizes=np.maximum(extent.sizes, sizes))}

    def violation(self, outputs: dict[str, Output]) -> Violation:
        worst = Violation()
        for name in self._among(outputs):
            values, (lower, upper, sizes) = outputs[name].entries, self.extents[name]
            excess = np.maximum(values - upper, lower - values)
            if (broken := excess > 0).any():
                worst = Violation(
                    max(worst.absolute, excess.max()),
                    max(worst.relative, (excess[broken] / np.maximum(sizes, excess)[broken]).max()),
                    worst.is_met and bool((excess <= self.leeway(name)).all()),
                )
        return worst

    def leeway(self, name: str) -> Array:
        """An equality is met to half the digits of its limit, or as nearly as its numbers can show."""
        arithmetic, (lower, upper, sizes) = self.settings.arithmetic, self.extents[name]
        leeway = arithmetic.zeros(len(sizes))
        if (equal := lower == upper).any():
            size = np.maximum(abs(upper[equal]), np.minimum(sizes[equal], arithmetic.scalar(1)))
            noise = arithmetic.array(self.noise(name, upper[equal].astype(float)))
            leeway[equal] = size * arithmetic.eps_to(0.5) + sizes[equal] * arithmetic.eps + 2 * noise
        return leeway

    def noise(self, name: str, values: Array) -> Array:
        """How far these floats, told for this output, may be off."""
        accuracy = next(side.accuracy for side in self.sides if side.name == name)
        return accuracy.bare.of_each(values.ravel()).reshape(values.shape)

    def separators_at(
        self, x: Array, widths: Array, count: int, call: int | None = None, around: Array | None = None
    ) -> list[Cut]:
        """The `count` deepest cuts that shut x out, at most one for each entry of a side.

        They are those of one `call`, if it is given, and count as downshifted `around` a point, if that is.
        """
        found = [pair for side in self.sides for pair in side.separators_at(x, widths, count, call, around)]
        return _deepest(found, count)

    def broken_by(self, call: int, widths: Array) -> list[Cut]:
        """The cut of the limit that this answer breaks most, if it breaks any."""
        return _deepest([found for side in self.sides for found in side.broken_by(call, widths)], 1)


def _deepest(found: list[tuple[Scalar, Cut]], count: int) -> list[Cut]:
    return [cut for _, cut in sorted(found, key=lambda pair: -pair[0])[:count]]
