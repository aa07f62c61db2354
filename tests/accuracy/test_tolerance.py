"""The gap that counts as optimal, against the rules that the docs give."""

from dataclasses import replace

import numpy as np
import pytest

from scp.evidence.tolerance import Tolerance
from scp.problem.options import Options
from scp.problem.settings import read_settings
from tests.accuracy.answers import value

EPS = 2.0**-52


def after(best, noise=0.0, **options):
    tolerance = Tolerance.of(read_settings(Options(x0=[0.0], **options)), np.zeros(1))
    tolerance.see(value(0, 1000.0, -1))
    tolerance.see(best)
    tolerance.follow_noise(best, noise)
    return tolerance


def exactly(number):
    return pytest.approx(number, rel=1e-9, abs=0)


@pytest.mark.parametrize("level", [50.0, -50.0])
@pytest.mark.parametrize(
    ("options", "noise", "gap"),
    [
        ({}, 0, 5e-8),
        ({"rtol": 1e-3}, 0, 5e-2),
        ({"atol": 0.25}, 0, 0.25),
        ({}, 0.01, 0.03),
        ({"rtol": 1e-6}, 0.01, 5e-5),
        ({"atol": 1e-4}, 0.01, 1e-4),
    ],
)
def test_only_the_default_follows_the_noise(level, options, noise, gap):
    best = value(1, level, 1)
    assert after(best, noise, **options).allowed(best) == exactly(gap)


def test_noisy_slopes_add_their_cost_and_the_end_of_a_search_doubles_the_noise():
    best = value(1, 50.0, 1)
    assert after(best, 0.01).allowed(best, drift=0.5) == exactly(0.53)
    assert after(best, 0.01).allowed(best, eased=True) == exactly(0.06)


def test_the_floor_is_the_rounding_of_the_value_and_its_terms():
    tolerance = after(value(1, 50.0, 1))
    tolerance.size = 30.0
    assert tolerance.floor(-50.0) == exactly(8 * EPS * 80)
    tolerance.size = 0.0
    assert 0 < tolerance.floor(0.0) < EPS**3


def test_large_terms_ease_the_default_by_their_rounding():
    best = value(1, 1.0, 1e9)
    tolerance = after(best)
    tolerance.size = 1e7
    assert tolerance.allowed(best) == exactly(8 * EPS * (1e7 + 1))
    assert tolerance.allowed(best, eased=True) == exactly(128 * EPS * (1e7 + 1))


def test_a_promised_fall_is_written_off_only_if_it_is_overdue_and_the_slopes_explain_it():
    tolerance = after(best := value(1, 50.0, 1), 0.01)
    assert not tolerance.writes_off(best, promised=0.1, drift=0.1)
    for _ in range(4):
        tolerance.see(best)
    assert not tolerance.writes_off(best, promised=0.3, drift=0.1)
    assert not tolerance.writes_off(best, promised=0.005, drift=0.1)
    assert tolerance.allowed(best) == exactly(0.03)
    assert tolerance.writes_off(best, promised=0.1, drift=0.1)
    assert tolerance.allowed(best) == exactly(0.3)


@pytest.mark.parametrize(("level", "gap"), [(0.02, 0.03), (0.5, 5e-4)])
def test_a_loose_rtol_gives_way_only_to_an_optimum_within_the_noise_of_zero(level, gap):
    best = value(1, level, 1)
    assert after(best, 0.01, rtol=1e-3).allowed(best) == exactly(gap)
    assert after(best, 0.01, rtol=1e-12).allowed(best) == exactly(1e-12 * level)


@pytest.mark.parametrize(("level", "gap"), [(1e-4, 1e-3), (50.0, 5e-8)])
def test_the_noise_of_earlier_values_counts_only_near_zero(level, gap):
    tolerance = after(best := value(1, level, 1))
    tolerance.follow_noise(best, 0.0, near_zero=1e-3)
    assert tolerance.allowed(best) == exactly(gap)


@pytest.mark.parametrize(("gap", "held_up"), [(0.02, True), (0.04, False)])
def test_errors_that_do_not_shrink_explain_a_gap_of_three_times_their_size(gap, held_up):
    tolerance = after(best := value(1, 50.0, 1, error=0.01))
    assert not tolerance.is_held_up_by_errors(best, 50 - gap)
    for _ in range(10):
        tolerance.see(best)
    assert tolerance.is_held_up_by_errors(best, 50 - gap) == held_up


@pytest.mark.parametrize(("call", "approach"), [(4, 15), (1, 0)])
def test_the_way_to_the_first_feasible_point_shows_the_scale(call, approach):
    tolerance = Tolerance.of(read_settings(Options(x0=[0.0])), np.zeros(1))
    tolerance.see(replace(value(5, 1e-20, 3), call=call))
    assert tolerance.approach == approach


@pytest.mark.parametrize(
    ("fall", "shrink", "held_up"), [(0, 1, True), (0.001, 0.99, True), (0.1, 1, False), (0, 0.7, False)]
)
def test_a_clear_fall_or_a_halved_error_is_progress(fall, shrink, held_up):
    tolerance = after(best := value(1, 50.0, 1, error=0.01))
    for _ in range(3):
        tolerance.see(best)
    for _ in range(8):
        tolerance.see(best := replace(best, level=best.level - fall / 2, error=best.error * shrink))
    assert tolerance.is_held_up_by_errors(best, best.level - best.error) == held_up


def test_a_huge_first_value_does_not_make_a_small_one_count_as_zero():
    tolerance = Tolerance.of(read_settings(Options(x0=[0.0])), np.zeros(1))
    for cut in (value(0, 1e30, -1), best := value(1, 1e-10, 1e-10)):
        tolerance.see(cut)
    assert tolerance.allowed(best) < 1e-18


@pytest.mark.parametrize(("digits", "rtol"), [(10, 1e-5), (20, 1e-13), (50, 1e-40)])
def test_the_default_follows_the_digits(digits, rtol):
    settings = read_settings(Options(x0=[0.0], digits=digits))
    assert float(Tolerance.of(settings, settings.x0).rtol) == exactly(rtol)
