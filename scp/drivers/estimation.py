"""A search for functions that give values but no slopes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scp.drivers.constraints import FunctionConstraint, Infeasible
from scp.drivers.differences import Box, Plane, fit_plane, place_stencil
from scp.drivers.equalities import LinearEquality
from scp.drivers.function_work import FunctionWork, is_bare_number
from scp.drivers.gauge import Gauge
from scp.drivers.ledger import EstimatedCut, Ledger
from scp.drivers.numbers import Array, all_finite, as_array, as_number, bounds_as_arrays
from scp.drivers.scheduler import Scheduler
from scp.optimizer import Optimizer
from scp.problem.answers import Failure, Separator
from scp.problem.status import MESSAGES, Status
from scp.search import Result

_CAVEAT = "Slopes came from finite differences, so the bound is an estimate and there is no certificate."
_MESSAGES = {
    Status.max_calls: "The budget ended before the gap closed. Start again from x with more max_calls.",
    Status.precision_limit: (
        "The values are too coarse, or the problem too ill-conditioned, to close the gap. "
        "Loosen rtol or atol, supply subgradients, or compute the values with more digits."
    ),
}

# Takes a stencil's points. Returns a row of values for each, or None if some cannot be had.
_Sampler = Callable[[list[Array]], Array | None]


class EstimatedSearch(FunctionWork):
    """Estimates the slopes of constraints that have no jac and, with `values_only`, of the objective."""

    def __init__(
        self,
        make_optimizer: Callable[..., Optimizer],
        oracle: Callable[[Array], Any],
        inequalities: Sequence[FunctionConstraint],
        equalities: Sequence[LinearEquality],
        scheduler: Scheduler,
        values_only: bool,
        options: dict[str, Any],
    ) -> None:
        self._digits = scheduler.workers.digits
        if options.get("rtol") is None:
            # Differences keep fewer than half of the digits.
            options = options | {"rtol": self._number(10) ** -(3 * (self._digits or 16) // 8)}
        self._ledger = Ledger(partial(make_optimizer, **options | {"noise": 0}))
        super().__init__(self._ledger.optimizer, oracle, inequalities, equalities, scheduler)
        self._oracle = oracle
        self._inequalities = inequalities
        self._values_only = values_only
        self._rtol = self._number(options["rtol"])
        self._atol = None if options.get("atol") is None else self._number(options["atol"])
        self._zero_gap = 0
        self._epsilon = self._number(10) ** -self._digits if self._digits else np.finfo(float).eps.item()
        self._bounds = bounds_as_arrays(options.get("bounds"), len(self.optimizer.ask()), self._digits)
        self._stencil_calls = 2 + int(np.sum(self._bounds[0] < self._bounds[1]))
        self._random = np.random.default_rng(options.get("seed", 0))
        self._sign = -1 if self.optimizer.maximize else 1
        self._gauges: dict[tuple[int, int] | None, Gauge] = {}
        self._probes = 0
        self._best: tuple[Array | None, Any] = None, math.inf
        self._without_slopes: list[tuple[Array, Any]] = []

    @property
    def optimizer(self) -> Optimizer:
        return self._ledger.optimizer

    @property
    def nfev(self) -> int:
        return self.points + self._probes

    def finished(self) -> bool:
        while self.optimizer.done or self._calls_left() <= 0 or self._is_stuck():
            unbounded = self.optimizer.result().status == Status.unbounded
            if unbounded or not self._ledger.repair(self._box()):
                return True
        return False

    def result(self) -> Result:
        result = replace(self.optimizer.result(), nfev=self.nfev, certificate=None, estimated=True)
        x, value = self._best
        if x is not None and value < self._sign * result.fun:
            bound = min(value, self._sign * result.bound)
            result = replace(result, x=x.copy(), fun=self._sign * value, bound=self._sign * bound)
            result = replace(result, gap=value - bound)
        status = result.status
        if status == Status.running and self._calls_left() <= 0:
            status = Status.max_calls
        elif status == Status.precision_limit or (status == Status.running and self._is_stuck()):
            status = (
                Status.optimal if abs(result.fun) <= result.gap <= self._zero_gap else Status.precision_limit
            )
        message = _MESSAGES.get(status, result.message if status == result.status else MESSAGES[status])
        return replace(result, status=status, message=f"{message} {_CAVEAT}")

    def ask(self, count: int, running: int) -> list[Array]:
        if self._values_only and self._calls_left() <= self._stencil_calls:
            # Too few calls are left for a slope. They may still find a better point.
            count = int(self._calls_left())
        return super().ask(count, running)

    def after_answers(self) -> None:
        box = self._box()
        while self._without_slopes:
            x, outcome = self._without_slopes.pop(0)
            around_x = np.minimum(box[0], x), np.maximum(box[1], x)
            separators = outcome.separators if isinstance(outcome, Infeasible) else []
            cuts = self._estimate_cuts(x, outcome, around_x)
            if cuts or separators or self._calls_left() >= self._stencil_calls or not self._values_only:
                self.scheduler.shield.protect(self._ledger.tell_estimates, x, separators, cuts, around_x)
        super().after_answers()

    def _store(self, x: Array, outcome: Any) -> None:
        if isinstance(outcome, Infeasible):
            self._without_slopes.append((x, outcome))
        elif _has_no_value(outcome):
            self._ledger.tell(x, outcome)
        elif self._values_only:
            value = self._sign * self._read(outcome)
            if not all_finite(value):
                raise ValueError(f"the oracle returned {outcome}. Return scp.Failure where it has no value")
            if self._atol is None and not self._zero_gap:
                # No relative gap can be met at an optimum of 0. Differences stall sooner than slopes do.
                self._zero_gap = self._rtol * min(1, abs(value) / 1000)
            self._best = min(self._best, (x, value), key=lambda pair: pair[1])
            self._ledger.note_feasible(x, value)
            self._without_slopes.append((x, value))
        else:
            self._ledger.tell(x, self._as_answer(outcome))
            self._ledger.note_feasible(x, math.inf)

    def _estimate_cuts(self, x: Array, outcome: Any, box: Box) -> list[EstimatedCut]:
        if not isinstance(outcome, Infeasible):
            return self._measure(x, outcome, None, self._sample_objective, box)
        cuts = []
        for number, excess in outcome.without_jac.items():
            # One row of each constraint: rows differ in the steps that suit them.
            row = int(np.argmax(np.where(excess < math.inf, excess, 0)))
            sample = partial(self._sample_constraint, self._inequalities[number], row)
            cuts += self._measure(x, excess[row], (number, row), sample, box)
        return cuts

    def _measure(
        self, x: Array, value: Any, row: tuple[int, int] | None, sample: _Sampler, box: Box
    ) -> list[EstimatedCut]:
        """Fit a plane near x, with longer steps for as long as the differences are lost in rounding."""
        gauge = self._gauges.setdefault(row, Gauge(self._epsilon))
        reach = np.maximum(x - box[0], box[1] - x)
        fits: list[tuple[Any, Plane]] = []
        for ratio in gauge.ratios_to_try():
            lengths = np.maximum(ratio * reach, 64 * self._epsilon * abs(x))
            central = gauge.central and (row is not None or self._calls_left() >= 2 * self._stencil_calls)
            stencil = place_stencil(x, lengths, reach, self._bounds, central, self._random)
            if (values := sample(stencil.points(self._bounds))) is None:
                break
            plane = fit_plane(stencil, values, self._epsilon)
            gauge.observe(plane, values)
            fits.append((ratio, plane))
            if not plane.is_lost_in(gauge.noise(plane)):
                break
        if not fits:
            return []
        ratio, plane = min(fits, key=lambda fit: sum(fit[1].overshoot_in(box, gauge.noise(fit[1]))))
        gauge.adapt(ratio, plane, box, value - plane.at(x), self._rtol * abs(value))
        return [EstimatedCut(x, value, plane, gauge, is_objective=row is None)]

    def _sample_objective(self, points: list[Array]) -> Array | None:
        if len(points) > self._calls_left():
            return None
        values = []

        def receive(outcome: Any) -> None:
            self._probes += 1
            values.append(math.nan if _has_no_value(outcome) else self._sign * self._read(outcome))

        self.scheduler.each(self._oracle, points, receive)
        return np.array(values) if all_finite(np.array(values)) else None

    def _sample_constraint(
        self, constraint: FunctionConstraint, row: int, points: list[Array]
    ) -> Array | None:
        outcomes = self.scheduler.gather(constraint.excess, points)
        values = np.array([math.nan if isinstance(each, Failure) else each[row] for each in outcomes])
        return values if all_finite(values) else None

    def _box(self) -> Box:
        """The smallest box around the localizer and the best point, within the bounds."""
        localizer = self.optimizer.localizer
        axes = np.eye(len(self._bounds[0]), dtype=int)
        corners = [np.diag([localizer.support(side * axis) for axis in axes]) for side in (-1, 1)]
        if self._best[0] is not None:
            corners.append(self._best[0])
        return np.clip(np.min(corners, 0), *self._bounds), np.clip(np.max(corners, 0), *self._bounds)

    def _is_stuck(self) -> bool:
        tolerance = max(self._atol or 0, self._rtol * abs(self._best[1]))
        return self._ledger.is_stuck(10 * self._stencil_calls, tolerance)

    def _calls_left(self) -> float:
        return math.inf if self.optimizer.max_calls is None else self.optimizer.max_calls - self.nfev

    def _number(self, number: Any) -> Any:
        return as_array(number, self._digits, "a tolerance").item()

    def _read(self, outcome: Any) -> Any:
        if not (is_bare_number(outcome) or isinstance(outcome, str)):
            raise TypeError(f"with values_only=True the oracle must return one number, not {outcome!r:.80}")
        return as_number(outcome, self._digits, "the oracle's value")


def _has_no_value(outcome: Any) -> bool:
    parts = outcome if isinstance(outcome, list) else [outcome]
    return all(isinstance(part, Separator | Failure) for part in parts)
