"""Proposition 1.1 and Corollary 1.1 on runs of the real optimizer.

X is the unit ball, known only through a separation oracle, and f(x) = |U(x − a)|∞ for an orthogonal U.
So min f = 0, and V(f) = 1 + |Ua|∞: the supremum in (1.2) is approached as x tends to a.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import pytest

import scp
from verification.plan import written_out
from verification.statements import sampled

_RADIUS = 1.25


class Problem:
    def __init__(self, n, seed):
        generator = np.random.default_rng([n, abs(seed)])
        self.rotation = np.linalg.qr(generator.normal(size=(n, n)))[0]
        self.minimiser = generator.normal(size=n)
        self.minimiser *= 0.9 / np.linalg.norm(self.minimiser)
        self.variation = 1 + abs(self.rotation @ self.minimiser).max()
        self.log_volume = n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)

    def __call__(self, x):
        if (length := np.linalg.norm(x)) >= 1:
            return scp.Separator(x / length, length - 1)
        residuals = self.rotation @ (x - self.minimiser)
        active = abs(residuals).argmax()
        return scp.Value(abs(residuals[active]), self.rotation[active] * np.sign(residuals[active]))

    def better_points(self, level):
        """Points of X next to the rim of the set where f is below this level."""
        points = [
            self.minimiser + sign * 0.999 * level * row for row in self.rotation[:2] for sign in (-1, 1)
        ]
        return [point for point in points if np.linalg.norm(point) < 1]


class Run(NamedTuple):
    problem: Problem
    optimizer: scp.Optimizer
    #: ln ε(t) and f(x^t), for t = 0, 1, …
    log_epsilon: np.ndarray
    best: np.ndarray


def start(space, plan, **options):
    cone = scp.cones.parse(written_out(space.name))
    return Problem(space.n, plan.seed), scp.Optimizer(np.zeros(space.n), radius=_RADIUS, cone=cone, **options)


@functools.cache
def run(space, plan, step):
    """The published method, until Corollary 1.1 with the run's own worst ω has something to say."""
    problem, optimizer = start(space, plan, step=step, memory=0, max_calls=10_000)
    log_volumes, best, worst_change = [optimizer.localizer.log_volume], [np.inf], -space.n
    goal = problem.log_volume + space.n * math.log(0.01 if space.n < 6 else 0.4)
    while not optimizer.done and log_volumes[0] + worst_change * optimizer.nfev > goal:
        x = optimizer.ask()
        optimizer.tell(x, answer := problem(x))
        best.append(min(best[-1], getattr(answer, "value", np.inf)))
        log_volumes.append(optimizer.localizer.log_volume)
        worst_change = max(worst_change, log_volumes[-1] - log_volumes[-2])
    return Run(problem, optimizer, (np.array(log_volumes) - problem.log_volume) / space.n, np.array(best))


@pytest.fixture
def trace(real_space, plan, step):
    if step == "newton" and real_space.n >= 9:
        pytest.skip("a run with Newton's step takes too long in 9 variables or more")
    return run(real_space, plan, step)


each_step = pytest.mark.parametrize("step", ["best", "newton"])


def assert_accuracy(trace, log_epsilon):
    """(1.3), wherever its hypothesis holds."""
    if not log_epsilon[-1] < math.log(0.5):
        pytest.skip("the run ended before the bound fell below V(f), so it tests nothing")
    epsilon, best = np.exp(log_epsilon[log_epsilon < 0]), trace.best[log_epsilon < 0]
    assert (best <= epsilon / (1 - epsilon) * trace.problem.variation).all()


def assert_keeps_better_points(problem, optimizer):
    """The step on which the proof of Proposition 1.1 turns."""
    better = problem.better_points(min(optimizer.result().fun, 1))
    assert all(map(optimizer.localizer.contains, [problem.minimiser, *better]))


@sampled("1.1")
@each_step
def test_a_small_localizer_means_a_good_point(trace):
    assert_keeps_better_points(trace.problem, trace.optimizer)
    assert_accuracy(trace, trace.log_epsilon)


@sampled("corollary 1.1")
@each_step
def test_the_published_method_converges_at_the_rate_of_its_index(real_space, trace):
    # The last cut of a finished run may leave nothing to cover.
    log_omega = np.diff(trace.log_epsilon[: -1 if trace.optimizer.done else None]).max()
    assert log_omega <= -real_space.guaranteed_gain() / real_space.n  # (1.7), with ω of (2.43)
    if trace.optimizer.result().success:
        # The run converged sooner than ω promises. Later steps could only improve its answer.
        horizon = math.ceil((math.log(0.4) - trace.log_epsilon[0]) / log_omega)
        trace = trace._replace(best=np.pad(trace.best, (0, max(horizon + 1 - len(trace.best), 0)), "edge"))
    assert_accuracy(trace, trace.log_epsilon[0] + log_omega * np.arange(len(trace.best)))


@sampled("scp memory")
def test_stored_cuts_lose_no_better_point(real_space, plan):
    # These runs end while the localizer is still large, so (1.3) would say nothing.
    problem, optimizer = start(real_space, plan, max_calls=200 if plan.deep else 32)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, problem(x))
        if optimizer.done or optimizer.nfev.bit_count() == 1:
            assert_keeps_better_points(problem, optimizer)


@sampled("scp simplex")
@each_step
@pytest.mark.parametrize("cone", ["R3", "R4"])
def test_the_simplex_method_asks_at_the_barycentre(cone, step, plan):
    n = int(cone[1:]) - 1
    problem = Problem(n, plan.seed)
    optimizer = scp.Optimizer(np.zeros(n), radius=_RADIUS, cone="simplex", step=step, memory=0)
    directions = np.random.default_rng(0).normal(size=(200, n))
    for _ in range(6):
        x, localizer = optimizer.ask(), optimizer.localizer
        vertices = np.unique(list(map(localizer.support, directions)), axis=0)
        assert len(vertices) == n + 1
        assert x == pytest.approx(vertices.mean(axis=0), abs=1e-12)
        volume = abs(np.linalg.det(vertices[1:] - vertices[0])) / math.factorial(n)
        assert localizer.log_volume == pytest.approx(math.log(volume), abs=1e-10)
        optimizer.tell(x, problem(x))
