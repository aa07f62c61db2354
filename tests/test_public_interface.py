"""The public names explain themselves: to a reader, to `inspect`, and to a type checker."""

import copy
import copyreg
import inspect
import pickle
import pickletools
import re
import subprocess
import sys
from pathlib import Path

import pytest

import scp
from scp.drivers.functions import DriverOptions
from scp.problem.public_types import ProblemOptions

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(scp, name) for name in scp.__all__ if name != "cones"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_source_can_be_found(name):
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(PUBLIC[name]), re.MULTILINE)


def one_of_each_class():
    found = scp.decompose([lambda prices: (1, 2, [1])], limits=[3])
    answers = scp.Value(1, [2], payload="p"), scp.Sum([1], [[2]]), scp.Separator([1], 2), scp.Failure("why")
    others = scp.Optimizer([0]), scp.Ray(1, 2, [3]), scp.PrecisionWarning("too few digits")
    return found, found.dual, found.status, found.dual.region, found.dual.certificate, *answers, *others


@pytest.mark.parametrize("protocol", [0, 2])
def test_pickles_name_only_the_package(protocol, monkeypatch):
    # Dask, once another test has imported it, pickles every exception in its own way.
    monkeypatch.setitem(copyreg.dispatch_table, scp.PrecisionWarning, copyreg.dispatch_table[scp.Result])
    items = one_of_each_class()
    assert set(map(type, items)) == {each for each in PUBLIC.values() if isinstance(each, type)}
    pickled = pickle.dumps(items, protocol)
    modules = {text.split()[0] for code, text, _ in pickletools.genops(pickled) if code.name == "GLOBAL"}
    assert {module for module in modules if module.startswith("scp")} == {"scp"}
    for twins in pickle.loads(pickled), copy.deepcopy(items):
        assert list(map(repr, twins)) == list(map(repr, items)) and twins[2] is scp.Status.optimal


def test_the_typed_options_are_the_real_ones():
    def keywords(function):
        parameters = inspect.signature(function).parameters.values()
        return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}

    assert keywords(scp.Optimizer) == ProblemOptions.__optional_keys__ | {"constraints", "record"}
    assert keywords(scp.Optimizer) | keywords(scp.minimize) == DriverOptions.__optional_keys__


@pytest.mark.lengthy
def test_a_type_checker_accepts_right_uses_and_refuses_wrong_ones():
    """Under --strict, a `type: ignore` that hides no error is an error itself."""
    pytest.importorskip("mypy")
    program = ROOT / "tests" / "typed_program.py"
    child = subprocess.run(
        [
            sys.executable,
            "-m",
            "mypy",
            "--cache-dir",
            ROOT / ".mypy_cache",
            "--follow-imports=silent",
            program,
        ],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert child.returncode == 0, child.stdout
