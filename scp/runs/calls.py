"""Where each call of a run was made and how it went, in floats, for drawing."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.arithmetic.exact import to_extended
from scp.runs.candidates import Candidates, failure_of, feasible_value, told_numbers
from scp.runs.evaluations import entries
from scp.runs.run import Run
from scp.runs.text import number_text

_LARGEST = 1e150  # squares stay finite

#: An output's name, and the index of an entry if it is an array.
Entry = tuple[str, int | None]


@dataclass(frozen=True)
class Calls:
    """Arrays have a row for each call, so call 1 is at index 0."""

    points: Array
    #: None where the point failed, or was not feasible.
    values: list[Fraction | None]
    #: Of the failures, by the call's number.
    reasons: dict[int, str]
    retracted: Array
    #: The indices of the calls that gave a new best point, under the run's present limits.
    improvements: Array
    #: Whether each variable is drawn on a log scale.
    logs: list[bool]
    #: The outputs that were asked for, with NaN where a call has none.
    outputs: dict[Entry, Array]

    @classmethod
    def of(cls, run: Run, total: int, wanted: Collection[Entry] = ()) -> Calls:
        revision, sign = run.revision, -1 if run.options.maximize else 1
        candidates = Candidates(revision, run.result())
        points = np.zeros((total, len(run.options.labels)))
        outputs = {entry: np.full(total, math.nan) for entry in wanted}
        values, reasons, improvements = [], {}, []
        best: Fraction | float = math.inf
        for index, row in enumerate(islice(run.rows(), total)):
            evaluation = row.evaluation()
            points[index] = [as_float(entry) for entry in entries(evaluation.x)]
            told = told_numbers(evaluation, revision.options.objective)
            for name, entry in wanted:
                for number in told.get(name, [])[entry or 0 :][:1]:
                    outputs[name, entry][index] = np.clip(as_float(number), -_LARGEST, _LARGEST)
            values.append(value := feasible_value(evaluation, revision.options.objective))
            if (reason := failure_of(evaluation, revision.as_of(row.number))) is not None:
                reasons[row.number] = reason
            is_better = value is not None and sign * value < best and row.number not in revision.retracted
            if value is not None and is_better and candidates.include(evaluation):
                best = sign * value
                improvements.append(index)
        retracted = np.isin(np.arange(1, total + 1), list(revision.retracted))
        points = points.clip(-_LARGEST, _LARGEST)
        return cls(points, values, reasons, retracted, np.array(improvements, int), revision.logs, outputs)

    @cached_property
    def failed(self) -> Array:
        return np.isin(np.arange(1, len(self.points) + 1), list(self.reasons))

    @cached_property
    def spans(self) -> Array:
        """The range that each variable has covered."""
        counted = self.points[~self.retracted]
        return np.ptp(counted, axis=0) if len(counted) else np.zeros(self.points.shape[1])

    @cached_property
    def failure_contrasts(self) -> Array:
        """How well a threshold on each variable tells failures from other calls (Kolmogorov-Smirnov)."""
        failures, others = self.points[self.failed], self.points[~self.failed]
        if not len(failures) or not len(others):
            return np.zeros(self.points.shape[1])

        def shares_below(sample: Array, thresholds: Array) -> Array:
            return np.searchsorted(np.sort(sample), thresholds, side="right") / len(sample)

        columns = zip(failures.T, others.T, self.points.T, strict=True)
        return np.array([abs(shares_below(a, both) - shares_below(b, both)).max() for a, b, both in columns])

    def answer_text(self, call: int) -> str:
        if (value := self.values[call - 1]) is not None:
            return number_text(value, 12)
        return "a failure" if call in self.reasons else "a separator"


def as_float(number: Any) -> float:
    """Infinite beyond the range of floats."""
    exact = number if isinstance(number, float) else to_extended(number)
    try:
        return float(exact)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf
