"""The report, the options, and the model's independence."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
import sympy

from verification import report
from verification.assumptions import FACTS, LETTERS
from verification.model.fields import is_nonnegative
from verification.plan import CONES, DEEP_CONES, short_name, written_out

HERE = Path(__file__).parent


def entry(evidence, cone, outcome, phase, letters=""):
    """The report of one test of (2.7a)."""
    reason = ("file", 1, "Skipped: no numba") if outcome == "skipped" else None
    properties = [(report.PROPERTY, ("2.7a", evidence, cone, letters))]
    return pytest.TestReport("", ("", 0, ""), {}, outcome, reason, phase, user_properties=properties)


def rows(*results):
    """The table's rows, each as its words."""
    lines = report.table(entry(*result) for result in results)
    return [line[52:].split() for line in lines if line.startswith("  ")]


def test_only_symbolic_evidence_is_called_a_proof():
    results = [(evidence, "S3", "passed", "call") for evidence in ("sampled", "exact", "symbolic")]
    assert rows(*results) == [
        ["proved", "symbolic", "S3"],
        ["held", "exact", "S3"],
        ["held", "sampled", "S3"],
    ]


@pytest.mark.parametrize("phase", ["setup", "call", "teardown"])
def test_one_failure_withdraws_the_verdict(phase):
    assert rows(("exact", "S3", "passed", "call"), ("exact", "O", "failed", phase)) == [
        ["FAILED", "exact", "O"]
    ]


def test_a_test_that_did_not_run_covers_nothing():
    assert rows(("exact", "S3", "passed", "setup")) == []
    assert rows(("exact", "O", "passed", "setup"), ("exact", "O", "skipped", "call")) == [
        ["skipped", "exact", "O"]
    ]


def test_a_skip_shows_beside_a_pass_on_the_same_cone_and_gives_its_reason():
    results = [("exact", "O", "passed", "call"), ("exact", "O", "skipped", "setup")]
    assert rows(*results) == [["held", "exact", "O"], ["skipped", "exact", "O"]]
    assert "Skipped 1: no numba." in report.table(entry(*result) for result in results)


def test_a_row_names_what_it_assumes_and_the_legend_explains_only_that():
    results = [("symbolic", "S3", "passed", "call"), ("symbolic", "Sk", "passed", "call", "ac")]
    assert rows(*results) == [["proved", "symbolic", "S3"], ["proved", "symbolic", "a,c", "Sk"]]
    text = "\n".join(report.table(entry(*result) for result in results))
    assert [fact for fact in FACTS if FACTS[fact] in text] == ["spectral", "jacobi"]


def test_the_manual_lists_every_assumption_under_its_letter():
    manual = (HERE.parent / "docs" / "audit.md").read_text(encoding="utf-8")
    assert [fact for fact in FACTS if f"| {LETTERS[fact]} | {FACTS[fact]} |" not in manual] == []


def test_a_sign_is_not_granted_without_its_hypothesis():
    positive, real = sympy.Symbol("p", positive=True), sympy.Symbol("r", real=True)
    assert is_nonnegative(1 - 1 / (1 + positive))
    assert not any(map(is_nonnegative, [1 - positive, real / positive, -positive, 1 / (positive - 1)]))


def test_a_deselected_test_covers_nothing(request):
    request.node.user_properties.append((report.PROPERTY, ("2.7a", "exact", "S3", "")))
    lines = report.table([request.node])
    beside_another = report.table([request.node, entry("exact", "O", "passed", "call")])
    request.node.user_properties.pop()
    assert lines == []
    assert any(line.startswith("1 checks were deselected") for line in beside_another)


def test_the_model_does_not_import_scp():
    imported = set()
    for path in (HERE / "model").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    own = {name for name in imported if name.split(".")[0] in ("scp", "verification", "importlib")}
    assert own
    assert all(name.startswith("verification.model.") for name in own)


def test_names_of_cones():
    assert short_name("Product(Lorentz(3), Product(Orthant(2), Octonion()))") == "L3×R2×O"
    assert all(short_name(written_out(name)) == name for name in CONES + DEEP_CONES)
    with pytest.raises(ValueError, match="single ray"):
        short_name("Symmetric(1)")


def run_pytest(*arguments):
    command = [sys.executable, "-X", "utf8", "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    return subprocess.run(command, cwd=HERE.parent, capture_output=True, encoding="utf-8", check=False)


def test_an_unreadable_cone_is_a_usage_error():
    finished = run_pytest("verification", "--cone", "Cube(3)")
    assert finished.returncode == pytest.ExitCode.USAGE_ERROR
    assert "cannot read 'Cube(3)' as a cone" in finished.stderr


@pytest.mark.slow
def test_the_table_is_the_same_from_xdist_workers():
    selection = ["--cone=Product(Lorentz(2), Orthant(1))", "-k", "test_the_center or test_constants"]
    outputs = [
        run_pytest(*extra, *selection).stdout for extra in (["verification"], ["verification", "-n", "2"])
    ]
    serial, parallel = ([line for line in text.splitlines() if "L2×R1" in line] for text in outputs)
    assert len(serial) >= 2
    assert serial == parallel
