"""Recorded calls under a run's present terms: which lack an output, failed, or could be the best point."""

import warnings
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic.exact import to_extended, to_fraction
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.grid import Grid
from scp.problem.inputs import read_point
from scp.problem.reading import Named, Part
from scp.runs.answer_log import Row
from scp.runs.evaluations import Evaluation, entries
from scp.runs.revision import Revision
from scp.runs.text import is_finite
from scp.search import Result

_LISTED_NAMES = 12


def told_numbers(evaluation: Evaluation, objective: str | None) -> dict[str, list[Any]]:
    """The entries of each output that was computed. A sum has one, its total."""
    outputs = outputs_of(evaluation, objective).items()
    return {name: _numbers(output) for name, output in outputs if not isinstance(output, Failure)}


def _numbers(output: Value | Sum) -> list[Any]:
    return (
        [sum(map(to_extended, entries(output.values)))] if isinstance(output, Sum) else entries(output.value)
    )


def _is_cut_off(evaluation: Evaluation) -> bool:
    depths = (entries(part.depth)[0] for part in evaluation.parts if isinstance(part, Separator))
    return any(to_fraction(depth) > 0 for depth in depths)


def feasible_value(evaluation: Evaluation, objective: str | None) -> Fraction | None:
    """The objective, unless a separator cuts the point off."""
    output = outputs_of(evaluation, objective or "").get(objective or "")
    if output is None or isinstance(output, Failure) or _is_cut_off(evaluation):
        return None
    value = to_extended(_numbers(output)[0])
    return value if isinstance(value, Fraction) else None


def _breaks_a_limit(evaluation: Evaluation, revision: Revision, leeway: Any = 0) -> bool:
    """`leeway` is for equalities, which no point meets exactly."""
    told, arithmetic = told_numbers(evaluation, revision.options.objective), revision.settings.arithmetic
    with arithmetic.context():
        for name, (lower, upper) in revision.settings.limits.items():
            if name in told:
                values = arithmetic.array(told[name])
                allowed = np.where(lower == upper, arithmetic.scalar(leeway), 0)
                if ((lower - values > allowed) | (values - upper > allowed)).any():
                    return True
    return False


def failure_of(evaluation: Evaluation, revision: Revision) -> str | None:
    """Why the call failed. An output that was not computed is no failure where the point is ruled out."""
    outputs = evaluation.outputs or {}
    needed = ((name, outputs.get(name)) for name in revision.needed_outputs)
    reasons = [f"{name}: {output.reason}" for name, output in needed if isinstance(output, Failure)]
    has_separator = any(isinstance(part, Separator) for part in evaluation.parts)
    if reasons and not has_separator and not _breaks_a_limit(evaluation, revision):
        return "\n".join(reasons)
    return evaluation.failure


def is_moot(evaluation: Evaluation, call: int, revision: Revision) -> bool:
    """Whether an earlier call would count as failed, though it shows no failure of the present problem.

    That is so outside today's bounds, and where an output was left out that was not needed at the time.
    """
    if failure_of(evaluation, revision) is None:
        return False
    return not revision.allows(evaluation.x) or failure_of(evaluation, revision.as_of(call)) is None


class Candidates:
    """The calls that meet a run's present bounds, constraints, grid and limits."""

    def __init__(self, revision: Revision, result: Result) -> None:
        self._revision, self._grid = revision, Grid.of(revision.settings)
        #: An equality counts as met where it holds as nearly as at the run's own best point.
        self._leeway = result.violation if is_finite(result.fun) else 0

    def include(self, evaluation: Evaluation) -> bool:
        revision = self._revision
        if as_revised(evaluation, revision) is None or failure_of(evaluation, revision) is not None:
            return False
        is_allowed = revision.allows(evaluation.x) and self._is_on_grid(evaluation.x)
        return is_allowed and not _breaks_a_limit(evaluation, revision, self._leeway)

    def _is_on_grid(self, x: Any) -> bool:
        arithmetic = self._revision.settings.arithmetic
        with arithmetic.context():
            return self._grid is None or self._grid.holds(read_point("x", x, None, arithmetic))


def outputs_of(evaluation: Evaluation, objective: str | None) -> Named:
    """The outputs by name. A value without a name is the objective's."""
    unnamed = next((part for part in evaluation.parts if isinstance(part, Value | Sum)), None)
    as_objective = {} if unnamed is None or objective is None else {objective: unnamed}
    return as_objective | (evaluation.outputs or {})


def as_revised(evaluation: Evaluation, revision: Revision) -> list[Part] | None:
    """The answer as this revision's search takes it; None if it lacks an output that is needed now."""
    outputs = outputs_of(evaluation, revision.options.objective)
    if not outputs:
        return evaluation.parts
    is_vouched_for = revision.vouched and not evaluation.outputs
    if not is_vouched_for and not outputs.keys() >= set(revision.needed_outputs):
        return None
    return evaluation.parts if evaluation.outputs is not None else [*evaluation.parts, {}]


def check_new_names(rows: Iterable[Row], before: Revision, after: Revision) -> None:
    """Refuse an output that no answer has, and warn of one that only some have."""
    new = [name for name in after.needed_outputs if name not in before.needed_outputs]
    if not new or after.vouched:
        return
    counting = (row.evaluation() for row in rows if row.number not in after.retracted)
    told = [list(outputs) for each in counting if (outputs := outputs_of(each, after.options.objective))]
    for name in new:
        lacking = sum(name not in names for names in told)
        if told and lacking == len(told):
            known = list(dict.fromkeys(name for names in told for name in names))
            raise ValueError(
                f"no answer so far has an output {name!r}; they have {', '.join(known[:_LISTED_NAMES])}"
                f"{', ...' * (len(known) > _LISTED_NAMES)}. If it is new, first tell an answer that has it"
            )
        if lacking:
            warnings.warn(
                f"{lacking:,} of the {len(told):,} answers have no output {name!r}. They stay in the file, "
                "and do not count while it is needed.",
                stacklevel=2,
            )
