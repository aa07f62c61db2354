"""The points of a test, and which answers they have got."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scp.arithmetic import Array
from scp.evidence.samples import Samples
from scp.methods.smooth import constants as tuned
from scp.methods.smooth.level_set import LevelSet
from scp.methods.smooth.quadratics import lengths
from scp.methods.smooth.task import row_of
from scp.state import stored

#: A probe at which the simulator fails is asked again at this share of its distance.
_AFTER_FAILURE = 0.85
#: One that the constraints push back to within this share of an axis from the centre is left out.
_NEAREST = 0.05


@stored
class LevelProbe(NamedTuple):
    #: The axis that it lies on, or a negative label.
    line: int
    point: Array
    #: The answer's number, or -1 while it is open.
    call: int = -1


@stored
@dataclass(frozen=True, eq=False)
class LevelProbes:
    centre: Array
    probes: tuple[LevelProbe, ...] = ()
    failures: int = 0

    @property
    def open(self) -> list[LevelProbe]:
        return [probe for probe in self.probes if probe.call < 0]

    def are_in(self, samples: Samples) -> bool:
        """Whether the table still holds all their answers."""
        return {probe.call for probe in self.probes} - {-1} <= set(samples.calls.tolist())

    def rows(self, line: int, samples: Samples) -> list[int]:
        return [row_of(samples, probe.call) for probe in self.probes if probe.line == line]

    def all_rows(self, samples: Samples) -> Array:
        return np.flatnonzero(np.isin(samples.calls, [probe.call for probe in self.probes]))

    def with_line(self, line: int, points: list[Array], level_set: LevelSet) -> "LevelProbes":
        """These points replace the line's earlier ones."""
        distances = lengths(level_set.coordinates(np.array(points) - self.centre))
        fresh = [LevelProbe(line, point) for point in np.array(points)[distances > _NEAREST]]
        return replace(self, probes=(*(probe for probe in self.probes if probe.line != line), *fresh))

    def answered(self, point: Array, call: int, level_set: LevelSet) -> "LevelProbes":
        probe = self._open_at(point, level_set)
        return self if probe is None else self._replacing(probe, probe._replace(call=call))

    def after_failure(self, point: Array, level_set: LevelSet) -> "LevelProbes":
        if (probe := self._open_at(point, level_set)) is None:
            return self
        nearer = probe._replace(point=self.centre + _AFTER_FAILURE * (probe.point - self.centre))
        return replace(self._replacing(probe, nearer), failures=self.failures + 1)

    def _open_at(self, point: Array, level_set: LevelSet) -> LevelProbe | None:
        """The point may have been rounded on its way."""
        if not (probes := self.open):
            return None
        apart = lengths(level_set.coordinates(np.array([probe.point for probe in probes]) - point))
        return probes[apart.argmin()] if apart.min() < tuned.PROBE_MATCH else None

    def _replacing(self, old: LevelProbe, new: LevelProbe) -> "LevelProbes":
        return replace(self, probes=tuple(new if probe is old else probe for probe in self.probes))
