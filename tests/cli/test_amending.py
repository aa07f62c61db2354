"""`init --constraint`, `set` and `retract`. The bowl's minimum is 5 at (1, 2); a step d costs d + d²."""

import csv
import io
import json
import random
import shutil
import signal
import sqlite3
import time
from fractions import Fraction
from pathlib import Path

import pytest
import scipy.sparse

import scp
from scp.cli import main
from scp.cli.variables import bound_sides
from scp.runs.run import Run
from tests.cli.conftest import bowl, wait_until
from tests.runs.test_file import FORMAT_1, execute

SOLVE = "run run -- awk -f bowl.awk"


def exported(cli, run="run"):
    return list(csv.DictReader(io.StringIO(cli(f"export {run}").out, newline="")))


def test_constraints_and_limits_can_be_moved_added_and_dropped(cli):
    Path("variables").write_text("name,start,upper\ngas,0,5\nwind farm,0,5\n")
    Path("limits").write_text("name,start,upper\nwind farm,0,1\n")
    cli("init run --variables variables --constraint", "gas + wind farm <= 1")
    for change, optimum in [
        (["--rtol", "1e-7"], 5 + 2 + 2),
        (["--constraint", "4 >= 2*gas + 2*wind farm"], 5 + 0.75 + 0.75),
        (["--constraint", "gas = 1"], 5 + 2),
        (["--constraint", "none", "--upper", "gas=0, wind farm = none"], 5 + 2),
        (["--variables", "limits"], 5 + 2 + 2),
        (["--lower", "3,-inf", "--upper", "inf"], 5 + 6),
    ]:
        calls = cli.status()["nfev"]
        cli("set run", *change)
        assert cli.status()["nfev"] == calls
        cli(SOLVE)
        assert cli.status()["fun"] == pytest.approx(optimum, rel=1e-6)
        assert cli.status()["bound"] <= optimum
    assert "valid" in cli("check run").out


@pytest.mark.parametrize(
    ("table", "bounds"),
    [
        ("name,start,upper\nx2,0,1\n", ([-5, -5], [5, 1])),
        ("name,lower\nx1,-1\n", ([-1, -5], [5, 5])),
        ("name,start,lower,upper\nx1,,,4\n", ([None, -5], [4, 5])),
        ("name,start\nx1,3\n", ([-5, -5], [5, 5])),
    ],
)
def test_a_column_that_a_table_lacks_changes_nothing(cli, started, table, bounds):
    Path("table").write_text(table)
    cli("set run --variables table")
    assert bound_sides(Run.open("run").options) == bounds


def test_a_table_cannot_move_a_bound_past_the_one_that_stays(cli, started):
    Path("table").write_text("name,lower\nx2,6\n")
    assert "x2: the lower limit 6.0 is above" in cli("set run --variables table", code=1).err


def test_init_shows_each_constraint_as_it_understood_it(cli):
    output = cli("init run --x0 0,0 --constraint", "1 <= 2*(x1 - 1) + x2/4 <= 3").out
    assert all(f"2*x1 + 0.25*x2 {side}\n" in output for side in (">= 3", "<= 5"))


def test_a_constraint_keeps_the_digits_of_the_run(cli):
    cli("init run --x0 0,0 --digits 40 --constraint 0.3*x1=0.1")
    assert "Changed rtol from auto to 1e-30." in cli("set run --rtol 1e-30 --upper 0.7").out
    assert abs(Fraction(cli.ask()[0]["x"][0]) - Fraction(1, 3)) < 1e-39


def test_contradictory_constraints_are_reported_and_can_be_relaxed(cli):
    assert "No point meets" in cli("init run --x0 0,0 --upper 1 --constraint x1+x2>=3").err
    assert "Status: running" in cli("set run --constraint x1+x2>=1").out


def test_set_changes_the_budget_and_the_radius(cli):
    cli("init run --x0 0,0 --radius 0.5 --max-calls 1")
    cli(SOLVE, code=3)
    cli("set run --max-calls none")
    assert "set run --radius" in cli(SOLVE, code=3).out
    assert "Changed radius from 0.5 to none." in cli("set run --radius none").out
    assert "Nothing has changed" in cli("set run --radius none --noise auto --max-calls none").out
    cli(SOLVE)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("set run --lower 7", "x1: the lower limit 7.0 is above"),
        ("set run --upper 1,2,3", "3 numbers"),
        ("set run --upper x3=1", 'no variable "x3"'),
        ("set run --rtol 1e-3 --noise -1", "must not be negative"),
        ("set run --max-calls 0", "whole number"),
        ("set run --upper 3 --constraint x1*x2<=1", "not linear"),
        ("retract run 1 2", "no call 2"),
        ("retract run 1-999999999999", "no call 999999999999"),
        ("retract run 0", "at least 1"),
        ("retract run one", "neither"),
    ],
)
def test_a_bad_amendment_is_explained_and_changes_nothing(cli, started, words, message):
    cli.tell({"x": [0, 0], **bowl([0, 0])})
    before = Path("run").read_bytes()
    assert message in cli(words, code=1).err
    assert Path("run").read_bytes() == before


