from fractions import Fraction

import pytest

from scp.formats.constraint_text import constraint_text, parse_constraint
from scp.formats.limit_text import limit_text, parse_limit

NAMES = ["gas", "wind", "wind farm", "größe", "a", "b", "a-b", "2030", "cost (€)"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("gas + 2*wind <= 100", ["gas + 2*wind <= 100"]),
        ("100>=wind*2+gas", ["gas + 2*wind <= 100"]),
        ("gas == 3*(wind - 1)/4 - -gas/2", ["0.5*gas - 0.75*wind = -0.75"]),
        (
            "1 ≤ gro\u0308ße − 1.5D2 × wind farm ≤ 2e0",
            ['-150*"wind farm" + größe >= 1', '-150*"wind farm" + größe <= 2'],
        ),
        ("'a-b' + a - b + \"2030\" =< 2030.5", ['a - b + "a-b" + "2030" <= 2030.5']),
        ("cost (€) + 0*gas >= .5", ['"cost (€)" >= 0.5']),
    ],
)
def test_a_constraint_is_read_and_written_back(text, expected):
    rows = parse_constraint(text, NAMES)
    assert [constraint_text(row, NAMES) for row in rows] == expected
    assert [parse_constraint(written, NAMES)[0] for written in expected[:1]] == rows[:1]


def test_its_numbers_are_exact():
    (row,) = parse_constraint("0.1*gas + wind/3 = 0.7", NAMES)
    assert (row.terms, row.limit) == ({0: Fraction(1, 10), 1: Fraction(1, 3)}, Fraction(7, 10))


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("gas + ", "Wnd <= 1", 'did you mean "wind"'),
        ("", "__import__('os').system('touch made') <= 1", "no variable"),
        ("gas * ", "wind <= 1", "not linear"),
        ("1/", "gas <= 1", "not linear"),
        ("gas", "**2 <= 1", "not linear"),
        ("gas/", "(1 - 1) <= 1", "zero"),
        ("2", "gas <= 1", "operator is missing"),
        ("gas ", "< 1", "write <="),
        ("gas <= 1", ",5", "decimals with a point"),
        ("gas + wind", "", "Expected <=, >= or ="),
        ("gas <=", "", "Expected a number"),
        ("", "", "Expected a number"),
        ("(gas ", "<= 1", r'Expected "\)"'),
        ("gas <= ", "inf", "no variable"),
        ("gas <= ", "1e999999999", "too large"),
        ("", "gas <= 1e101", "rescale"),
        ("", "gas - gas <= 1", "No variable is left"),
        ("", "a-b <= 1", "two ways"),
        ("gas <= ", "2030", "two ways"),
        ("gas + ", '"wind <= 1', "never closed"),
        ("(" * 50, "(" * 5000 + "gas", "nested"),
    ],
)
def test_a_bad_one_is_refused_at_its_place(before, after, message):
    with pytest.raises(ValueError, match=message) as refusal:
        parse_constraint(before + after, NAMES)
    place, shown, pointer, *_ = str(refusal.value).splitlines()
    assert f"character {len(before) + 1}:" in place
    assert shown[pointer.index("^") :][:20] == after[:20]


@pytest.mark.parametrize(
    ("text", "name"),
    [("2d1", "d1"), ("2.5D1", "d1"), ("3e2", "e2"), ("2e-1", "e"), ("2.d+1", "d"), ("4e1x", "e1x")],
)
def test_a_product_without_its_sign_is_not_taken_for_an_exponent(text, name):
    with pytest.raises(ValueError, match=rf"two ways; write .*\*{name} "):
        parse_constraint(f"y + {text} <= 40", ["y", name])


def test_an_exponent_that_names_no_variable_is_read():
    assert parse_constraint("d1 + e <= 2e1 + 1d12", ["d1", "e"])[0].limit == 20 + 10**12


def test_a_name_that_is_no_variable_may_be_an_output():
    with pytest.raises(ValueError, match="use --limit"):
        parse_constraint("stress <= 250", NAMES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stress <= 250", ("stress", None, 250)),
        ("250>=stress", ("stress", None, 250)),
        ("max stress ≥ −1.5D-3", ("max stress", Fraction(-3, 2000), None)),
        ("v(out) == 0.1", ("v(out)", Fraction(1, 10), Fraction(1, 10))),
        ("-2 <= sag <= 2", ("sag", -2, 2)),
        ("3 >= cost[USD] >= 1e-12", ("cost[USD]", Fraction(1, 10**12), 3)),
        ("-inf <= d1 <= inf", ("d1", None, None)),
        ("'a - b' <= 1", ("a - b", None, 1)),
        ('"2030" >= 7', ("2030", 7, None)),
        ("von-mises <= 1", ("von-mises", None, 1)),
    ],
)
def test_a_limit_is_read_and_written_back(text, expected):
    assert parse_limit(text) == expected == parse_limit(limit_text(*expected))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stress", "as in"),
        ("1 <= 2", "as in"),
        ("1 <= a <= 2 <= 3", "as in"),
        ("a <= 1 <= 2", "as in"),
        ("<= 1", "as in"),
        ("stress < 250", "write <="),
        ("stress <= 250 MPa", '"250 MPa" is not a number'),
        ("delay <= 1.2n", '"1.2n" is not a number'),
        ("cost <= 1,250", '"1,250" is not a number'),
        ("cost <= nan", "not a number"),
        ("stress <= strength", '"strength" is not a number'),
        ("2*stress <= 1", "one output"),
        ("a + b <= 1", "one output"),
        ("-sag <= 1", "one output"),
        ("abs(sag) <= 1", "one output"),
        ("1 <= a >= 0", "same way"),
        ("3 <= a <= 2", "no value"),
        ("a >= inf", "no value"),
    ],
)
def test_a_bad_limit_is_refused(text, message):
    with pytest.raises(ValueError, match=f"--limit .*{message}"):
        parse_limit(text)
