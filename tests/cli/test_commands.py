import dataclasses
import json
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import scp
from scp import Certificate
from scp.cli import checking
from scp.cli.demo import JOBS, MACHINES, Assignment
from scp.cli.variables import bound_sides
from scp.runs.run import Run
from tests.cli.conftest import bowl


def shown(output, name):
    return re.search(rf"^{name} +(\S+)", output, re.M)[1]


def test_the_demo_reaches_the_value_of_the_linear_relaxation(cli):
    problem = Assignment.generate()
    loads = np.kron(np.eye(MACHINES), np.ones(JOBS)) * problem.load.ravel()
    each_job_once = np.tile(np.eye(JOBS), MACHINES)
    optimum = linprog(problem.cost.ravel(), loads, problem.capacity, each_job_once, np.ones(JOBS)).fun
    output = cli("demo").out
    assert float(shown(output, "value")) == pytest.approx(optimum, rel=1e-5)
    assert optimum <= float(shown(output, "bound")) * (1 + 1e-12) <= optimum * (1 + 1e-5)
    assert int(shown(output, "calls")) > MACHINES


def test_negative_numbers_are_option_values(cli):
    cli("init run --x0 -1,-2.5D0 --lower -3,-inf --upper -.5")
    settings = Run.open("run").options
    assert (settings.x0, bound_sides(settings)) == ([-1, -2.5], ([-3, -np.inf], [-0.5, -0.5]))


