import json
import os
import pty
import select
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import typer.core

import scp
from scp.cli import main
from scp.formats import json_lines
from scp.formats.answer_fields import parse_answer
from scp.problem.options import Options
from scp.runs import questions
from scp.runs.questions import Question
from scp.runs.run import Run
from scp.search import Search
from scp.simulators import process as processes
from tests.cli.conftest import bowl, rows

ANSWER = '{"value": 7, "subgradient": [1, 2]}'


def one_call(cli, script, options=""):
    cli(f"run run --max-calls 1 {options} -- sh -c", script, code=3)
    (row,) = rows(cli)
    return row


@pytest.mark.parametrize("workers", [1, 4])
def test_run_finds_the_planted_minimum(cli, started, workers):
    finished = cli(f"run run --workers {workers} -- awk -f bowl.awk")
    status = cli.status()
    assert status["status"] == "optimal"
    assert status["bound"] <= 5 <= status["fun"] < 5 + 1e-4
    assert status["x"] == pytest.approx([1, 2], abs=1e-4)
    lines = finished.err.splitlines()
    assert [line.split()[:2] for line in lines] == [["call", str(n + 1)] for n in range(status["nfev"])]
    assert lines[-1].split()[2::2] == ["best", "bound", "gap"]
    cli("run run -- false")  # a finished run makes no call
    assert cli.status()["nfev"] == status["nfev"]


def test_workers_run_at_the_same_time(cli, started):
    barrier = 'touch "job.$$"; until [ "$(ls job.* | wc -l)" -ge 3 ]; do sleep 0.02; done; awk -f bowl.awk'
    cli("run run --workers 3 --max-calls 3 --timeout 30 -- sh -c", barrier, code=3)
    assert len({(row["x1"], row["x2"]) for row in rows(cli) if row["value"]}) == 3


def test_max_calls_counts_the_whole_run_and_binds_one_command(cli, started):
    for limit in (5, 5, 7):
        cli(f"run run --workers 3 --max-calls {limit} -- awk -f bowl.awk", code=3)
        assert (cli.status()["nfev"], cli.status()["status"]) == (limit, "max_calls")
    cli("run run -- awk -f bowl.awk")


def test_the_budget_of_init_holds_until_it_is_raised(cli):
    cli("init run --x0 0,0 --max-calls 2")
    cli("run run -- awk -f bowl.awk", code=3)
    assert cli("ask run", code=3).out == ""
    assert len(cli.ask("--force")) == 1
    cli("run run --max-calls 4 -- awk -f bowl.awk", code=3)
    assert cli.status()["nfev"] == 4


def test_an_infeasible_problem_has_its_own_exit_code(cli, started):
    cli("run run -- echo", '{"separator": [0, 0], "depth": 1}', code=4)
    assert (cli.status()["status"], cli.status()["x"], cli.status()["fun"]) == ("infeasible", None, None)
    assert "no point is feasible" in cli("check run").out


@pytest.mark.parametrize(
    "script",
    [
        f"echo starting; echo '{ANSWER}'; echo done {{}}; echo '[1, 2]'",
        f"""echo '{{"value": 9, "subgradient": [0, 1]}}'; echo '{ANSWER}'""",
        f"""echo '{ANSWER}'; echo '{{"event": "end", "value": 3, "failure": null}}'""",
        f"""echo '{ANSWER}'; echo 'was: {{"value": 9, "subgradient": [0, 1]}}'""",
        f"printf '\\377\\376 50%%\\r{ANSWER}\\r\\n'",
        f"printf 'working... {ANSWER}'",
        f"head -c 20000000 /dev/zero; head -c 300000 /dev/zero >&2; echo; echo '{ANSWER}'",
        """echo '{"Value": 0.7D+01, "subgradient": [ +1., .2E1 ], "id": 1}'""",
        f"sleep 5 & echo '{ANSWER}'",
    ],
)
def test_the_last_answer_is_found_among_logs(cli, started, script):
    row = one_call(cli, script)
    assert (row["value"], row["subgradient_x1"], row["subgradient_x2"]) == ("7.0", "1.0", "2.0")


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("exit 9", "exit code 9"),
        (f"echo '{ANSWER}'; exit 1", ANSWER),
        ("kill -SEGV $$", "signal 11"),
        ("echo hello", "no answer line"),
        ("""echo '{"value": 1}'""", 'no "subgradient"'),
        ("""echo '{"value": nan, "subgradient": [1, 2]}'""", "NaN"),
        ("""echo '{"value": 1, "subgradient": [1]}'""", "length 1"),
        (f"""echo '{ANSWER}'; echo '{{"value": 6, "subgr'""", "not valid JSON"),
        ("""echo '{"id": 8, "value": 1, "subgradient": [1, 2]}'""", "id 8"),
        ("""echo '{"failure": "no mesh"}'""", "no mesh"),
    ],
)
def test_a_failure_is_recorded_with_its_cause_and_the_end_of_the_errors(cli, started, script, cause):
    failure = one_call(cli, f"seq 5000 >&2; echo last words >&2; {script}")["failure"]
    assert cause in failure
    assert "5000\nlast words" in failure
    assert len(failure) < 5000


