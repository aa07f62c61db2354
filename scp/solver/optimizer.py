"""The ask/tell interface. It checks input, keeps count, and makes each `tell` all or nothing."""

import copy
import warnings
from functools import partial
from typing import Any, overload

import numpy as np

from scp.arithmetic import Array
from scp.solver import detours, state
from scp.solver.constraints import read_bounds, read_rows
from scp.solver.convexity import ContradictionError
from scp.solver.cuts import Reading, read_answer
from scp.solver.domain import Domain
from scp.solver.failures import FailureLog
from scp.solver.inputs import read_integer, read_point, vector_entries
from scp.solver.localizer_view import LocalizerView
from scp.solver.plain_search import PlainSearch
from scp.solver.precision import PrecisionWarning, PrecisionWatch
from scp.solver.proof import certificate_of
from scp.solver.region import Region, Walls
from scp.solver.result import Result
from scp.solver.search import Search
from scp.solver.settings import MAX_VARIABLES, read_arithmetic, read_settings
from scp.solver.status import MESSAGES, Status
from scp.solver.steered_search import SteeredSearch
from scp.solver.tolerance import Tolerance

MAX_BATCH = 10_000
_STATE = ("_search", "_watch", "_failures", "_nfev", "_max_calls", "_asked")


class Optimizer:
    """The solver behind `scp.Optimizer`, which documents the options."""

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
    ) -> None:
        arithmetic = read_arithmetic(digits)
        entries = vector_entries("x0", x0, None)
        if not 1 <= len(entries) <= MAX_VARIABLES:
            raise ValueError(f"x0 has {len(entries)} variables; the solver takes from 1 to {MAX_VARIABLES}")
        self.max_calls = max_calls
        with arithmetic.context():
            settings = read_settings(
                arithmetic,
                maximize=maximize,
                cone=cone,
                step=step,
                memory=memory,
                radius=radius,
                seed=seed,
                certify=certify,
            )
            tolerance = Tolerance(arithmetic, rtol, atol)
            start = read_point("x0", entries, None, arithmetic)
            lower, upper = read_bounds(bounds, len(start), arithmetic)
            domain = Domain(arithmetic, start, lower, upper, read_rows(constraints, lower, upper, arithmetic))
            if settings.radius is None:
                enclosed = not Walls.around_start(domain, None).artificial
            else:
                enclosed = arithmetic.norm(domain.start - start) < settings.radius
            plain = (
                settings.memory == 0 and not settings.certify and enclosed and domain.contradiction is None
            )
            self._search: Search = (
                PlainSearch(settings, domain, tolerance)
                if plain
                else SteeredSearch(settings, domain, tolerance, settings.memory)
            )
            self._watch = PrecisionWatch(arithmetic)
        self._failures = FailureLog()
        self._nfev = 0
        self._asked = False

    @property
    def nfev(self) -> int:
        """How many answers have been told, failures included."""
        return self._nfev

    @property
    def digits(self) -> int | None:
        return self._search.arithmetic.digits

    @property
    def maximize(self) -> bool:
        return self._search.settings.maximize

    @property
    def max_calls(self) -> int | None:
        """The budget. Raise it to go on after the status `max_calls`."""
        return self._max_calls

    @max_calls.setter
    def max_calls(self, budget: int | None) -> None:
        self._max_calls = None if budget is None else read_integer("max_calls", budget, 0)

    @property
    def done(self) -> bool:
        return self._status() is not Status.running

    @property
    def localizer(self) -> LocalizerView:
        return LocalizerView(self._search)

    @overload
    def ask(self, k: None = None) -> Array: ...
    @overload
    def ask(self, k: int) -> list[Array]: ...

    def ask(self, k: int | None = None) -> Array | list[Array]:
        """The next point, or a list of `k` different ones. They stay the same until something is told."""
        search, failures = self._search, self._failures
        first = search.proposal if failures.detour is None else failures.detour
        if k is None:
            self._asked = True
            return search.arithmetic.export(first)
        count = read_integer("k", k, 1, MAX_BATCH)
        with search.arithmetic.context():
            points = detours.several(search, first, count, failures.points, self._rng(1))
        self._asked = True
        return [search.arithmetic.export(point) for point in points]

    def tell(self, x: Any, answer: Any) -> None:
        """Take the answer at any point `x`. After an error, nothing has changed."""
        search = self._search
        if (
            type(search) is PlainSearch
            and type(answer) is tuple
            and len(answer) == 2
            and search.verdict is Status.running
            and not self._failures.points
            and (successor := search.absorb_quickly(x, answer[0], answer[1], self._asked))
        ):
            self._search, self._nfev, self._asked = successor, self._nfev + 1, False
            return
        watch = copy.copy(self._watch)
        with search.arithmetic.context():
            reading = read_answer(x, answer, len(search.domain.x0), search.settings.maximize, watch)
            if reading.warning:
                warnings.warn(reading.warning, PrecisionWarning, stacklevel=2)
            successor = self._absorbed(reading)
            failures = self._failures.after(reading, search, successor, self._rng)
        self.__dict__.update(
            _search=successor, _watch=watch, _failures=failures, _nfev=self._nfev + 1, _asked=False
        )

    def _absorbed(self, reading: Reading) -> Search:
        """The search after an answer. The current one is left as it is."""
        search = self._search
        if not reading.cuts:
            return search
        successor = copy.copy(search)
        if search.verdict is not Status.not_convex:
            if search.verdict is not Status.optimal:
                successor.reopen()
            try:
                # A detour's answer is not the one the search wanted, so it cannot count as a stall.
                return successor.absorb(reading.cuts, self._asked and self._failures.detour is None)
            except ContradictionError as error:
                successor = copy.copy(search)
                successor.refute(error)
        for cut in reading.cuts:
            successor.note(cut, search.domain.holds(reading.x))
        return successor

    def result(self) -> Result:
        """The result so far."""
        search, status = self._search, self._status()
        arithmetic, maximize = search.arithmetic, search.settings.maximize
        message = search.message if status is search.verdict else MESSAGES[status]
        if status is Status.oracle_failed:
            message = f"{self._failures.summary()} {message}"
        with arithmetic.context():
            unfinished = status in (Status.max_calls, Status.precision_limit, Status.oracle_failed)
            proof = search.sharpest_proof() if unfinished else search.proof
            bound = min(proof.bound if proof else search.bound, search.fun)
            gap = arithmetic.inf if search.best is None else search.fun - bound
            sign = -1 if maximize else 1
            ball = type(search) is PlainSearch and search.settings.radius is not None
            region = Region(
                *map(arithmetic.export, (proof.walls if proof else search.walls).in_user_variables()),
                *map(arithmetic.export, (search.domain.x0, search.settings.radius) if ball else ()),
            )
            return Result(
                x=None if search.best is None else arithmetic.export(search.best.x),
                fun=arithmetic.export(search.fun * sign),
                bound=arithmetic.export(bound * sign),
                gap=arithmetic.export(gap),
                nfev=self._nfev,
                status=status,
                message=message,
                certificate=partial(certificate_of, proof, bound, maximize) if proof else None,
                region=region,
            )

    def _status(self) -> Status:
        verdict = self._search.verdict
        if verdict is not Status.running:
            return verdict
        if self._failures.hopeless:
            return Status.oracle_failed
        return Status.max_calls if self._max_calls is not None and self._nfev >= self._max_calls else verdict

    def _rng(self, purpose: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._search.settings.seed, self._nfev, purpose])

    def __repr__(self) -> str:
        size = len(self._search.domain.x0)
        return f"<Optimizer of {size} variables: {self._status()} after {self._nfev} calls>"

    def __getstate__(self) -> dict[str, Any]:
        payloads: list[Any] = []
        plain = state.encode({name: self.__dict__[name] for name in _STATE}, self.digits, payloads)
        others = {name: content for name, content in self.__dict__.items() if name not in _STATE}
        return {"state": plain, "payloads": payloads, "others": others}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        self.__dict__.update(saved["others"], **state.decode(saved["state"], saved["payloads"]))
