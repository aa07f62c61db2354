"""Overshoots that float64 explains, and those that it does not."""

from dataclasses import replace

import pytest

from scp.arithmetic import FLOAT64
from scp.evidence.accuracy.rounding import HiddenTerms, seen_rounding
from tests.accuracy.answers import value

EPS = 2.0**-52


def after(*cuts):
    hidden = HiddenTerms(FLOAT64, 1)
    for cut in cuts:
        hidden.see(cut)
    return hidden


def test_two_slopes_reveal_the_curvature_of_a_parabola():
    assert after(*(value(x, 4.5 * x * x, 9 * x) for x in (1.0, 1.0, 4.0))).root == pytest.approx([3])


def test_a_value_near_zero_may_be_off_by_the_rounding_of_the_first_one():
    near, hidden = value(0, 0.0, 0), after(value(0, 0.0, 0), value(0, -1e6, 0), value(0, 1.0, 0))
    assert 1e6 * EPS < hidden.most_rounding(near, near) < 1e10 * EPS


def test_the_terms_of_an_expanded_square_show_between_two_near_points():
    # x² − 2000·x + 1e6, whose terms are 1e6 where its value is 1e-6.
    cut, witness = value(1000.001, 1e-6, 2e-3), value(999.999, 1e-6, -2e-3)
    assert 1e6 * EPS < after().most_rounding(cut, witness) < 1e10 * EPS


@pytest.mark.parametrize("is_value", [True, False])
def test_only_an_overshoot_near_the_last_place_is_rounding(is_value):
    cut, witness = value(1, 3.0, 1, precision=EPS), value(2, 4.0, 1, precision=EPS)
    cut = replace(cut, is_value=is_value)
    assert after().is_rounding(cut, witness, 4 * EPS)
    assert not after().is_rounding(cut, witness, 1e-9)


def test_a_separator_at_the_origin_may_be_off_a_little():
    separator = replace(value(0, 0.0, 1, precision=EPS), is_value=False)
    assert after().is_rounding(separator, value(0, 0.0, 1, precision=EPS), 1e-13)


def test_a_very_coarse_type_excuses_only_a_small_overshoot():
    cut, witness = value(1, 3.0, 1, precision=2.0**-10), value(2, 4.0, 1, precision=2.0**-10)
    assert after().is_rounding(cut, witness, 1e-5)
    assert not after().is_rounding(cut, witness, 1e-2)


def test_only_values_that_tie_with_the_best_show_its_rounding():
    tied, higher = value(0, 1.0 + 1e-9, 1, rounding=1e-9), value(1, 2.0, 1, rounding=1e-6)
    assert seen_rounding([tied, higher], 1.0, EPS, lambda x: True) == 1e-9
    assert seen_rounding([tied, higher], 1.0, EPS, lambda x: x[0] > 0) == 0
