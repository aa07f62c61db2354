"""The course of a run, as the plots and the report need it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import islice

from scp.arithmetic.exact import to_extended, to_fraction
from scp.runs.candidates import Candidates, failure_of, feasible_value
from scp.runs.revision import Change
from scp.runs.run import Run

_MAX_SAMPLES = 2000

Number = Fraction | float  # a float only when infinite, or NaN for none


@dataclass(frozen=True)
class History:
    """The best value and the bound after each call; for a long run, after evenly spaced calls."""

    calls: list[int]
    best: list[Number]
    bound: list[Number]
    #: The calls that failed.
    failures: list[int]
    #: The numbers of calls after which the problem or its answers were changed.
    amended: list[int]
    #: Of the last bound.
    estimated: bool
    noise: Fraction
    #: With limits on outputs: those of `calls` that break one, each with its value.
    outside: list[tuple[int, Fraction]] = field(default_factory=list)

    @classmethod
    def of(cls, run: Run) -> History:
        result = run.result()
        total, candidates = result.nfev, Candidates(run.revision, result)
        stride = max(1, total // _MAX_SAMPLES)
        changes = [(each.after, Change.from_json(each.change)) for each in run.revision.amendments]
        amended = sorted({after for after, change in changes if change.restarts_search})
        history = cls([], [], [], [], amended, result.estimated, to_fraction(result.noise))
        # From a call until its retraction, the figures may have rested on it.
        void = [
            range(min(calls), after + 1)
            for after, change in changes
            if (calls := run.revision.retracted.intersection(change.retract))
        ]
        for row in islice(run.rows(), total):
            if row.number <= 100 or row.number % stride == 0 or row.number == total:
                # A run that stops sharpens its bound, so the last row may lag behind the result.
                figures = [math.nan] * 2 if any(row.number in span for span in void) else row.best_and_bound()
                figures = [result.fun, result.bound] if row.number == total else figures
                best, bound = map(to_extended, figures)
                history.calls.append(row.number)
                history.best.append(best)
                history.bound.append(bound)
                if run.options.limits and row.number not in run.revision.retracted:
                    told = row.evaluation()
                    value = feasible_value(told, run.options.objective)
                    if value is not None and not candidates.include(told):
                        history.outside.append((row.number, value))
            may_have_failed, then = '"failure"' in row.answer, run.revision.as_of(row.number)
            if may_have_failed and failure_of(row.evaluation(), then) is not None:
                history.failures.append(row.number)
        return history

    def log_gaps(self) -> list[float]:
        """log10 of each gap; NaN where it is infinite or zero."""
        return [
            log10(abs(best - bound))
            if isinstance(best, Fraction) and isinstance(bound, Fraction)
            else math.nan
            for best, bound in zip(self.best, self.bound, strict=True)
        ]


def log10(number: Fraction) -> float:
    """Also for numbers outside the range of floats. NaN for zero."""
    return math.log10(number.numerator) - math.log10(number.denominator) if number else math.nan
