import os
from pathlib import Path

import pytest

from tests.cli.conftest import rows


def one_call(cli, results):
    Path("results").write_bytes(results.encode())
    Path("driver.sh").write_text('here=$(dirname "$0"); cp "$1" "$here/seen"; cp "$here/results" "$2"')
    cli("run run --max-calls 1 --protocol dakota -- sh driver.sh", code=3)
    return rows(cli)[0]


@pytest.mark.parametrize(("option", "request_code"), [("", "3"), ("--values-only", "1")])
def test_the_parameters_file_has_the_standard_format(cli, option, request_code):
    Path("variables").write_text("name,start\ngas price,0.1\n../wind,-2\n")
    cli(f"init run --variables variables {option}")
    assert one_call(cli, "7 f\n[1 2]\n")["value"] == "7.0"
    assert [line.split() for line in Path("seen").read_text().splitlines()] == [
        ["2", "variables"],
        ["1.0000000000000001e-01", "gas_price"],
        ["-2.0000000000000000e+00", "../wind"],
        ["1", "functions"],
        [request_code, "ASV_1:obj_fn"],
        ["2", "derivative_variables"],
        ["1", "DVV_1:gas_price"],
        ["2", "DVV_2:../wind"],
        ["0", "analysis_components"],
        ["1", "eval_id"],
        ["0", "metadata"],
    ]


@pytest.mark.parametrize(
    "results",
    [
        "7[1 -2]",
        "7 cost[USD]\n[1 -2]",
        "7 f[0] [ 1 -2 ] f gradient",
        "7 f[ 1 -2 ]",
        "7 1st_mode [1 -2]",
        "\ufeff 0.7D+01\r\nfailure_rate\r\n[ 1.\r\n -2e0 ]\r\n",
        "7 f1\n[ 1 -2 ]\n[[ 2 0\n0 2 ]]",
    ],
)
def test_results_are_read(cli, started, results):
    row = one_call(cli, results)
    assert (row["value"], row["subgradient_x1"], row["subgradient_x2"]) == ("7.0", "1.0", "-2.0")


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ("\n Fail: no mesh\n7 [1 2]", "no mesh"),
        ("", "no value"),
        ("nan f", "no value here"),
        ("f 7 [1 2]", "not a number"),
        ("7 f", "--values-only"),
        ("7 f\n0.5 c1\n[1 2]\n[3 4]", "2 function values"),
        ("7 [1 2 3]", "3 slopes"),
        ("7 [1,5 2,5]", "comma"),
        ("7 [1 2", "bracket"),
        ("7 [1 2] 8 [3 4]", "values must come first"),
        ("7k [1 2]", "not a number"),
    ],
)
def test_other_results_are_failures_whose_folder_is_kept(cli, started, results, cause):
    failure = one_call(cli, results)["failure"]
    assert cause in failure
    assert Path(failure.rpartition("kept: ")[2], "params.in").is_file()


def test_reported_failures_do_not_stop_the_run(cli, started):
    Path("helper").write_text('#!/bin/sh\necho FAIL > "$1"\n')
    Path("helper").chmod(0o755)
    cli("run run --max-calls 4 --protocol dakota -- sh -c", 'helper "$1"', code=3)
    assert ["reported a failure" in row["failure"] for row in rows(cli)] == [True] * 4


def executable(path, script):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{script}\n")
    Path(path).chmod(0o755)


@pytest.mark.parametrize(
    "command",
    [
        ["sh", "-c", 'grep -q variables "$DAKOTA_PARAMETERS_FILE" && echo "7 [1 2]" >"$DAKOTA_RESULTS_FILE"'],
        ["sh", "-c", 'grep -q variables {PARAMETERS} && echo "7 [1 2]" >{RESULTS}'],
        [
            "sh",
            "-c",
            '[ "$0 $*" = "-i=params.in params.in results.out" ] && echo "7 [1 2]" >"$2"',
            "-i={PARAMETERS}",
        ],
        ["sh", "-c", 'echo "7 [1 2]" >"$1"; grep -q error "$1"'],
        ["sh", "-c", 'model "$0" "$1"'],
        ["model"],
    ],
)
def test_a_driver_is_started_as_dakota_starts_it(cli, started, monkeypatch, command):
    executable("model", 'echo "7 [1 2]" >"$2"')
    executable("elsewhere/model", 'echo "9 [1 2]" >"$2"')
    monkeypatch.setenv("PATH", f"{Path('elsewhere').absolute()}{os.pathsep}{os.environ['PATH']}")
    cli("run run --max-calls 1 --protocol dakota --", *command, code=3)
    assert rows(cli)[0]["value"] == "7.0"


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ('echo "7 [1 2]" >"$1"; exit 255', "exit code 255"),
        ('echo "7 [1 2]" >"$1"; kill -9 $$', "signal 9"),
        ("exit 2", "exit code 2"),
    ],
)
def test_a_driver_that_gives_up_has_failed(cli, started, script, cause):
    cli("run run --max-calls 3 --protocol dakota -- sh -c", script, code=3)
    assert [cause in row["failure"] for row in rows(cli)] == [True] * 3


def test_a_driver_finds_its_own_template_by_a_link(cli, started):
    executable("templates/driver", 'cat results.template >"$2"')
    Path("templates/results.template").write_text("7 [1 2]")
    links = "--link templates/driver --link templates/results.template"
    cli(f"run run --max-calls 1 --protocol dakota {links} -- driver", code=3)
    assert rows(cli)[0]["value"] == "7.0"
