"""The dual function of a decomposition as an oracle, and the way back to a primal solution.

At prices u it is a sum, with a part for each subproblem and one for the limits:

    sum_k min (cost_k + <u, usage_k>) - <u, limits>,    with the supergradients  usage_k  and  -limits.

A ray of a subproblem is a separator, since the dual is finite only where no ray gains. A certificate's
weights make the supergradients and the rays' usages cancel. So the same weights turn the subproblems'
solutions and rays into one solution that meets the linking constraints.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import Array, arithmetic_for, to_fraction
from scp.drivers.numbers import all_finite, as_array
from scp.drivers.printed import rounding_in_value
from scp.drivers.replies import Reply, ReplyReader, Subproblem, call
from scp.drivers.scheduler import Scheduler
from scp.problem.answers import Failure, Separator, Sum
from scp.problem.rows import Rows, dense, stacked
from scp.proof.certificate import Certificate, weighted_mean

PRICE_BOUNDS = {"<=": (0, None), ">=": (None, 0), "=": (None, None), "==": (None, None)}
#: The charge for breaking the limits proves infeasibility once it is this many times every cost.
_BEYOND_ALL_COSTS = 2**20
#: A ray may seem to lose by this share of its terms, as a solver's tolerance lets it.
_RAY_TOLERANCE = 1e-6


class Primal(NamedTuple):
    solutions: list[Any]
    cost: Any
    usage: Array


class _Evaluation(NamedTuple):
    value: Any
    prices: Array
    primal: Primal
    gap: Any
    #: The size of the terms in each linking constraint.
    terms: Array
    #: A row for each subproblem.
    costs: Array
    usages: Rows
    spacings: Array


class Dual:
    def __init__(
        self,
        solvers: list[Subproblem],
        limits: Any,
        sense: str | Sequence[str],
        maximize: bool,
        digits: int | None,
        scheduler: Scheduler,
    ) -> None:
        self.limits = np.atleast_1d(as_array(limits, digits, "limits"))
        if self.limits.ndim != 1 or not len(self.limits) or not all_finite(self.limits):
            raise ValueError("limits must be a list of finite numbers, one for each linking constraint")
        self.senses = [sense] * len(self.limits) if isinstance(sense, str) else list(sense)
        if len(self.senses) != len(self.limits) or not all(each in PRICE_BOUNDS for each in self.senses):
            raise ValueError(f"sense must be '<=', '>=' or '=', or a list of {len(self.limits)} of those")
        self.sign, self._solvers, self._scheduler = -1 if maximize else 1, solvers, scheduler
        self._arithmetic = arithmetic_for(digits)
        self._reader = ReplyReader(len(self.limits), maximize, digits)
        #: For each separator's normal, the cheapest ray with it, and its subproblem.
        self._rays: dict[tuple[Fraction, ...], tuple[int, Reply]] = {}
        self._best: _Evaluation | None = None
        #: The largest that the costs, and the terms of each linking constraint, have been.
        self._cost_scale: Any = 0
        self._usage_scale: Any = 0

    def __call__(self, prices: Array) -> Sum | list[Separator] | Failure:
        given = self._scheduler.gather(partial(call, prices), self._solvers)
        read = [self._reader.read(number, reply) for number, reply in enumerate(given)]
        replies = {number: reply for number, reply in enumerate(read) if isinstance(reply, Reply)}
        if rays := [
            self._separator(prices, number, reply) for number, reply in replies.items() if reply.is_ray
        ]:
            return rays
        failure = next((reply for reply in read if isinstance(reply, Failure)), None)
        return failure or self._sum(prices, list(replies.values()))

    def _sum(self, prices: Array, replies: list[Reply]) -> Sum:
        zero = self.limits[0] * 0
        costs = np.array([*(reply.cost for reply in replies), zero])
        gaps = np.array([*(reply.gap + zero for reply in replies), zero])
        usages = stacked([*(reply.usage for reply in replies), -self.limits[None, :]])
        # A solution's own plane is a valid cut, however poor it is. Only the value needs the gap.
        values = costs + self.sign * (usages @ prices - gaps)
        terms = abs(usages).sum(axis=0)
        self._cost_scale = max(self._cost_scale, abs(costs).sum())
        self._usage_scale = np.maximum(self._usage_scale, terms)
        if self._best is None or self.sign * (values.sum() - self._best.value) > 0:
            primal = Primal([reply.solution for reply in replies], costs.sum(), usages[:-1].sum(axis=0))
            spacings = np.array([reply.spacing for reply in replies])
            self._best = _Evaluation(
                values.sum(), prices.copy(), primal, gaps.sum(), terms, costs[:-1], usages[:-1], spacings
            )
        return Sum(values, usages * self.sign, gaps, [*(reply[:3] for reply in replies), ()])

    def _separator(self, prices: Array, number: int, ray: Reply) -> Separator:
        normal = -dense(ray.usage).ravel()
        gain, terms = normal @ prices - self.sign * ray.cost, abs(normal) @ abs(prices) + abs(ray.cost)
        if gain < -terms * _RAY_TOLERANCE or not (gain > 0 or normal.any()):
            raise ValueError(f"the ray of subproblems[{number}] gains nothing at these prices")
        key = tuple(map(to_fraction, normal))
        if key not in self._rays or self.sign * (ray.cost - self._rays[key][1].cost) < 0:
            self._rays[key] = number, ray
        return Separator(normal, max(gain, 0 * gain))

    def average(self, certificate: Certificate) -> Primal:
        """Each subproblem's solutions under its own weights, plus its rays under theirs."""
        blocks, digits = certificate.average_payload()[:-1], self._arithmetic.digits
        weight = sum(entry.weight for entry in certificate.values if entry.part == 0)
        for entry in certificate.separators:
            number, ray = self._rays[entry.normal]
            blocks[number] = weighted_mean(
                [blocks[number], ray[:3]], [Fraction(1), entry.weight / weight], digits
            )
        solutions, costs, usages = zip(*blocks, strict=True)
        return Primal(list(solutions), sum(costs), stacked(usages).sum(axis=0))

    def rounding(self) -> Any:
        """How far the best value may be off, if the replies have a coarse type or look rounded."""
        if (best := self._best) is None:
            return 0.0
        by_type = (abs(best.costs) + abs(best.usages) @ abs(best.prices)) @ best.spacings
        if self._arithmetic.digits is not None:
            return by_type
        by_digits = rounding_in_value(best.primal.solutions, best.costs, best.usages, best.prices)
        return max(float(by_type), by_digits)

    def violations(self, usage: Array) -> Array:
        pairs = zip(usage - self.limits, self.senses, strict=True)
        return np.array(
            [max(0 * over, over * (sense != ">="), -over * (sense != "<=")) for over, sense in pairs]
        )

    def proves_infeasible(self) -> bool:
        """Whether the best prices charge so much for the limits that the costs no longer count.

        The subproblems then minimise their priced usage alone, and still exceed the priced limits. That is
        Farkas's proof: a solution that met them would have to cost more than all that have been seen.
        """
        if (best := self._best) is None:
            return False
        charge = best.prices @ (best.primal.usage - self.limits) - best.gap
        rounding = abs(best.prices) @ best.terms * self._precision(1) * (len(self._solvers) + 1)
        return bool(charge > rounding + self._cost_scale * _BEYOND_ALL_COSTS)

    def limit_solution(self) -> Primal | None:
        """The solutions at the best prices, if they meet the limits at the dual's value."""
        if (best := self._best) is None:
            return None
        is_feasible = (self.violations(best.primal.usage) <= self._usage_scale * self._precision(0.6)).all()
        is_tight = abs(best.primal.cost - best.value) <= self._cost_scale * self._precision(0.6)
        return best.primal if is_feasible and is_tight else None

    def _precision(self, power: float) -> Any:
        return self._arithmetic.export(self._arithmetic.eps_to(power))
