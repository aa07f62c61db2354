"""Formats are planted with Python's own printing and NumPy's float32."""

import re
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy.sparse import csr_array

from scp.arithmetic import FLOAT64, arithmetic_for
from scp.evidence.accuracy.digits import as_printed, digits_of, last_bit
from scp.evidence.accuracy.formats import Format, FormatTest, evidence
from scp.evidence.accuracy.inference import InferredNoise
from scp.evidence.accuracy.lattice import LatticeWatch, is_long
from scp.evidence.accuracy.noise_fit import Noise
from scp.evidence.accuracy.number_types import PrecisionWatch, of_each_type
from scp.evidence.accuracy.printing import text_rounding
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.evidence.accuracy.visible import VisibleNoise
from scp.evidence.repeats import repeats_a_cut
from scp.problem.messages import brief
from scp.problem.reading import AsGiven
from tests.accuracy.answers import value

NUMBERS = np.random.default_rng(0).normal(size=30) * np.logspace(-1, 3, 30)


def printed(numbers, style):
    return np.array([float(format(number, style)) for number in numbers])


def shown_by(numbers):
    test = FormatTest()
    for number in numbers:
        test = test.seeing([digits_of(number, FLOAT64)])
    return test


def seen_in(cuts):
    visible = VisibleNoise(FLOAT64)
    for cut in cuts:
        visible.see_cut(cut, AsGiven(cut.level, cut.normal), ())
    return visible


def slope_format(*slopes):
    """Beside exact values."""
    cuts = (value(NUMBERS[: len(slope)], np.pi * (call + 1), slope) for call, slope in enumerate(slopes))
    return seen_in(cuts).slopes


@pytest.mark.parametrize(
    ("number", "significant", "last"), [(1243.27, 6, -2), (-0.00125, 3, -5), (47000.0, 2, 3), (7.0, 1, 0)]
)
def test_digits_are_counted(number, significant, last):
    digits = digits_of(number, FLOAT64)
    assert (digits.significant, digits.last) == (significant, last)


@pytest.mark.parametrize(
    ("number", "place", "expected"),
    [(1.2345678901234, -13, 2), (1243.27, -2, 3), (5.0, 0, 0.5), (5.0, -5, 0), (np.pi, -15, 0)],
    ids=["two digits short", "six digits", "one digit", "round by design", "full"],
)
def test_the_evidence_is_the_digits_saved_unless_the_number_may_be_round_by_design(number, place, expected):
    assert evidence(digits_of(number, FLOAT64), place, -np.inf) == expected


@pytest.mark.parametrize("style", [".4g", ".6g", ".10g", ".2f", ".6f"])
def test_a_unit_is_twice_the_rounding(style):
    test = shown_by(told := printed(NUMBERS, style))
    assert test.is_rounded
    assert 0.4 < (abs(told - NUMBERS) / test.narrowest.units(told, FLOAT64)).max() <= 0.5


def test_a_unit_covers_numbers_that_were_cut_off():
    told = np.array([float(Context(6, ROUND_DOWN).create_decimal_from_float(each)) for each in NUMBERS])
    assert 0.8 < (abs(told - NUMBERS) / shown_by(told).narrowest.units(told, FLOAT64)).max() <= 1


def test_exact_numbers_seldom_pass_for_rounded_and_never_for_long():
    rows = np.random.default_rng(1).lognormal(size=(500, 3))
    assert sum(shown_by(row[:1]).is_rounded for row in rows) <= 15
    assert not any(shown_by(row).is_rounded for row in rows)


