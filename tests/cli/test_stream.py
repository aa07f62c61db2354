from pathlib import Path

import psutil
import pytest

from scp.simulators import stream
from tests.cli.conftest import rows

ANSWER = 'echo "$question" | awk -f bowl.awk'


def serve(cli, options, step=ANSWER, code=3):
    """Run a program that takes this step for each question. Its processes are listed in `starts`."""
    script = f"echo $$ >>starts; echo ready; n=0; while read -r question; do n=$((n + 1)); {step}; done"
    finished = cli(f"run run --protocol stream {options} -- sh -c", script, code=code)
    assert not any(map(psutil.pid_exists, starts()))
    return finished


def starts():
    return list(map(int, Path("starts").read_text().split()))


def test_each_worker_starts_once(cli, started):
    log = """echo '{"step": 2, "value": 1}'; head -c 200000 /dev/zero >&2"""
    serve(cli, "--workers 2", f"{log}; {ANSWER}; {log}", code=0)
    assert cli.status()["bound"] <= 5 <= cli.status()["fun"] < 5 + 1e-4
    assert len(starts()) <= 2 < cli.status()["nfev"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("kill -9 $$", "signal 9"), ("sleep 99", "timed out after 1 s")]
)
def test_a_process_that_dies_or_hangs_is_replaced(cli, started, fault, cause):
    serve(cli, "--max-calls 5 --timeout 1", f"[ $n = 3 ] && {{ echo last words >&2; {fault}; }}; {ANSWER}")
    failures = [row["failure"] for row in rows(cli)]
    assert list(map(bool, failures)) == [False, False, True, False, False]
    assert cause in failures[2] and "last words" in failures[2]
    assert len(starts()) == 2


@pytest.mark.parametrize("step", [f"{ANSWER}; exit", f"[ $n = 2 ] && exit 0; {ANSWER}"])
def test_a_process_that_retires_costs_no_call(cli, started, step):
    serve(cli, "--max-calls 4", step)
    assert not any(row["failure"] for row in rows(cli))
    assert len(starts()) == 4


def test_a_repeated_answer_is_not_taken_for_the_next(cli, started):
    line = r"{\"id\": $n, \"failure\": \"at $n\"}"
    serve(cli, "--max-calls 3", f'echo "...{line}"; echo "{line}"; echo "{line}"')
    assert [row["failure"] for row in rows(cli)] == ["at 1", "at 2", "at 3"]


def test_two_answers_without_an_id_stop_the_run(cli, started):
    error = serve(cli, "", r"""printf '{"failure": "a"}\n{"failure": "b"}\n'""", code=1).err
    assert "two answers to question 1" in error
    assert cli.status()["nfev"] == 1


def test_a_program_that_buffers_is_no_deadlock(cli, started, monkeypatch):
    monkeypatch.setattr(stream, "IDLE_SECONDS", 0.1)
    finished = cli("run run --protocol stream --max-calls 4 -- sh -c", "tac | awk -f bowl.awk", code=3)
    assert finished.err.count("flush") == 1
    assert not any(row["failure"] for row in rows(cli))


def test_a_program_that_is_only_slow_is_kept(cli, started, monkeypatch):
    monkeypatch.setattr(stream, "IDLE_SECONDS", 0.1)
    finished = serve(cli, "--max-calls 4", f"[ -e once ] || sleep 1; touch once; {ANSWER}")
    assert "flush" not in finished.err and len(starts()) <= 2


def test_a_program_that_prints_something_else_is_no_deadlock(cli, started, monkeypatch):
    monkeypatch.setattr(stream, "IDLE_SECONDS", 0.1)
    assert "7 1 2" in serve(cli, "", "echo 7 1 2", code=1).err
    assert cli.status()["nfev"] == 2


def test_a_program_that_reads_nothing_is_timed_out_even_with_a_long_question(cli):
    Path("variables").write_text("name,start\n" + "".join(f"{'v' * 190}{i},0\n" for i in range(400)))
    cli("init run --variables variables --memory 0 --cone ball")
    assert "flushed" in cli("run run --protocol stream --timeout 0.1 -- sleep 99", code=1).err
    assert ["timed out" in row["failure"] for row in rows(cli)] == [True, True]