def test_init_never_overwrites(cli, started):
    for name in ("run", "bowl.awk"):
        before = Path(name).read_bytes()
        assert "already exists" in cli(f"init {name} --x0 1", code=1).err
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("init new", 2, "--x0"),
        ("init new --x0 1 --variables bowl.awk", 2, "either"),
        ("init new --x0 1,a", 1, '--x0: "a" is not a number'),
        ("init new --x0 1,,2", 1, "missing"),
        ("init new --x0 nan", 1, "finite"),
        ("init new --x0 1e999", 1, "--digits"),
        ("init new --x0 1e200", 1, "--digits"),
        ("init new --x0 1e99999999999 --digits 30", 1, "exponent"),
        ("init new --x0 1,2 --lower 1,2,3", 1, "--lower has 3"),
        ("init new --x0 1,2 --lower 3 --upper 2", 1, "above the upper"),
        ("init new --x0 1 --radius -1", 1, "radius"),
        ("init new --x0 1 --digits -3", 1, "digits"),
        ("init new --x0 1 --digits 999999999999", 1, "digits"),
        ("init new --x0 1 --memory lots", 1, "memory"),
        ("init new --x0 1 --cone octonion", 1, "26"),
        ("init new --x0 1 --cone Lorentz(", 1, "cone"),
        ("init new --variables absent.csv", 1, "absent.csv: No such file"),
        ("init new --variables .", 1, "directory"),
        ("init new --variables run", 1, "database"),
        ("init new --variables bowl.awk --encoding klingon", 1, "klingon"),
        ("init nowhere/new --x0 1", 1, "No such file"),
        ("status new", 1, "no run file"),
        ("status .", 1, "folder"),
        ("ask bowl.awk", 1, "not a run file"),
        ("ask run -n 0", 2, "-n"),
        ("run run", 2, "COMMAND"),
        ("run run --timeout nan -- true", 2, "positive"),
        ("tell run", 1, "empty"),
        ("export run -o run", 1, "is a run file"),
        ("export run -o nowhere/table.csv", 1, "nowhere/table.csv"),
        ("export run -o /dev/full", 1, "No space"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_nothing(cli, started, words, code, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in cli(words, code=code).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_status_has_the_results_fields_in_strict_json(cli, started):
    status = json.loads(cli("status run --json").out, parse_constant=pytest.fail)
    assert {field.name for field in dataclasses.fields(scp.Result)} | {"success"} <= set(status)
    assert (status["status"], status["x"], status["fun"], status["nfev"]) == ("running", None, None, 0)


def test_ask_and_tell_follow_the_python_loop(cli, started):
    optimizer = scp.Optimizer([0, 0], bounds=[(-5, 5)] * 2)
    while questions := cli.ask():
        (question,) = questions
        assert question == {"id": optimizer.nfev + 1, "x": optimizer.ask().tolist()}
        cli.tell({"id": question["id"], **bowl(question["x"])})
        optimizer.tell(question["x"], scp.Value(**bowl(question["x"])))
    assert optimizer.result().success


def test_each_ask_gives_new_points_and_answers_come_in_any_order(cli, started):
    questions = cli.ask("-n 3") + cli.ask() + cli.ask("-n 2")
    assert len({tuple(question["x"]) for question in questions}) == 6
    cli.tell(*({"id": question["id"], **bowl(question["x"])} for question in questions[:2:-1]))
    cli.tell({"x": questions[0]["x"], "failure": "lost"})
    assert cli.ask("--pending") == questions[1:3]


def test_an_answer_told_twice_counts_once(cli, started):
    cli.ask("-n 2")
    answers = [{"id": 1, **bowl([0, 0])}, {"x": [3, 3], **bowl([3, 3])}, {"id": 2, "failure": "crash"}]
    cli.tell(*answers)
    assert "Recorded 0 answers. Skipped 3" in cli.tell(*answers).out
    assert "another answer" in cli.tell({"id": 1, **bowl([1, 1])}, code=1).err
    assert cli.status()["nfev"] == 3


def test_tell_explains_old_results_that_do_not_fit_the_run(cli, started):
    assert "outside the limits" in cli.tell({"x": [9, 9], **bowl([9, 9])}).err
    assert not cli.tell({"x": [0, 0], **bowl([0, 0])}).err
    advice = cli.tell({"x": [1, 1], "value": -99, "subgradient": [0, 0]}).err
    assert "contradict convexity" in advice
    assert "--maximize" in advice
    assert "scp." not in advice  # the solver's own advice is for Python


def test_a_failed_job_may_be_retried(cli, started):
    cli.ask()
    cli.tell({"id": 1, "failure": "node lost"})
    for _ in range(2):
        cli.tell({"id": 1, **bowl([0, 0])})
        cli.tell({"id": 1, "failure": "node lost"})
    assert (cli.status()["nfev"], cli.status()["fun"]) == (2, 13)


def test_with_both_id_and_x_the_cut_is_taken_at_x(cli):
    cli("init run --x0 0.123456789,0")
    cli.ask()
    assert "another point" in cli.tell({"id": 1, "x": [0.2, 0], **bowl([0.2, 0])}, code=1).err
    cli.tell({"id": 1, "x": [0.123457, 0], **bowl([0.123457, 0])})
    assert (cli.status()["x"], cli.status()["pending"]) == ([0.123457, 0], 0)


@pytest.mark.parametrize("options", ["", "--memory 0", "--cone Orthant(3)"])
def test_check_proves_the_bound_and_saves_the_certificate(cli, options, monkeypatch):
    monkeypatch.setattr(checking, "_FIRST_WINDOW", 2)
    cli(f"init run --x0 0,0 --radius 9 --rtol 1e-4 {options}")
    cli("check run", code=3)
    cli("run run -- awk -f bowl.awk")
    printed = Fraction(shown(cli("check run --save proof.json").out, "bound"))
    assert 5 - 1e-3 < printed <= Certificate.load("proof.json").check() <= 5


def test_maximising_keeps_the_users_sign(cli):
    cli("init run --x0 0 --lower 0 --upper 1 --maximize --max-calls 2")
    cli.tell({"x": [0], "value": 0, "subgradient": [1]}, {"x": [1], "value": -1, "subgradient": [-2]})
    assert cli.status()["fun"] == 0
    assert Fraction(1, 3) <= Fraction(shown(cli("check run").out, "bound")) < 0.34
