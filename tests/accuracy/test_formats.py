"""Formats are planted with Python's own printing and NumPy's float32."""

import re

import mpmath
import numpy as np
import pytest

from scp.arithmetic import FLOAT64, arithmetic_for
from scp.evidence.accuracy.formats import AnswerFormat, Format, digits_of, repeats_exactly, text_rounding
from scp.evidence.accuracy.number_types import PrecisionWatch
from scp.evidence.accuracy.part_formats import common_format, of_each_type
from scp.evidence.accuracy.value_noise import ValueNoise, may_be_rounded_from
from scp.evidence.accuracy.visible import VisibleNoise
from scp.problem.messages import brief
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
    with mpmath.workdps(60):
        assert abs(mpmath.mpf(level) / mpmath.pi - 1) <= float(precision) < 1e-28
    assert re.search(r"about (29|30) digits", warning)


def test_a_printed_point_is_matched_only_to_the_question_it_came_from():
    asked = NUMBERS[:3]
    questions = np.array([asked, asked * (1 + 1e-4), asked + 1])
    for told in (printed(asked, ".6g"), asked.astype(np.float32).astype(float)):
        assert may_be_rounded_from(told, questions, FLOAT64).tolist() == [True, False, False]


def slope_format(*slopes):
    cuts = (value(NUMBERS[: len(slope)], np.pi * (call + 1), slope) for call, slope in enumerate(slopes))
    return seen_in(cuts).normal_format(on_their_own=True)


@pytest.mark.parametrize(
    "slope",
    [np.float32([np.e, 0.1]), printed(np.float32([1.2345678, 0.1]), ".8g"), np.float32([12345678912.0, 1])],
    ids=["widened", "printed", "whole"],
)
def test_float32_slopes_show_beside_exact_values(slope):
    assert slope_format(slope.astype(float)).is_single


def test_every_entry_of_a_slope_counts_for_its_format():
    assert slope_format([9.875, 0.123456, 0.5]).significant == 6
    assert slope_format([9.876543211, 0.123456789123]).significant == 12
    assert slope_format([9.87654, np.pi / 10]) is None


def test_long_slopes_with_fixed_decimals_do_not_clear_the_short_ones():
    assert slope_format([123456789012.123, 1], [1.234, 1], [223456789012.123, 1]).decimals == 3


def test_a_slope_of_fifteen_digits_may_be_printed_as_its_values_are():
    slope = printed([2000 / np.e**0.5, 30 * np.pi], ".11f")
    seen = seen_in(value([x, x], *printed([x * x], ".11f"), slope) for x in NUMBERS[:4])
    assert seen.normal_format(on_their_own=True).decimals == 11


def test_binary_fractions_show_no_format():
    assert slope_format([123.125, 17.0625], [-311.375, 0.5], [1021.25, 3]) is None


def test_a_full_value_clears_a_short_one_only_if_no_format_holds_both():
    def are_rounded(*levels):
        return seen_in(value(x, level, 1) for x, level in zip(NUMBERS, levels, strict=False)).levels_are_short

    assert are_rounded(1.234567)
    assert not are_rounded(1.234567, np.pi)
    assert are_rounded(123456789.123456, 1.234567, 223456789.123456)


def test_float_slopes_limit_a_precise_run_unless_they_are_short():
    arithmetic = arithmetic_for(60)
    with arithmetic.context():
        x, level = arithmetic.array([1, 2]) / 3, arithmetic.scalar(1) / 3
        precisions = [
            PrecisionWatch(arithmetic).judge(x, level, np.array(slope), level)[0]
            for slope in ([1.0, -0.25], [1.0, np.pi], [np.e, np.pi])
        ]
    assert precisions == [arithmetic.eps, 2.0**-52, 2.0**-52]


def test_one_float_among_the_precise_slopes_of_many_parts_is_looked_at():
    levels, slopes = np.full(100, mpmath.mpf(1)), np.full((100, 2), mpmath.mpf(1))
    slopes[38, 1] = np.pi
    assert 38 in of_each_type(levels, slopes)


def test_a_point_is_matched_within_half_its_last_place_and_zeros_show_no_format():
    questions = np.array([[123.4564, 0], [123.4566, 0]])
    assert may_be_rounded_from(np.array([123.456, 0]), questions, FLOAT64).tolist() == [True, False]


@pytest.mark.parametrize(("level", "dropped"), [(99.0, False), (1.0, True)])
def test_noise_is_forgotten_only_far_below_where_it_showed(level, dropped):
    noise = ValueNoise(FLOAT64, None)
    noise.see_stencil(100 + np.array([np.pi, np.e]) / 1000, slack=-0.01, terms=0)
    assert noise.drop_if_remote(level, terms=0, reach=10) == dropped
    assert (noise.of(level) < 0.01) == dropped


@pytest.mark.parametrize(("kind", "precision"), [(np.float16, 2.0**-10), (np.float32, 2.0**-23)])
def test_a_short_type_has_its_own_precision(kind, precision):
    ones = np.ones(1)
    assert PrecisionWatch(FLOAT64).judge(ones, kind(np.pi), ones, 4.0) == (precision, None)


def test_a_precise_value_at_a_short_point_is_trusted_as_far_as_a_float():
    arithmetic = arithmetic_for(60)
    with arithmetic.context():
        x = arithmetic.array([1])
        verdict = PrecisionWatch(arithmetic).judge(x, "3.141592653589", x, arithmetic.scalar(4))
    assert verdict == (2.0**-52, None)


def test_whole_values_have_not_been_through_float32():
    assert text_rounding(value(0, 3.0, 0), value(0, 1.0, 0), 1.0, FLOAT64) == pytest.approx(1e-5)


def test_a_message_never_shows_a_negative_zero():
    assert (brief(-0.0), brief(-1e-3)) == ("0", "-0.001")


@pytest.mark.parametrize(
    "parts",
    [[(NUMBERS, ".5g"), (NUMBERS, ".10g")], [(NUMBERS[:8], ".5f"), (NUMBERS, ".5f")]],
    ids=["unlike digits", "like decimals"],
)
def test_the_format_of_a_sum_covers_its_coarsest_part_and_little_more(parts):
    told = [printed(numbers, style) for numbers, style in parts]
    common = common_format([seen_in(value(1 / 3, level, 1) for level in levels) for levels in told])
    for levels, (numbers, style) in zip(told, parts, strict=True):
        shares = abs(levels - numbers) / common.levels.half_unit(levels, FLOAT64)
        assert shares.max() <= 1
        assert style != parts[0][1] or np.median(shares) > 0.1


def test_once_a_sum_counts_as_rounded_its_short_parts_do_and_its_long_parts_do_not():
    visible = VisibleNoise(FLOAT64, takes_as_exact=False)
    visible.parts = [seen_in([value(0, level, 0)]) for level in (1243.27, np.pi)]
    visible.values = visible.parts[0]
    assert visible.take_values_as_rounded()
    assert [part.levels_are_rounded for part in visible.parts] == [True, False]


@pytest.mark.parametrize("level", [0.0, 0.001234])
def test_text_may_have_rounded_a_small_value_to_six_decimals(level):
    cut = value(0, level, 0)
    assert text_rounding(cut, cut, 1.0, FLOAT64) == pytest.approx(1e-6)
