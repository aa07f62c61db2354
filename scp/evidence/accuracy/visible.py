"""The noise that shows in the numbers themselves: in their type, and in the format they were printed in."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy.formats import SINGLE, AnswerFormat, repeats_exactly
from scp.evidence.accuracy.number_types import PrecisionWatch
from scp.evidence.accuracy.part_formats import common_format, of_each_type, watched_parts
from scp.evidence.accuracy.rounding import rounding_of, size_of
from scp.problem.cuts import Cut
from scp.problem.messages import brief
from scp.problem.reading import AsGiven
from scp.problem.rows import row_of
from scp.state import stored


@stored
class VisibleNoise:
    arithmetic: Arithmetic
    takes_as_exact: bool
    types: PrecisionWatch
    values: AnswerFormat
    separators: AnswerFormat
    parts: list[AnswerFormat]
    looks_exact: bool

    def __init__(self, arithmetic: Arithmetic, takes_as_exact: bool) -> None:
        self.arithmetic, self.takes_as_exact = arithmetic, takes_as_exact
        self.types = PrecisionWatch(arithmetic)
        self.values, self.separators = AnswerFormat(), AnswerFormat()
        #: For a sum, the formats of the watched parts. `values` is then what they have in common.
        self.parts = []
        #: A value has had all its digits, and nothing has shown noise.
        self.looks_exact = takes_as_exact

    @property
    def belief(self) -> tuple[Any, ...]:
        """All that the noise of a cut depends on, besides the cut."""
        if self.looks_exact and not self.separators.levels_are_rounded:
            return (False, False, None), (False, False, None)
        return tuple(
            (
                kind.levels_are_short and kind.levels,
                kind.single_levels > 0,
                kind.normal_format(kind is self.values),
            )
            for kind in (self.values, self.separators)
        )

    def see_types(self, cut: Cut, given: AsGiven, size: Scalar) -> tuple[Scalar, str | None]:
        """The precision of the coarsest type among the numbers, and a warning if one is due."""
        if cut.summands is None:
            return self.types.judge(cut.x, given.level, given.normal, size)
        verdicts = [
            self.types.judge(cut.x, given.level[part] or 0, row_of(given.normal, part), size)
            for part in of_each_type(given.level, given.normal)
        ]
        return max(precision for precision, _ in verdicts), next((due for _, due in verdicts if due), None)

    def see_digits(self, cut: Cut, given: AsGiven, earlier: Iterable[Cut]) -> None:
        """`earlier` are the cuts that may show short slopes to be exact."""
        if not cut.is_value:
            self.separators = self.separators.seeing(cut, given, self.arithmetic)
            return
        before = self.values
        if cut.summands is not None:
            self._see_parts(cut, given, list(earlier))
        elif (values := before.seeing(cut, given, self.arithmetic)) is not before or not self.looks_exact:
            self.values = values
            if self.values.normal_format(True) and repeats_exactly(cut, earlier):
                self.values = replace(self.values, normals_are_exact=True)
            self._note_exactness()

    def _see_parts(self, cut: Cut, given: AsGiven, earlier: list[Cut]) -> None:
        watched, seen = watched_parts(cut.part_count), []
        for part, kind in zip(watched, self.parts or [AnswerFormat()] * len(watched), strict=True):
            own = cut.of_part(part)
            kind = kind.seeing(own, AsGiven(given.level[part], row_of(given.normal, part)), self.arithmetic)
            if normals := kind.normal_format(True):
                doubt = normals.half_unit(own.normal, self.arithmetic)
                others = (
                    replace(other.of_part(part), slope_noise=doubt) for other in earlier if other.summands
                )
                kind = replace(kind, normals_are_exact=repeats_exactly(own, others))
            seen.append(kind)
        self.parts, self.values = seen, common_format(seen)
        self._note_exactness()

    def _note_exactness(self) -> None:
        exact = self.values.levels_are_full and self.values.normal_format(True) is None
        self.looks_exact = self.takes_as_exact or exact

    def take_values_as_rounded(self) -> bool:
        """After a contradiction that their last places explain. Return False if their format is settled."""
        if self.values.levels_are_full or self.values.levels_are_rounded:
            return False
        self.values = self.values.with_short_levels()
        self.parts = [kind if kind.levels_are_full else kind.with_short_levels() for kind in self.parts]
        return True

    def is_coarse(self, precision: Scalar) -> bool:
        """Whether the numbers' type is surely coarser than the run's."""
        sure = self.arithmetic.digits is None or self.types.warned
        return bool(sure and precision > self.arithmetic.eps and not self.takes_as_exact)

    def in_cut(self, cut: Cut) -> tuple[Scalar, Array | None]:
        """The noise in its level, and in each of its slopes."""
        kind, precision = self.values if cut.is_value else self.separators, self._type_precision(cut)
        if self.looks_exact and cut.is_value and not precision:
            return self.arithmetic.scalar(0), None
        noise = self._in_levels(kind, precision, self.arithmetic.array([cut.level]), size_of(cut))[0]
        return noise, self._in_slopes(kind, precision, cut.normal)

    def in_parts_levels(self, cut: Cut) -> Array:
        assert cut.summands is not None
        sizes = abs(cut.summands.levels) + abs(cut.summands.normals) @ abs(cut.x)
        return self._in_levels(self.values, self._type_precision(cut), cut.summands.levels, sizes)

    def in_parts_slopes(self, cut: Cut, entries: Array) -> Array | None:
        return self._in_slopes(self.values, self._type_precision(cut), entries)

    def _type_precision(self, cut: Cut) -> Scalar:
        """The precision of a coarser type that the cut was given in, or has been through; else 0."""
        kind = self.values if cut.is_value else self.separators
        precision = cut.precision if self.is_coarse(cut.precision) else 0
        return max(precision, self.arithmetic.scalar(SINGLE)) if kind.single_levels else precision

    def _in_levels(self, kind: AnswerFormat, precision: Scalar, levels: Array, sizes: Any) -> Array:
        # Arithmetic in a coarse type rounds x and every term, not only the result.
        noise = self.arithmetic.zeros(len(levels)) + (rounding_of(sizes, precision) if precision else 0)
        return noise + kind.levels.half_unit(levels, self.arithmetic) if kind.levels_are_short else noise

    def _in_slopes(self, kind: AnswerFormat, precision: Scalar, entries: Array) -> Array | None:
        normals = kind.normal_format(on_their_own=kind is self.values)
        if normals is None:
            coarse = precision and not kind.normals_are_exact and kind.fraction_digits
            return abs(entries) * precision if coarse else None
        precision = max(precision, SINGLE * normals.is_single)
        return normals.half_unit(entries, self.arithmetic) + abs(entries) * precision

    def describe(self, best: Cut) -> str | None:
        arithmetic, values = self.arithmetic, self.values
        if values.levels_are_short:
            last_place = 2 * values.levels.half_unit(arithmetic.array([best.level]), arithmetic)[0]
            return f"the values are rounded to {brief(last_place)}"
        if precision := self._type_precision(best):
            return f"the numbers carry about {-float(arithmetic.log(precision)) / math.log(10):.0f} digits"
        return "the slopes are rounded" if values.normal_format(True) else None