@pytest.mark.parametrize("switch", ["by size", "in time", "and back"])
def test_a_switch_of_format_leaves_each_number_covered(switch):
    numbers = NUMBERS if switch == "by size" else 100 + 300 * np.random.default_rng(2).random(30)
    calls = np.arange(30)
    is_fixed = {"by size": abs(numbers) >= 1, "in time": calls < 15, "and back": calls // 10 != 1}[switch]
    told = np.where(is_fixed, printed(numbers, ".4f"), printed(numbers, ".4e"))
    shares = abs(told - numbers) / shown_by(told).narrowest.units(told, FLOAT64)
    assert shares.max() <= 1 and np.median(shares) > 0.05


def test_a_shifted_number_near_zero_keeps_the_last_place_of_the_printed_one():
    told = 2.5 - printed([25.123456, 0.012345678, 2.5123456, 2.5003412, 2.5000911, 2.500012], ".6g")
    units = shown_by(map(as_printed, told)).narrowest.units(np.array([told[-1], 0]), FLOAT64)
    assert units == pytest.approx([1e-5, 1e-5])


def test_a_round_optimum_is_no_switch_of_format():
    told = [*printed(5 + np.logspace(0, -4, 9) * np.pi, ".6g"), 5.0, 5.0, 5.0, 5.0]
    assert shown_by(told).narrowest.unit(5.0, FLOAT64) == pytest.approx(1e-5)


def test_float32_is_told_from_numbers_that_fit_it_by_chance():
    for single in (NUMBERS.astype(np.float32).astype(float), printed(NUMBERS.astype(np.float32), ".9g")):
        assert shown_by(single).is_rounded and shown_by(single).narrowest.is_single
    for other in (NUMBERS, printed(NUMBERS, ".10g"), printed(NUMBERS, ".4g"), [0.5, 3.0]):
        assert not shown_by(other).narrowest.is_single


def test_a_long_number_beside_a_float32_is_none():
    with (arithmetic := arithmetic_for(400)).context():
        assert not digits_of(1 + Fraction(1, 10**350), arithmetic).single
        assert digits_of(Fraction(float(np.float32(np.pi))), arithmetic).single


def test_the_dust_of_arithmetic_on_printed_numbers_is_dropped():
    assert (as_printed(2.5 - 2.49873), as_printed(1.23456 * 1000)) == (0.00127, 1234.56)
    assert all(as_printed(number) == number for number in NUMBERS)
    assert (last_bit(0.75), last_bit(-12.0)) == (0.25, 4)
    with (arithmetic := arithmetic_for(40)).context():
        assert last_bit(arithmetic.scalar(-0.75)) == 0.25


def lattice_after(values, form=None):
    watch = LatticeWatch()
    for each in values:
        watch = watch.seeing(float(each), form, Noise())
    return watch


@pytest.mark.parametrize(("factor", "shift"), [(np.pi, 0), (1, np.e), (np.e, -100 * np.pi)])
def test_the_step_of_scaled_and_shifted_values_is_found(factor, shift):
    falling = 183.2354 + 40 * np.sort(np.random.default_rng(3).random(8))[::-1]
    watch = lattice_after(printed(falling, "g") * factor + shift)
    assert watch.is_sure and watch.sightings[-1].excess == pytest.approx(1e-3 * factor)


def test_a_short_factor_hides_the_step_behind_a_finer_format():
    told = printed(183.2354 + 40 * np.random.default_rng(3).random(8), "g") * 4.184
    assert lattice_after(told, Format(9, 6, False)).sightings[-1].excess == pytest.approx(4.184e-3)
    assert not lattice_after(printed(told, ".9g") + np.arange(8) * 1e-6, Format(9, 6, False)).sightings


def test_a_lattice_is_sought_only_at_long_points():
    assert is_long(np.array([1, np.pi]))
    assert not is_long(np.array([0.1 + 0.2, 12.25])) and not is_long(np.zeros(2))


def test_exact_values_and_steps_in_simple_ratios_show_no_lattice():
    rows = np.random.default_rng(4).lognormal(size=(200, 6))
    assert not any(lattice_after(row).sightings for row in rows)
    assert not lattice_after(np.e - np.pi * 8.0 ** np.arange(8)).sightings
    assert not lattice_after(np.exp(np.linspace(130, 1, 9))).sightings


def test_a_chance_fit_late_in_a_long_run_is_no_lattice():
    by_chance = [0.029018241156752157, 0.01704455747014313, 0.014317273127698937, 0.049590683857403145]
    assert lattice_after(by_chance).sightings
    assert not lattice_after([*1 + np.random.default_rng(5).random(250), *by_chance]).sightings


@pytest.mark.parametrize("style", [".17g", ".8g", ".5f"])
def test_short_values_at_long_points_are_rounded(style):
    seen = seen_in(value(x, *printed([x * x, 2 * x], style)) for x in NUMBERS[:6])
    assert (seen.levels is None) == (seen.slopes is None) == (style == ".17g")


def test_places_below_the_rounding_of_the_terms_are_not_missed():
    # x − 1 for an x near 1, which has 14 digits by chance.
    assert seen_in([value(1.0009852146757947, 0.00098521467579471, 1.0)]).levels is None


def test_short_values_at_short_points_are_exact():
    assert not seen_in(value(x, x * x, 2 * x) for x in (1.5, 12.25, 301.0, 77.5)).levels


def test_a_full_value_clears_a_short_one_only_if_no_format_holds_both():
    def are_rounded(*levels):
        return seen_in(value(x, level, 1) for x, level in zip(NUMBERS, levels, strict=False)).levels

    assert are_rounded(1.234567)
    assert not are_rounded(1.234567, np.pi)
    assert are_rounded(123456789.123456, 1.234567, 223456789.123456)


def test_the_largest_of_many_whole_slopes_show_their_format():
    assert slope_format(np.r_[np.ones(12), 123456700.0, 76543210.0]).digits == 7


@pytest.mark.parametrize(
    "slope",
    [np.float32([np.e, 0.1]), printed(np.float32([1.2345678, 0.1]), ".8g"), np.float32([12345678912.0, 1])],
    ids=["widened", "printed", "whole"],
)
def test_float32_slopes_show_beside_exact_values(slope):
    assert slope_format(slope.astype(float)).is_single


def test_every_entry_of_a_slope_counts_for_its_format():
    assert slope_format([9.875, 0.123456, 0.5]).digits == 6
    assert slope_format([9.876543211, 0.123456789123]).digits == 12
    assert slope_format([9.87654, np.pi / 10]) is None


def test_long_slopes_with_fixed_decimals_do_not_clear_the_short_ones():
    assert slope_format([123456789012.123, 1], [1.234, 1], [223456789012.123, 1]).decimals == 3


def test_binary_fractions_and_short_constants_show_no_format():
    assert slope_format([123.125, 17.0625], [-311.375, 0.5], [1021.25, 3], [9.81, 0.35]) is None


def test_slopes_keep_their_own_format_beside_finer_values():
    seen = seen_in(value(x, *printed([x * x], ".10g"), printed([2 * x], ".4g")) for x in NUMBERS[:6])
    assert (seen.levels.digits, seen.slopes.digits) == (10, 4)


@pytest.mark.parametrize("table", [np.array, csr_array])
def test_on_a_log_scale_the_slopes_are_judged_as_told(table):
    visible, stretch = VisibleNoise(FLOAT64, slopes=Format(4, 9, False)), np.array([np.pi, 1000.0])
    noise = visible.in_slopes(table([[9.876, 0.1234] * stretch]), stretch, 0, 0)
    assert noise.sum(axis=0) == pytest.approx([1e-3, 1e-4] * stretch)


def test_only_an_exact_prediction_clears_a_short_slope():
    def is_cleared(x, level):
        earlier = value(0, 1.0, 0.1234, rounding=1e-15)
        return repeats_a_cut(replace(earlier, x=np.array([x]), level=level), [earlier], np.array([5e-5]))

    assert is_cleared(10, 2.234)
    assert not is_cleared(10, 2.2341)
    # So near, a rounded slope would have predicted it too.
    assert not is_cleared(1e-9, 1 + 0.1234e-9)


@pytest.mark.parametrize(
    "parts",
    [[(NUMBERS[:8], ".5g"), (NUMBERS[8:16], ".10g")], [(NUMBERS[:8], ".5f"), (NUMBERS[-8:], ".5f")]],
    ids=["unlike digits", "like decimals"],
)
def test_the_format_of_a_sum_covers_its_coarsest_part_and_little_more(parts):
    told, visible = np.array([printed(numbers, style) for numbers, style in parts]), VisibleNoise(FLOAT64)
    for entries in told.T:
        visible.see_values(entries, None)
    for levels, (numbers, style) in zip(told, parts, strict=True):
        shares = abs(levels - numbers) / visible.levels.units(levels, FLOAT64)
        assert shares.max() <= 1
        assert style != parts[0][1] or np.median(shares) > 0.05


def test_a_bare_value_that_is_short_at_a_short_point_is_exact():
    def noise_at(x):
        noise = ValueNoise(VisibleNoise(FLOAT64), InferredNoise())
        noise.see_value(11.59, 11.59, np.array(x))
        assert noise.of_each(np.array([11.59]))[0] == pytest.approx(noise.of(11.59))
        return noise.of(11.59)

    assert noise_at([0.0, 2.0]) < 1e-14
    assert noise_at([np.pi, 2.0]) == pytest.approx(0.005)


@pytest.mark.parametrize(("level", "dropped"), [(99.0, False), (1.0, True)])
def test_noise_is_forgotten_only_far_below_where_it_showed(level, dropped):
    noise = ValueNoise(VisibleNoise(FLOAT64), InferredNoise())
    noise.see_stencil(100 + np.array([np.pi, np.e]) / 1000, slack=-0.01, terms=0)
    assert noise.drop_if_remote(level, terms=0, reach=10) == dropped
    assert (noise.of(100) < 0.01) == dropped


def test_the_rounding_of_terms_that_cancel_is_not_in_proportion_to_what_is_left():
    noise = ValueNoise(VisibleNoise(FLOAT64), InferredNoise())
    values = (0.75 + np.random.default_rng(0).uniform(1, 9, 6) * 1e-11) - 0.75
    noise.see_stencil(values, 0, 0)
    assert 2**-56 < noise.of(values[0]) < 1e-15 and noise.of(0.4) < 1e-15


def test_text_explains_half_a_last_place_in_each_number():
    cut, witness = value(0, 12.3456, 1.23456), value(3, 1234.56, 0)
    assert text_rounding(cut, witness, 1.0, FLOAT64) == pytest.approx(5e-5 + 5e-3 + 3 * 5e-6)


def test_whole_values_have_not_been_through_float32():
    assert text_rounding(value(0, 3.0, 0), value(0, 1.0, 0), 1.0, FLOAT64) == pytest.approx(1e-5)


@pytest.mark.parametrize("level", [0.0, 0.001234])
def test_text_may_have_rounded_a_small_value_to_six_decimals(level):
    cut = value(0, level, 0)
    assert text_rounding(cut, cut, 1.0, FLOAT64) == pytest.approx(1e-6)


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


def test_a_message_never_shows_a_negative_zero():
    assert (brief(-0.0), brief(-1e-3)) == ("0", "-0.001")
