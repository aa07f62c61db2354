"""`minimize` and `maximize`: from their options to work for the scheduler, and on to the result."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

from scp.drivers.constraints import sort_constraints
from scp.drivers.equalities import linearize
from scp.drivers.estimation import EstimatedSearch
from scp.drivers.function_work import FunctionWork
from scp.drivers.numbers import Array
from scp.drivers.precision import working_digits
from scp.drivers.progress import ProgressBar
from scp.drivers.scheduler import Scheduler
from scp.drivers.workers import Workers, workers_for
from scp.optimizer import Optimizer
from scp.problem.settings import read_arithmetic
from scp.problem.status import Status
from scp.search import Result

DEFAULT_WORKERS = 4

Callback = Callable[[Result], object]


def solve(
    make_optimizer: Callable[..., Optimizer],
    oracle: Callable[[Array], Any],
    x0: Any,
    *,
    callback: Callback | None = None,
    progress: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    values_only: bool = False,
    **options: Any,
) -> Result:
    """Drive `make_optimizer(x0, **options)` to the end with the answers of `oracle`.

    `callback` gets the result so far after each round, and may raise StopIteration. `executor`
    evaluates `workers` points at once. With `values_only` the oracle returns a number. `constraints`
    may hold NonlinearConstraints and SciPy's dicts beside the optimizer's LinearConstraints.

    Ctrl-C returns the result so far. An exception is passed on, with that result as its
    `partial_result`. Where slopes are estimated (see `needs_estimates`), `make_optimizer` may be
    called several times, and must give a fresh optimizer each time.
    """
    check_callback(callback)
    count = points_at_once(executor, workers, values_only)
    work = prepare(make_optimizer, oracle, x0, executor, values_only, options)
    try:
        return drive(work, count, callback, progress)
    except KeyboardInterrupt:
        with working_digits(work.optimizer.digits):
            return _stopped(work.result(), "Ctrl-C")


def needs_estimates(values_only: bool = False, constraints: Any = (), **_: Any) -> bool:
    """Whether `solve` would use finite differences, given these of its keyword arguments."""
    return values_only or any(each.jac is None for each in sort_constraints(constraints, None)[1])


def check_callback(callback: Any) -> None:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")


def points_at_once(executor: Executor | None, workers: int | None, values_only: bool) -> int:
    if workers is None:
        # The probes around a single point are enough to keep an executor busy.
        return 1 if executor is None or values_only else DEFAULT_WORKERS
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise ValueError(f"workers must be a positive integer, not {workers!r}")
    if executor is None and workers > 1:
        raise ValueError("workers needs an executor, such as concurrent.futures.ThreadPoolExecutor()")
    return int(workers)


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
    options = dict(options)
    digits = checked_digits(options.get("digits"))
    if isinstance(options.get("bounds"), Iterator):
        options["bounds"] = list(options["bounds"])  # They may be read more than once.
    with working_digits(digits):
        linear, inequalities, functions = sort_constraints(options.pop("constraints", None), digits)
        equalities = [linearize(each, x0, options.get("bounds")) for each in functions]
        if linear or equalities:
            options["constraints"] = linear + [each.as_linear_constraint() for each in equalities]
        if values_only or any(each.jac is None for each in inequalities):
            make, scheduler = partial(make_optimizer, x0), Scheduler(workers_for(executor, digits))
            return EstimatedSearch(make, oracle, inequalities, equalities, scheduler, values_only, options)
    # Before the optimizer is made, so that a bad executor leaves no run file behind.
    workers = workers_for(executor, digits)
    optimizer = make_optimizer(x0, **options)
    workers.digits = optimizer.digits
    return FunctionWork(optimizer, oracle, inequalities, equalities, Scheduler(workers))


def checked_digits(digits: Any) -> int | None:
    """The drivers set mpmath's precision before an optimizer has had the chance to refuse it."""
    return read_arithmetic(digits).digits


def drive(
    work: FunctionWork, count: int, callback: Callback | None, progress: bool, max_points: int | None = None
) -> Result:
    """Evaluate `count` points a round until the work ends, or has seen `max_points`."""
    with working_digits(work.optimizer.digits), work.scheduler.shield, ExitStack() as stack:
        stack.callback(work.scheduler.close)
        bar = stack.enter_context(closing(ProgressBar(work.optimizer.max_calls))) if progress else None
        work.max_points, work.after_round = max_points, partial(_report_round, work, callback, bar)
        try:
            work.scheduler.run(work, count)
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
