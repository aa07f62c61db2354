import os
import re
from fractions import Fraction
from pathlib import Path

import pytest

from scp.simulators.streams import Lines
from tests.cli.conftest import rows

# The bowl of conftest.py, from the arguments or from the numbers of a file.
BOWL = r"""function bowl(x, n,  i, d) {
    value = 5
    for (i = 1; i <= n; i++) {
        d = x[i] - i; value += (d > 0 ? d : -d) + d * d
        slopes = slopes sprintf(" %.17g", (d > 0 ? 1 : -1) + 2 * d)
    }
    printf "%.17g%s\n", value, slopes
}
BEGIN { bowl(ARGV, ARGC - 1) }"""


@pytest.fixture
def values_only(cli):
    cli("init run --x0 0.5,-2 --lower -5 --upper 5 --values-only")


def printing(cli, output, *options, code=3):
    """The row of one call of a program that prints these bytes."""
    Path("printed").write_bytes(output if isinstance(output, bytes) else output.encode())
    cli("run run --max-calls 1 --protocol plain", *options, "--", "sh", "-c", "cat printed", "{x}", code=code)
    return rows(cli)[0]


def test_the_point_goes_into_the_arguments(cli, started):
    Path("plain.awk").write_text(BOWL)
    cli("run run --protocol plain --workers 2 -- awk -f plain.awk {x}")
    assert cli.status()["bound"] <= 5 <= cli.status()["fun"] < 5 + 1e-4


def test_names_and_other_braces_stay_text(cli):
    Path("variables").write_text("name,start\n../up,1\n$(touch made) {id},2\nx,3\n")
    cli("init run --variables variables --values-only")
    words = ["a={../up}", "{$(touch made) {id}}", "{x}", "{id}{}", "${x}", "{other} *"]
    cli(
        "run run --max-calls 1 --protocol plain -- sh -c",
        'printf "%s\n" "$@" >seen; echo 1',
        "-",
        *words,
        code=3,
    )
    assert Path("seen").read_text().splitlines() == ["a=1.0", "2.0", "3.0", "1{}", "${x}", "{other} *"]
    assert not Path("made").exists()


@pytest.mark.parametrize(
    "output",
    [
        "step 1\n9 9 9\n7 1 -2\ndone at 12:30\n2026-01-01\n" + "*" * 60,
        "50%\r 0.7D+01, +1., -.2E1\r\n\r\n\x1a",
        "  7.0E+00 1.0E+00-2.0E+00",
        "\x1b[32m7;1;-2\x1b[0m\n",
        "[1] 7 1 -2\n",
        "coût\r\n7,1,-2\r\n".encode("cp1252"),
        *(
            "結果\r\n7 1 -2\r\n".encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp932")
        ),
    ],
)
def test_the_last_line_of_numbers_is_read_as_programs_print_it(cli, started, output):
    row = printing(cli, output)
    assert (row["value"], row["subgradient_x1"], row["subgradient_x2"]) == ("7.0", "1.0", "-2.0")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_output_may_arrive_a_byte_at_a_time(encoding):
    found = []
    lines = Lines(found.append)
    for byte in "é\r\n\r\n7\rlast".encode(encoding):
        lines.feed(bytes([byte]))
    lines.finish()
    assert found == ["é", "", "7", "last"]


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("3,14", "decimal mark"),
        ("1,234.5", "thousands"),
        ("12 3.5", "2 numbers"),
        ("1.5E+", "not a number"),
        ("********", "no value here"),
        ("-nan(ind)", "no value here"),
        ("Infinity", "no value here"),
    ],
)
def test_a_bad_last_line_is_not_replaced_by_an_earlier_one(cli, values_only, last, cause):
    assert cause in printing(cli, f"9.5\n{last}\n")["failure"]


@pytest.mark.parametrize("pattern", [r"coût = (\S+)", r"^total\n.*= (.*) EUR$", r"(?<== )[-+.\dD]+"])
def test_a_pattern_takes_its_last_match(cli, values_only, pattern):
    output = "coût = 9\r\ntotal\r\ncoût = -1.5D+03 EUR\r\n12\r\n".encode("cp1252")
    assert printing(cli, output, "--pattern", pattern)["value"] == "-1500.0"