def test_a_mistyped_answer_is_retracted_and_replaced(cli, started):
    (question,) = cli.ask()
    wrong, right = ({"id": 1, **bowl(question["x"]), "value": value} for value in (-13, 13))
    cli.tell(wrong)
    assert "retract" in cli.tell(right, code=1).err
    cli("retract run 1")
    assert (cli.status()["fun"], cli.status()["retracted"]) == (None, [1])
    assert "stays retracted" in cli.tell(wrong, {"x": [0, 0], **bowl([0, 0]), "value": -13}).err
    cli.tell(right)
    assert [(row["value"], row["retracted"]) for row in exported(cli)] == [("-13.0", "yes"), ("13.0", "")]
    cli("init new --x0 0,0")
    assert "retracted" in cli("tell new", stdin=cli("export run").out).err
    assert (cli.status("new")["nfev"], cli.status("new")["fun"]) == (1, 13)


def test_a_retracted_answer_counts_when_its_point_has_been_asked_again(cli, started):
    for calls in (1, 2):
        x = cli.ask()[0]["x"]
        cli.tell({"x": x, **bowl(x)})
        assert (x, cli.status()["fun"], cli.status()["pending"]) == ([0, 0], 13, 0)
        cli("retract run", calls)


def test_a_question_outside_the_new_limits_is_no_longer_pending_but_can_be_answered(cli, started):
    cli.ask()
    cli("set run --lower 1")
    assert cli.ask("--pending") == []
    cli.tell({"id": 1, **bowl([0, 0])})
    assert (cli.status()["nfev"], cli.status()["x"]) == (1, None)


def test_a_running_simulation_follows_an_amendment(cli, started, spawn):
    script = "[ -e go ] || { touch waits; until [ -e go ]; do sleep 0.01; done; }; awk -f bowl.awk"
    process = spawn(["run", "run", "--", "sh", "-c", script])
    wait_until(Path("waits").exists)
    cli("set run --upper 1")
    Path("go").touch()
    process.join()
    assert (process.exitcode, cli.status()["fun"]) == (0, pytest.approx(7))


def test_an_estimate_is_never_called_a_proof(cli):
    cli("init run --x0 0 --lower -5 --upper 5 --values-only")
    cli("run run --protocol plain -- awk", "BEGIN { print 1 + (ARGV[1] - 1) ^ 2 }", "{x}")
    assert [*exported(cli)[0]] == ["call", "x1", "value", "error", "separator_x1", "depth", "failure"]
    for output in (cli("status run").out, cli("check run --save proof", code=3).out):
        assert all(word in output for word in ("(estimated)", "allowed for"))
        assert not any(word in output for word in ("valid", "proved"))
    assert not Path("proof").exists()
    cli("init new --x0 0 --lower -5 --upper 5 --values-only")
    cli("tell new", stdin=cli("export run").out)
    assert cli.status("new") == cli.status()


def test_inferred_noise_gives_an_estimate_and_declared_noise_a_proof(cli, started):
    optimizer = scp.resume("run")
    while not optimizer.done:
        x = optimizer.ask()
        answer = bowl(x)
        optimizer.tell(x, (answer["value"] + 1e-4 * (-1) ** optimizer.nfev / 3, answer["subgradient"]))
    assert cli.status()["estimated"]
    assert "--noise E" in cli("check run", code=3).out
    cli("set run --noise 1e-4")
    assert all(words in cli("check run").out for words in ("valid", "allowed for"))
    assert cli.status()["bound"] <= 5


