"""Named outputs through each protocol."""

import json
import math
from pathlib import Path

import pytest

from scp.formats import json_lines
from scp.formats.answer_fields import parse_answer
from scp.problem.answers import Failure
from scp.problem.options import Options
from scp.runs.questions import Question
from scp.runs.run import Run

# The least cost 5 + a + b in the disc a² + b² ≤ 2 is 3, at (-1, -1). The price of its limit is -1/2.
DISC = r"""
function entry(name, value, da, db) {
    if (form == "plain") return sprintf("%s = %.17g" (slopes ? " %.17g %.17g\n" : "\n"), name, value, da, db)
    if (form == "dakota") {
        if (slopes) gradients = gradients sprintf("[ %.17g %.17g ]\n", da, db)
        return sprintf("%.17g %s\n", value, name)
    }
    if (!slopes) return sprintf("\"%s\": %.17g, ", name, value)
    return sprintf("\"%s\": {\"value\": %.17g, \"gradient\": [%.17g, %.17g]}, ", name, value, da, db)
}
function answer(  text) {
    text = entry("cost", 5 + a + b, 1, 1) entry("disc", a * a + b * b, 2 * a, 2 * b)
    if (form == "json") print "{\"outputs\": {" text "\"solver\": \"direct\", \"steps\": 4}}"
    else print text gradients (form == "plain" ? "steps: 4" : "")
}
BEGIN { if (form == "plain") { answer(); exit } }
form == "json" { gsub(/.*\[|\].*/, ""); split($0, x, ","); a = x[1]; b = x[2]; answer() }
$2 == "x1" { a = $1 }
$2 == "x2" { b = $1 }
$2 == "ASV_2:disc" { answer() }
"""
COMMANDS = {
    "json": "awk -v form=json -v slopes=$1 -f $0",
    "stream": 'while read -r line; do echo "$line" | awk -v form=json -v slopes=$1 -f $0; done',
    "plain": "awk -v form=plain -v slopes=$1 -f $0 -v a={x1} -v b={x2}",
    "dakota": "awk -v form=dakota -v slopes=$1 -f $0 $2 >$3",
}


def start(cli, options="--values-only", x0="0.5,0.25"):
    cli(f"init run --x0 {x0} --lower -5 --upper 5 {options} --objective cost --limit", "disc <= 2")


def solve(cli, protocol, slopes, options="", code=0):
    Path("disc.awk").write_text(DISC)
    return cli(
        f"run run --protocol {protocol} {options} -- sh -c",
        COMMANDS[protocol],
        "disc.awk",
        int(slopes),
        code=code,
    )


def recorded():
    return [row.evaluation() for row in Run.open("run").rows()]


@pytest.mark.parametrize("slopes", [True, False])
@pytest.mark.parametrize("protocol", COMMANDS)
def test_every_protocol_carries_outputs(cli, protocol, slopes):
    start(cli, "" if slopes else "--values-only")
    solve(cli, protocol, slopes, "--max-calls 1", code=3)
    (outputs,) = recorded()[0].parts
    unlimited = {} if protocol == "dakota" else {"steps": 4}
    assert {name: entry.value for name, entry in outputs.items()} == {
        "cost": 5.75,
        "disc": 0.3125,
        **unlimited,
    }
    assert outputs["disc"].subgradient == ([1, 0.5] if slopes else None)


@pytest.mark.parametrize(("protocol", "slopes"), [("dakota", True), ("plain", False)])
def test_a_limited_run_ends_at_the_optimum(cli, protocol, slopes):
    start(cli, "" if slopes else "--values-only")
    solve(cli, protocol, slopes)
    status = cli.status()
    assert status["fun"] == pytest.approx(3, rel=1e-4) and status["outputs"]["disc"] <= 2
    assert status["prices"]["disc"] == pytest.approx(-0.5, rel=0.05)


def test_a_target_needs_a_feasible_point(cli):
    start(cli, "", x0="-4,-4")
    solve(cli, "json", True, "--target 3.5")  # The start costs -3, but breaks the limit.
    assert 3 <= cli.status()["fun"] <= 3.5


@pytest.mark.parametrize(
    ("protocol", "printed", "shown"),
    [
        ("plain", "cost = 1\nDisk = 1.25\n" + "more of the log\n" * 30, "Disk = 1.25"),
        ("plain", "cost (EUR) = 1.25\n", "cost (EUR) = 1.25"),
        ("plain", "Cost = 1.25\ndisc = 9", "Cost = 1.25"),
        ("json", '{"outputs": {"cost": 1, "disk": 1}}', "cost, disk"),
    ],
)
def test_an_output_that_is_not_found_stops_the_run_early(cli, protocol, printed, shown):
    start(cli)
    Path("printed").write_text(printed)
    error = cli(f"run run --protocol {protocol} -- sh -c", "cat printed", "{x}", code=1).err.partition(
        "Error:"
    )[2]
    assert "was not found" in error and shown in error
    assert cli.status()["nfev"] == 2


