"""Formats are planted with Python's own printing and NumPy's float32."""

import re

import mpmath
import numpy as np
import pytest

from scp.accuracy.formats import AnswerFormat, Format, digits_of, repeats_exactly, text_rounding
from scp.accuracy.number_types import PrecisionWatch
from scp.accuracy.value_noise import may_be_rounded_from
from scp.arithmetic import FLOAT64, arithmetic_for
from scp.problem.reading import AsGiven
from tests.accuracy.answers import value

NUMBERS = np.random.default_rng(0).normal(size=30) * np.logspace(-1, 3, 30)


def printed(numbers, style):
    return np.array([float(format(number, style)) for number in numbers])


def format_of(numbers):
    shown = Format()
    for number in numbers:
        shown = shown.holding(digits_of(number, FLOAT64))
    return shown


def seen_in(cuts):
    seen = AnswerFormat()
    for cut in cuts:
        seen = seen.seeing(cut, AsGiven(cut.level, cut.normal), FLOAT64)
    return seen


@pytest.mark.parametrize(
    ("number", "significant", "decimals"), [(1243.27, 6, 2), (-0.00125, 3, 5), (47000.0, 2, -3), (7.0, 1, 0)]
)
def test_digits_are_counted(number, significant, decimals):
    assert digits_of(number, FLOAT64)[:2] == (significant, decimals)


@pytest.mark.parametrize("style", [".4g", ".6g", ".10g", ".2f", ".6f"])
def test_half_a_unit_covers_the_rounding_and_little_more(style):
    told = printed(NUMBERS, style)
    shares = abs(told - NUMBERS) / format_of(told).half_unit(told, FLOAT64)
    assert 0.8 < shares.max() <= 1


def test_float32_is_told_from_numbers_that_fit_it_by_chance():
    assert format_of(NUMBERS.astype(np.float32).astype(float)).is_single
    assert format_of(printed(NUMBERS.astype(np.float32), ".9g")).is_single
    for other in (NUMBERS, printed(NUMBERS, ".10g"), printed(NUMBERS, ".4g"), [0.5, 3.0]):
        assert not format_of(other).is_single


@pytest.mark.parametrize("style", [".17g", ".8g", ".5f"])
def test_short_values_at_long_points_are_rounded(style):
    seen = seen_in(value(x, *printed([x * x, 2 * x], style)) for x in NUMBERS[:6])
    assert seen.levels_are_rounded == (style != ".17g")
    assert (seen.normal_format(on_their_own=True) is None) == (style == ".17g")


def test_short_values_at_short_points_are_exact():
    assert not seen_in(value(x, x * x, 2 * x) for x in (1.5, 12.25, 301.0, 77.5)).levels_are_rounded


def test_the_largest_of_many_whole_slopes_show_their_format():
    slope = np.r_[np.ones(12), 123456700.0, 76543210.0]
    shown = seen_in([value(np.full(14, np.pi), np.e, slope)]).normal_format(on_their_own=True)
    assert shown.significant == 7


def test_only_an_exact_prediction_clears_a_short_slope():
    earlier = value(0, 1.0, 0.1234, slope_noise=np.array([5e-5]), rounding=1e-15)
    assert repeats_exactly(value(10, 2.234, 0.1234, rounding=1e-15), [earlier])
    assert not repeats_exactly(value(10, 2.2341, 0.1234, rounding=1e-15), [earlier])
    # So near, a rounded slope would have predicted it too.
    assert not repeats_exactly(value(1e-9, 1 + 0.1234e-9, 0.1234, rounding=1e-15), [earlier])


def test_text_explains_half_a_last_place_in_each_number():
    cut, witness = value(0, 12.3456, 1.23456), value(3, 1234.56, 0)
    assert text_rounding(cut, witness, 1.0, FLOAT64) == pytest.approx(5e-5 + 5e-3 + 3 * 5e-6)


@pytest.mark.parametrize("kind", [str, mpmath.mpf])
def test_a_value_computed_to_half_the_digits_is_trusted_that_far(kind):
    arithmetic = arithmetic_for(60)
    with arithmetic.context():
        with mpmath.workdps(30):
            level = kind(+mpmath.pi)
        x = arithmetic.array([1]) / 3
        precision, warning = PrecisionWatch(arithmetic).judge(x, level, x, arithmetic.scalar(4))
        assert abs(mpmath.mpf(level) / mpmath.pi - 1) <= float(precision) < 1e-28
    assert re.search(r"about (29|30) digits", warning)


def test_a_printed_point_is_matched_only_to_the_question_it_came_from():
    asked = NUMBERS[:3]
    questions = np.array([asked, asked * (1 + 1e-4), asked + 1])
    for told in (printed(asked, ".6g"), asked.astype(np.float32).astype(float)):
        assert may_be_rounded_from(told, questions, FLOAT64).tolist() == [True, False, False]
