"""The one public class: ask and tell, in memory or on a run file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from scp.arithmetic import Array
from scp.problem.options import OPTION_NAMES, Options
from scp.problem.pickling import protect
from scp.problem.settings import read_budget
from scp.problem.status import Status
from scp.search import Result, Searcher, saving, start
from scp.search.localizer_view import LocalizerView

if TYPE_CHECKING:
    from scp.runs.run import Run

PathLike = str | os.PathLike[str]
_HELD = ("_own", "_run")


class Optimizer:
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
        noise: `"auto"` judges the answers' accuracy from the answers. A number says that a value, and the
            cut through it, may be off by that much either way. `0` takes answers as exact.
        values_only: Answers are bare numbers, and the points that differences need are asked too.
        record: The path of a new run file. Each answer is on disk before `tell` returns, and
            `scp.resume(path)` continues the run. An existing file is never overwritten.
    """

    #: The search lives here, unless a run file holds it.
    _own: Searcher
    _run: Run | None = None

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
        noise: Any = "auto",
        values_only: bool = False,
        objective: str | None = None,
        limits: Any = None,
        convex: bool = True,
        resolution: Any = None,
        log: Any = False,
        record: PathLike | None = None,
    ) -> None:
        given = locals()
        options = Options.of(x0, {name: given[name] for name in OPTION_NAMES})
        if record is None:
            self._own = start(options)
        else:
            from scp.runs.run import Run

            self._run = Run.create(record, options)

    @property
    def _search(self) -> Searcher:
        return self._own if self._run is None else self._run.search

    def _current_search(self) -> Searcher:
        """With what other processes have told the run file."""
        return self._own if self._run is None else self._run.current_search()

    @property
    def nfev(self) -> int:
        """How many answers have been told, failures included."""
        return self._search.nfev

    @property
    def digits(self) -> int | None:
        return self._search.settings.arithmetic.digits

    @property
    def maximize(self) -> bool:
        return self._search.settings.maximize

    @property
    def max_calls(self) -> int | None:
        """The budget. Raise it to go on after the status `max_calls`."""
        return self._current_search().max_calls

    @max_calls.setter
    def max_calls(self, budget: int | None) -> None:
        if self._run is None:
            self._own.max_calls = read_budget(budget)
        else:
            self._run.set_budget(budget)

    @property
    def done(self) -> bool:
        return self._current_search().status is not Status.running

    @property
    def localizer(self) -> LocalizerView:
        return self._search.localizer

    @overload
    def ask(self, k: None = None, pending: Iterable[Any] = ()) -> Array: ...
    @overload
    def ask(self, k: int, pending: Iterable[Any] = ()) -> list[Array]: ...

    def ask(self, k: int | None = None, pending: Iterable[Any] = ()) -> Array | list[Array]:
        """The next point, or a list of `k` different ones. They stay the same until something is told.

        On a run file, none of them is held by another process.
        """
        if self._run is None:
            return self._own.ask(k, pending)
        points = [question.x for question in self._run.ask(1 if k is None else k, repeat=True)]
        return points[0] if k is None else points

    def tell(self, x: Any, answer: Any) -> None:
        """Take the answer at any point `x`. After an error, nothing has changed."""
        if self._run is None:
            self._own = self._own.told(x, answer)
        else:
            self._run.tell(x, answer)

    def set(self, **options: Any) -> None:
        """Change `bounds`, `constraints`, `radius`, `rtol`, `atol`, `noise` or `max_calls` of a recorded run.

        Each value replaces the earlier one. Every answer is kept, and judged again under the new options.
        """
        if self._run is None and options and options.keys() <= {"objective", "limits", "convex"}:
            if lost := self.nfev - len(self._own.evidence.answers):
                warnings.warn(
                    f"Only a run file keeps every answer, so the run goes on without {lost} early ones. "
                    "Create the optimizer with record=PATH to keep them.",
                    stacklevel=2,
                )
            self._own = self._own.amended(options)
            return
        given = {name: list(item) if isinstance(item, Iterator) else item for name, item in options.items()}
        self._recorded("set").set_options(lambda _: given)

    def retract(self, *calls: Any, undo: bool = False) -> None:
        """Set aside these calls of a recorded run, numbered from 1. With `undo`, they count again.

        They stay in the file and in `nfev`, but the result no longer rests on them.
        """
        numbers = [call for item in calls for call in (item if np.iterable(item) else [item])]
        self._recorded("retract").retract(numbers, undo=undo)

    def _recorded(self, method: str) -> Run:
        if self._run is None:
            raise ValueError(
                f"{method} needs every answer, and only a run file keeps them all. "
                "Create the optimizer with record=PATH"
            )
        return self._run

    def result(self) -> Result:
        """The result so far. On a run file, that of every answer in it, whichever process told it."""
        return self._own.result() if self._run is None else self._run.result()

    def __repr__(self) -> str:
        search = self._search
        if self._run is not None:
            return f"<Optimizer recording to {str(self._run.path)!r}, {search.nfev} calls>"
        return (
            f"<Optimizer of {len(search.settings.x0)} variables: {search.status} after {search.nfev} calls>"
        )

    def __getstate__(self) -> dict[str, Any]:
        payloads: list[Any] = []
        return {
            "state": saving.save(self._search, payloads),
            "payloads": protect(payloads),
            "others": {name: content for name, content in vars(self).items() if name not in _HELD},
            "run": self._run and self._run.reference(),
        }

    def __setstate__(self, saved: dict[str, Any]) -> None:
        from scp.migrations import load_state

        vars(self).update(saved["others"])
        search = load_state(saved["state"], saved["payloads"])
        if saved.get("run") is None:
            self._own = search
        else:
            from scp.runs.run import Run

            self._run = Run.from_reference(saved["run"], search)


def recording_to(run: Run) -> Optimizer:
    optimizer = object.__new__(Optimizer)
    optimizer._run = run
    return optimizer


def tell_call(optimizer: Optimizer, x: Any, answer: Any, worker: int, seconds: float | None) -> None:
    """`tell` for a driver, which knows the worker and the duration that a run file keeps for its report."""
    if optimizer._run is None:
        optimizer.tell(x, answer)
    else:
        optimizer._run.tell(x, answer, worker=worker, seconds=seconds)


def holding_questions(optimizer: Optimizer) -> AbstractContextManager[None]:
    """While a driver works on a run file, its questions stay its own however long a call takes."""
    if optimizer._run is None:
        return nullcontext()
    from scp.runs.lease import renewing_questions

    return renewing_questions(optimizer._run)


def resume(path: PathLike) -> Optimizer:
    """Continue the run in a run file, with its settings and all its answers, and go on recording."""
    from scp.runs.run import Run

    return recording_to(Run.open(path))
