"""--retries, --max-time and --target, and a simulator that is mended."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from scp.cli import driving
from tests.cli.conftest import rows

#: It fails twice at each point before it answers.
FLAKY = (
    'echo >>tries; [ $(($(wc -l <tries) % 3)) = 0 ] && awk -f bowl.awk || echo \'{"failure": "no licence"}\''
)


@pytest.mark.parametrize("protocol", ["json", "stream"])
def test_a_failed_point_is_tried_again(cli, started, protocol):
    answer = f"""echo "$line" | {{ {FLAKY}; }} | sed "s/^{{/${{line%%,*}}, /" """
    script = f"while read -r line; do {answer}; done"
    said = cli(
        f"run run --protocol {protocol} --retries 2 --max-calls 2 --timeout 60 -- sh -c", script, code=3
    ).err
    assert [bool(row["value"]) for row in rows(cli)] == [True, True]
    assert said.count("tried again after this: no licence") == 4


def test_a_point_fails_when_its_retries_are_spent(cli, started):
    script = f"echo >>'{Path.cwd()}/tries'; exit 9"
    cli("run run --protocol dakota --retries 2 --max-calls 1 -- sh -c", script, code=3)
    (row,), (folder,) = rows(cli), Path("run.calls").iterdir()
    assert folder.name in row["failure"] and Path("tries").read_text() == "\n" * 3


def test_the_calls_under_way_are_recorded_when_the_time_is_over(cli, started, monkeypatch):
    Path("starts").touch()
    clock = SimpleNamespace(monotonic=lambda: 10 * len(Path("starts").read_text()))  # each call takes 10 s
    monkeypatch.setattr(driving, "time", clock)
    finished = cli("run run --workers 2 --max-time 25 -- sh -c", "echo >>starts; awk -f bowl.awk", code=3)
    assert (
        "stopped" in finished.out
        and "To resume:\n  scp-solver run run --workers 2 --max-time" in finished.out
    )
    assert 3 <= cli.status()["nfev"] == len(Path("starts").read_text()) <= 4
    cli("run run -- awk -f bowl.awk")


def test_the_run_stops_at_the_first_value_that_meets_the_target(cli, started):
    for _ in range(2):
        assert "target of 5.5 is met" in cli("run run --target 5.5 -- awk -f bowl.awk").out
        *earlier, last = (float(row["value"]) for row in rows(cli))
        assert last <= 5.5 < min(earlier)
    assert "optimal" in cli("run run --target 4 -- awk -f bowl.awk").out


@pytest.mark.parametrize(("target", "code"), [("7", 0), ("7.5", 3)])
def test_a_target_is_a_floor_when_maximising(cli, target, code):
    cli("init run --x0 0,0 --maximize")
    cli(f"run run --max-calls 1 --target {target} -- echo", '{"value": 7, "subgradient": [1, 2]}', code=code)


@pytest.mark.parametrize(
    "option", ["--target 1k", "--target nan", "--max-time 0", "--retries -1", "--link bowl.awk"]
)
def test_a_bad_option_is_refused(cli, started, option):
    assert option.split()[0] in cli(f"run run {option} -- awk -f bowl.awk", code=2).err


@pytest.mark.parametrize("option", ["", "--values-only"])
def test_a_mended_simulator_goes_on_to_the_optimum(cli, option):
    cli(f"init run --x0 0,0 --lower -5 --upper 5 {option}")
    value = "5 + (a - 1.3) ^ 2 + (b + 0.7) ^ 2"
    printed = f'"%.17g", {value}' if option else f'"%.17g %.17g %.17g", {value}, 2 * (a - 1.3), 2 * (b + 0.7)'
    run = "run run --protocol plain -- awk -v a={x1} -v b={x2}"
    cli(run, f"BEGIN {{ if ({{id}} >= 3) exit 1; printf {printed} }}", code=3)
    assert cli.status()["status"] == "oracle_failed"
    cli(run, f"BEGIN {{ printf {printed} }}")
    assert cli.status()["fun"] == pytest.approx(5, rel=1e-5)
