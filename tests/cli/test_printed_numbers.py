"""Whatever a program prints, we get the number that it meant, or none."""

import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scp.formats.numerals import NotFiniteError
from scp.problem.answers import Failure
from scp.problem.options import Options
from scp.simulators.printout import NamedPrintout, SinglePrintout
from scp.simulators.protocol import UnreadableOutput
from scp.simulators.streams import Lines

FAILED, UNREADABLE = "a failure", "unreadable"


def answer_to(text, *patterns, values_only=True, **options):
    options = Options([0, 0], values_only=values_only, **options)
    kind = NamedPrintout if options.objective else SinglePrintout
    printout = kind(options, [re.compile(pattern, re.MULTILINE) for pattern in patterns])
    lines = Lines(printout.offer)
    lines.feed(text.encode())
    lines.finish()
    return printout.answer()


def read(text, *patterns, **options):
    """The value, or the objective's, or why there is none."""
    try:
        answer = answer_to(text, *patterns, **options)
    except ValueError as error:
        return FAILED if isinstance(error, NotFiniteError) else UNREADABLE
    answer = answer[options["objective"]] if "objective" in options else answer
    if isinstance(answer, Failure):
        return UNREADABLE if isinstance(answer, UnreadableOutput) else FAILED
    return answer.value


def plainly(form):
    return lambda number: (format(number, form),) * 2


def fortran(letter):
    def printed(number):
        mantissa, exponent = f"{abs(number):.4e}".split("e")
        power = int(exponent) + 1
        tail = f"{letter}{power:+03d}" if abs(power) < 100 else f"{power:+d}"
        return f"{'-' * (number < 0)}0.{mantissa.replace('.', '')}{tail}", f"{number:.4e}"

    return printed


def spice(number):
    scales = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "k": 3, "Meg": 6, "G": 9}
    suffix = min(scales, key=lambda name: abs(Decimal(number).adjusted() - 1 - scales[name]))
    mantissa = f"{number / 10.0 ** scales[suffix]:.2f}"
    return mantissa + suffix, f"{mantissa}e{scales[suffix]}"


def dressed(form, dress):
    return lambda number: (dress(format(number, form)), format(number, form.replace(",", "")))


NO_NUMBERS = ("NaN", "-nan(ind)", "-Inf", "Infinity", "-1.#IND00", "1.#QNAN", "NA", "*" * 8, "#DIV/0!")
#: Each gives the text of a number, and what that text means. None is no number.
READABLE = [
    *map(plainly, ("g", ".17g", ".3f", "+.6E", "14.5e", ".0f", "#.0f")),
    *map(fortran, "EDQ"),
    dressed(".4e", lambda text: re.sub(r"e([+-])(\d\d)$", r"e\g<1>0\2", text)),  # C on Windows
    dressed(".3e", lambda text: text.replace("-", "−")),
]
AWKWARD = [
    spice,
    *(dressed(",.2f", lambda text, mark=mark: text.replace(",", mark)) for mark in ",' _\xa0\u202f"),
    dressed(",.2f", lambda text: text.translate(str.maketrans(",.", ".,"))),
    dressed(",.0f", str),
    dressed(".3f", lambda text: text.replace(".", ",")),
    dressed(".3E", lambda text: text.replace(".", ",")),
    dressed(",.2f", lambda text: re.sub(r"^(-?)", r"\1$", text)),
    dressed(".2f", lambda text: re.sub(r"^-(.*)", r"\1-", text)),
    dressed(".3e", lambda text: text.replace("e", "×10^")),
    dressed(".3e", lambda text: text.replace("e", "*^")),
    lambda number: (f"{100 * number:.1f}%", f"{100 * number:.1f}e-2"),
    lambda number: (f"{number:.3f}********", None),
    lambda number: (f"{number:.4f} + 2.0000i", None),
    lambda number: (f"{number:.4f}+2i", None),
    *(lambda _, word=word: (word, None) for word in NO_NUMBERS),
]
COLOURS = ["{}", "\x1b[1;32m{}\x1b(B\x1b[m", "\x1b[38:2::9:9:9m{}\x1b[m\x0f", "\x1b]0;job 7\x07{}\x1b[K"]
LOGS = ["", "Reading the mesh", "2026-01-01 12:00:01 step 3 of 9", "[12:00:01] done", "0 errors", "-" * 30]
#: The line around the number, the pattern, and the objective.
READERS = [
    ("{}", None, None),
    ("[1] {}", None, None),
    ("cost = {}", None, "cost"),
    ("  cost: {} at= 3e-9", None, "cost"),
    *(
        ("cost: {}", rf"cost:\s*({group})", objective)
        for group in (r"\S+", ".*", "[0-9.]+", "[-+0-9.eE]+", r"-?\d+\.\d+", r"\d+")
        for objective in (None, "cost")
    ),
    ("cost: {} EUR", r"cost: +([-0-9.]+) EUR", None),
    ("cost: {}", r"(?<=cost: )[-0-9.]+", None),
    ("cost: {}", r"cost.*?([0-9.]+)", None),
    ("cost: {}", r"cost\D*([0-9.]+)", None),
    ("{} is the cost", r"([-0-9.]+) is the cost", None),
]
NUMBERS = st.builds(
    lambda sign, digits, power: sign * digits * 10.0 ** (power - 6),
    st.sampled_from([1, -1]),
    st.integers(10**6, 10**7),
    st.integers(-4, 7) | st.integers(-120, 120),
)


