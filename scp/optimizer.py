"""The one public class: ask and tell, in memory or on a run file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any, SupportsIndex, Unpack, overload

import numpy as np

from scp.cones import Cone
from scp.problem.answers import Answer
from scp.problem.options import OPTION_NAMES, Options
from scp.problem.pickling import protect
from scp.problem.public_types import (
    Amendments,
    BoundsLike,
    Flags,
    Limits,
    LinearConstraints,
    Memory,
    NumberLike,
    Point,
    VectorLike,
)
from scp.problem.settings import read_budget
from scp.problem.status import Status
from scp.search import Result, saving, start
from scp.search.localizer_view import LocalizerView
from scp.search.search import Search

if TYPE_CHECKING:
    from scp.runs.run import Run

PathLike = str | os.PathLike[str]
_HELD = ("_own", "_run")


class Optimizer:
    """An ask/tell solver: it names a point, you evaluate it anywhere and at any time, and tell the answer.

    It pickles at any moment, and the copy continues identically.

    Args:
        x0: Sets the dimension, and is the first point asked if it meets the known constraints.
        bounds: Pairs `(low, high)`, with `None` or `inf` for no limit, or `scipy.optimize.Bounds`.
        constraints: `scipy.optimize.LinearConstraint`s. Like bounds, they cost no oracle call.
        objective: Answers are dicts of named outputs, and this one is optimised.
        limits: For each limited output, a pair `(low, high)`. A side is `None`, a number, or a number for
            each of the output's entries.
        maximize: Find the largest value. Answers and results keep your sign.
        values_only: Answers need no slopes. The bound is then an estimate.
        convex: The problem is convex, or concave with `maximize`. With `False`, the run ends as
            `local_optimum` and has no bound, and equal limits are a nonlinear equality.
        resolution: A step for each variable, or one for all. Points asked are multiples of it: 1 gives
            whole numbers, and 0 a continuous variable.
        log: A flag for each variable, or one for all: search, and assume convexity, in its logarithm.
            Points, bounds and slopes stay in your units.
        radius: A promise that a minimiser lies this near `x0`. Without it or finite bounds, the
            region grows as needed.
        rtol, atol: Stop when `gap <= max(atol, rtol * abs(fun))`. The defaults follow the precision
            and the problem's scale.
        max_calls: The budget of answers, failures included.
        noise: `"auto"` judges the answers' accuracy from the answers. A number says that a value, and the
            cut through it, may be off by that much either way. `0` takes answers as exact.
        digits: `None` computes in float64; an integer computes with that many decimal digits. Points
            and results are then in `mpmath.mpf`.
        memory: How many cuts are kept for reuse. `0` is the published method.
        cone: `"auto"`, `"ball"`, `"simplex"`, `"symmetric"`, `"hermitian"`, `"quaternion"`,
            `"octonion"`, or a cone from `scp.cones`.
        step: `"best"`, or `"newton"` for the published step.
        certify: `True` keeps the answers that a certificate needs when `memory=0`.
        seed: The seed of anything random. Equal inputs give equal runs.
        record: The path of a new run file. Each answer is on disk before `tell` returns, and
            `scp.resume(path)` continues the run. An existing file is never overwritten.

    Example:
        >>> opt = scp.Optimizer([0, 0], bounds=[(-5, 5), (-5, 5)])
        >>> while not opt.done:
        ...     x = opt.ask()
        ...     opt.tell(x, (1 + abs(x - [3, -2]).sum(), np.sign(x - [3, -2])))
        >>> opt.result().x.round(6)
        array([ 3., -2.])
    """

    #: The search lives here, unless a run file holds it.
    _own: Search
    _run: Run | None = None

    def __init__(
        self,
        x0: VectorLike,
        *,
        bounds: BoundsLike | None = None,
        constraints: LinearConstraints | None = (),
        objective: str | None = None,
        limits: Limits | None = None,
        maximize: bool = False,
        values_only: bool = False,
        convex: bool = True,
        resolution: NumberLike | VectorLike | None = None,
        log: Flags = False,
        radius: NumberLike | None = None,
        rtol: NumberLike | None = None,
        atol: NumberLike | None = None,
        max_calls: int | None = None,
        noise: NumberLike = "auto",
        digits: int | None = None,
        memory: Memory = "auto",
        cone: str | Cone = "auto",
        step: str = "best",
        certify: bool | None = None,
        seed: int = 0,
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
    def _search(self) -> Search:
        return self._own if self._run is None else self._run.search

    def _current_search(self) -> Search:
        """With what other processes have told the run file."""
        return self._own if self._run is None else self._run.current_search()

    @property
    def nfev(self) -> int:
        """How many answers have been told, failures included."""
        return self._search.nfev

    @property
    def digits(self) -> int | None:
        """The run's `digits`."""
        return self._search.settings.arithmetic.digits

    @property
    def maximize(self) -> bool:
        """Whether the run maximises."""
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
        """Whether the status is no longer `running`."""
        return self._current_search().status is not Status.running

    @property
    def localizer(self) -> LocalizerView:
        """A set that holds every minimiser of a convex problem."""
        return self._search.localizer

    @overload
    def ask(self, k: None = None, pending: Iterable[VectorLike] = ()) -> Point: ...
    @overload
    def ask(self, k: int, pending: Iterable[VectorLike] = ()) -> list[Point]: ...

    def ask(self, k: int | None = None, pending: Iterable[VectorLike] = ()) -> Point | list[Point]:
        """The next point, or a list of `k` different ones. They stay the same until something is told.

        They are chosen knowing that the points in `pending` are being evaluated, and on a run file, those
        of other processes too. The list is shorter if no more points are worth a call.
        """
        if self._run is None:
            return self._own.ask(k, pending)
        from scp.runs.questions import NoFreePointError

        pending = list(pending)
        try:
            questions = self._run.ask(1 if k is None else k, repeat=True, pending=pending)
        except NoFreePointError:
            if k is None or not pending:
                raise
            return []  # The answers under way will bring new questions.
        return questions[0].x if k is None else [question.x for question in questions]

    def tell(self, x: VectorLike, answer: Answer) -> None:
        """Take the answer at any point `x`. After an error, nothing has changed.

        It is `(value, subgradient)`, a `Value`, `Sum`, `Separator` or `Failure`, or a list of those; a
        number under `values_only`; a dict of outputs under `objective`.
        """
        if self._run is None:
            self._own = self._own.told(x, answer)
        else:
            self._run.tell(x, answer)

    def set(self, **options: Unpack[Amendments]) -> None:
        """Change options, and judge the answers again under them. Each value replaces the earlier one.

        It takes `objective`, `limits` and `convex`. A recorded run keeps every answer, and can also change
        `bounds`, `constraints`, `radius`, `rtol`, `atol`, `noise` and `max_calls`.
        """
        if self._run is None and (unknown := options.keys() - Amendments.__optional_keys__):
            raise ValueError(f"set cannot change {min(unknown)!r}")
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

    def retract(self, *calls: SupportsIndex | Iterable[SupportsIndex], undo: bool = False) -> None:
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
    """Continue the run in a run file, with its settings and all its answers, and go on recording.

    Args:
        path: A run file, as `record=` or the command line makes it.

    Example:
        >>> scp.Optimizer([0, 0], record="run.scp").tell([1, 2], (5, [2, 4]))
        >>> scp.resume("run.scp").result().fun
        5.0
    """
    from scp.runs.run import Run

    return recording_to(Run.open(path))