@pytest.mark.parametrize(
    ("pattern", "text"),
    [(r"= ([\d.]+)", "= 1.5E+03"), (r"([\d.]+)$", "= -1.5"), (r"= (\d+)", "= 3,14"), (r"(\d+)$", "1e+5")],
)
def test_a_pattern_may_not_take_part_of_a_number(cli, values_only, pattern, text):
    assert "only part of a number" in printing(cli, text, "--pattern", pattern)["failure"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp1251"])
def test_a_template_keeps_everything_but_its_placeholders(cli, values_only, encoding):
    text = ("ж" if encoding == "cp1251" else "é") + ' {"a": %s}\r\n{{%s}} ${HOME} {}\r%s\n'
    Path("deck.txt.tpl").write_bytes((text % ("{x1}", "{x2}", "{x}")).encode(encoding))
    script = f"cp deck.txt '{Path.cwd()}/seen'; echo 4"
    cli("run run --max-calls 1 --protocol plain --template deck.txt.tpl -- sh -c", script, code=3)
    assert Path("seen").read_bytes() == (text % ("0.5", "-2.0", "0.5 -2.0")).encode(encoding)
    assert not Path("run.calls").exists()


def test_old_files_are_never_read_and_a_failed_folder_is_kept(cli, values_only):
    Path("deck.tpl").write_text("{x}")
    for stale in ("deck", "out.txt"):
        Path(stale).write_text("99\n")
    Path("program").write_text('#!/bin/sh\necho 98; [ "$3" = 2 ] || cut -d " " -f 1 "$1" > "$2"\n')
    Path("program").chmod(0o755)
    options = "--max-calls 2 --protocol plain --template deck.tpl --output out.txt"
    finished = cli(f"run run {options} -- ./program deck out.txt {{id}}", code=3)
    good, bad = rows(cli)
    assert good["value"] == "0.5" and "wrote no file out.txt" in bad["failure"]
    (folder,) = Path("run.calls").absolute().iterdir()
    assert str(folder) in bad["failure"] and str(folder) in finished.err
    assert [path.name for path in folder.iterdir()] == ["deck"]
    assert Path("out.txt").read_text() == "99\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--output ../out -- echo {x}", "inside the call's folder"),
        ("--output /out -- echo {x}", "inside the call's folder"),
        ("--template bowl.awk --output bowl.awk -- echo {x}", "two of the call's files"),
        ("--template absent -- echo {x}", "absent: No such file"),
        ("--pattern ( -- echo {x}", "not a regular expression"),
        ("-- echo 7 1 2", "never given x1, x2"),
        ("-- echo {x1} {X2}", "Write {x2}"),
        ("-- echo {x1} {x2:wide}", "Write {x2}, or with a format"),
        ("-- echo {x1} ${x2}", "with no $ before it"),
        *(
            (f"-- echo {{x}} {{x2:{form}}}", "writes a plain number")
            for form in (",.2f", "%.3f", "F8.3", ".1%", "*>9.2f")
        ),
        ("--pattern a --pattern b -- echo {x}", "--objective"),
        ("--link absent -- echo {x}", "absent: No such file"),
        ("--template bowl.awk --link bowl.awk -- echo {x}", "two of the call's files"),
    ],
)
def test_a_slip_in_the_options_costs_no_call(cli, started, options, cause):
    assert cause in cli(f"run run --protocol plain {options}", code=1).err
    assert cli.status()["nfev"] == 0


def test_placeholders_that_miss_the_variables_are_pointed_out(cli):
    Path("variables").write_text("name,start\nx,1\ny,2\n")
    cli("init run --variables variables")
    assert "could mean the variable x" in cli("run run --protocol plain -- echo {x}", code=1).err
    assert "never given x" in cli("run run --max-calls 1 --protocol plain -- echo {y} 1 1", code=3).err


def test_an_argument_that_names_an_old_scratch_file_is_pointed_out(cli, values_only):
    Path("scratch").write_text("")
    os.utime("scratch", (0, 0))
    Path("out").mkdir()
    options = "--max-calls 3 --protocol plain --output out/{id}.txt"
    script = 'echo {x1} >"$0"; cp "$0" "$1/{id}.txt"'
    error = cli(f"run run {options} -- sh -c", script, "scratch", "out/", "{x2}", code=3).err
    assert error.count("all calls share it") == 1
    assert rows(cli)[0]["value"] == "0.5" and not any(Path("out").iterdir())


def test_high_precision_numbers_keep_their_digits(cli):
    third = "0." + "3" * 40
    cli(f"init run --x0 {third} --digits 45 --values-only")
    cli("run run --max-calls 1 --protocol plain -- echo {x}", code=3)
    assert abs(Fraction(rows(cli)[0]["value"]) - Fraction(third)) < 1e-44


def test_only_plain_has_placeholders(cli, started):
    assert "--protocol plain" in cli("run run --pattern a -- echo", code=2).err
    cli("run run --max-calls 1 -- echo", '{"failure": "{x} {id}"}', code=3)
    assert rows(cli)[0]["failure"] == "{x} {id}"


@pytest.mark.parametrize("protocol", ["json", "stream", "plain", "dakota"])
def test_a_slip_in_the_format_stops_the_run_after_two_calls(cli, started, protocol):
    error = cli(f"run run --protocol {protocol} -- sh -c", "echo cost is 12; seq 99 >&2", "{x}", code=1).err
    assert re.search(r"Error: .*cost is 12.*Expected", error, re.S)
    assert cli.status()["nfev"] == 2


def test_unreadable_output_after_a_good_answer_is_an_ordinary_failure(cli, started):
    script = "[ {id} = 1 ] && echo 7 1 2 || echo diverged"
    cli("run run --max-calls 5 --protocol plain -- sh -c", script, "{x}", code=3)
    assert [bool(row["failure"]) for row in rows(cli)] == [False, True, True, True, True]


def test_a_point_without_a_value_is_no_slip_in_the_format(cli, started):
    cli("run run --max-calls 4 --protocol plain -- sh -c", "echo NaN", "{x}", code=3)
    assert cli.status()["nfev"] == 4
