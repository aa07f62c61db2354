"""The course of a run, as the plots and the report need it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from scp.arithmetic.exact import to_extended
from scp.runs.run import Run

_MAX_SAMPLES = 2000

Number = Fraction | float  # a float only when infinite


@dataclass(frozen=True)
class History:
    """The best value and the bound after each call; for a long run, after evenly spaced calls."""

    calls: list[int]
    best: list[Number]
    bound: list[Number]
    failures: list[tuple[int, str]]

    @classmethod
    def of(cls, run: Run) -> History:
        result = run.result()
        total = result.nfev
        stride = max(1, total // _MAX_SAMPLES)
        history = cls([], [], [], [])
        for row in islice(run.rows(), total):
            if row.number <= 100 or row.number % stride == 0 or row.number == total:
                # A run that stops sharpens its bound, so the last row may lag behind the result.
                figures = (result.fun, result.bound) if row.number == total else row.best_and_bound()
                best, bound = map(to_extended, figures)
                history.calls.append(row.number)
                history.best.append(best)
                history.bound.append(bound)
            if '"failure"' in row.answer and (reason := row.evaluation().failure) is not None:
                history.failures.append((row.number, reason))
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
