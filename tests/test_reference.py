"""Each public name's docstring is complete and true, and docs/reference.md says the same."""

import dataclasses
import doctest
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import scp

pytest.importorskip("gest_api")

ROOT = Path(__file__).parents[1]
reference = SimpleNamespace(**runpy.run_path(str(ROOT / "docs" / "reference.py")))
THINGS = reference.public_things()


def test_the_page_is_in_step_with_the_code():
    assert THINGS.keys() == {*scp.__all__, "gest.Generator"} - {"cones"}
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert page == reference.page(), "run `python docs/reference.py`"


@pytest.mark.parametrize("name", THINGS)
def test_every_argument_and_field_is_explained(name):
    thing = THINGS[name]
    explained = {key for keys, _ in reference.entries(thing) for key in keys} | reference.members(
        thing
    ).keys()
    if thing is scp.Status:
        real = set(thing.__members__)
    elif thing is scp.PrecisionWarning:
        real = set()
    else:
        fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        real = {*(fields or reference.parameters(thing)), *(key for key in vars(thing) if key[0] != "_")}
    assert explained == real - {"returns_id"}


@pytest.mark.parametrize("name", THINGS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(THINGS[name].__doc__, {"np": np, "scp": scp}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_literature_has_what_the_code_cites():
    """A citation is a surname, perhaps with "et al.", and a year."""
    listed = re.findall(r"^\| (.*?\(\d{4}\)) \|", (ROOT / "docs" / "literature.md").read_text("utf-8"), re.M)
    for path in (ROOT / "scp").rglob("*.py"):
        text = " ".join(re.sub(r"^\s*#:?", "", path.read_text("utf-8"), flags=re.M).split())
        for name, year in re.findall(r"([A-Z]\w+)(?:'s)?(?: et al\.)?,? \(?((?:19|20)\d\d)\)", text):
            assert any(name in entry and year in entry for entry in listed), f"{path}: {name} ({year})"
