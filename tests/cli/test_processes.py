"""Runs that are killed, interrupted, short of disk, or shared between processes."""

import json
import os
import random
import re
import resource
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import scp
from scp.cli import main
from scp.runs import questions
from scp.runs.run import Run
from tests.cli.conftest import bowl, wait_until

RUN = ["run", "run", "--", "awk", "-f", "bowl.awk"]

# The same simulator behind each protocol.
PROTOCOLS = {
    "json": RUN[2:],
    "stream": ["--", "sh", "-c", 'while read -r line; do echo "$line" | awk -f bowl.awk; done'],
    "plain": [
        *("--template", "deck.tpl", "--output", "out", "--pattern", r'": (\S+), .*\[(.*)\]', "--"),
        *("sh", "-c", 'tr " " , <deck | awk -f "$0" >out', "bowl.awk"),
    ],
    "dakota": [
        *("--", "sh", "-c"),
        r"""awk '$2 ~ /^x/ { printf "%s%s", n++ ? "," : "[", $1 }' "$1" | awk -f "$0" """
        r"""| sed 's/"[a-z]*"://g; s/[{},]//g' >"$2" """,
        "bowl.awk",
    ],
}


# It also gives a limited output, the sum of the variables, whose limit binds.
NAMED = r"""/\[/ { sub(/^[^[]*\[/, ""); sub(/\].*/, ""); n = split($0, x, /[, ]+/) }
$2 ~ /^x[0-9]/ && form == "dakota" { x[++n] = $1 }
END {
    for (i = 1; i <= n; i++) {
        d = x[i] - i; cost += (d > 0 ? d : -d) + d * d; total += x[i]
        slopes = slopes (i > 1 ? ", " : "") sprintf("%.17g", (d > 0 ? 1 : -1) + 2 * d)
        ones = ones (i > 1 ? ", " : "") 1
    }
    entry = "{\"value\": %.17g, \"subgradient\": [%s]}"
    if (form == "plain") printf "cost = %.17g %s\ntotal = %.17g %s\n", cost, slopes, total, ones
    else if (form == "dakota") printf "%.17g cost\n%.17g total\n[%s]\n[%s]\n", cost, total, slopes, ones
    else printf "{\"outputs\": {\"cost\": " entry ", \"total\": " entry "}}\n", cost, slopes, total, ones
}"""
NAMED_PROTOCOLS = PROTOCOLS | {
    "plain": ["--template", "deck.tpl", "--", "awk", "-v", "form=plain", "-f", "bowl.awk", "deck"],
    "dakota": ["--", "sh", "-c", 'awk -v form=dakota -f "$0" "$1" >"$2"', "bowl.awk"],
}


def acknowledged():
    return [int(number) for number in re.findall(r"^call (\d+) ", Path("log").read_text(), re.M)]


