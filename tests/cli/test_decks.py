"""Placeholders with formats, linked files, and the folders of calls."""

import os
import signal
from fractions import Fraction
from pathlib import Path

import pytest
from scipy.optimize import LinearConstraint

from scp.problem.options import Options
from scp.runs.questions import Question
from scp.simulators.placeholders import Placeholders
from tests.cli.conftest import rows, wait_until


def filled(text, x, **options):
    placeholders = Placeholders(Options(x, names=["a"], **options), [text])
    written = placeholders.as_written(Question(7, x))
    return placeholders.fill(text, written), written.x[0]


@pytest.mark.parametrize(
    ("text", "x", "options", "expected"),
    [
        ("{a:.12e}", 8.273958140439801e-05, {}, ("8.273958140440e-05", 8.27395814044e-05)),
        ("{a:10.3f}|{a:<+8.3f}|{id:03d}", 1 / 3, {}, ("     0.333|+0.333  |007", 0.333)),
        ("{a:.3f} {a:.2e} {a} {x:g}", 12.3456, {}, ("12.300 1.23e+01 12.3 12.3", 12.3)),
        ("{a:d}", 2.6, {}, ("3", 3)),
        ("{a:.1f}", -0.01, {}, ("0.0", 0)),
        ("{a}", 3.0, {"resolution": 1}, ("3", 3)),
        ("{a:.2f}", 0.004, {"bounds": [(0.004, 1)]}, ("0.01", 0.01)),
        ("{a:.2f}", 0.1, {"bounds": [(0.1, 1)]}, ("0.10", 0.1)),
        ("{a:.2g}", 9.999, {"bounds": [(0, 9.999)]}, ("9.9", 9.9)),
        ("{a:.2f}", 0.001, {"log": True}, ("0.01", 0.01)),
        ("{a:.25f}", Fraction(1, 3), {"digits": 40}, ("0." + "3" * 25,) * 2),
        ("{a} {a: 1.5} {a:1} {a:b} ${a:.2f}", 0.125, {}, ("0.125 {a: 1.5} {a:1} {a:b} ${a:.2f}", 0.125)),
    ],
)
def test_every_placeholder_gets_the_point_as_it_is_written(text, x, options, expected):
    assert filled(text, [x], **options) == expected


@pytest.mark.parametrize(
    ("options", "message"), [({"resolution": 0.25}, "resolution"), ({"bounds": [(0.21, 0.29)]}, "bounds")]
)
def test_a_format_that_is_too_coarse_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        filled("{a:.1f}", [0.25], **options)


def written(x, row, lower, upper):
    options = Options(x, constraints=LinearConstraint([row], lower, upper))
    return Placeholders(options, ["{x:.1f}"]).as_written(Question(1, x)).x


def test_the_written_point_keeps_the_linear_constraints():
    assert written([0.36, 0.28, 0.36], [1, 1, 1], 1, 1) in ([0.3, 0.3, 0.4], [0.4, 0.3, 0.3])
    assert written([0.29, 0.355], [1, 2], -9, 1) == [0.3, 0.3]
    with pytest.warns(UserWarning, match="more digits"):
        written([0.11, 0.22], [1, 1], 0.33, 0.33)


def test_a_number_that_overflows_its_field_is_pointed_out():
    with pytest.warns(UserWarning, match="fixed columns"):
        filled("{a:8.3f}", [123456.0])


def test_the_run_records_the_point_as_written(cli):
    cli("init run --x0 0.123456,1.987654 --lower -5 --upper 5 --values-only")
    cli("run run --max-calls 1 --protocol plain -- sh -c", 'echo "$1"', "{x:.2f}", code=3)
    (row,) = rows(cli)
    assert (row["x1"], row["x2"], row["value"], cli.status()["pending"]) == ("0.12", "1.99", "1.99", 0)


@pytest.mark.parametrize(("x", "expected"), [("0.12, 1.99", "0.12"), ("0.1, 2", "0.1"), ("0.52, 1.99", None)])
def test_an_answer_may_say_how_it_rounded_the_point(cli, x, expected):
    cli("init run --x0 0.123456,1.987654")
    cli("run run --max-calls 1 -- echo", f'{{"x": [{x}], "value": 7, "subgradient": [1, 2]}}', code=3)
    (row,) = rows(cli)
    assert row["x1"] == expected if expected else "not the point" in row["failure"]


def test_no_clean_up_removes_what_is_linked(cli, started):
    Path("data/deep").mkdir(parents=True)
    Path("data/loop").symlink_to("..")
    originals = {"data/deep/value": "7 ", "slopes": "1 2\n", "data/1.txt": "9 9 9\n"}
    for name, text in originals.items():
        Path(name).write_text(text)
    script = "cat data/deep/value slopes >data/{id}.txt; rm -r data/deep/* data/loop/* slopes"
    options = "--max-calls 2 --protocol plain --link data --link slopes --output data/{id}.txt"
    cli(f"run run {options} -- sh -c", script, "{x}", code=3)
    assert [row["value"] for row in rows(cli)] == ["7.0", "7.0"]
    assert {name: Path(name).read_text() for name in originals} == originals
    assert not Path("run.calls").exists()


def test_writing_through_a_link_is_pointed_out(cli, started):
    Path("notes").write_text("")
    os.utime("notes", (0, 0))
    script = "echo >>notes; echo 7 1 2"
    said = cli("run run --max-calls 1 --protocol plain --link notes -- sh -c", script, "{x}", code=3).err
    assert "all calls share it" in said


def test_the_next_run_clears_the_folders_of_killed_calls_only(cli, started, spawn):
    def folders():
        return sorted(path.name.partition("-")[0] for path in Path("run.calls").iterdir())

    cli("run run --max-calls 1 --protocol dakota -- false", code=3)
    script = f"echo $$ >'{Path.cwd()}/pid'; exec sleep 99"
    process = spawn(["run", "run", "--protocol", "dakota", "--", "sh", "-c", script])
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    Path("run.calls/notes").mkdir()
    cli("run run --max-calls 1 -- true", code=3)
    assert folders() == ["1", "2", "notes"]
    process.kill()
    process.join()
    os.kill(int(Path("pid").read_text()), signal.SIGKILL)
    cli("run run --max-calls 1 -- true", code=3)
    assert folders() == ["1", "notes"]
