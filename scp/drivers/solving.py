"""`minimize` and `maximize`: from their options to work for the scheduler, and on to the result."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

from scp.drivers.constraints import sort_constraints
from scp.drivers.equalities import separate_linear_rows
from scp.drivers.function_work import DEFAULT_WORKERS, OPEN_WIDTH, FunctionWork
from scp.drivers.numbers import Array
from scp.drivers.outputs import Simulation, as_limited_in, as_outputs
from scp.drivers.pools import size_of
from scp.drivers.precision import working_digits
from scp.drivers.progress import ProgressBar
from scp.drivers.scheduler import Scheduler
from scp.drivers.workers import Workers, workers_for
from scp.optimizer import Optimizer, holding_questions
from scp.problem.inputs import read_flag
from scp.problem.options import read_once
from scp.problem.settings import read_arithmetic
from scp.problem.status import Status
from scp.search import Result

Callback = Callable[[Result], object]


class Pace(NamedTuple):
    #: The most calls that run at once.
    width: int
    in_rounds: bool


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
        return drive(work, pace, callback, progress)
    except KeyboardInterrupt:
        with working_digits(work.optimizer.digits):
            return _stopped(work.result(), "Ctrl-C")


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


def drive(
    work: FunctionWork, pace: Pace, callback: Callback | None, progress: bool, max_points: int | None = None
) -> Result:
    """Evaluate points until the work ends, or has seen `max_points`."""
    with working_digits(work.optimizer.digits), work.scheduler.shield, ExitStack() as stack:
        stack.callback(work.scheduler.close)
        stack.enter_context(holding_questions(work.optimizer))
        bar = stack.enter_context(closing(ProgressBar(work.optimizer.max_calls))) if progress else None
        work.max_points, work.after_round = max_points, partial(_report_round, work, callback, bar)
        work.in_rounds = pace.in_rounds
        try:
            work.scheduler.run(work, pace.width, in_rounds=pace.in_rounds)
            result = _final_result(work)
        except _StoppedByCallbackError:
            result = _stopped(work.result(), "the callback")
        except Exception as error:
            with suppress(Exception):  # The first error is the one to report.
                vars(error)["partial_result"] = work.result()
                error.add_note(f"The result of the {work.nfev} calls so far is this error's partial_result.")
            raise
        if bar is not None:
            bar.show(result)
        return result


class _StoppedByCallbackError(Exception):
    """The callback raised StopIteration. From the oracle, that is an error like any other."""


def _report_round(work: FunctionWork, callback: Callback | None, bar: ProgressBar | None) -> None:
    if bar is not None:
        bar.offer(work.result)
    if callback is not None:
        try:
            callback(work.result())
        except StopIteration:
            raise _StoppedByCallbackError from None


def _final_result(work: FunctionWork) -> Result:
    if work.finished():
        return work.result()
    message = f"The limit of {work.max_points} iterations was reached. Raise maxiter to go further."
    return replace(work.result(), status=Status.max_calls, message=message)


def _stopped(result: Result, cause: str) -> Result:
    if result.status != Status.running:
        return result
    message = f"Stopped by {cause} after {result.nfev} calls. To go on, resume the run or start again from x."
    return replace(result, status=Status.stopped, message=message)
