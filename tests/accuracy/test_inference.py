"""Contradictions of a planted size, between two answers of f(x) = 100 + x."""

from dataclasses import replace

import pytest

from scp.evidence.accuracy.inference import Contradiction, InferredNoise
from tests.accuracy.answers import value


def contradiction(excess):
    return Contradiction(value(0, 100.0, 1), value(1, 101.0 - excess, 1), excess)


@pytest.fixture
def noise():
    fresh = InferredNoise(0.0)
    for level in (110.0, 100.0):
        fresh.see(value(level - 100, level, 1))
    return fresh


def allowance(noise, found):
    levels = noise.in_value(found.cut.level) + noise.in_value(found.witness.level)
    return levels + noise.in_slopes * found.variation


def answer_checks(noise, slope, jump=0.0):
    """The values near the witness rise by `slope`, though the slope told is 1. Return the points asked."""
    asked = []
    while (suspect := noise.suspect) is not None:
        (x,) = suspect.check_point()
        asked.append(x)
        noise.see(value(x, suspect.witness.level + slope * (x - 1) + jump, 1))
    return asked


def test_a_slight_contradiction_is_allowed_for_twice(noise):
    assert noise.explain(found := contradiction(1e-6), is_harmless=False)
    assert allowance(noise, found) == pytest.approx(2e-6)
    assert noise.largest == pytest.approx(1e-6)


def test_a_second_contradiction_adds_to_what_was_allowed(noise):
    noise.explain(found := contradiction(1e-6), is_harmless=False)
    assert noise.explain(found, is_harmless=False)
    assert allowance(noise, found) == pytest.approx(2 * (2e-6 + 1e-6))


def test_a_small_share_of_the_rise_is_put_down_to_the_slopes(noise):
    assert noise.explain(contradiction(0.01), is_harmless=False)
    assert noise.levels == pytest.approx((0, 0, 0.02))


def test_a_gross_contradiction_is_a_mistake_even_while_a_check_waits(noise):
    assert not noise.explain(contradiction(0.5), is_harmless=False)
    assert noise.suspect and not noise.mistake
    assert not noise.explain(contradiction(60), is_harmless=False)
    assert noise.mistake.excess == 60


def test_no_noise_is_learnt_while_a_check_waits(noise):
    noise.explain(contradiction(0.5), is_harmless=False)
    assert not noise.explain(contradiction(1e-6), is_harmless=False)
    assert not any(noise.levels)


@pytest.mark.parametrize("jump", [0.3, -0.3])
def test_a_jump_beside_the_witness_is_noise(noise, jump):
    noise.explain(found := contradiction(0.5), is_harmless=False)
    answer_checks(noise, 1, jump)
    assert noise.confirmed and not noise.mistake
    assert allowance(noise, found) == pytest.approx(1)


@pytest.mark.parametrize("slope", [-1, 0.5, 2])
def test_a_wrong_slope_beside_the_witness_is_a_mistake(noise, slope):
    noise.see(value(1e4, 1e4 + 100, 1))
    noise.explain(contradiction(0.1), is_harmless=False)
    answer_checks(noise, slope)
    assert noise.mistake and not any(noise.levels)


@pytest.mark.parametrize("slopes", [(1, 1), (-5, 1)], ids=["smooth", "kink"])
def test_a_small_contradiction_beside_right_slopes_is_noise(noise, slopes):
    noise.see(value(1e4, 1e4 + 100, 1))
    noise.explain(contradiction(0.1), is_harmless=False)
    while (suspect := noise.suspect) is not None:
        (x,) = suspect.check_point()
        noise.see(value(x, suspect.witness.level + sum(slopes) / 2 * (x - 1), slopes[0]))
    assert any(noise.levels) and not noise.mistake


def test_a_small_part_is_judged_beside_the_typical_one(noise):
    def in_part(excess):
        return Contradiction(value(0, 1e-3, 0), value(1, 1e-3 - excess, 0), excess)

    assert noise.explain_in_small_part(in_part(1e-4), typical=100)
    assert noise.explain_in_small_part(in_part(1e-6), typical=100)
    assert noise.levels == pytest.approx((0, 2e-6, 2e-6))
    assert not noise.explain_in_small_part(in_part(1e-2), typical=100)
    assert not noise.explain_in_small_part(contradiction(1e-4), typical=100)


def test_a_jump_that_shows_only_at_the_third_check_is_noise(noise):
    noise.explain(contradiction(0.5), is_harmless=False)
    for jump in (0, 0, 0.3):
        (x,) = noise.suspect.check_point()
        noise.see(value(x, 99.5 + x + jump, 1))
    assert noise.confirmed and not noise.mistake


@pytest.mark.parametrize("elsewhere", [1.01, 5])
def test_a_check_may_wait_behind_other_answers_but_not_for_ever(noise, elsewhere):
    noise.explain(contradiction(0.5), is_harmless=False)
    for _ in range(8):
        noise.see(value(elsewhere, 100.0 + elsewhere, 1))
    assert noise.suspect and not noise.mistake
    noise.see(value(5, 105.0, 1))
    assert noise.mistake and not noise.suspect


def test_a_jump_within_the_known_noise_still_counts_as_a_jump(noise):
    noise.explain(contradiction(0.5), is_harmless=False)
    noise.absolute = 0.1
    (x,) = noise.suspect.check_point()
    noise.see(value(x, 99.5 + x, 1, noise=0.1))
    assert noise.confirmed


def test_near_zero_the_noise_is_absolute_and_small_only_beside_the_terms():
    def after_contradiction(x, size=0.01):
        noise = InferredNoise(0.0)
        for level in (1e4, 0.0):
            noise.see(value(x, level, 1))
        noise.explain(Contradiction(value(x, size, 1), value(x, 0.0, 1), size), is_harmless=False)
        return noise.levels

    assert after_contradiction(1000) == (0.01, 0, 0)
    assert not any(after_contradiction(0.001))
    assert after_contradiction(0.001, size=1e-4) == (1e-4, 0, 0)


def test_a_wrong_slope_takes_three_checks_and_the_last_is_far_enough_to_show_it(noise):
    found = contradiction(0.5)
    noise.explain(replace(found, witness=replace(found.witness, noise=1e-3)), is_harmless=False)
    distances = [1 - x for x in answer_checks(noise, 0.5)]
    assert distances == pytest.approx([1e-4, 2e-4, 0.03])
    assert noise.mistake


def test_noise_that_is_slight_beside_the_values_shrinks_with_them(noise):
    noise.explain(contradiction(1e-6), is_harmless=False)
    assert noise.in_value(1.0) == pytest.approx(noise.in_value(100.0) / 100)


def test_noise_that_no_check_has_shown_does_not_excuse_a_larger_contradiction(noise):
    noise.absolute = 0.05
    assert not noise.explain(contradiction(0.5), is_harmless=False)
    assert noise.suspect and noise.absolute == 0.05
