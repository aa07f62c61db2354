import os
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from scp.cli.report.events import timeline_section
from scp.runs.call_plots import Bar, lanes_of
from scp.runs.calls import Calls
from scp.runs.run import Run
from scp.runs.timings import Timing
from tests.cli.conftest import bowl


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize(("x0", "plots"), [("0,0", 4), ("0,0,0", 3)])
def test_the_report_is_one_self_contained_page(cli, x0, plots):
    cli(f"init run.scp --x0 {x0}")
    cli("run run.scp -- awk -f bowl.awk")
    cli("report run.scp")
    page = Page("run.html")
    assert page.tags.count("svg") == plots + len(x0.split(","))  # and a path for each variable
    assert all(link.startswith("#") for link in page.links)
    assert {"optimal", str(cli.status("run.scp")["nfev"]), "x2", "best value", "bound", "gap"} <= set(
        page.texts
    )


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ("", None),
        ("", {"failure": "crash"}),
        ("", {"separator": [0, 0], "depth": 1}),
        ("--lower 0 --upper 0", bowl([0, 0])),
        ("--lower 0 --upper 0,4", bowl([0, 0])),
        ("--values-only --constraint x1=x2", {"value": 3}),
        ("--constraint x1>=1 --constraint x1<=0", None),
        ("--radius 1 --digits 400", {"value": "1e400", "subgradient": ["1e399", "0"]}),
    ],
)
def test_a_run_with_little_to_draw_has_a_report(cli, options, answer):
    cli(f"init run --x0 0,0 {options}")
    if answer:
        cli.tell({"x": [0, 0], **answer})
    cli("report run")
    assert cli.status()["status"] in Page("run.html").texts


def test_users_text_stays_text(cli):
    names = ["</svg><script>f()", "[b]$\\frac$ 温度 :smile:"]
    reason = "</pre><img src=x> [/red] \x1b]0;title\x07"
    Path("variables").write_text("name,start\n" + "".join(f"{name},0\n" for name in names), encoding="utf-8")
    cli("init run --variables variables --radius 5")
    cli.tell({"x": [0, 0], **bowl([0, 0])})
    answer = '{"failure": "</pre><img src=x> [/red] \\u001b]0;title\\u0007"}'
    terminal = cli("run run --max-calls 2 -- printf %s", answer, code=3)
    spelled_out = reason.replace("\x1b", "\\x1b").replace("\x07", "\\x07")
    assert spelled_out in terminal.err
    assert all(name in terminal.out for name in names)
    cli("report run")
    page = Page("run.html")
    assert not {"script", "img"} & set(page.tags)
    assert spelled_out in page.texts
    assert all(page.texts.count(name) >= 2 for name in names)  # in the table, and on an axis


def test_the_report_explains_an_amended_run(cli):
    cli("init run --x0 0,0,0 --lower -5 --upper 5 --noise 1e-6 --constraint x1+x2<=1 --constraint x1>=-4")
    cli.tell({"x": [4, 4, 4], "value": -777, "subgradient": [0, 0, 0]})
    cli("retract run 1")
    cli("set run --upper x3=2")
    cli("run run --workers 2 -- awk -f bowl.awk")
    cli("report run")
    texts = Page("run.html").texts
    expected = {"Retracted call 1.", "-777", "Moved the upper limit of x3 from 5 to 2.", "worker 2", "noise"}
    assert expected | {"amendment", "At a limit in the end: x3."} <= set(texts)
    binding, idle = texts.index("x1 + x2 <= 1"), texts.index("x1 >= -4")
    assert ("yes" in texts[binding:idle], "yes" in texts[idle:]) == (True, False)
    assert not [text for text in texts if re.fullmatch(r"−[1-9]\d\d", text)]  # -777 stretches no axis


def test_failures_are_drawn_against_the_variable_that_causes_them(cli):
    cli("init run --x0 0,0,0,0 --radius 20")
    points = [[call % 3, call % 5, call, -(call % 4)] for call in range(12)]
    cli.tell(*({"x": x, **({"failure": "hot"} if x[2] > 7 else bowl(x))} for x in points))
    calls = Calls.of(Run.open("run"), 12)
    assert (calls.failure_contrasts.argmax(), calls.failure_contrasts.max()) == (2, 1)
    cli("report run")
    assert {"Calls 9-12", ", first at x1 = 2, x2 = 3, x3 = 8, x4 = 0"} <= set(Page("run.html").texts)


def test_the_timeline_parts_overlapping_calls_and_cuts_out_pauses():
    timings = [Timing(1, 1, 100, 4), Timing(2, 1, 101, 4), Timing(3, None, 102, 1), Timing(4, 1, 9000, 2)]
    lanes = [
        ("ask and tell", [Bar(3, 2, 1)]),
        ("worker 1", [Bar(1, 0, 4), Bar(4, 5, 2)]),
        ("worker 1", [Bar(2, 1, 4)]),
    ]
    assert lanes_of(timings) == (lanes, [5])


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(1.56, "1.56 s"), (0.9999, "1 s"), (0.156, "156 ms"), (119, "119 s"), (5.616e6, "1560 h")],
)
def test_a_duration_is_written_as_people_write_it(cli, started, seconds, text):
    run = Run.open("run")
    run.tell([0, 0], (1, [1, 1]), worker=1, seconds=seconds)
    assert f"took {text} in all" in timeline_section(run, Calls.of(run, 1))


def test_the_report_needs_neither_the_users_back_end_nor_latex(cli):
    cli("init run --x0 0")
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: no such font\n")
    settings = {"MPLBACKEND": "inline_of_jupyter", "PATH": "", "PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "scp.cli", "report", "run"]
    finished = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, check=False)
    assert (finished.returncode, finished.stdout) == (0, "Wrote run.html\n")
    assert "calls" in Page("run.html").texts
