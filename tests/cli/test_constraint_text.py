from fractions import Fraction

import pytest

from scp.formats.constraint_text import constraint_text, parse_constraint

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
    place, shown, pointer, _ = str(refusal.value).splitlines()
    assert f"character {len(before) + 1}:" in place
    assert shown[pointer.index("^") :][:20] == after[:20]
