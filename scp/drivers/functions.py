"""`minimize` and `maximize`: from their options to work for the scheduler."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from numbers import Integral
from typing import Any, Unpack

from scp.arithmetic import Array
from scp.drivers.constraints import sort_constraints
from scp.drivers.equalities import separate_linear_rows
from scp.drivers.function_work import DEFAULT_WORKERS, OPEN_WIDTH, Callback, FunctionWork, Pace
from scp.drivers.outputs import Simulation, as_limited_in, as_outputs
from scp.drivers.precision import working_digits
from scp.drivers.scheduler import Scheduler
from scp.drivers.workers import Workers, size_of, workers_for
from scp.optimizer import Optimizer, recording_to
from scp.problem.answers import Answer
from scp.problem.inputs import read_flag
from scp.problem.options import Options, read_once
from scp.problem.public_types import Constraints, Point, ProblemOptions, VectorLike
from scp.problem.settings import read_arithmetic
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


def solve(
    make_optimizer: Callable[..., Optimizer],
    oracle: Callable[[Array], Any],
    x0: Any,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    asynchronous: bool = False,
    values_only: bool = False,
    **options: Any,
) -> Result:
    """Drive `make_optimizer(x0, **options)` to the end. `minimize` explains the arguments."""
    check_callback(callback)
    pace = read_pace(executor, workers, asynchronous, values_only)
    work = prepare(make_optimizer, oracle, x0, executor, values_only, options)
    try:
        return work.drive(pace, callback, progress)
    except KeyboardInterrupt:
        with working_digits(work.optimizer.digits):
            return work.stopped_by("Ctrl-C")


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")


def read_pace(executor: Any, workers: int | None, asynchronous: bool, values_only: bool) -> Pace:
    in_rounds = not read_flag("asynchronous", asynchronous)
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise ValueError(f"workers must be a positive integer, not {workers!r}")
    if executor is None:
        if in_rounds and workers in (None, 1):
            return Pace(1, in_rounds)
        option = "workers" if in_rounds else "asynchronous"
        raise ValueError(f"{option} needs an executor, such as concurrent.futures.ThreadPoolExecutor()")
    if workers is not None:
        return Pace(int(workers), in_rounds)
    if not in_rounds:
        return Pace(size_of(executor) or DEFAULT_WORKERS, in_rounds)
    # A repeatable run must not depend on the executor's size.
    return Pace(OPEN_WIDTH if values_only else DEFAULT_WORKERS, in_rounds)


def prepare(
    make_optimizer: Callable[..., Optimizer],
    oracle: Callable[[Array], Any],
    x0: Any,
    executor: Executor | Workers | None,
    values_only: bool,
    options: dict[str, Any],
) -> FunctionWork:
    """Share the options out between the optimizer and the work around it."""
    if not callable(oracle):
        raise TypeError(f"oracle must be callable, not {type(oracle).__name__}")
    x0, options = read_once("x0", x0), {name: read_once(name, item) for name, item in options.items()}
    digits = checked_digits(options.get("digits"))
    convex = read_flag("convex", options.get("convex", True))
    with working_digits(digits):
        linear, functions = sort_constraints(options.pop("constraints", None), digits)
        linear_rows, functions = separate_linear_rows(functions, linear, x0, options.get("bounds"), convex)
    if linear or linear_rows:
        options["constraints"] = linear + [each.as_linear_constraint() for each in linear_rows]
    if values_only:
        options["values_only"] = values_only
    names_outputs = options.get("objective") is not None
    options |= as_outputs(functions, options)
    # Before the optimizer is made, so that a bad executor leaves no run file behind.
    workers = workers_for(executor, digits)
    optimizer = make_optimizer(x0, **options)
    workers.digits = optimizer.digits
    settings = optimizer._search.settings
    own_names = [settings.objective, *settings.limits] if names_outputs and settings.objective else []
    functions = [as_limited_in(settings, each) for each in functions]
    simulation = Simulation(oracle, functions, settings.maximize, settings.convex, own_names)
    return FunctionWork(optimizer, simulation, linear_rows, Scheduler(workers))


def checked_digits(digits: Any) -> int | None:
    """The drivers set mpmath's precision before an optimizer has had the chance to refuse it."""
    return read_arithmetic(digits).digits