def test_a_time_out_ends_the_children_too(cli, started, monkeypatch):
    # The clock stands still until the whole family has started, however slow the machine is.
    clock = SimpleNamespace(monotonic=lambda: time.monotonic() * Path("ready").exists(), sleep=time.sleep)
    monkeypatch.setattr(processes, "time", clock)
    Path("detach.py").write_text(
        "import os, time\nos.setsid()\nos.system(f'echo {os.getpid()} >>pids; touch ready')\ntime.sleep(99)\n"
    )
    script = (
        f"trap '' TERM; (sleep 99 & echo $! $$ >pids); echo stuck >&2; {sys.executable} -S detach.py & wait"
    )
    failure = one_call(cli, script, "--timeout 1")["failure"]
    assert "timed out after 1 s" in failure
    assert "stuck" in failure
    pids = list(map(int, Path("pids").read_text().split()))
    assert len(pids) == 3
    assert all(not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie" for pid in pids)


def test_a_simulator_need_not_read_even_a_long_question(cli):
    Path("variables").write_text("name,start\n" + "".join(f"{'v' * 190}{i},0\n" for i in range(400)))
    cli("init run --variables variables --memory 0 --cone ball")
    assert one_call(cli, """echo '{"failure": "unread"}'""")["failure"] == "unread"


def test_arguments_reach_the_simulator_without_a_shell(cli, started):
    cli("run run --max-calls 1 -- printf", '{"failure": "%s %s"}', "$HOME; *", "--workers", code=3)
    assert rows(cli)[0]["failure"] == "$HOME; * --workers"


@pytest.mark.parametrize(
    ("command", "hint"), [("absent", "PATH"), ("awk -f x", "separate words"), ("./bowl.awk", "executable")]
)
def test_a_missing_command_is_reported_at_once(cli, started, command, hint):
    before = Path("run").read_bytes()
    assert hint in cli("run run --", command, code=1).err
    assert Path("run").read_bytes() == before


def test_a_script_that_cannot_start_is_an_error_and_no_failure(cli, started):
    Path("script").write_text("#!/no/such/interpreter\n")
    Path("script").chmod(0o755)
    assert "#! line" in cli("run run -- ./script", code=1).err
    assert cli.status()["nfev"] == 0


def test_a_fault_in_the_solver_does_not_cost_an_evaluation(cli, started, monkeypatch):
    def broken_tell(*_):
        raise TypeError("a fault in the solver")

    with monkeypatch.context() as fault:
        fault.setattr(Search, "told", broken_tell)
        *_, answer, _ = cli("run run -- echo", ANSWER, code=1).err.splitlines()
    cli("tell run", stdin=answer)
    assert [row["value"] for row in rows(cli)] == ["7.0"]


@pytest.mark.parametrize(("form", "is_rounded"), [("%.17g", False), ("%g", True)])
def test_a_simulator_that_rounds_is_noticed(cli, form, is_rounded):
    cli("init run --x0 0.3333333333333333,9.777777777777779 --radius 20 --memory 0")
    Path("bowl.awk").write_text(Path("bowl.awk").read_text().replace("%.17g", form))
    cli("run run --max-calls 6 -- awk -f bowl.awk", code=3)
    assert (cli.status()["noise"] > 0) == is_rounded


def test_the_lease_of_a_slow_call_is_renewed_among_quick_ones(cli, started, monkeypatch):
    renew, calls_at_renewal = Run.renew_questions, []

    def watched_renew(run):
        renew(run)
        calls_at_renewal.append(run.search.nfev)
        Path("renewed").touch()

    monkeypatch.setattr(Run, "renew_questions", watched_renew)
    monkeypatch.setattr(questions, "LEASE_SECONDS", 0.3)
    script = (
        "if mkdir slow; then until [ -e renewed ]; do sleep 0.02; done; else sleep 0.05; fi; awk -f bowl.awk"
    )
    cli("run run --workers 2 --max-calls 6 -- sh -c", script, code=3)
    assert calls_at_renewal[0] < 5  # before the quick calls ran out


def test_wildcards_reach_the_simulator_as_typed_on_windows(started, monkeypatch, capsys):
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    words = ["run", "run", "--max-calls", "1", "--", "printf", '{"failure": "%s %s"}', "*.awk", "~"]
    monkeypatch.setattr(sys, "argv", ["scp-solver", *words])
    with pytest.raises(SystemExit):
        main()
    assert "failed: *.awk ~" in capsys.readouterr().err


def test_a_run_with_values_only_needs_no_slopes(cli):
    cli("init run --x0 0,0 --values-only")
    script = """echo '{"value": 9}'; echo '{"value": 7, "seconds": 2}'; echo '{"event": "end", "value": 3}'"""
    row = one_call(cli, script)
    assert row["value"] == "7.0" and not row.get("subgradient_x1")


def test_workers_share_the_points_of_the_differences(cli):
    cli("init run --x0 0,0 --lower -5 --upper 5 --values-only")
    program = 'BEGIN { printf "%.17g", 5 + (ARGV[1] - 1) ^ 2 + (ARGV[2] - 2) ^ 2 }'
    cli("run run --workers 5 --protocol plain -- awk", program, "{x}")
    assert cli.status()["fun"] == pytest.approx(5, rel=1e-5)


def test_the_parts_of_a_sum_are_read(cli):
    terms = [{"value": 0.1, "subgradient": [1, 0]}, {"value": 0.2, "subgradient": [0, 2], "error": 0.5}]
    options = Options([0, 0])
    (answer,) = parse_answer(json_lines.parse_line(json.dumps({"parts": terms})), options).parts
    assert (answer.values, answer.subgradients, answer.errors) == ([0.1, 0.2], [[1, 0], [0, 2]], [0, 0.5])
    line = json_lines.answer_line(Question(1, [0, 0]), [answer], options)
    assert json.loads(line)["parts"] == [{"error": 0} | term for term in terms]
    cli("init run --x0 0,0 --values-only")
    assert one_call(cli, f"echo '{line}'")["value"] == "0.3"


def test_a_program_may_answer_part_by_part(cli, started):
    Path("parts.awk").write_text(
        r"""{ gsub(/.*\[|\].*/, ""); split($0, x, ","); a = x[1] - 1; b = x[2] - 2
        part = "{\"value\": %.17g, \"subgradient\": [%d, %d]}"
        printf "{\"parts\": [" part ", ", 2 + (a > 0 ? a : -a), (a > 0 ? 1 : -1), 0
        printf part "]}\n", 3 + (b > 0 ? b : -b), 0, (b > 0 ? 1 : -1) }"""
    )
    cli("run run -- awk -f parts.awk")
    assert cli.status()["bound"] <= 5 == pytest.approx(cli.status()["fun"], rel=1e-6)
    assert isinstance(next(Run.open("run").rows()).evaluation().parts[0], scp.Sum)


@pytest.mark.parametrize(
    ("answer", "option"),
    [
        ('{"value": NaN}', ""),
        ('{"value": null}', "--values-only"),
        ('{"value": null, "subgradient": null}', ""),
        ('{"value": 1, "subgradient": [null, 1]}', ""),
        ('{"value": -nan(ind), "subgradient": [1.#INF, NA]}', ""),
        ('{"value": 1, "subgradient": [******, 0]}', ""),
        ('{"value": 1e999, "subgradient": [0, 0]}', ""),
        ('{"parts": [{"value": 1, "subgradient": [0, 0]}, {"value": inf}]}', "--digits 30"),
        ('{"parts": [{"value": 1, "subgradient": [0, 0]}, {"failure": "no basis"}]}', ""),
    ],
)
def test_a_point_without_a_value_is_no_slip_in_the_format(cli, answer, option):
    cli(f"init run --x0 0,0 {option}")
    cli("run run --max-calls 3 -- echo", answer, code=3)
    assert [bool(row["failure"]) for row in rows(cli)] == [True] * 3


@pytest.mark.parametrize(
    ("answer", "kinds"),
    [
        ({"value": float("inf"), "separator": [1, 0]}, [scp.Separator]),
        ({"value": None, "separator": [1, 0]}, [scp.Separator]),
        ({"parts": [{"failure": "no basis"}, {"separator": [1, 0]}, bowl([0, 0])]}, [scp.Separator]),
        ({"parts": [bowl([0, 0]), bowl([0, 0]) | {"separator": [1, 0]}]}, [scp.Sum, scp.Separator]),
    ],
)
def test_a_separator_is_never_lost(answer, kinds):
    parts = parse_answer(json_lines.parse_line(json.dumps(answer)), Options([0, 0])).parts
    assert (list(map(type, parts)), parts[-1].normal) == (kinds, [1, 0])


def test_another_number_of_parts_stops_the_run_and_shows_the_answer(cli, started):
    cli.tell({"x": [0, 0], "parts": [bowl([0, 0])] * 2})
    said = cli("run run -- awk -f bowl.awk", code=1).err
    assert "refuses this answer" in said and '"subgradient"' in said and "from 2 to 1" in said
    assert cli.status()["nfev"] == 1


def test_a_mended_simulator_continues_a_failed_run(cli, started):
    cli("run run -- false", code=3)
    assert cli.status()["status"] == "oracle_failed"
    assert "`scp-solver run` tries again" in cli.status()["message"]
    cli("run run -- awk -f bowl.awk")


def test_high_precision_numbers_travel_as_strings(cli):
    Path("third.py").write_text(
        "import decimal, json\n"
        "decimal.getcontext().prec = 50\n"
        "(x,) = json.loads(input())['x']\n"
        "assert isinstance(x, str)\n"
        "offset = 3 * decimal.Decimal(x) - 1\n"
        "print(json.dumps({'value': str(1 + abs(offset)), 'subgradient': ['3' if offset > 0 else '-3']}))\n"
    )
    cli("init run --x0 0.1 --lower 0 --upper 1 --digits 50 --rtol 1e-40")
    cli("run run --", sys.executable, "-S", "third.py")
    assert cli.status()["x"][0].startswith("0." + "3" * 39)


def test_progress_is_redrawn_in_place_on_a_terminal(started):
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "scp.cli", "run", "run", "--max-calls", "2", "--timeout", "60", "--"]
    # The second call lasts until the first has been seen on the screen.
    script = "[ -e once ] && until [ -e seen ]; do sleep 0.02; done; touch once; awk -f bowl.awk"
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    process = subprocess.Popen(
        [*command, "sh", "-c", script], stderr=terminal, stdout=subprocess.DEVNULL, env=environment
    )
    shown = b""
    while process.poll() is None:
        shown += os.read(reader, 9999) if select.select([reader], [], [], 0.1)[0] else b""
        if b"calls 1 " in shown and b"\x1b[2K" in shown:
            Path("seen").touch()
    os.close(reader)
    os.close(terminal)
    assert b"calls 1  best 13  bound " in shown
    assert b"\x1b[2K" in shown
    assert b"call 1 " not in shown
