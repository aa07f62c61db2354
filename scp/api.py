"""The public entry points: the solver and its drivers, with the option of a run file."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from scp import drivers, solver

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from scp.runs.run import Run


class Optimizer(solver.Optimizer):
    """An ask/tell solver for a convex function that is known only through an oracle.

    Args:
        x0: Sets the dimension, and is the first point asked if it meets the known constraints.
        bounds: Pairs `(low, high)`, with `None` or `inf` for no limit, or `scipy.optimize.Bounds`.
        constraints: `scipy.optimize.LinearConstraint`s. Like bounds, they cost no oracle call.
        radius: A promise that a minimiser lies this near `x0`. Without it or finite bounds, the
            region grows as needed.
        maximize: The function is concave, and answers carry supergradients.
        cone: `"auto"`, `"ball"`, `"simplex"`, `"symmetric"`, `"hermitian"`, `"quaternion"`,
            `"octonion"`, or a cone from `scp.cones`.
        step: `"best"`, or `"newton"` for the published step.
        memory: How many cuts are kept for reuse. `0` is the published method.
        digits: `None` computes in float64; an integer computes with that many decimal digits.
        rtol, atol: Stop when `gap <= max(atol, rtol * abs(fun))`. The defaults follow the precision
            and the problem's scale.
        max_calls: The budget of answers, failures included.
        seed: The seed of anything random. Equal inputs give equal runs.
        certify: `True` keeps the answers that a certificate needs when `memory=0`.
        record: The path of a new run file. Each answer is on disk before `tell` returns, and
            `scp.resume(path)` continues the run. An existing file is never overwritten.
    """

    def __new__(cls, *args: Any, record: str | os.PathLike[str] | None = None, **options: Any) -> Optimizer:
        # Recording is a subclass, so that a plain optimizer's ask and tell are the solver's own.
        if record is not None and cls is not Optimizer:
            raise TypeError("a subclass of Optimizer cannot take record; wrap an Optimizer instead")
        return object.__new__(cls if record is None else _RecordingOptimizer)

    def __init__(
        self,
        x0: Any,
        *,
        bounds: Any = None,
        constraints: Any = (),
        radius: Any = None,
        maximize: bool = False,
        cone: Any = "auto",
        step: str = "best",
        memory: int | str = "auto",
        digits: int | None = None,
        rtol: Any = None,
        atol: Any = None,
        max_calls: int | None = None,
        seed: int = 0,
        certify: bool | None = None,
        record: str | os.PathLike[str] | None = None,
    ) -> None:
        super().__init__(
            x0,
            bounds=bounds,
            constraints=constraints,
            radius=radius,
            maximize=maximize,
            cone=cone,
            step=step,
            memory=memory,
            digits=digits,
            rtol=rtol,
            atol=atol,
            max_calls=max_calls,
            seed=seed,
            certify=certify,
        )


class _RecordingOptimizer(Optimizer):
    """An optimizer whose state is that of a run file."""

    _run: Run

    def __init__(self, x0: Any, *, record: str | os.PathLike[str], **options: Any) -> None:
        from scp.runs.run import Run

        self._run = Run.create(record, x0, options)

    @classmethod
    def of(cls, run: Run) -> Optimizer:
        optimizer = object.__new__(cls)
        optimizer._run = run
        return optimizer

    def __reduce__(self) -> tuple[Any, ...]:
        return _RecordingOptimizer.of, (self._run,)

    def __repr__(self) -> str:
        return f"<Optimizer recording to {str(self._run.path)!r}, {self.nfev} calls>"

    def __getattr__(self, name: str) -> Any:
        # The solver's properties then read the state of the run's own optimizer.
        if name == "_run":
            raise AttributeError(name)
        return getattr(self._run.optimizer, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "max_calls":
            self._run.set_budget(value)
        else:
            object.__setattr__(self, name, value)

    def ask(self, k: int | None = None) -> Any:
        """The next point, or a list of `k` points, none of them held by another process."""
        points = [question.x for question in self._run.ask(1 if k is None else k, repeat=True)]
        return points[0] if k is None else points

    def tell(self, x: Any, answer: Any) -> None:
        """Take the answer at `x`. It is on disk when this returns; after an error nothing has changed."""
        self._run.tell(x, answer)

    def result(self) -> solver.Result:
        """The result of every answer in the file, whichever process told it."""
        return self._run.result()


def resume(path: str | os.PathLike[str]) -> Optimizer:
    """Continue the run in a run file, with its settings and all its answers, and go on recording."""
    from scp.runs.run import Run

    return _RecordingOptimizer.of(Run.open(path))


def _continue_or_start(x0: Any, *, record: str | os.PathLike[str], **options: Any) -> Optimizer:
    from scp.runs.run import Run

    return _RecordingOptimizer.of(Run.open_or_create(record, x0, options))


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
) -> solver.Result:
    """Minimise a convex function. `oracle(x)` returns `(value, subgradient)` or any other answer.

    `options` are those of `Optimizer`; `constraints` may also hold convex `NonlinearConstraint`s.
    `record` names a new run file. With `resume=True` the file may exist, and its run is continued:
    `x0` and the options, `max_calls` apart, must then be the recorded ones.
    """
    if resume and record is None:
        raise ValueError("resume=True needs record=PATH, the run file to continue")
    make: Callable[..., Optimizer] = Optimizer
    if record is not None:
        if drivers.needs_estimates(**options):
            raise ValueError(
                "record needs true subgradients: a run file would present the bound from finite "
                "differences as proved. Drop values_only, and give every constraint a jac"
            )
        make = partial(_continue_or_start if resume else Optimizer, record=record)
    return drivers.solve(make, oracle, x0, callback=callback, progress=progress, executor=executor, **options)


def maximize(oracle: Callable[[Any], Any], x0: Any, **options: Any) -> solver.Result:
    """Maximise a concave function, whose answers carry supergradients. The options are `minimize`'s."""
    if not options.pop("maximize", True):
        raise ValueError("maximize=False contradicts scp.maximize; call scp.minimize instead")
    return minimize(oracle, x0, maximize=True, **options)