@pytest.mark.parametrize("digits", ["", "--digits 30"])
def test_sums_payloads_and_line_ends_come_back_from_a_table(cli, digits):
    for name in ("run", "new"):
        cli(f"init {name} --x0 0,0 --lower -5 --upper 5 {digits}")
    optimizer, reason = scp.resume("run"), 'first\r\n"second"\nthird'
    payloads = [{"plan": (1, Fraction(1, 3))}, None, -2]
    rows = scipy.sparse.csr_array([[-1, 0], [0, 0], [0, -1]])
    optimizer.tell([0, 0], scp.Sum([1, 5, 2], rows, errors=[0, Fraction(1, 2), 0], payloads=payloads))
    optimizer.tell([4, 4], [scp.Sum([3, 5, 2], [[1, 0], [0, 0], [0, 1]]), scp.Separator([1, 0], 1)])
    optimizer.tell([1, 1], scp.Failure(reason))
    table = cli("export run").out
    assert [row["sum_part"] for row in exported(cli)] == [*"123123", "", ""]
    assert "Skipped 3" in cli("tell run", stdin=table).out
    cli("tell new", stdin=table)
    first, _, failed = (row.evaluation() for row in Run.open("new").rows())
    assert (first.parts[0].payloads, failed.failure) == (payloads, reason)
    assert cli.status("new")["fun"] == cli.status()["fun"]
    assert "Skipped 3" in cli("tell run", stdin=cli("export new").out).out


@pytest.mark.parametrize(
    ("cells", "message"),
    [("2,,", "does not follow part 1"), ("0,,", "numbered from 1"), (",{,", "not a payload"), (",,?", "yes")],
)
def test_a_bad_cell_in_an_occasional_column_is_named(cli, started, cells, message):
    table = f"x1,x2,value,g1,g2,sum_part,payload_json,retracted\n0,0,1,1,1,{cells}\n"
    error = cli("tell run", stdin=table, code=1).err
    assert all(words in error for words in ("line 2", message))


def dying_at(job):
    """Run a command, and be killed before the given one of its statements that write or commit a write."""
    arguments, count = job
    connect, writes = sqlite3.connect, []

    def watch(statement):
        is_write = statement.startswith(
            ("CREATE TABLE", "INSERT", "UPDATE", "DELETE", "PRAGMA user_version =")
        )
        if is_write or (statement == "COMMIT" and writes and writes[-1] != "COMMIT"):
            writes.append(statement)
        if len(writes) > count:
            signal.raise_signal(signal.SIGKILL)

    def watched(*given, **more):
        connection = connect(*given, **more)
        connection.set_trace_callback(watch)
        return connection

    sqlite3.connect = watched
    main(arguments)


@pytest.mark.parametrize(
    "words", ["set run --upper 2 --max-calls 77", pytest.param("retract run 5", marks=pytest.mark.slow)]
)
def test_an_amendment_and_its_migration_survive_a_kill_at_every_write(cli, spawn, words):
    def standing():
        status = cli.status()
        return json.dumps([status["fun"], status["retracted"], scp.resume("run").max_calls])

    shutil.copy(FORMAT_1, "run")
    answers, before = execute("run", "SELECT * FROM answers"), standing()
    cli(words)
    outcomes, after = [], standing()
    for count in range(20):
        shutil.copy(FORMAT_1, "run")
        process = spawn((words.split(), count), function=dying_at)
        process.join()
        outcomes.append((standing(), *execute("run", "PRAGMA user_version")[0]))
        assert execute("run", "SELECT * FROM answers") == answers
        Path("run-journal").unlink(missing_ok=True)
        if process.exitcode != -signal.SIGKILL:
            break
    assert (process.exitcode, before != after) == (0, True)
    assert list(dict.fromkeys(outcomes)) == [(before, 1), (after, 3)]


@pytest.mark.parametrize("kills", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_an_amendment_that_is_killed_as_it_writes_is_whole_or_absent(cli, started, spawn, kills):
    cli.tell(*({"x": [step, 2], **bowl([step, 2])} for step in (-1, 0, 1)))
    answers, generator = execute("run", "SELECT * FROM answers"), random.Random(0)
    best = {(5, False): 5, (5, True): 7, (-1, False): 11, (-1, True): 11}
    upper, is_retracted = 5, False
    for _ in range(kills):
        if generator.random() < 0.5:
            words, wanted = f"set run --upper x1={4 - upper}", (4 - upper, is_retracted)
        else:
            words, wanted = "retract run 3" + " --undo" * is_retracted, (upper, not is_retracted)
        process = spawn(words.split())
        wait_until(lambda process=process: Path("run-journal").exists() or not process.is_alive(), pause=0)
        time.sleep(generator.expovariate(300))
        process.kill()
        process.join()
        run = Run.open("run")
        found = bound_sides(run.options)[1][0], bool(run.revision.retracted)
        assert found == wanted or (found == (upper, is_retracted) and "Status" not in Path("log").read_text())
        assert run.result().fun == best[found]
        upper, is_retracted = int(found[0]), found[1]
    assert execute("run", "SELECT * FROM answers") == answers
