"""`minimize(record=..., resume=True)`: from a script's options to the run that it continues."""

import warnings
from pathlib import Path

from scp.problem.options import Options
from scp.runs.revision import Change
from scp.runs.run import PathLike, Run


def open_or_create(path: PathLike, options: Options) -> Run:
    """A script may still give values that an amendment has replaced. The amendment holds, with a warning."""
    if not Path(path).exists():
        return Run.create(path, options)
    run, given = Run.open(path), Options.from_json(options.to_json())
    amendments = run.revision.amendments
    versions = [revision.options for revision in run.revisions]
    outdated = run.options.differences(given)
    if unknown := [name for name in outdated if all(name in old.differences(given) for old in versions)]:
        raise ValueError(
            f"{path} was recorded with other values of {', '.join(unknown)}. Limits, constraints, the "
            "radius, tolerances and the noise can be changed with scp.resume(path).set(...)"
        )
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
