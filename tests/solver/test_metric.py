"""The updates of the steering metric, and what they learn from limits."""

import numpy as np
import pytest

import scp
from benchmarks import families
from benchmarks.limited_families import limited_by
from scp.methods.bundle.metric import growth_for_sum, reshaping
from scp.methods.bundle.smoothness import smoothness
from scp.methods.bundle.step import Lagrangian
from scp.methods.smooth import constants as smooth_constants


@pytest.mark.parametrize("rounding", [1e-15, 1e-12, 1e-9])
def test_a_step_along_a_kink_leaves_the_metric_usable(rounding):
    u, difference = np.array([5e-4, 0, 0]), np.array([rounding / 5e-4, 1.2, 0])
    left, right, _ = reshaping(u, difference, (rounding / 2, 8e-4))
    assert np.linalg.cond(np.eye(3) + left.T @ right) < 1e9


def test_a_parabola_is_smooth_and_a_kink_is_not():
    # The tangents at -1 and 3, of x² and of |x|.
    assert smoothness((16, 16), curvature=32) == 1
    assert smoothness((2, 6), curvature=8) == 0.5
    assert smoothness((0, 8), curvature=8) == 0


def test_a_weak_proximal_term_gains_more_the_weaker_it_is():
    strong, weak, weaker = (growth_for_sum(np.array([length]), 1, 0.3) for length in (0.9, 0.4, 0.1))
    assert weaker < weak < strong == 0


@pytest.fixture
def cuts_lead(monkeypatch):
    monkeypatch.setattr(smooth_constants, "MOST_VARIABLES", 0)


def calls_to_prove(problem):
    bounds = list(zip(problem.lower, problem.upper, strict=True))
    result = scp.minimize(
        problem.simulate, problem.x0, bounds=bounds, objective="cost", limits={"loads": (None, 0)}, rtol=1e-6
    )
    assert result.status == "optimal"
    assert result.certificate.check() <= problem.optimum + 1e-10 and result.fun <= problem.optimum + 2e-6
    return result.nfev


def test_the_lagrangian_saves_calls(cuts_lead, monkeypatch):
    loads = [[families.quadratic], [families.logistic] * 3, [families.curved]]
    problems = [limited_by(each, 7, np.random.default_rng(21)) for each in loads]
    calls = sum(map(calls_to_prove, problems))
    monkeypatch.setattr(Lagrangian, "of", lambda *arguments: None)
    assert calls < 0.8 * sum(map(calls_to_prove, problems))


@pytest.mark.parametrize("options", [{"digits": 30}, {"maximize": True}, {"log": True}])
def test_a_curved_limit_is_followed_in_few_calls(cuts_lead, options):
    """The least sum of x for a sum of weights / x is the square of the sum of their roots."""
    weights, sign = np.array([1, 4, 9, 16]), -1 if options.get("maximize") else 1

    def simulate(x):
        return {"mass": (sign * x.sum(), [sign] * 4), "sag": ((weights / x).sum(), -weights / x**2)}

    options = {"bounds": [(1, 99)] * 4, "objective": "mass", "limits": {"sag": (None, 1)}} | options
    result = (scp.maximize if options.pop("maximize", False) else scp.minimize)(
        simulate, [50] * 4, rtol=1e-9, **options
    )
    assert result.status == "optimal" and float(result.fun) == pytest.approx(100 * sign, rel=2e-9)
    assert result.nfev < 45