def printed(style, number, reader, colour="{}", logs=("", "")):
    """What we read after an earlier answer, and what was meant."""
    (line, pattern, objective), (text, meaning) = reader, style(number)
    output = "\n".join([line.format("4242.25"), logs[0], line.format(colour.format(text)), logs[1]])
    options = {"objective": objective} if objective else {}
    return read(output, *filter(None, [pattern]), **options), meaning and float(meaning)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.sampled_from(READABLE + AWKWARD),
    NUMBERS,
    st.sampled_from(READERS),
    st.sampled_from(COLOURS),
    st.tuples(st.sampled_from(LOGS), st.sampled_from(LOGS)),
)
def test_we_get_the_right_value_or_none(style, number, reader, colour, logs):
    got, meant = printed(style, number, reader, colour, logs)
    takes_any_word = reader[1] is None or r"\S+" in reader[1]
    assert got == meant or (got in (FAILED, UNREADABLE) and not (style in READABLE and takes_any_word))


@pytest.mark.parametrize("reader", READERS)
def test_every_style_meets_every_reader(reader):
    for style in READABLE + AWKWARD:
        for number in (1245.678, -0.9876, -1.234e-101):
            got, meant = printed(style, number, reader)
            assert got in (meant, FAILED, UNREADABLE), style(number)


@pytest.mark.parametrize(
    "line",
    [
        "\x1b[32m1.5\x1b(B\x1b[m",
        "\x1b]8;;file:///a1\x1b\\1.5\x1b]8;;\x1b\\",
        "\x1b[?25l\x1b71.\x1b[01;31m\x1b[K5\x1b[0 q",
        "50\x1b[2K\x1b[1G1.5",
        "99\b\b1.5\x00\x00",
    ],
)
def test_escape_sequences_are_dropped(line):
    assert read(f"9\n{line}\n") == 1.5


@pytest.mark.parametrize(
    "last",
    [
        *(
            "1.500********   2.000",
            "1.2k",
            "1.2e-3 V",
            "1.5 2*0.0",
            "12 volts",
            "NaN V",
            "****** MPa",
            "None",
        ),
        *("[1.5]", "(245.00)", '[1] "1.5"', "np.float64(1.5)", "$12", "1/3", "0x1.8p3", "1.5e", "<NA>", "[]"),
        "   1.0e+03 *\n\n    1.2450",
        "   1.0e+03 *\n\n  Columns 1 through 1\n\n    3.0000\n    1.2450\n",
    ],
)
def test_a_later_answer_that_cannot_be_read_is_still_the_last(last):
    assert read(f"9\n{last}\n") in (FAILED, UNREADABLE)


def test_fields_that_all_overflow_are_no_ruler():
    earlier = "".join(f"{number:16.4f}" for number in (7, 1, 2))
    assert read(f"{earlier}\n{'*' * 48}", values_only=False) == UNREADABLE


@pytest.mark.parametrize(
    "log",
    [
        "3 warnings",
        "100% done",
        "24-Dec-2026 10:00",
        "12/24/2026",
        "[3/10] Building",
        "*** Done ***",
        "*--*",
        "t = 3",
    ],
)
def test_a_log_line_after_the_answer_is_passed_over(log):
    assert read(f"   1.0e+03 *\n 1.2 3.4\nans =\n 1.5\n{log}\n") == 1.5


