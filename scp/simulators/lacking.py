"""Named outputs that a run needs and an answer lacks: whether that is a slip, and whether it matters."""

import difflib
from collections.abc import Mapping, Sequence

import numpy as np

from scp.formats.wording import listed, quoted
from scp.problem.answers import Failure, Sum
from scp.problem.limits import Limit
from scp.problem.reading import Named
from scp.simulators.protocol import AbsentOutput


def lacking_outputs(told: Named, needed: Sequence[str]) -> dict[str, Failure]:
    among = listed([*told]) or "none"
    outputs = {
        name: told.get(name) or AbsentOutput(f"the output {quoted(name)} was not found among these: {among}")
        for name in needed
    }
    return {name: output for name, output in outputs.items() if isinstance(output, Failure)}


def is_misprinted(name: str, told: Named, needed: Sequence[str]) -> bool:
    """Whether the program seems to have computed it: it is there but unreadable, or under a similar name."""
    if name in told and not isinstance(told[name], AbsentOutput):
        return True
    others = [other.casefold() for other in told if other not in needed]
    return bool(difflib.get_close_matches(name.casefold(), others, n=1, cutoff=0.75))


def breaks_a_limit(told: Named, limits: Mapping[str, Limit]) -> bool:
    for name, limit in limits.items():
        output = told.get(name)
        if output is None or isinstance(output, Failure):
            continue
        values = (
            np.array(output.values, float).sum() if isinstance(output, Sum) else np.array(output.value, float)
        )
        lower, upper = np.array(limit, float)
        if len(lower) in (1, values.size) and ((values < lower) | (values > upper)).any():
            return True
    return False
