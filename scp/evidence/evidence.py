"""The table of answers. It is the only place where one is kept; cuts and models are derived from it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from scp.arithmetic import Array
from scp.arithmetic.vectors import are_equal, is_zero
from scp.evidence.accuracy import Accuracy
from scp.evidence.accuracy.checks import Contradiction
from scp.evidence.answer import Answer
from scp.evidence.limited import LimitedOutputs, Violation
from scp.problem.cuts import LEAST_PENALTY, Cut
from scp.problem.domain import Domain
from scp.problem.grid import Grid
from scp.problem.messages import Message
from scp.problem.reading import Reading
from scp.problem.scales import Scales
from scp.problem.settings import Settings
from scp.state import stored

#: A sum's answers are large, so together they keep at most this many slopes, or else so many answers.
_SUM_SLOPES, _LEAST_SUMS = 200_000, 4
#: A point counts as a repeat if it is among so many of the latest.
_RECENT = 32


class News(NamedTuple):
    """The latest answer, as a method is shown it."""

    answer: Answer
    #: `Evidence.belief` before it. When that changes, earlier cuts must be judged again.
    belief: Any
    #: The search had asked a question, and this method had chosen it.
    asked: bool = False
    is_own: bool = True
    #: It follows so many failures that the oracle must have been mended.
    is_mended: bool = False


class Doubt(NamedTuple):
    """A contradiction, with the limited output and the side that it is in."""

    found: Contradiction
    output: str | None = None
    entries: Array | None = None
    sign: int = 1


@stored
@dataclass(eq=False)
class Evidence:
    #: The user's settings, and the domain in the search's coordinates.
    settings: Settings
    domain: Domain
    accuracy: Accuracy
    limited: LimitedOutputs
    #: The table keeps this many of the latest answers, and `best` and `nearest` beside them.
    capacity: int
    answers: list[Answer] = field(default_factory=list)
    calls: int = 0
    #: The feasible answer with the least value, and until there is one, that which breaks the limits least.
    best: Answer | None = None
    nearest: Answer | None = None
    #: The number of entries in each output, and of parts in the objective under the key "".
    lengths: dict[str, int] = field(default_factory=dict)
    #: Answers in a row at points that the table held already.
    repeats: int = 0
    #: All such answers since the best one.
    wasted: int = 0

    @classmethod
    def empty(cls, settings: Settings, domain: Domain) -> "Evidence":
        inner = domain.settings
        return cls(settings, domain, Accuracy(inner), LimitedOutputs(inner), default_capacity(inner))

    @cached_property
    def scales(self) -> Scales:
        return Scales.of(self.settings)

    @cached_property
    def grid(self) -> Grid | None:
        return Grid.of(self.settings)

    @property
    def _has_models(self) -> bool:
        """Whether values may be used without their slopes. Reading their digits for that takes time."""
        settings = self.settings
        return settings.values_only or bool(settings.limits or settings.resolution) or not settings.convex

    @property
    def belief(self) -> tuple[Any, ...]:
        return self.accuracy.belief, [side.accuracy.belief for side in self.limited.sides]

    @property
    def is_estimated(self) -> bool:
        return self.accuracy.estimated or any(side.accuracy.estimated for side in self.limited.sides)

    @property
    def may_be_all_penalty(self) -> bool:
        """The best value is large, round or not, and no answer has had a slope."""
        if self.best is None or self.best.level < LEAST_PENALTY:
            return False
        return all(is_zero(cut.normal) for answer in self.answers for cut in answer.cuts if cut.is_value)

    @property
    def suspect(self) -> Doubt | None:
        """A contradiction that waits for its check."""
        return self._doubt("suspect")

    @property
    def mistake(self) -> Doubt | None:
        """A contradiction that noise cannot explain."""
        return self._doubt("mistake")

    def _doubt(self, kind: str) -> Doubt | None:
        if found := getattr(self.accuracy, kind):
            return Doubt(found)
        for side in self.limited.sides:
            if found := getattr(side.accuracy, kind):
                return Doubt(found, side.name, side.entries if side.is_array else None, side.sign)
        return None

    def answer_of(self, call: int) -> Answer | None:
        return next((answer for answer in reversed(self.answers) if answer.call == call), None)

    def cuts(self) -> Iterator[Cut]:
        """The objective's cuts and the oracle's separators, with the noise that is now believed."""
        return (self.accuracy.judge(cut) for answer in self.answers for cut in answer.cuts)

    def set_capacity(self, capacity: int) -> None:
        self.capacity = capacity

    def skip(self, calls: int = 1) -> None:
        """These were paid for, but their answers are not known."""
        self.calls += calls

    def add(self, reading: Reading) -> tuple[Answer, str | None]:
        """Enter an answer that `read_told` has checked. Return it, and a warning if one is due."""
        self._check_lengths(reading)
        self.calls += 1
        told_at, outputs = reading.x, reading.outputs
        stretch = None if self.scales.is_identity else self.scales.stretch(told_at)
        reading = self._in_search_coordinates(reading, stretch)
        warning, violation = None, Violation()
        if outputs is not None:
            warning = self.limited.see(self.calls, reading.x, stretch, outputs, reading.given_outputs)
            violation = self.limited.violation(outputs)
            self._require_a_cut(reading, violation)
        is_on_grid = self.grid is None or self.grid.holds(told_at)
        is_within = violation.is_met and is_on_grid and not reading.reason_for_gap
        cuts, objective, due = self._assess(reading, is_within)
        is_feasible = bool(objective and objective.is_candidate and self.domain.holds(reading.x))
        answer = Answer(self.calls, reading.x, told_at, cuts, objective, is_feasible, outputs, *violation[:2])
        answer.failure = _failure(reading, answer, violation)
        self.repeats = self.repeats + 1 if self._holds_point(answer) else 0
        self.enter(answer)
        self.wasted = 0 if self.best is answer else self.wasted + bool(self.repeats)
        return answer, due or warning

    def add_plain(self, x: Array, value: float, normal: Array, rounding: float, is_best: bool) -> None:
        """Enter an exact float64 value and slope at a feasible point, which the caller has checked."""
        self.calls += 1
        cut = Cut(True, x, normal, value, 0.0, True, self.calls, rounding, 2.0**-52)
        answer, best = Answer(self.calls, x, x, [cut], cut, True), self.best
        self.answers = [answer] if best is None else [best, answer]
        if is_best:
            self.best = answer

    def enter(self, answer: Answer) -> None:
        """Keep a finished row."""
        answers, capacity = self.answers, self._capacity_for(answer)
        if len(answers) >= capacity:
            older, answers = answers[: 1 - capacity], answers[1 - capacity :]
            answers = [each for each in older if each is self.best or each is self.nearest] + answers
        self.answers, self.calls = [*answers, answer], max(self.calls, answer.call)
        if answer.is_feasible and (self.best is None or answer.level < self.best.level):
            self.best, self.nearest = answer, None
        elif self.best is None and answer.violation and self._is_nearer(answer):
            self.nearest = answer

    def _capacity_for(self, answer: Answer) -> int:
        if answer.objective is None or (parts := answer.objective.summands) is None:
            return self.capacity
        return min(self.capacity, max(_SUM_SLOPES // max(parts.normals.size, 1), _LEAST_SUMS))

    def _is_nearer(self, answer: Answer) -> bool:
        """The outputs' sizes grow, so the earlier answer is measured again."""
        if answer.failure is not None or not self.domain.holds(answer.x):
            return False
        rival = self.nearest and self.limited.violation(self.nearest.outputs or {})
        return not rival or bool(answer.relative_violation < rival.relative)

    def _holds_point(self, answer: Answer) -> bool:
        first, x = answer.x.item(0), answer.x
        return any(other.x.item(0) == first and are_equal(other.x, x) for other in self.answers[-_RECENT:])

    def _require_a_cut(self, reading: Reading, violation: Violation) -> None:
        """A run with slopes can do without a limited output's, unless nothing else shuts the point out."""
        if violation.is_met or self.settings.values_only or any(not cut.is_value for cut in reading.cuts):
            return
        outputs = (reading.outputs or {}).items()
        broken = [
            (name, output) for name, output in outputs if self.limited.violation({name: output}).absolute
        ]
        if all(output.slopes is None for _, output in broken):
            template = "output {name} breaks its limit, but has no slopes. Give them, or use {values_only}"
            raise TypeError(Message(template, name=repr(broken[0][0])))

    def _check_lengths(self, reading: Reading) -> None:
        lengths = dict(self.lengths)
        for count in (cut.part_count for cut in reading.cuts if cut.is_value):
            if lengths.setdefault("", count) != count:
                raise ValueError(
                    f"the number of parts has changed from {lengths['']} to {count}. Every Sum of a run "
                    "needs the same parts in the same order, and a plain value counts as one part"
                )
        for name, output in (reading.outputs or {}).items():
            if lengths.setdefault(name, count := len(output.entries)) != count:
                raise ValueError(f"the length of output {name!r} has changed from {lengths[name]} to {count}")
        self.lengths = lengths

    def _in_search_coordinates(self, reading: Reading, stretch: Array | None) -> Reading:
        if stretch is None:
            return reading
        scales, u = self.scales, self.scales.inward(reading.x)

        def moved(cut: Cut) -> Cut:
            parts = cut.summands
            parts = parts and replace(parts, x=u, normals=scales.slopes_inward(reading.x, parts.normals))
            return replace(cut, x=u, normal=cut.normal * stretch, summands=parts, stretch=stretch)

        bare = reading.bare and (moved(reading.bare[0]), reading.bare[1])
        return replace(reading, x=u, cuts=list(map(moved, reading.cuts)), bare=bare)

    def _assess(self, reading: Reading, is_within: bool) -> tuple[list[Cut], Cut | None, str | None]:
        """The cuts with their allowances, the objective's, and a warning if one is due."""
        if not is_within:
            reading = replace(reading, cuts=[replace(cut, within_limits=False) for cut in reading.cuts])
        cuts, warning = (
            self.accuracy.assess(reading, self._cuts_like(reading)) if reading.cuts else ([], None)
        )
        values = [cut for cut in cuts if cut.is_value]
        if reading.bare is not None and self._has_models:
            cut, as_given = reading.bare
            if not values:  # A cut has shown its format already, and its slopes may explain a short value.
                self.accuracy.bare.see_value(cut.level, as_given, cut.x)
            values = values or [cut if is_within else replace(cut, within_limits=False)]
        return cuts, min(values, key=lambda cut: cut.level, default=None), warning

    def _cuts_like(self, reading: Reading) -> Iterator[Cut]:
        """The earlier cuts that this answer may repeat."""
        new = next((cut for cut in reading.cuts if cut.is_value), None)
        for cut in (answer.objective for answer in self.answers if new and answer.has_slopes):
            if (
                new
                and cut
                and (cut.summands or (cut.normal[0] == new.normal[0] and are_equal(cut.normal, new.normal)))
            ):
                yield cut if cut.summands else self.accuracy.judge(cut)


def default_capacity(settings: Settings) -> int:
    """Enough for several stencils, and for the points of a smooth model."""
    size = len(settings.x0)
    return 8 * size + 64 if settings.values_only else min(8 * size + 64, 512)


def _failure(reading: Reading, answer: Answer, violation: Violation) -> str | None:
    """A call has failed unless it gives all that was asked, or shows the point to be infeasible."""
    if not violation.is_met or any(cut.level > 0 for cut in answer.separators):
        return None
    if reading.reason_for_gap:
        return reading.reason_for_gap
    return None if answer.cuts or answer.objective else reading.reason