def test_a_vector_of_r_may_take_several_lines():
    assert answer_to("[1] 7 1\n[3] -2\n", values_only=False).subgradient == [1, -2]


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        (r"v = ([-+0-9.eE]+)", "v = 9.0\nv = NaN", FAILED),
        (r"v = ([-+0-9.eE]+)", "v = NaN", FAILED),
        (r"v = (\S+)", "v = 9.0\nv =********", FAILED),
        (r"v = (\S+)", "v = 9.0\nv =-12.0", UNREADABLE),
        (r"v = ([\d.]+)", "v = 9.0\nv = diverged", UNREADABLE),
        (r"(?s)Summary.*total (\d+)", "Summary\ntotal 9\ntotal nan", FAILED),
        (r"([\d.]+)$", "9.0\nnan", FAILED),
        (r"t = (\S+) ps", "t = 987 ps\nt = 1.2 ns", UNREADABLE),
        (r"([\d.]+)$", "cost: 9.0\ncost: 1.2k", UNREADABLE),
        (r"t = (\S+) ps", "t = 987 ps\nt = 1.2", UNREADABLE),
        (r"f =\s+(\S+)", "f =\n\n   1.0e+03 *\n\n   1.2450", UNREADABLE),
        (r"([\d.]+)\s*\Z", "f =\n\n   1.0e+03 *\n\n   3.0   1.2450", UNREADABLE),
        (r"cost: (\S+)", "cost: (245.00)", UNREADABLE),
        (r"cost: ([\d.]+),", "cost: 1,245.00, done", UNREADABLE),
        (r"time = ([\d.]+).*", "time = 987.6m", UNREADABLE),
        (r"(\d+)$", "-1.#IND00", UNREADABLE),
        # What a pattern spells out is meant.
        (r"mass = ([\d.]+)kg", "mass = 3.5kg", 3.5),
        (r"share = ([\d.]+)%", "share = 3.5%", 3.5),
        (r"T([\d.]+)", "T3.5", 3.5),
        (r"s = (\S+) at node 5", "s = 3.5 at node 5\ns = 4 at node 6", 3.5),
        (r"x1 (\S+)", "x1 3.5\nx12 4", 3.5),
        (r"^total\s+([\d.]+)", "total 3.5\ntotal time 4\nsubtotal 5", 3.5),
        (r"= (\S+) EUR", "cost = 3.5 EUR\nsteps = 4\nwarnings = none", 3.5),
        (r"node 5 (\S+)", "node 5 245.5", 245.5),
        (r"^run,\d+,([\d.]+)", "run,3,245.5,7.5", 245.5),
        (r"cost\W+?([\d]+\.\d+)", "cost-----3.5, time 4", 3.5),
    ],
)
def test_a_pattern_takes_the_whole_of_the_last_statement(pattern, text, expected):
    assert read(text + "\n", pattern) == expected


SPICE = """\
Doing analysis at TEMP = 27.000000 and TNOM = 27.000000
No. of Data Rows : 1011
delay               =  4.812000e-10 targ=  1.531200e-09 trig=  1.050000e-09
energy              =  7.90000e-12 from=  0.00000e+00 to=  1.00000e-08
v(out) = 1.8, max stress = 3 4
initial delay = 9
Warning: energy = 5 is large
ripple: 0.5 0.25
Stack = 0 bytes.
"""


def values_in(text, *patterns, **options):
    return {
        name: getattr(entry, "value", None) for name, entry in answer_to(text, *patterns, **options).items()
    }


def test_named_outputs_are_found_among_logs():
    limits = dict.fromkeys(["energy", "max stress"], (None, 1))
    assert values_in(SPICE, objective="delay", limits=limits) == {
        "delay": 4.812e-10,
        "energy": 7.9e-12,
        "max stress": [3, 4],
        "v(out)": 1.8,
        "ripple": [0.5, 0.25],
    }


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ("delay = 1.2 ns", UNREADABLE),
        ("delay =", UNREADABLE),
        ("delay = 1 2", UNREADABLE),
        ("delay = failed", FAILED),
        (" .meas tran delay trig v(in) val=0.9 rise=1 targ v(out) val=0.9 rise=1 failed!", FAILED),
    ],
)
def test_the_last_line_of_a_name_counts(last, expected):
    assert read(SPICE + last, objective="delay") == expected


@pytest.mark.parametrize("text", ["1,245.00", "3,14", "1 245.00", "1\xa0245", "1,5 2,5", ""])
def test_one_number_is_not_taken_for_several(text):
    assert values_in(f"f = 1\ng = {text}", objective="f", limits={"g": (None, 1)})["g"] is None


def test_groups_name_outputs():
    patterns = r"a=(?P<a>\S+)|b=(?P<b>\S+)", r"^row (?P<c>.*)"
    text = "x a=1\nx b=2\nx a=3\nrow 4 5\nd: 6\nc = 7"
    assert values_in(text, *patterns, objective="a") == {"a": 3, "b": 2, "c": [4, 5], "d": 6}


def test_an_output_that_is_not_found_shows_the_nearest_lines():
    reason = answer_to(SPICE, objective="delay", limits={"enrgy": (None, 1)})["enrgy"].reason
    assert '"enrgy" was not found' in reason and "7.90000e-12" in reason and "Stack" not in reason
