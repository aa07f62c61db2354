"""The parts of a `Sum` in the solver's own form, and cuts that are put together from several answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, Scalar
from scp.problem.rows import Rows, sums_of_runs
from scp.state import Attached, Transient, stored

#: Parts are merged so that there are at most this many groups a variable, or entries in a group's table.
_GROUPS_A_VARIABLE, _GROUP_ENTRIES = 3, 7500


def group_starts(parts: int, variables: int) -> Array:
    """Where each group of neighbouring parts begins, and then the number of parts."""
    groups = min(parts, max(_GROUPS_A_VARIABLE * variables, _GROUP_ENTRIES // variables))
    return np.arange(groups + 1) * parts // groups


class Groups(NamedTuple):
    """The numbers of `Summands`, added up within each group. `terms` adds the normals' magnitudes."""

    levels: Array
    errors: Array
    rounding: Array
    noise: Array
    normals: Rows
    terms: Rows
    slope_noise: Rows | None


@stored
@dataclass(frozen=True, eq=False)
class Summands:
    """One answer for f = f₁ + … + f_K. Each field has an entry or a row a part, and means as in a `Cut`."""

    #: The same in every judged copy of this answer, and in no other.
    label: str
    x: Array
    levels: Array
    normals: Rows
    errors: Array
    payloads: Attached
    rounding: Array
    noise: Array
    slope_noise: Rows | None = None
    #: The belief under which the noises were set.
    belief: Transient = None

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def ceilings(self) -> Array:
        return self.levels + self.rounding + self.noise

    @property
    def floors(self) -> Array:
        return self.levels - self.errors - self.rounding - self.noise

    def floors_at(self, x: Array) -> Array:
        """The least that each part can be at x, by this answer."""
        move = x - self.x
        floors = self.floors + self.normals @ move
        return floors if self.slope_noise is None else floors - self.slope_noise @ abs(move)

    @cached_property
    def terms(self) -> Array:
        """The size of the terms in each entry of the total's normal."""
        return abs(self.normals).sum(axis=0)

    @cached_property
    def groups(self) -> Groups:
        starts = group_starts(len(self), len(self.x))
        columns = self.levels, self.errors, self.rounding, self.noise, self.normals, abs(self.normals)
        merged: Any = (
            column if column is None or len(starts) > len(self) else sums_of_runs(column, starts)
            for column in (*columns, self.slope_noise)
        )
        return Groups(*merged)


@stored
@dataclass(frozen=True, eq=False)
class Mix:
    """A cut on the total that takes each group's cut from one of the `sources`."""

    sources: tuple[Summands, ...]
    #: For each group, its place in `sources`.
    choice: Array
    terms: Array
    #: The share of the cut's `error` that is no part's: noise declared for a total, once a further source.
    surplus: Scalar
