"""`minimize(record=..., resume=True)`: from a script's options to the run that it continues."""

import os
import re
import warnings
from pathlib import Path
from typing import Any

from scp.problem.options import Options
from scp.runs.revision import AMENDABLE, Change
from scp.runs.run import PathLike, Run

_LONGEST_ARGUMENT = 1000


def open_or_create(path: PathLike, options: Options, *, had_no_names: bool = False) -> Run:
    """A script may still give values that an amendment has replaced. The amendment holds, with a warning.

    `had_no_names` says that earlier releases recorded this script's values bare, and only within the limits.
    """
    if not Path(path).exists():
        return Run.create(path, options)
    run, given = Run.open(path), Options.from_json(options.to_json())
    names = {"objective", "limits"}
    is_unnamed = had_no_names and run.options.objective is None and given.objective is not None
    if unknown := [name for name in _never_recorded(run, given) if not (is_unnamed and name in names)]:
        raise ValueError(_how_to_amend(path, given, unknown))
    if is_unnamed:
        run.name_outputs(str(given.objective), given.limits)
    amendments = run.revision.amendments
    versions = [revision.options for revision in run.revisions]
    outdated = run.options.differences(given)
    budget_was_set = any("max_calls" in Change.from_json(each.change).options for each in amendments)
    earlier_budgets = [old.max_calls for old in versions] if budget_was_set else []
    if given.max_calls != run.options.max_calls and given.max_calls in earlier_budgets:
        outdated.append("max_calls")
    run.set_budget(run.options.max_calls if "max_calls" in outdated else given.max_calls)
    if outdated:
        warnings.warn(
            f"{path} has been amended, and goes on with its own values of {', '.join(outdated)}, not with "
            "those given here.",
            stacklevel=2,
        )
    return run


def _never_recorded(run: Run, given: Options) -> list[str]:
    """The options whose given value the run has never had."""
    differences = [revision.options.differences(given) for revision in run.revisions]
    return [name for name in differences[-1] if all(name in each for each in differences)]


def _how_to_amend(path: PathLike, given: Options, names: list[str]) -> str:
    problem = f"{path} was recorded with other values of {', '.join(names)}."
    if fixed := [name for name in names if name not in AMENDABLE]:
        return f"{problem} A run cannot change its {', '.join(fixed)}; record to a new file"
    arguments = ", ".join(f"{name}={_as_typed(getattr(given, name))}" for name in names)
    call = f"scp.resume({os.fspath(path)!r}).set({arguments})"
    return f"{problem} To go on with the new ones, and every answer kept, first call {call}"


def _as_typed(value: Any) -> str:
    """Python's text for a value, or an ellipsis for one that is too long or has none."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {name: plain(entry) for name, entry in item.items()}
        if isinstance(item, list | tuple):
            return type(item)(map(plain, item))
        return plain(item.tolist()) if hasattr(item, "tolist") else item

    text = re.sub(r"(?<=[ (\[-])inf(?=[,)\]])", 'float("inf")', repr(plain(value)))
    return text if len(text) <= _LONGEST_ARGUMENT and " object at 0x" not in text else "..."
