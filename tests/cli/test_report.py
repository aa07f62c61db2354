from html.parser import HTMLParser
from pathlib import Path

import pytest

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


@pytest.mark.parametrize(("x0", "plots"), [("0,0", 3), ("0,0,0", 2)])
def test_the_report_is_one_self_contained_page(cli, x0, plots):
    cli(f"init run.scp --x0 {x0}")
    cli("run run.scp -- awk -f bowl.awk")
    cli("report run.scp")
    page = Page("run.html")
    assert page.tags.count("svg") == plots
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
