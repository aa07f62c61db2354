"""Contradictions of a planted size, between two answers of f(x) = 100 + x."""

from dataclasses import replace

import numpy as np
import pytest

from scp.evidence.accuracy.checks import Contradiction
from scp.evidence.accuracy.inference import InferredNoise
from scp.evidence.accuracy.noise_fit import Noise, Sighting, least_noise
from tests.accuracy.answers import value


def contradiction(excess, slope_at_witness=1):
    return Contradiction(value(0, 100.0, 1), value(1, 101.0 - excess, slope_at_witness), excess)


@pytest.fixture
def inferred():
    fresh = InferredNoise()
    for level in (110.0, 100.0, 1e4):
        fresh.see(value(level - 100, level, 1))
    return fresh


def answer_checks(inferred, answer):
    """`answer` gives the value and the slope from the check's base and the move. Return the moves."""
    moves = []
    while (suspect := inferred.suspect) is not None:
        (x,) = suspect.check_point()
        moves.append(x - suspect.base.x[0])
        inferred.see(value(x, *answer(suspect.base, moves[-1])))
    return moves


def rising_by(slope, jump=0.0):
    return lambda base, move: (base.level + slope * move + jump, 1)


@pytest.mark.parametrize(("absolute", "relative"), [(1e-3, 0), (0, 1e-6), (1e-6, 1e-6)])
def test_the_fit_finds_the_planted_kind_of_noise(absolute, relative):
    rng, sizes = np.random.default_rng(0), np.logspace(-3, 4, 12)
    sightings = [Sighting((absolute + relative * size) * rng.uniform(1, 2), 2 * size) for size in sizes]
    noise = least_noise(sightings)
    assert all(noise.allowance(seen) >= 2 * seen.excess * (1 - 1e-12) for seen in sightings)
    for size in sizes:
        assert 0.5 < noise.in_value(size) / (absolute + relative * size) < 12


def test_one_sighting_is_relative_noise_unless_it_is_a_large_share():
    assert least_noise([Sighting(1e-4, 100.0)]) == pytest.approx(Noise(0, 2e-6, 2e-6))
    assert least_noise([Sighting(1e-4, 1e-3)]) == pytest.approx(Noise(1e-4, 0, 0))
    assert least_noise([Sighting(0.01, 100.0, 1.0, in_slopes=True)]) == pytest.approx(Noise(0, 0, 0.02))


def test_a_slight_contradiction_is_allowed_for_twice(inferred):
    assert inferred.explain(found := contradiction(1e-6), is_harmless=False)
    assert inferred.noise.allowance(found.sighting) == pytest.approx(2e-6)
    assert inferred.explain(found, is_harmless=False)
    assert inferred.noise.allowance(found.sighting) == pytest.approx(2 * (2e-6 + 1e-6))


@pytest.mark.parametrize("excess", [5e-5, 1e-2])
def test_wrong_curvature_is_no_noise_however_small_beside_the_values(inferred, excess):
    assert not inferred.explain(contradiction(excess, 1 - 2 * excess), is_harmless=False)

    def concave(base, move):
        x = base.x[0] + move
        return 100 + x - excess * x * x, 1 - 2 * excess * x

    assert len(answer_checks(inferred, concave)) == 4
    assert inferred.mistake and not any(inferred.noise)


def test_curvature_that_changes_sign_is_no_noise(inferred):
    def wave(base, move):
        x = base.x[0] + move
        return 100 + x - 0.01 * x * x * (3 - 2 * x), 1 - 0.06 * x * (1 - x)

    inferred.explain(contradiction(0.01), is_harmless=False)
    assert len(answer_checks(inferred, wave)) == 4
    assert inferred.mistake and not any(inferred.noise)


def test_a_gross_contradiction_is_a_mistake_even_while_a_check_waits(inferred):
    assert not inferred.explain(contradiction(0.5), is_harmless=False)
    assert inferred.suspect and not inferred.mistake
    assert not inferred.explain(contradiction(1e-6), is_harmless=False)
    assert not any(inferred.noise)
    assert not inferred.explain(contradiction(2000), is_harmless=False)
    assert inferred.mistake.excess == 2000


