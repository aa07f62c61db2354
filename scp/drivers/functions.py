"""`minimize` and `maximize`: drive an optimizer with an oracle that is a function."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Unpack

from scp.drivers.solving import Callback, solve
from scp.optimizer import Optimizer, recording_to
from scp.problem.answers import Answer
from scp.problem.options import Options
from scp.problem.public_types import Constraints, Point, ProblemOptions, VectorLike
from scp.search import Result


class DriverOptions(ProblemOptions, total=False):
    """All the keywords of `minimize`."""

    constraints: Constraints | None
    callback: Callback | None
    progress: bool
    executor: Executor | None
    workers: int | None
    asynchronous: bool
    record: str | os.PathLike[str] | None
    resume: bool


def _continue_or_start(
    names_outputs: bool, x0: Any, *, record: str | os.PathLike[str], **options: Any
) -> Optimizer:
    from scp.runs.resuming import open_or_create

    # Unless the script names outputs, any names are its constraints', for which 0.2.0 recorded none.
    return recording_to(open_or_create(record, Options.of(x0, options), had_no_names=not names_outputs))


def minimize(
    oracle: Callable[[Point], Answer],
    x0: VectorLike,
    *,
    constraints: Constraints | None = (),
    callback: Callback | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    asynchronous: bool = False,
    record: str | os.PathLike[str] | None = None,
    resume: bool = False,
    **options: Unpack[ProblemOptions],
) -> Result:
    """Minimise a function, by running the loop of an `Optimizer` to its end.

    Ctrl-C returns the result so far. An exception is passed on, with that as its `partial_result`.

    Args:
        oracle: Takes a point, and returns `(value, subgradient)` or any other answer that
            `Optimizer.tell` takes. NaN counts as a `Failure`.
        x0: The first point.
        constraints: SciPy's `LinearConstraint`s, `NonlinearConstraint`s and dicts. The oracle is not
            called where an inequality among them is violated.
        callback: Gets the result so far after each round of calls, or from values after every n + 2.
            It may raise `StopIteration`.
        progress: Show the calls, the best value, the bound and the gap on the error stream.
        executor: A `concurrent.futures.Executor`, to evaluate several points at once.
        workers: How many points are evaluated at once.
        asynchronous: A free worker gets a question at once. By default, each round waits for its
            slowest call, so that a run can be repeated.
        record: The path of a new run file.
        resume: The run file may exist, and is then continued. `x0` and the options, but for
            `max_calls`, must be the recorded ones.
        options: Those of `Optimizer`.

    Example:
        >>> def oracle(x):
        ...     return 1 + abs(x - [3, -2]).sum(), np.sign(x - [3, -2])
        >>> result = scp.minimize(oracle, [0, 0], bounds=[(0, 5), (0, 5)])
        >>> result.success, result.x.round(6), round(result.bound, 6)
        (True, array([3., 0.]), 3.0)
    """
    if resume and record is None:
        raise ValueError("resume=True needs record=PATH, the run file to continue")
    recording: dict[str, Any] = {} if record is None else {"record": record}
    return solve(
        partial(_continue_or_start, options.get("objective") is not None) if resume else Optimizer,
        oracle,
        x0,
        constraints=constraints,
        callback=callback,
        progress=progress,
        executor=executor,
        workers=workers,
        asynchronous=asynchronous,
        **recording,
        **options,
    )


def maximize(oracle: Callable[[Point], Answer], x0: VectorLike, **options: Unpack[DriverOptions]) -> Result:
    """Maximise a function. The result keeps your sign, so `bound` lies above `fun`.

    Args:
        oracle: As for `minimize`. The function is concave, unless `convex=False`.
        x0: The first point.
        options: Those of `minimize`.

    Example:
        >>> result = scp.maximize(lambda x: (4 - x @ x, -2 * x), [1, 2])
        >>> round(result.fun, 6), result.bound >= result.fun
        (4.0, True)
    """
    if not options.setdefault("maximize", True):
        raise ValueError("maximize=False contradicts scp.maximize; call scp.minimize instead")
    return minimize(oracle, x0, **options)
