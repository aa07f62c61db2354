from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from scp.arithmetic import FLOAT64, arithmetic_for, to_fraction
from scp.arithmetic.elimination import eliminate, solve


@pytest.fixture(params=["", "1"], ids=["gmpy2", "mpmath"])
def precise(request, monkeypatch):
    monkeypatch.setenv("SCP_NO_GMPY2", request.param)
    arithmetic = arithmetic_for(60)
    with arithmetic.context():
        yield arithmetic


@pytest.mark.parametrize(
    ("number", "exact"),
    [
        (10**40 + 1, Fraction(10**40 + 1)),
        (np.int64(2**62 + 1), Fraction(2**62 + 1)),
        (Fraction(1, 3), Fraction(1, 3)),
        (Decimal("0.1"), Fraction(1, 10)),
        ("-1.5e-400", Fraction(-15, 10**401)),
        (np.float32(0.375), Fraction(3, 8)),
        (mpmath.ldexp(-3, -2000), Fraction(-3, 2**2000)),
    ],
)
def test_numbers_are_converted_without_a_float(precise, number, exact):
    assert to_fraction(number) == exact
    converted = precise.export(precise.scalar(number))
    assert type(converted) is mpmath.mpf
    assert abs(to_fraction(converted) - exact) <= abs(exact) / 10**60


@pytest.mark.parametrize(
    "number", ["abc", "nan", float("inf"), mpmath.inf, "1e999999999", mpmath.ldexp(1, 10**9)]
)
def test_what_is_no_usable_number_is_refused(number):
    with pytest.raises(ValueError, match="number"):
        to_fraction(number)


def test_functions_have_all_digits_whatever_the_global_precision(precise):
    root, logarithm = precise.export(precise.sqrt(2)), precise.export(precise.log(2))
    with mpmath.workdps(80):
        assert abs(root - mpmath.sqrt(2)) < 1e-60
        assert abs(logarithm - mpmath.ln2) < 1e-60


def test_eigenvalues_match_the_second_difference_matrix(precise):
    size = 6
    matrix = precise.array(2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1))
    values, vectors = precise.eigh(matrix)
    assert abs(matrix @ vectors - vectors * values).max() < 1e-58
    with mpmath.workdps(80):
        for index, value in enumerate(precise.export(values), start=1):
            assert abs(value - (2 - 2 * mpmath.cospi(mpmath.mpf(index) / (size + 1)))) < 1e-58


@pytest.mark.parametrize("regular", [False, True])
def test_elimination_solves_a_hilbert_system(precise, regular):
    hilbert = [[Fraction(1, i + j + 1) for j in range(12)] for i in range(12)]
    solution = solve(precise, precise.array(hilbert), precise.array([sum(row) for row in hilbert]), regular)
    assert abs(solution - 1).max() < 1e-40


@pytest.mark.parametrize("rows", [[[0, 2], [3, 1]], [[1, 2], [2, 4]]], ids=["zero pivot", "singular"])
def test_a_matrix_said_to_be_regular(precise, rows):
    matrix = precise.array(rows)
    right_side = matrix @ precise.array([5, -7])
    assert abs(matrix @ solve(precise, matrix, right_side, regular=True) - right_side).max() < 1e-50


def test_rank_does_not_depend_on_scaling():
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(6, 3)) @ rng.normal(size=(3, 5)) * np.geomspace(1e-12, 1e12, 5)
    assert len(eliminate(FLOAT64, matrix, np.zeros(6)).rows) == 3


def test_row_norms_neither_overflow_nor_vanish():
    with FLOAT64.context():
        norms = FLOAT64.row_norms(np.array([[3e200, 4e200], [3e-200, 4e-200], [0, 0]]))
    np.testing.assert_allclose(norms, [5e200, 5e-200, 0])


@pytest.mark.parametrize("halves", [1, 2, 3, 4, 9, 40, 4001])
def test_log_gamma_agrees_with_the_series_of_mpmath(precise, halves):
    with mpmath.workdps(80):
        expected = to_fraction(mpmath.loggamma(mpmath.mpf(halves) / 2))
    found = to_fraction(precise.log_gamma(Fraction(halves, 2)))
    assert abs(found - expected) <= Fraction(1, 10**58) * max(1, abs(expected))