@pytest.mark.parametrize("jump", [0.3, -0.3])
def test_a_jump_beside_a_point_is_noise(inferred, jump):
    inferred.explain(found := contradiction(0.5), is_harmless=False)
    assert len(answer_checks(inferred, rising_by(1, jump))) == 1
    assert inferred.noise.allowance(found.sighting) == pytest.approx(1) and not inferred.mistake
    # What was measured covers further contradictions of that order, but not far larger ones.
    assert inferred.explain(contradiction(2), is_harmless=False)
    assert not inferred.explain(contradiction(30), is_harmless=False)


def test_a_slope_that_jumps_beside_a_point_is_noise_in_the_slopes(inferred):
    inferred.explain(contradiction(0.01), is_harmless=False)
    answer_checks(inferred, lambda base, move: (base.level + move, 1.005))
    assert inferred.noise == pytest.approx((0, 0, 0.02))


@pytest.mark.parametrize("slope", [-1, 0.5, 2])
def test_a_wrong_slope_is_a_mistake(inferred, slope):
    inferred.explain(contradiction(0.1), is_harmless=False)
    assert len(answer_checks(inferred, rising_by(slope))) == 4
    assert inferred.mistake and not any(inferred.noise)


def test_the_last_check_is_far_enough_to_show_the_slope(inferred):
    found = contradiction(0.5)
    inferred.explain(replace(found, cut=replace(found.cut, noise=1e-3)), is_harmless=False)
    assert answer_checks(inferred, rising_by(0.5)) == pytest.approx([-1e-7, 1e-6, -2e-7, 0.03])


def test_a_check_on_the_same_rounding_step_moves_further_out(inferred):
    inferred.explain(contradiction(0.5), is_harmless=False)
    first, second = answer_checks(inferred, rising_by(0))
    assert abs(second) > 100 * abs(first) and any(inferred.noise) and not inferred.mistake


def test_after_a_flat_check_any_misfit_is_a_rounding_step(inferred):
    inferred.explain(contradiction(0.5), is_harmless=False)
    answer_checks(inferred, lambda base, move: (base.level + round(move / 0.05) * 0.05, 1))
    assert any(inferred.noise) and not inferred.mistake


def test_a_slope_that_is_slightly_off_all_along_is_noise_in_the_slopes(inferred):
    inferred.explain(contradiction(0.01), is_harmless=False)
    answer_checks(inferred, rising_by(0.99))
    assert inferred.noise == pytest.approx((0, 0, 0.02))


def test_a_jump_that_shows_only_at_the_third_check_is_noise(inferred):
    jumps = iter((0, 0, 0.3))
    inferred.explain(contradiction(0.5), is_harmless=False)
    answer_checks(inferred, lambda base, move: (base.level + move + next(jumps), 1))
    assert any(inferred.noise) and not inferred.mistake


def test_a_check_may_wait_behind_other_answers_but_not_for_ever(inferred):
    inferred.explain(contradiction(0.5), is_harmless=False)
    for _ in range(8):
        inferred.see(value(1.01, 101.01, 1))
    assert inferred.suspect and not inferred.mistake
    inferred.see(value(5, 105.0, 1))
    assert inferred.mistake and not inferred.suspect


def test_a_small_part_is_judged_beside_the_typical_one(inferred):
    def in_part(excess):
        return Contradiction(value(0, 1e-3, 0), value(1, 1e-3 - excess, 0), excess)

    assert inferred.explain_in_small_part(in_part(1e-4), typical=100)
    assert inferred.explain_in_small_part(in_part(1e-6), typical=100)
    assert inferred.noise == pytest.approx((0, 2e-6, 2e-6))
    assert not inferred.explain_in_small_part(in_part(1e-2), typical=100)
    assert not inferred.explain_in_small_part(contradiction(1e-4), typical=100)


def test_noise_that_no_check_has_shown_does_not_excuse_a_larger_contradiction(inferred):
    inferred.assume(Noise(0.05))
    assert not inferred.explain(contradiction(0.5), is_harmless=False)
    assert inferred.suspect and inferred.noise.absolute == 0.05
