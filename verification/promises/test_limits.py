"""Limited outputs and grids, on problems whose optimum is known exactly."""

import itertools
import json
import math
from fractions import Fraction
from random import Random

import numpy as np
import pytest

from verification.promises import checker
from verification.promises.problems import Problem, exactly, rounded
from verification.promises.test_bound import each
from verification.promises.test_certificates import TINY, assert_rejected, claiming_all, shift
from verification.promises.watch import solver
from verification.statements import sampled

#: By name: the sign of the objective, that of the limited output, and whether that is an array.
FORMS = {"upper": (1, 1, False), "lower": (-1, -1, False), "array": (1, -1, True)}
LIMIT = Fraction(5, 2)


class LimitedRun:
    """The problem's hidden constraints g ≤ 0 are told as the output LIMIT + side·g, at every point."""

    def __init__(self, problem, name, optimum, **options):
        self.problem, self.optimum, (self.sign, self.side, self.is_array) = problem, optimum, FORMS[name]
        self.names = ["g"] if self.is_array else [f"g{place}" for place in range(len(problem.hidden))]
        limits = dict.fromkeys(self.names, (None, LIMIT) if self.side > 0 else (LIMIT, None))
        options |= {"objective": "f", "limits": limits, "maximize": self.sign < 0, "max_calls": 400}
        self.optimizer = solver().Optimizer([0] * problem.n, bounds=[(-2, 2)] * problem.n, **options)
        self.told, self.bound = {}, -math.inf

    def answer(self, point):
        values, slopes = self.problem.evaluate(point)
        outputs = [
            (LIMIT + self.side * depth, self.side * normal)
            for depth, normal in (g(point) for g in self.problem.hidden)
        ]
        outputs = [tuple(map(np.array, zip(*outputs, strict=True)))] if self.is_array else outputs
        exact = {"f": (self.sign * values.sum(), self.sign * slopes.sum(axis=0))} | dict(
            zip(self.names, outputs, strict=True)
        )
        return {name: tuple(rounded(numbers, None) for numbers in pair) for name, pair in exact.items()}

    def run(self):
        while not self.optimizer.done:
            point = exactly(x := self.optimizer.ask())
            self.told[tuple(point)] = self.answer(point)
            self.optimizer.tell(x, self.told[tuple(point)])
            result = self.optimizer.result()
            bound = self.sign * exactly(result.bound)
            assert bound <= self.optimum, f"the bound is false after {result.nfev} answers"
            if bound > -math.inf and (bound != self.bound or self.optimizer.done):
                self.check_certificate(result.certificate, bound)
            self.bound = bound
        return result

    def check_certificate(self, certificate, bound):
        """It passes the second checker, and holds the outputs and the limits as they were told."""
        document = json.loads(certificate.to_json())
        assert bound <= self.sign * checker.check(certificate.to_json()) == self.sign * certificate.check()
        for entry in checker.entries(document, "limits"):
            value, slopes = self.told[tuple(entry["x"])][entry["output"]]
            value, slopes = (
                (value[entry["entry"]], slopes[entry["entry"]]) if self.is_array else (value, slopes)
            )
            assert (entry["value"], list(entry["subgradient"])) == (exactly(value), list(exactly(slopes)))
            assert (entry["limit"], entry["side"]) == (LIMIT, "upper" if self.side > 0 else "lower")


def planted(random):
    """A smooth problem with two active limits, and their multipliers."""
    problem, multipliers = Problem(3, random, curvature=Fraction(1, 2), pieces=1), []
    for curvature in (0, Fraction(1, 3)):
        before = problem.pull
        problem.with_hidden_constraint(curvature)
        multipliers.append((problem.pull - before)[0] / problem.hidden[-1](problem.minimiser)[1][0])
    normals = np.array([g(problem.minimiser)[1] for g in problem.hidden], dtype=float)
    return (problem, multipliers) if np.linalg.matrix_rank(normals) == 2 else planted(random)


def prices_of(result, run):
    return np.hstack([result.prices[name] for name in run.names])


@each("scp limits", FORMS)
def test_the_bound_and_the_point_with_limits(name, plan):
    for random in plan.randoms(name)[: None if plan.deep else 1]:
        problem, _ = planted(random)
        run = LimitedRun(problem, name, problem.optimum, rtol=0, atol=1e-9)
        result = run.run()
        assert result.status == "optimal" and result.violation == 0 and result.certificate.limits
        assert max(g(exactly(result.x))[0] for g in problem.hidden) < 1e-15
        assert run.sign * exactly(result.fun) - problem.optimum <= 1e-9


@each("scp prices", FORMS)
def test_prices_are_the_planted_multipliers(name, plan):
    problem, multipliers = planted(Random(f"{plan.seed} {name}"))
    run = LimitedRun(problem, name, problem.optimum, rtol=0, atol=1e-11)
    expected = [float(-run.sign * run.side * multiplier) for multiplier in multipliers]
    assert prices_of(run.run(), run) == pytest.approx(expected, rel=1e-3)


def disc(center):
    return lambda x: ((x - center) @ (x - center) - 1, 2 * (x - center))


@sampled("scp conflicts", "discs")
@pytest.mark.parametrize("gap", [Fraction(1, 10**6), Fraction(-1, 10**6)])
def test_only_limits_that_conflict_are_named(gap):
    """Two unit discs miss or overlap by a millionth. A third holds the place where they nearly touch."""
    problem, reach = Problem(2, Random(0)), np.array([Fraction(3, 5), Fraction(4, 5)]) * (1 + gap / 2)
    problem.hidden = [disc(reach), disc(reach * 0), disc(-reach)]
    result = LimitedRun(problem, "upper", math.inf if gap > 0 else problem.value(reach * 0)).run()
    assert result.status == ("infeasible" if gap > 0 else "optimal")
    if gap > 0:
        assert {entry.output for entry in result.certificate.limits} >= {"g0", "g2"}
        assert "'g0'" in result.message and "'g2'" in result.message and result.violation >= gap


@sampled("scp spoiled", "limits")
def test_a_spoiled_limit():
    problem, _ = planted(Random(1))
    certificate = LimitedRun(problem, "upper", problem.optimum, rtol=0, atol=1e-4).run().certificate

    def other_side(document, sign):
        document["limits"] = [entry | {"side": "lower"} for entry in document["limits"]]

    changes = ("limit", TINY), ("value", -TINY), ("error", TINY), ("error", -1)
    for spoil in (*(shift("limits", *change) for change in changes), other_side):
        spoil(document := claiming_all(json.loads(certificate.to_json())), 1)
        assert_rejected(document)


@each("scp grid", FORMS)
def test_the_bound_on_a_grid_against_every_point(name, plan):
    for random in plan.randoms(f"grid {name}")[: None if plan.deep else 1]:
        problem = Problem(3, random, curvature=Fraction(1, 2)).with_hidden_constraint(Fraction(1, 3))
        steps = Fraction(1), Fraction(1, 2), Fraction(1)
        axes = [[step * index for index in range(int(-2 / step), int(2 / step) + 1)] for step in steps]
        points = [x for x in map(np.array, itertools.product(*axes)) if problem.separator(x) is None]
        optimum = min(map(problem.value, points), default=math.inf)
        run = LimitedRun(problem, name, optimum, resolution=steps)
        result = run.run()
        assert len(run.told) == result.nfev and set(run.told) <= set(itertools.product(*axes))
        assert result.status == "optimal" and problem.value(exactly(result.x)) == optimum
