"""A run's options and retracted calls, as its amendments have left them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from scp.problem.codec import pack, to_json, unpack
from scp.problem.domain import Domain
from scp.problem.inputs import read_integer, read_point
from scp.problem.options import OPTION_NAMES, Options
from scp.problem.settings import Settings, read_settings
from scp.runs.answer_log import Amendment

AMENDABLE = (
    "bounds",
    "constraints",
    "radius",
    "rtol",
    "atol",
    "noise",
    "max_calls",
    "objective",
    "limits",
    "convex",
)


def needed_outputs(terms: Options | Settings) -> list[str]:
    """The objective, and then the limited outputs in the order given. Settings leave out infinite limits."""
    return [] if terms.objective is None else list(dict.fromkeys([terms.objective, *(terms.limits or ())]))


@dataclass(frozen=True)
class Change:
    """New values of some options, calls that are set aside, and calls that count again."""

    options: Mapping[str, Any] = field(default_factory=dict)
    retract: list[int] = field(default_factory=list)
    restore: list[int] = field(default_factory=list)
    #: The answers without names were given only at points that meet the limits of this change.
    vouches: bool = False

    @property
    def restarts_search(self) -> bool:
        """Only the budget can change under a search that goes on."""
        return bool(self.retract or self.restore or self.options.keys() - {"max_calls"})

    def to_json(self) -> str:
        options = {name: pack(value) for name, value in self.options.items()}
        fields = vars(self) | {"options": options}
        return to_json({name: content for name, content in fields.items() if content})

    @classmethod
    def from_json(cls, text: str) -> Change:
        data = json.loads(text)
        options = {name: unpack(value) for name, value in data.pop("options", {}).items()}
        return cls(options, **data)


@dataclass(frozen=True)
class Revision:
    options: Options
    retracted: frozenset[int] = frozenset()
    amendments: tuple[Amendment, ...] = ()
    #: The last amendment after which the search started anew, and was told the earlier answers again.
    restart: Amendment | None = None
    #: How many answers an older release recorded.
    inherited: int = 0
    #: Whether the answers without names are known to meet the present limits.
    vouched: bool = False
    #: The revision before the last amendment.
    previous: Revision | None = field(default=None, repr=False, compare=False)

    def as_of(self, call: int) -> Revision:
        """The revision under which this call was told."""
        revision = self
        while revision.previous is not None and revision.amendments[-1].after >= call:
            revision = revision.previous
        return revision

    @property
    def recalled(self) -> int:
        """How many of the first answers were asked for by another search than this revision's."""
        return max(self.inherited, self.restart.after if self.restart else 0)

    def with_all(self, amendments: Iterable[Amendment]) -> Revision:
        revision = self
        for amendment in amendments:
            change = Change.from_json(amendment.change)
            revision = Revision(
                replace(revision.options, **change.options),
                revision.retracted.union(change.retract).difference(change.restore),
                (*revision.amendments, amendment),
                amendment if change.restarts_search else revision.restart,
                revision.inherited,
                change.vouches if "limits" in change.options else revision.vouched,
                revision,
            )
        return revision

    def allows(self, x: Any) -> bool:
        """Whether the point meets the bounds and the linear constraints."""
        arithmetic = self._domain.arithmetic
        with arithmetic.context():
            return self._domain.holds(read_point("x", x, None, arithmetic))

    @cached_property
    def settings(self) -> Settings:
        return read_settings(self.options)

    @cached_property
    def _domain(self) -> Domain:
        with self.settings.arithmetic.context():
            return Domain(replace(self.settings, log=None))

    @property
    def logs(self) -> list[bool]:
        """Whether each variable is searched in its logarithm."""
        flags = self.settings.log
        return [False] * len(self.settings.x0) if flags is None else flags.tolist()

    @property
    def needed_outputs(self) -> list[str]:
        return needed_outputs(self.settings)

    def setting(self, options: Mapping[str, Any], budget: int | None) -> Change:
        """The change to these options, without those that have their values already."""
        for name in options.keys() - set(AMENDABLE):
            problem = "cannot change during a run" if name in ("x0", *OPTION_NAMES) else "is not an option"
            raise TypeError(f"{name} {problem}; set takes {', '.join(AMENDABLE)}")
        wanted = Change.from_json(Change(options).to_json()).options
        after = replace(self.options, **wanted)
        changed = self.options.differences(after)
        # The order of the limits is that of a Dakota driver's responses.
        if "limits" not in changed and list(after.limits or ()) != list(self.options.limits or ()):
            changed.append("limits")
        if wanted.get("max_calls", budget) != budget:
            changed.append("max_calls")
        return Change({name: wanted[name] for name in changed})

    def retracting(self, calls: Iterable[Any], total: int, undo: bool) -> Change:
        """The change that sets these calls aside, or with `undo` lets them count again."""
        numbers = {read_integer("a call's number", call, 1) for call in calls}
        if not numbers:
            raise ValueError("no call is named; calls are numbered from 1")
        if max(numbers) > total:
            raise ValueError(f"there is no call {max(numbers)}: the run has {total}, numbered from 1")
        if undo:
            return Change(restore=sorted(numbers & self.retracted))
        return Change(retract=sorted(numbers - self.retracted))
