"""Runs an optimizer on a planted problem, and checks its result after every answer.

scp is imported on use, so that a planted fault can put a patched copy in its place. The numbers kept here
are those of a minimisation, whatever sign the solver is given.
"""

import importlib
import json
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from verification.promises import checker
from verification.promises.problems import exactly, rounded


def solver():
    return importlib.import_module("scp")


class Moment(NamedTuple):
    bound: Fraction
    fun: Fraction


class Watch:
    #: Whether every value is as high as its declared error and noise allow.
    always_highest = False

    def __init__(self, problem, sign=1, digits=None, error=0, flaw=None, sparse=False, **options):
        """Values are told too high by up to `error`, or off by the option `noise`, and that is declared.

        `flaw` shortens every number of an answer, and is not declared.
        """
        self.flaw, self.sparse, self.noise = flaw, sparse, Fraction(options.get("noise", 0))
        self.problem, self.sign, self.digits, self.error, self.options = problem, sign, digits, error, options
        self.rounding = Fraction(1, 10 ** ((digits or 16) - 5))
        if problem.rows:
            normals, lower, upper = (
                np.array(column, dtype=float) for column in zip(*problem.rows, strict=True)
            )
            options["constraints"] = LinearConstraint(normals, lower, upper)
        if problem.box:
            options["bounds"] = [(-problem.box, problem.box)] * problem.n
        self.optimizer = solver().Optimizer([0] * problem.n, maximize=sign < 0, digits=digits, **options)
        self.history = [Moment(-math.inf, math.inf)]
        #: The answers as told, by their point.
        self.values, self.separators = {}, {}
        self.best, self.localizer_bound = math.inf, -math.inf

    def run(self, batch=1):
        while not self.optimizer.done:
            for x in self.optimizer.ask(batch) if batch > 1 else [self.optimizer.ask()]:
                assert self.problem.violation(exactly(x)) <= self.rounding * self.problem.distance
                self.tell(x)
        return self.optimizer.result()

    def tell(self, x):
        point = exactly(x)
        separator = self.problem.separator(point)
        self.optimizer.tell(x, self._separate(point, *separator) if separator else self._evaluate(point))
        self._check(self.optimizer.result())

    def _separate(self, point, depth, normal):
        normal, depth = rounded(normal, self.digits), rounded(depth, self.digits)
        self.separators[tuple(point)] = exactly(depth), list(exactly(normal))
        return solver().Separator(normal, depth)

    def _evaluate(self, point):
        """Several parts are told as a `Sum`. Each part then has the error, and all share the noise."""
        values, slopes = self.problem.evaluate(point)
        choice = max if self.always_highest else self.problem.random.choice
        values = values + self.error * choice((Fraction(1, 3), 1, 1))
        values = values + self.noise * choice((-1, Fraction(1, 3), 1, 1)) / len(values)
        values, slopes = (rounded(self.sign * numbers, self.digits) for numbers in (values, slopes))
        if self.flaw:
            values, slopes = np.vectorize(self.flaw)(values), np.vectorize(self.flaw)(slopes)
        told = exactly(values), exactly(slopes)
        self.values.setdefault(tuple(point), []).append(told)
        value, slope = (self.sign * numbers.sum(axis=0) for numbers in told)
        if self.problem.violation(point) <= self.rounding:
            self.best = min(self.best, value)
        if self.options.get("memory") == 0:
            self._note_localizer_bound(point, value - self.error * len(values), slope)
        error = rounded(self.error, self.digits)
        if len(values) > 1:
            return solver().Sum(values, csr_array(slopes) if self.sparse else slopes, errors=error)
        return solver().Value(values[0], slopes[0], error=error)

    def _note_localizer_bound(self, point, value, slope):
        """f(c) − σ·|Cᵀa|: the least value of this cut over the localizer."""
        farthest = exactly(self.optimizer.localizer.support(-slope))
        least = value - self.noise + slope @ (farthest - point)
        self.localizer_bound = max(self.localizer_bound, least)

    def _check(self, result):
        problem, now = (
            self.problem,
            Moment(self.sign * exactly(result.bound), self.sign * exactly(result.fun)),
        )
        assert now.bound <= problem.optimum, f"the bound is false after {result.nfev} answers"
        # Of the values that noise cannot tell apart, any may be reported.
        assert exactly(result.noise) >= self.noise
        if result.x is None:
            assert now.fun == self.best == math.inf
        else:
            told = [values.sum() for values, _ in self.values[tuple(exactly(result.x))]]
            # The solver adds up the parts in its own precision.
            slack = self.rounding * (1 + abs(now.fun)) * (problem.parts > 1)
            assert min(abs(self.sign * now.fun - value) for value in told) <= slack
            assert -slack <= now.fun - self.best <= 2 * exactly(result.noise) * (1 + self.rounding) + slack
        gap = now.fun - now.bound
        assert exactly(result.gap) == gap or abs(exactly(result.gap) - gap) <= self.rounding * abs(gap)
        if now.bound > -math.inf and (now.bound != self.history[-1].bound or self.optimizer.done):
            self._check_reason(now.bound, result.certificate)
        self.history.append(now)

    def _check_reason(self, bound, certificate):
        """A bound that happens to be true is not enough: it must follow from the answers."""
        if certificate is None:
            assert self.options.get("memory") == 0
            assert not self.options.get("certify")
            assert bound <= self.localizer_bound + self.rounding * (1 + abs(bound))
            return
        text = certificate.to_json()
        assert bound <= self.sign * checker.supported_bound(json.loads(text))
        assert certificate.check() == checker.check(text)
        self._check_entries(json.loads(text))

    def _check_entries(self, document):
        """The certificate holds only what the solver was told, and covers the minimiser."""
        read, problem = checker.read, self.problem
        assert document["maximize"] == (self.sign < 0)
        for entry in checker.entries(document, "values"):
            assert any(self._is_told(entry, document, *told) for told in self.values[tuple(entry["x"])])
        for entry in checker.entries(document, "separators"):
            depth, normal = self.separators[tuple(entry["x"])]
            assert list(entry["normal"]) == normal
            assert entry["depth"] <= depth
        for entry in checker.entries(document, "constraints"):
            assert (list(entry["normal"]), entry["limit"]) in self._given_constraints()
        lower, upper = (read(document["region"][side]) for side in ("lower", "upper"))
        if problem.box:
            assert (lower <= -problem.box).all()
            assert (upper >= problem.box).all()
        elif "radius" in self.options:
            assert (np.minimum(-lower, upper) >= self.options["radius"]).all()

    def _is_told(self, entry, document, values, slopes):
        """Whether the entry is one part of this answer, or the total of all, with the declared error."""
        if document.get("parts", 1) == len(values):
            part = int(entry.get("part", 0))
            value, slope, slack = values[part], slopes[part], 0
            error = self.error + self.noise / len(values)
        else:
            value, slope, slack = values.sum(), slopes.sum(axis=0), self.rounding
            error = self.error * len(values) + self.noise
        close = max(abs(entry["value"] - value), *abs(entry["subgradient"] - slope)) <= slack
        return close and entry["error"] >= error * (1 - self.rounding)

    def _given_constraints(self):
        rows, box = list(self.problem.rows), self.problem.box
        rows += [(unit, -box, box) for unit in np.eye(self.problem.n, dtype=int)] if box else []
        return [side for normal, low, high in rows for side in ((list(normal), high), (list(-normal), -low))]

    def assert_optimal(self):
        """`optimal`, with all that it means."""
        result, (bound, fun) = self.optimizer.result(), self.history[-1]
        assert (result.status, result.success, result.estimated) == ("optimal", True, False), result.message
        tolerance = max(Fraction(self.options["atol"]), Fraction(self.options["rtol"]) * abs(fun))
        assert fun - bound <= tolerance * (1 + self.rounding)
        assert self.problem.separator(exactly(result.x)) is None
        assert self.problem.value(exactly(result.x)) - self.problem.optimum <= tolerance + self.noise

    def was_tight(self):
        """Whether, at some step, a millionth of a wide gap would have made the bound false."""
        return any(
            0.01 < fun - bound < math.inf and self.problem.optimum - bound < (fun - bound) / 10**6
            for bound, fun in self.history
        )
