"""`minimize` and `maximize`: drive an optimizer with an oracle that is a function."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from scp.drivers.solving import solve
from scp.optimizer import Optimizer, recording_to
from scp.problem.options import Options
from scp.search import Result


def _continue_or_start(x0: Any, *, record: str | os.PathLike[str], **options: Any) -> Optimizer:
    from scp.runs.resuming import open_or_create

    return recording_to(open_or_create(record, Options.of(x0, options)))


def minimize(
    oracle: Callable[[Any], Any],
    x0: Any,
    *,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    record: str | os.PathLike[str] | None = None,
    resume: bool = False,
    **options: Any,
) -> Result:
    """Minimise a convex function. `oracle(x)` returns `(value, subgradient)` or any other answer.

    `options` are those of `Optimizer`; `constraints` may also hold convex `NonlinearConstraint`s.
    `record` names a new run file. With `resume=True` the file may exist, and its run is continued:
    `x0` and the options, `max_calls` apart, must then be the recorded ones.
    """
    if resume and record is None:
        raise ValueError("resume=True needs record=PATH, the run file to continue")
    make: Callable[..., Optimizer] = _continue_or_start if resume else Optimizer
    if record is not None:
        options["record"] = record
    return solve(make, oracle, x0, callback=callback, progress=progress, executor=executor, **options)


def maximize(oracle: Callable[[Any], Any], x0: Any, **options: Any) -> Result:
    """Maximise a concave function, whose answers carry supergradients. The options are `minimize`'s."""
    if not options.pop("maximize", True):
        raise ValueError("maximize=False contradicts scp.maximize; call scp.minimize instead")
    return minimize(oracle, x0, maximize=True, **options)