@pytest.mark.parametrize("cost", ["", "cost = NaN"])
def test_an_output_may_be_left_out_where_a_limit_is_broken(cli, cost):
    start(cli, x0="4,4")
    lines = f'printf "disc = %.17g\\n", d; print d <= 2 ? "cost = " 5 + a + b : "{cost}"'
    program = f"BEGIN {{ d = a * a + b * b; {lines} }}"
    said = cli("run run --protocol plain --retries 1 --target 9 -- awk -v a={x1} -v b={x2}", program).err
    assert "failed" not in said and "tried again" not in said
    assert isinstance(recorded()[0].outputs["cost"], Failure) and recorded()[0].outputs["disc"].value == 32


def test_an_output_without_a_value_fails_a_feasible_point_and_keeps_the_others(cli):
    start(cli)
    said = cli(
        "run run --protocol plain --max-calls 3 -- sh -c", "echo cost = nan; echo disc = 1", "{x}", code=3
    ).err
    assert said.count("failed: ") == 3 and recorded()[0].outputs["disc"].value == 1


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ("1 disc\n2 cost", "order of the driver's responses"),
        ("1 cost", "1 function value"),
        ("1 2 3", "--limit"),
    ],
)
def test_dakota_s_responses_must_be_those_asked_for(cli, results, cause):
    start(cli)
    assert cause in cli("run run --protocol dakota -- sh -c", f'echo "{results}" >$1', code=1).err


def test_every_output_with_a_bad_exit_code_stops_the_run_early(cli):
    start(cli)
    script = "echo cost = 1; echo disc = 1; exit 1"
    assert "exit code 1" in cli("run run --protocol plain -- sh -c", script, "{x}", code=1).err
    assert [bool(told.failure) for told in recorded()] == [True, True]


def test_a_log_line_whose_length_changes_does_not_stop_the_run(cli):
    start(cli)
    script = "echo cost = 1; echo disc = 1; echo residuals: $(seq {id}); echo large = 1e300"
    cli("run run --protocol plain --max-calls 2 -- sh -c", script, "{x}", code=3)
    assert [list(told.outputs) for told in recorded()] == [
        ["cost", "disc", "residuals"],
        ["cost", "disc"],
    ]


def parsed(answer, **options):
    options = Options([0, 0], **{"objective": "f", "limits": {"g": (None, 1)}, "values_only": True} | options)
    parts = parse_answer(json_lines.parse_line(json.dumps(answer)), options).parts
    return json.loads(json_lines.answer_line(Question(1, [0, 0]), parts, options))


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ([1, "2.5D0"], {"value": [1, 2.5], "error": 0}),
        (
            {"value": [1, 2], "subgradient": [[1, 0], {"x1": 0, "x2": 1}]},
            {"value": [1, 2], "subgradient": [[1, 0], [0, 1]], "error": 0},
        ),
        ({"parts": [{"value": 0.1}, {"value": 0.2}]}, {"value": 0.3, "error": 0}),
        ({"failure": "no mesh"}, {"failure": "no mesh"}),
        (None, {"failure": 'g: "value" must be a number, not null'}),
        ([1, math.nan], {"failure": 'g: "value" must be finite, not NaN'}),
    ],
)
def test_an_entry_is_read_and_written_back(entry, expected):
    assert parsed({"outputs": {"f": 1, "g": entry}})["outputs"]["g"] == expected


@pytest.mark.parametrize(
    ("answer", "options", "message"),
    [
        ({"value": 1}, {}, 'no "outputs"'),
        ({"outputs": [1, 2]}, {}, "must be an object"),
        ({"outputs": {"f": 1}}, {"objective": None, "limits": None}, "--objective"),
        ({"outputs": {"f": 1}}, {"values_only": False}, 'output "f": .*--values-only'),
        ({"outputs": {"f": "1.2k"}}, {}, 'output "f": .*not a number'),
        ({"outputs": {"g": {"value": [1, 2], "subgradient": [[1, 2]]}}}, {}, "a row for each"),
    ],
)
def test_a_bad_answer_is_refused(answer, options, message):
    with pytest.raises(ValueError, match=message):
        parsed(answer, **options)
