"""Outputs, steps and scales from the command line.

The least x1 + x2 with 1/x1 + 4/x2 <= s is 9/s, at (3/s, 6/s). So the limit's price is -9/s².
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import scp
from scp.cli.report.paths import Paths
from scp.runs.calls import Calls
from scp.runs.run import Run
from tests.cli.test_report import Page

BEAM = "init run --x0 4,4 --lower 0.1 --upper 10 --objective mass"


def beam(x):
    return {
        "mass": (x[0] + x[1], [1, 1]),
        "stress": (1 / x[0] + 4 / x[1], [-1 / x[0] ** 2, -4 / x[1] ** 2]),
        "sides": (np.array(x), np.eye(2)),
    }


def solve():
    optimizer = scp.resume("run")
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, beam(x))


def row_of(output, name):
    return re.split(r"\s{2,}", re.search(rf"^{re.escape(name)}  .*", output, re.M)[0])


def test_status_check_and_the_report_show_what_binds_and_its_price(cli):
    assert "limit       stress <= 3\n" in cli(f"{BEAM} --limit stress<=3 --limit 0.5<=sides<=8").out
    solve()
    status, text = cli.status(), cli("status run").out
    assert (status["status"], status["violation"]) == ("optimal", 0)
    assert status["outputs"]["sides"] == status["x"] == pytest.approx([1, 2], rel=1e-2)
    assert status["prices"]["stress"] == pytest.approx(-1, rel=1e-2)
    _, value, limit, side, price = row_of(text, "stress")
    assert (limit, side) == ("stress <= 3", "upper")
    assert [float(value), float(price)] == pytest.approx([3, -1], rel=1e-2)
    assert row_of(text, "sides[2]")[2:] == ["0.5 <= sides[2] <= 8", "0"]
    assert "if mass is convex, stress is convex" in cli("check run").out
    cli("report run")
    assert any(text.startswith("At a limit in the end: stress.") for text in Page("run.html").texts)


def test_limits_and_the_objective_change_and_every_answer_is_kept(cli):
    cli(BEAM)
    for words, said, optimum in [
        ("--limit stress<=3", "Added the limit stress <= 3.", 3),
        ("--limit stress<=2", "Dropped the limit stress <= 3.", 4.5),
        ("--limit sides>=2", "Kept the limit stress <= 2.", 2 + 8 / 3),
        ("--objective stress --limit none --limit mass<=6", "objective from mass to stress", 1.5),
        ("--limit mass<=inf", "Dropped the limit mass <= 6.", 0.5),
    ]:
        calls = cli.status()["nfev"]
        assert said in cli(f"set run {words}").out
        assert cli.status()["nfev"] == calls
        solve()
        assert cli.status()["fun"] == pytest.approx(optimum, rel=1e-5)
        assert cli.status()["bound"] <= optimum * (1 + 1e-12)


def test_a_limit_is_set_side_by_side(cli):
    cli(f"{BEAM} --limit a>=1 --limit a<=2 --limit b=3 --no-convex")
    cli("set run --limit a<=5 --limit b>=0")
    assert Run.open("run").options.limits == {"a": (1, 5), "b": (0, None)}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--limit a<=1", "--limit needs --objective"),
        ("--objective f --limit a=1", "--no-convex"),
        ("--objective f --limit a<=1 --limit a<=2", "two upper limits"),
        ("--objective f --limit a<=1 --limit a>=2", "no room"),
        ("--objective f --limit a>=1e400", "too large"),
        ("--log x2 --constraint x1+x2<=3", "the log variable x2,"),
        ("--resolution 1,2,3", "3 numbers"),
        ("--resolution -1", "positive step"),
        ("--resolution x2=10 --lower 1 --upper 9", "for x2 hold no multiple"),
        ("--log x3", 'no variable "x3"'),
        ("--log x2 --lower 0", "for x2, but must be positive"),
    ],
)
def test_init_explains_what_it_refuses(cli, words, message):
    assert message in cli(f"init run --x0 1,1 {words}", code=1).err
    assert not Path("run").exists()


def test_steps_and_scales_come_from_a_table_or_from_options(cli):
    Path("table").write_text("name;start;Resolution;Scale\na;1;0,01;\nb c;2;;LOG\nd;3;1;linear\n")
    assert "0.01 for a, 1 for d" in cli("init run --variables table").out
    cli("init other --x0 1,2,3 --resolution 0.01,0,1 --log x2")
    for options in (Run.open("run").options, Run.open("other").options):
        assert (options.resolution, options.log) == ([0.01, 0, 1], [False, True, False])
    assert "Nothing has changed" in cli("set run --variables table").out
    Path("table").write_text("name,scale\na,log\n")
    assert "the scale of a cannot change" in cli("set run --variables table", code=1).err


@pytest.mark.parametrize(
    ("table", "message"),
    [("scale\na,1,cubic", "expected log, linear"), ("resoluton\na,1,1", "meant to be resolution")],
)
def test_a_doubtful_step_or_scale_is_refused(cli, table, message):
    Path("table").write_text(f"name,start,{table}\n")
    assert message in cli("init run --variables table", code=1).err


def test_a_misspelt_output_is_refused_and_the_run_stays_as_it_was(cli):
    cli(BEAM)
    scp.resume("run").tell([1, 1], beam([1, 1]))
    before = Path("run").read_bytes()
    for words in ("--limit stres<=3", "--objective stres"):
        assert "no answer so far has an output 'stres'" in cli(f"set run {words}", code=1).err
    assert Path("run").read_bytes() == before


def test_a_local_optimum_is_a_success_without_a_bound(cli):
    cli(f"{BEAM} --limit stress=3 --no-convex")
    solve()
    status = cli.status()
    assert (status["status"], status["success"], status["bound"]) == ("local_optimum", True, None)
    assert status["fun"] == pytest.approx(3, rel=1e-4)
    assert status["violation"] == pytest.approx(abs(status["outputs"]["stress"] - 3), abs=1e-15)
    assert not re.search("^(bound|gap) ", cli("status run").out, re.M)
    assert cli("ask run").out == ""
    assert "without convexity" in cli("check run", code=3).out
    cli("report run")
    assert "local_optimum" in Page("run.html").texts


def test_a_grid_is_proved_and_no_point_of_it_is_given_out_twice(cli):
    cli("init run --x0 2,2 --lower 2 --upper 3 --resolution 1 --objective mass --limit stress<=2.2 --noise 0")
    points = [question["x"] for question in cli.ask("-n 9")]
    assert sorted(points) == [[2, 2], [2, 3], [3, 2], [3, 3]]
    assert "asked already" in cli("ask run", code=1).err
    for x in points:
        scp.resume("run").tell(x, beam(x))
    assert (cli.status()["status"], cli.status()["x"]) == ("optimal", [2, 3])
    output = cli("check run --save proof").out
    assert all(words in output for words in ("no feasible point of the grid", " box"))
    assert scp.Certificate.load("proof").check() == pytest.approx(5)


def test_not_convex_gives_the_command_that_goes_on(cli):
    cli("init run --x0 0 --lower -1 --upper 2 --noise 0")
    cli.tell(*({"x": [x], "value": -x * x, "subgradient": [-2 * x]} for x in (0.5, 1)))
    assert cli.status()["status"] == "not_convex"
    cli(re.search("`scp-solver (set run .*?)`", cli("status run").out)[1])
    assert (Run.open("run").options.convex, cli.status()["status"], cli.status()["nfev"]) == (
        False,
        "running",
        2,
    )


def test_only_a_point_within_the_limits_and_on_the_grid_is_an_improvement(cli):
    cli(f"{BEAM} --limit stress<=3 --values-only --resolution 1")
    for x in ([1, 1], [4, 4], [1.5, 2.5], [2, 3], [2, 1]):
        outputs = {name: value for name, (value, _) in beam(x).items() if name != "sides"}
        cli("tell run", stdin=json.dumps({"x": x, "outputs": outputs}))
    assert Calls.of(Run.open("run"), 5).improvements.tolist() == [1, 3]


def test_an_output_that_was_not_computed_fails_the_call_only_within_the_limits(cli):
    cli(f"{BEAM} --limit stress<=3 --values-only")
    for x, stress in (([1, 1], 5), ([4, 4], 1.25)):
        scp.resume("run").tell(x, {"mass": scp.Failure("no mesh"), "stress": stress})
    assert Calls.of(Run.open("run"), 2).reasons == {2: "mass: no mesh"}


def test_a_log_variable_is_drawn_on_a_log_scale(cli):
    cli("init run --x0 1 --log x1")
    cli.tell(*({"x": [x], "failure": "no"} for x in (1, 10, 100)))
    calls = Calls.of(Run.open("run"), 3)
    drawing = Paths(calls, 1).drawing(calls.points[:, 0], [], "x1", calls.logs[0])
    low, middle, high = map(float, re.findall(r" ([\d.]+)h0", drawing))
    assert (middle, ">100<" in drawing) == ((low + high) / 2, True)