@pytest.mark.lengthy
@pytest.mark.parametrize(("has_outputs", "kills"), [(False, 60), (True, 40)])
def test_no_acknowledged_answer_is_lost_in_100_kills(cli, spawn, has_outputs, kills):
    options = "--x0 0,0,0,0,0,0,0,0,0,0,0,0 --radius 50 --memory 0 --cone ball --rtol 1e-12"
    protocols = NAMED_PROTOCOLS if has_outputs else PROTOCOLS
    if has_outputs:
        options = options.replace("--memory 0 --cone ball", "--objective cost --limit total<=40")
        Path("bowl.awk").write_text(NAMED)
    cli(f"init run {options}")
    generator, count = random.Random(0), 0
    Path("deck.tpl").write_text("[{x}]\n")
    for protocol in list(protocols) * (kills // 4):
        process = spawn(["run", "run", "--protocol", protocol, *protocols[protocol]])
        # Some die as they start, some a few answers later, and half of either kind while they write.
        answers = generator.randrange(3)
        wait_until(lambda answers=answers: len(acknowledged()) >= answers)
        time.sleep(generator.expovariate(100))
        if generator.random() < 0.5:
            wait_until(Path("run-journal").exists, pause=0)
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        calls = acknowledged()
        assert calls == list(range(count + 1, count + 1 + len(calls)))
        before, count = count, scp.resume("run").nfev
        assert count - before - len(calls) in (0, 1)
    assert count >= 0.7 * kills
    cli(f"init unbroken {options}")
    cli(f"run unbroken --max-calls {count} -- awk -f bowl.awk", code=3)
    assert cli("export run").out == cli("export unbroken").out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stops_the_simulator_and_says_how_to_resume(cli, started, spawn, number):
    script = "[ -e once ] && { cat >question; echo $$ >pid; exec sleep 99; }; touch once; awk -f bowl.awk"
    process = spawn(["run", "run", "--max-calls", "7", "--", "sh", "-c", script])
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    interrupted = json.loads(Path("question").read_text())
    assert cli.status()["pending"] == 1
    os.kill(process.pid, number)
    process.join()
    assert process.exitcode == 130
    assert f"scp-solver run run --max-calls 7 -- sh -c '{script}'" in Path("log").read_text()
    assert not psutil.pid_exists(int(Path("pid").read_text()))
    assert (cli.status()["nfev"], cli.status()["pending"]) == (1, 0)
    assert cli.ask() == [interrupted]


@pytest.mark.parametrize(
    "options", ["--protocol stream", "--protocol plain --output out", "--protocol dakota"]
)
def test_an_interrupt_stops_any_protocol_and_leaves_nothing(cli, started, spawn, options):
    script = f"echo $$ >'{Path.cwd()}/pid'; exec sleep 99"
    process = spawn(["run", "run", *options.split(), "--", "sh", "-c", script, "{x}"])
    wait_until(lambda: Path("pid").exists() and Path("pid").read_text())
    os.kill(process.pid, signal.SIGINT)
    process.join()
    assert process.exitcode == 130
    assert f"scp-solver run run {options} -- sh" in Path("log").read_text()
    assert not psutil.pid_exists(int(Path("pid").read_text())) and not Path("run.calls").exists()
    assert (cli.status()["nfev"], cli.status()["pending"]) == (0, 0)


def on_a_full_disk(arguments):
    resource.setrlimit(resource.RLIMIT_FSIZE, (Path("run").stat().st_size, resource.RLIM_INFINITY))
    main(arguments)


def test_an_answer_that_finds_the_disk_full_is_handed_to_the_user(cli, started, spawn):
    cuts = json.dumps({"cuts": [{"value": 13, "subgradient": [-3, -5]}] * 200})
    process = spawn(["run", "run", "--", "echo", cuts], function=on_a_full_disk)
    process.join()
    *_, answer, error = Path("log").read_text().splitlines()
    assert (process.exitcode, cli.status()["nfev"]) == (1, 0)
    assert "disk may be full" in error
    cli("tell run", stdin=answer)
    assert (cli.status()["nfev"], cli.status()["fun"]) == (1, 13)


def ask_and_tell_by_hand(name):
    for _ in range(5):
        with suppress(SystemExit):
            main(["ask", "run"])
        question = json.loads(Path(name).read_text().splitlines()[-1])
        Path(f"{name}.json").write_text(json.dumps({"id": question["id"], **bowl(question["x"])}))
        for _ in range(2):  # a job that is not sure its answer arrived
            with suppress(SystemExit):
                main(["tell", "run", f"{name}.json"])


def ask_and_tell_in_python(_):
    optimizer = scp.resume("run")
    for _ in range(5):
        x = optimizer.ask()
        time.sleep(0.01)
        optimizer.tell(x, scp.Value(**bowl(x)))


def test_processes_that_share_a_file_get_different_points_and_lose_nothing(cli, spawn):
    cli("init run --x0 0,0,0,0,0,0,0,0 --radius 50 --rtol 1e-13")
    functions = [ask_and_tell_by_hand] * 3 + [ask_and_tell_in_python] * 2
    processes = [spawn(f"log{index}", f"log{index}", function) for index, function in enumerate(functions)]
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * 5
    points = [tuple(row.evaluation().x) for row in Run.open("run").rows()]
    assert len(points) == len(set(points)) == 25
    assert (cli.status()["nfev"], cli.status()["pending"]) == (25, 0)


def test_two_runs_share_a_file(cli, started, spawn):
    processes = [spawn(RUN, log) for log in ("log", "other log")]
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0, 0]
    points = [tuple(row.evaluation().x) for row in Run.open("run").rows()]
    told = Path("log").read_text().count("  best ") + Path("other log").read_text().count("  best ")
    assert len(points) == len(set(points)) == told


def test_a_process_on_another_machine_holds_its_question_until_it_falls_silent(started, monkeypatch):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(questions.platform, "node", lambda: "another machine")
        (held,) = Run.open("run").ask(1)
    assert Run.open("run").ask(1)[0].x.tolist() != held.x.tolist()
    monkeypatch.setattr(questions, "LEASE_SECONDS", 0)
    assert Run.open("run").ask(1)[0].id == held.id
