import csv
import io
import json
import multiprocessing
import os
import sys
import time
from collections import namedtuple
from pathlib import Path

import pytest

from scp.cli import main

Finished = namedtuple("Finished", "code out err")

# 5 + Σ |x_i - i| + (x_i - i)², whose minimum is 5 at (1, 2, ...).
BOWL = r"""{
    sub(/^[^[]*\[/, ""); sub(/\].*/, ""); n = split($0, x, ","); value = 5
    for (i = 1; i <= n; i++) {
        d = x[i] - i; value += (d > 0 ? d : -d) + d * d
        slopes = slopes (i > 1 ? ", " : "") sprintf("%.17g", (d > 0 ? 1 : -1) + 2 * d)
    }
    printf "{\"value\": %.17g, \"subgradient\": [%s]}\n", value, slopes
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in an empty folder, with the simulator bowl.awk."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SCP_NO_NUMBA", "1")
    Path("bowl.awk").write_text(BOWL)


class CommandLine:
    """Runs commands in this process. Any exception but an exit fails the test."""

    def __init__(self, capsys, monkeypatch):
        self._capsys, self._monkeypatch = capsys, monkeypatch

    def __call__(self, words, *more, stdin="", code=0):
        self._monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as ending:
            main([*words.split(), *map(str, more)])
        finished = Finished(ending.value.code, *self._capsys.readouterr())
        assert finished.code == code, finished
        return finished

    def status(self, run="run"):
        return json.loads(self(f"status {run} --json").out)

    def ask(self, options=""):
        return [json.loads(line) for line in self(f"ask run {options}").out.splitlines()]

    def tell(self, *answers, code=0):
        return self("tell run", stdin="\n".join(map(json.dumps, answers)), code=code)


@pytest.fixture
def cli(capsys, monkeypatch):
    return CommandLine(capsys, monkeypatch)


@pytest.fixture
def started(cli):
    cli("init run --x0 0,0 --lower -5 --upper 5")


def _in_child(folder, log, function, arguments):
    os.chdir(folder)
    os.environ["SCP_NO_NUMBA"] = "1"
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    function(arguments)


@pytest.fixture
def spawn():
    """Starts a command in a process of its own, forked from one that has done the slow imports."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["scp.cli.commands", "scipy.optimize", "pytest"])
    processes = []

    def start(arguments, log="log", function=main):
        Path(log).write_text("")
        processes.append(context.Process(target=_in_child, args=(Path.cwd(), log, function, arguments)))
        processes[-1].start()
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.join()


def rows(cli):
    return list(csv.DictReader(io.StringIO(cli("export run").out)))


def wait_until(condition, pause=0.002):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def bowl(x):
    offsets = [entry - index for index, entry in enumerate(x, 1)]
    return {
        "value": 5 + sum(abs(offset) + offset**2 for offset in offsets),
        "subgradient": [(1 if offset > 0 else -1) + 2 * offset for offset in offsets],
    }
