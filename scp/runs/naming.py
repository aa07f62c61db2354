"""Earlier answers under a new objective or new limits, which may name outputs that they lack."""

import warnings
from collections.abc import Iterable

from scp.problem.answers import Sum, Value
from scp.problem.reading import Named, Part
from scp.runs.answer_log import Row
from scp.runs.evaluations import Evaluation
from scp.runs.revision import Revision

_LISTED_NAMES = 12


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
