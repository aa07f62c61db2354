"""The solver as a custom method of `scipy.optimize.minimize`."""

import inspect
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from scp.arithmetic import Array
from scp.drivers.function_work import Callback
from scp.drivers.functions import check_callback, prepare, read_pace
from scp.drivers.outputs import with_failures
from scp.drivers.workers import ParallelWorkers, processes_for, scipy_workers
from scp.optimizer import Optimizer
from scp.problem.answers import Failure
from scp.problem.inputs import LARGEST_VALUE, as_numpy
from scp.problem.options import OPTION_NAMES
from scp.problem.status import Status
from scp.search import Result

#: This leaves room for a slope that is larger than the value.
_OVERFLOWING = LARGEST_VALUE / 1e20

# 0, 1 and 99 mean what they do in SciPy's own methods; 2 and 3 follow linprog.
_STATUS_CODES = {
    Status.running: -1,
    Status.optimal: 0,
    Status.local_optimum: 0,
    Status.max_calls: 1,
    Status.infeasible: 2,
    Status.unbounded: 3,
    Status.precision_limit: 4,
    Status.radius_too_small: 5,
    Status.not_convex: 6,
    Status.oracle_failed: 7,
    Status.stopped: 99,
}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    *,
    tol: float | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    disp: bool = False,
    executor: Any = None,
    workers: Any = None,
    asynchronous: bool = False,
    **options: Any,
) -> Any:
    """The solver as a `method` of `scipy.optimize.minimize`, which calls it.

    The `OptimizeResult` has SciPy's fields, those of a `Result`, and `reason`, the status by name.

    Args:
        fun, x0, args, bounds, constraints, callback: As in SciPy.
        jac: `True` or a callable gives slopes. Anything else means values only.
        hess, hessp: Not used.
        tol: Sets both `rtol` and `atol`.
        maxiter: The most points to ask. From values, n + 2 calls count as one.
        maxfev: The most calls.
        disp: Show the progress on the error stream.
        executor, asynchronous: As for `minimize`.
        workers: With `executor`, as for `minimize`. Without, as in SciPy: a number of processes, -1 for
            all, or a function like `map`. These serve only runs from values.
        options: Those of `Optimizer`, but for `record` and `values_only`.

    Example:
        >>> from scipy.optimize import minimize
        >>> result = minimize(lambda x: 1 + (x[0] - 2) ** 2, [0], method=scp.scipy_method)
        >>> result.success, round(result.fun, 4)
        (True, 1.0)
    """
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if hess is not None or hessp is not None:
        warnings.warn("scp.scipy_method does not use hess or hessp", RuntimeWarning, stacklevel=3)
    if unknown := sorted(options.keys() - ({*OPTION_NAMES} - {"values_only"})):
        # SciPy asks custom methods to put up with arguments that its later versions may add.
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
        options = {name: value for name, value in options.items() if name not in unknown}
    if tol is not None:
        options = {"rtol": tol, "atol": tol} | options
    if maxfev is not None:
        options.setdefault("max_calls", _whole_number(maxfev, "maxfev"))
    options |= {"bounds": _one_pair_each(bounds, np.size(x0)), "constraints": constraints}

    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        # This is how jac=True arrives. SciPy's cache of one point is not safe among threads.
        fun, jac = vars(fun)["fun"], True
    oracle = _Objective(fun, jac if callable(jac) or jac is True else None, args)
    values_only = oracle.jac is None
    if executor is None and workers is not None:
        # As in SciPy, these serve only runs without a jac.
        spread = scipy_workers(workers)
        executor = spread if values_only and isinstance(spread, ParallelWorkers) else None
        workers = None if executor is None or callable(workers) else processes_for(workers)
    pace = read_pace(executor, workers, asynchronous, values_only)
    work = prepare(Optimizer, oracle, x0, executor, values_only, options)

    def convert(result: Result) -> Any:
        if result.status == Status.running:
            # Building a certificate for every callback would cost more than the iteration.
            result = replace(result, certificate=None)
        converted = OptimizeResult({field.name: getattr(result, field.name) for field in fields(result)})
        calls = result.nfev - work.points_ruled_out
        converted.update(success=result.success, status=_STATUS_CODES[result.status], reason=result.status)
        converted.update(nit=work.points, nfev=calls, njev=0 if values_only else calls)
        if result.x is None:
            converted.x = np.full(np.size(x0), np.nan)
        return converted

    limit = None if maxiter is None else _whole_number(maxiter, "maxiter")
    return convert(work.drive(pace, _adapt(callback, convert), bool(disp), limit))


@dataclass(frozen=True)
class _Objective:
    """SciPy's `fun`, `jac` and `args` as an oracle that an executor can pickle."""

    fun: Callable[..., Any]
    jac: Any
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> Any:
        value = as_numpy(self.fun(x.copy(), *self.args))
        if self.jac is True:
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise TypeError("with jac=True, fun must return (value, gradient)")
            value, gradient = value
        if isinstance(value, np.ndarray | list | tuple):
            if (isinstance(value, list | tuple) and len(value) != 1) or np.size(value) != 1:
                raise ValueError("fun must return one number, or with jac=True (value, gradient)")
            value = np.ravel(value)[0]
        # SciPy's users return a huge value outside the function's domain.
        if isinstance(value, float | np.floating) and float(value) > _OVERFLOWING:
            return Failure(f"fun returned {value}")
        if (checked := with_failures(value, maximize=False)) is not value or self.jac is None:
            return checked
        return value, gradient if self.jac is True else self.jac(x, *self.args)


def _adapt(callback: Callable[..., object] | None, convert: Callable[[Result], Any]) -> Callback | None:
    """SciPy tells its two kinds of callback apart by the parameter's name."""
    check_callback(callback)
    if callback is None:
        return None
    try:
        parameters = _signature(callback).parameters
    except ValueError:  # Some built-ins have no signature.
        return lambda result: callback(convert(result).x.copy())
    if set(parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=convert(result))
    if sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters.values()) != 2:
        return lambda result: callback(convert(result).x.copy())

    def as_in_trust_constr(result: Result) -> None:
        state = convert(result)
        if callback(state.x.copy(), state):
            raise StopIteration

    return as_in_trust_constr


def _signature(function: Callable[..., object]) -> inspect.Signature:
    """From Python 3.14 on, asking evaluates the annotations, which may name what was never imported."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def _one_pair_each(bounds: Any, dimension: int) -> Any:
    """SciPy takes any iterable of pairs, and lets a single pair serve all variables."""
    if bounds is None or hasattr(bounds, "lb"):
        return bounds
    pairs = list(as_numpy(bounds))
    return (pairs * dimension if len(pairs) == 1 else pairs) or None


def _whole_number(limit: Any, name: str) -> int | None:
    if limit == np.inf:
        return None
    if not isinstance(limit, Real) or not float(limit) >= 0:
        raise ValueError(f"{name} must be a number that is not negative, not {limit!r}")
    return int(float(limit))
