"""The noise that shows in the numbers themselves, for one kind of answer: values, or separators."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy.formats import SINGLE, Format
from scp.evidence.accuracy.printing import AnswerTest, spread_over
from scp.evidence.accuracy.rounding import rounding_of
from scp.problem.cuts import Cut
from scp.problem.reading import AsGiven
from scp.problem.rows import Rows, mapped, row_of, stretched
from scp.state import stored


@stored
@dataclass(eq=False)
class VisibleNoise:
    arithmetic: Arithmetic
    #: A test for each watched part. A plain answer has one part.
    parts: tuple[AnswerTest, ...] = ()
    #: The formats that are believed. None is exact.
    levels: Format | None = None
    slopes: Format | None = None

    def see_cut(self, cut: Cut, given: AsGiven, earlier: Iterable[Cut]) -> None:
        """`earlier` are the cuts that may show short slopes to be exact."""
        if cut.summands is None:
            self._believe(test.seeing(cut, given, earlier, self.arithmetic) for _, test in self._watched(1))
            self.slopes = self.slopes if cut.is_value or self.levels else None
            return
        sums, tests = [other for other in earlier if other.summands], []
        for part, test in self._watched(cut.part_count):
            own = AsGiven(given.level[part], row_of(given.normal, part))
            others = (other.of_part(part) for other in sums)
            tests.append(test.seeing(cut.of_part(part), own, others, self.arithmetic))
        self._believe(tests)

    def see_values(self, given: Sequence[Any] | Array, x: Array | None) -> None:
        watched = self._watched(len(given))
        self._believe(test.seeing_bare(given[part], x, self.arithmetic) for part, test in watched)

    def _watched(self, count: int) -> Iterable[tuple[int, AnswerTest]]:
        places = spread_over(count)
        tests = self.parts if len(self.parts) == len(places) else [AnswerTest()] * len(places)
        return zip(places, tests, strict=True)

    def _believe(self, tests: Iterable[AnswerTest]) -> None:
        """A sum of rounded numbers looks long, so all parts are held to the format of the coarsest."""
        if (parts := tuple(tests)) == self.parts:
            return
        levels = [part.levels.narrowest for part in parts if part.levels.is_rounded]
        slopes = [form for part in parts if (form := part.slope_format)]
        if levels:
            # Any of them may lack a last 0.
            least = min(levels, key=lambda form: form.digits)
            levels = [
                form for form in levels if form.digits <= least.digits + 1 or form.decimals == least.decimals
            ]
        elif 2 * len(slopes) < sum(part.slopes.narrowest.digits > 0 for part in parts):
            slopes = []  # A few short slopes beside exact values are data.
        self.parts = parts
        self.levels, self.slopes = (
            reduce(Format.joined, forms) if forms else None for forms in (levels, slopes)
        )

    def precision(self, of_type: Scalar) -> Scalar:
        """That of a coarse type which the answer came in, or has been through; else 0."""
        is_single = self.levels and self.levels.is_single
        return max(of_type, self.arithmetic.scalar(SINGLE)) if is_single else of_type

    def in_levels(self, levels: Scalar | Array, normals: Rows, x: Array, of_type: Scalar) -> Scalar | Array:
        """For one answer's numbers, or for those of its parts."""
        form, noise = self.levels, abs(levels) * 0
        if form:
            noise = (form.units if isinstance(levels, np.ndarray) else form.unit)(levels, self.arithmetic)
        if precision := self.precision(of_type):
            # Arithmetic in a coarse type rounds x and every term, not only the result.
            noise = noise + rounding_of(abs(levels) + abs(normals) @ abs(x), precision)
        return noise

    def in_slopes(self, slopes: Rows, stretch: Array | None, of_type: Scalar, share: Scalar) -> Rows | None:
        """With this further share of each. None if they are exact."""
        precision, form = self.precision(of_type), self.slopes
        if form is None:
            if precision and any(
                part.slopes.narrowest.digits and not part.has_exact_slope for part in self.parts
            ):
                share += precision
            return abs(slopes) * share if share else None
        share += max(precision, SINGLE * form.is_single)
        told = slopes if stretch is None else stretched(slopes, 1 / stretch)
        noise = mapped(told, lambda entries: form.units(entries, self.arithmetic) + abs(entries) * share)
        return noise if stretch is None else stretched(noise, stretch)
