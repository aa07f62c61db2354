"""Runs with `digits`. CI runs this file under mpmath 1.3 and 1.4, with and without gmpy2."""

import copy
import pickle
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

import scp
from scp.arithmetic import to_fraction
from scp.cones.names import FAMILIES
from tests.solver.oracles import MAXQUAD_OPTIMUM, both_searches, finish, maxquad, precise_distance, solve

pytestmark = pytest.mark.filterwarnings("error::scp.PrecisionWarning")
both_back_ends = pytest.mark.parametrize("no_gmpy2", ["", "1"], ids=["gmpy2", "mpmath"])


@pytest.fixture(autouse=True)
def global_precision_is_left_alone():
    assert mpmath.mp.dps == 15
    yield
    assert mpmath.mp.dps == 15


def assert_reaches(result, gap):
    assert result.status == "optimal"
    assert result.bound <= 1 and to_fraction(result.gap) < gap
    assert to_fraction(result.fun) - 1 < gap
    assert {type(number) for number in (*result.x, result.fun, result.bound, result.gap)} == {mpmath.mpf}


def test_maxquad_to_45_digits():
    pytest.importorskip("gmpy2", reason="takes minutes in plain mpmath")
    with mpmath.workdps(60):
        oracle = maxquad(mpmath, mpmath.mpf)
    result = scp.minimize(oracle, [1] * 10, radius=10, digits=60)
    assert result.status == "optimal"
    assert to_fraction(result.fun) - result.certificate.check() <= to_fraction(result.gap) < 1e-45
    assert abs(result.fun - MAXQUAD_OPTIMUM) < 1e-15


@pytest.mark.parametrize("cone", FAMILIES)
def test_every_family_reaches_40_digits(cone):
    size = 26 if cone == "octonion" else 9
    assert_reaches(solve(precise_distance(), [0] * size, radius=20, digits=60, cone=cone), 1e-40)


@pytest.mark.parametrize(
    ("cone", "size"),
    [
        *[("ball", 2), ("simplex", 3), ("symmetric", 3), ("hermitian", 4)],
        pytest.param("quaternion", 6, marks=pytest.mark.lengthy),
        pytest.param("octonion", 26, marks=pytest.mark.slow),
    ],
)
def test_every_family_reaches_40_digits_without_memory(cone, size):
    result = solve(
        precise_distance(), [0] * size, radius=20, digits=60, cone=cone, memory=0, atol=9e-41, max_calls=None
    )
    assert_reaches(result, 1e-40)


def test_a_gap_far_below_the_range_of_floats():
    result = solve(precise_distance(500), [0, 0], digits=500)
    assert_reaches(result, Fraction(1, 10**399))


def floats_in(content, seen):
    """The names of all attributes that hold a float, at any depth."""
    if id(content) in seen or not type(content).__module__.startswith("scp."):
        return
    seen.add(id(content))
    for name, part in (content._asdict() if isinstance(content, tuple) else vars(content)).items():
        entries = (
            part if isinstance(part, list) else np.ravel(part) if isinstance(part, np.ndarray) else [part]
        )
        for entry in entries:
            if isinstance(entry, float | np.floating):
                yield name
            yield from floats_in(entry, seen)


@both_back_ends
@both_searches
@pytest.mark.parametrize("cone", ["ball", "symmetric"])
def test_no_float_leaks_into_the_state(cone, memory, no_gmpy2, monkeypatch):
    monkeypatch.setenv("SCP_NO_GMPY2", no_gmpy2)
    optimizer = scp.Optimizer(
        [0.0] * 4, bounds=[(-2.0, 2.0)] * 4, digits=60, cone=cone, memory=memory, max_calls=6
    )
    finish(optimizer, precise_distance())
    # These only choose questions.
    assert set(floats_in(optimizer, set())) <= {"lead", "delay", "miss", "share"}


@both_searches
@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (float(precise_distance()(x)[0]), np.array(precise_distance()(x)[1], dtype=float)),
        precise_distance(15),
        lambda x: (mpmath.nstr(precise_distance()(x)[0], 17), precise_distance()(x)[1]),
    ],
    ids=["floats", "global precision", "short text"],
)
def test_answers_with_too_few_digits_get_one_warning_and_no_false_claim(memory, oracle):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = solve(oracle, [0, 0], radius=5, digits=60, memory=memory)
    assert [warning.category for warning in caught] == [scp.PrecisionWarning]
    assert "losing digits" in str(caught[0].message)
    assert result.status == "optimal" and "as small as the answers allow" in result.message
    assert result.bound <= 1
    assert 1e-18 < result.gap < 1e-12


@pytest.mark.parametrize(
    ("number", "exact"),
    [
        (10**30 + 1, 10**30 + 1),
        (np.int64(2**62 + 1), 2**62 + 1),
        (Fraction(1, 3), Fraction(1, 3)),
        (Decimal("0.1"), Fraction(1, 10)),
        ("0.7", Fraction(7, 10)),
    ],
)
def test_exact_inputs_do_not_pass_through_a_float(number, exact):
    optimizer = scp.Optimizer([number, 0.5], digits=60)
    optimizer.tell([number, 0.5], (number, [number, 1]))
    result = optimizer.result()
    for converted in (result.x[0], result.fun):
        assert abs(to_fraction(converted) - exact) <= exact / Fraction(10**60)


def test_mpmath_matrices_are_accepted():
    def oracle(x):
        value, slope = precise_distance()(x)
        return value, mpmath.matrix(slope)

    assert_reaches(solve(oracle, mpmath.matrix([0, 0]), digits=60), 1e-47)


def test_decimal_bounds_are_kept_to_the_last_bit():
    result = solve(precise_distance(), [1, 1], bounds=[("0.1", 2), (Fraction(1, 3), 2)], digits=60)
    assert result.status == "optimal"
    for entry, bound in zip(result.x, (Fraction(1, 10), Fraction(1, 3)), strict=True):
        assert 0 <= to_fraction(entry) - bound < 1e-47


def questions(optimizer, oracle, count):
    asked = []
    for _ in range(count):
        asked.append(optimizer.ask())
        optimizer.tell(asked[-1], oracle(asked[-1]))
    return [[to_fraction(entry) for entry in x] for x in asked]


@both_searches
@both_back_ends
def test_a_pickle_continues_identically_in_a_fresh_process(memory, no_gmpy2, tmp_path):
    optimizer = scp.Optimizer([0] * 5, radius=9, digits=60, cone="symmetric", memory=memory)
    questions(optimizer, precise_distance(), 4)
    (tmp_path / "saved").write_bytes(pickle.dumps(optimizer))
    program = (
        f"import os, pickle, sys; os.environ['SCP_NO_GMPY2'] = {no_gmpy2!r}\n"
        "from tests.solver.test_high_precision import precise_distance, questions\n"
        "print(questions(pickle.load(open(sys.argv[1], 'rb')), precise_distance(), 5))"
    )
    child = subprocess.run(
        [sys.executable, "-c", program, tmp_path / "saved"],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
        check=True,
    )
    assert child.stdout.strip() == str(questions(optimizer, precise_distance(), 5))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda content: pickle.loads(pickle.dumps(content))])
def test_results_answers_and_payloads_keep_every_bit(duplicate):
    def oracle(x):
        return duplicate(scp.Value(*precise_distance()(x), payload=x))

    optimizer = scp.Optimizer([0, 0], digits=60)
    result = finish(optimizer, oracle)
    for twin in (duplicate(result), duplicate(optimizer).result()):
        assert (twin.fun, twin.bound, *twin.x) == (result.fun, result.bound, *result.x)
        for entry in twin.certificate.values:
            assert tuple(map(to_fraction, entry.payload)) == entry.x


@both_back_ends
def test_optimizers_with_different_digits_do_not_disturb_each_other(no_gmpy2, monkeypatch):
    monkeypatch.setenv("SCP_NO_GMPY2", no_gmpy2)

    def fresh():
        return {digits: scp.Optimizer([0] * 3, radius=9, digits=digits) for digits in (25, 80)}

    alone = {
        digits: questions(optimizer, precise_distance(digits), 6) for digits, optimizer in fresh().items()
    }
    together, optimizers = {25: [], 80: []}, fresh()
    for digits in (25, 80) * 6:
        together[digits] += questions(optimizers[digits], precise_distance(digits), 1)
    assert together == alone
