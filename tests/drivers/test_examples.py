import re
import runpy
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from tests.drivers.functions import assignment_lp_value

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SMALL_INSTANCE = "2 3\n1 2 3\n4 6 9\n2 2 2\n1 1 1\n3 5\n"


def load(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


@pytest.fixture
def assignment_output(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["assignment_dual.py", *map(str, arguments)])
        load("assignment_dual")["main"]()
        return capsys.readouterr().out

    return run


def test_assignment_dual_of_a_published_instance(shared_problems):
    command = [sys.executable, EXAMPLES / "assignment_dual.py", Path(shared_problems.DATA, "gap", "d20200")]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert float(re.search(r"12217\.6934, gap (\S+),", output)[1]) < 1e-5


def test_assignment_dual_of_a_generated_instance(assignment_output):
    optimum = assignment_lp_value(*load("assignment_dual")["generate_instance"]())
    assert f"dual value {optimum:.4f}," in assignment_output()


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_assignment_files_as_editors_save_them(assignment_output, tmp_path, encoding):
    (tmp_path / "instance").write_text(SMALL_INSTANCE, encoding, newline="\r\n")
    # The first agent has room for the third job and half the second: 3 + 1, and 4 + 3 for the rest.
    assert "dual value 11.0000," in assignment_output(tmp_path / "instance")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("", "must start with the numbers of agents and jobs"),
        (SMALL_INSTANCE[:-3], "take 16 numbers, found 15"),
        (SMALL_INSTANCE.replace("6", "nan"), "line 3: expected a whole number, found 'nan'"),
        (SMALL_INSTANCE.replace("3 5", "1 1"), "do not fit"),
    ],
)
def test_bad_assignment_files(assignment_output, tmp_path, text, cause):
    if text is not None:
        (tmp_path / "instance").write_text(text)
    with pytest.raises(SystemExit, match=cause):
        assignment_output(tmp_path / "instance")


def test_factory_decomposition():
    example = load("factory_decomposition")
    factories, result = example["main"]()
    costs = np.concatenate([factory.costs for factory in factories])
    linking = np.hstack([np.vstack([-np.eye(3), factory.fuel]) for factory in factories])
    rows = np.vstack([linking, block_diag(*(factory.hours for factory in factories))])
    limits = np.r_[np.negative(example["ORDERS"]), example["FUEL_SUPPLY"], np.full(12, 80)]
    plan = np.concatenate(result.primal)
    assert [result.bound, costs @ plan] == pytest.approx([linprog(costs, rows, limits).fun] * 2, rel=1e-6)
    assert np.all(rows @ plan <= limits + 1e-5)


def test_matrix_inequality():
    result = load("matrix_inequality")["main"]()
    lovasz_formula = 7 * np.cos(np.pi / 7) / (1 + np.cos(np.pi / 7))
    assert result.success
    assert [result.fun, float(result.certificate.check())] == pytest.approx([lovasz_formula] * 2, rel=2e-9)


def test_minimax_fit():
    result = load("minimax_fit")["main"]()
    with mpmath.workdps(80):
        grid = mpmath.linspace(-1, 1, 41)
        errors = [sum(c * t**k for k, c in enumerate(result.x)) - mpmath.exp(t) for t in grid]
        # De la Vallée Poussin: no quartic beats the least of six errors that alternate in sign.
        peaks = [error for error in errors if abs(abs(error) / result.fun - 1) < 1e-50]
        assert max(map(abs, errors)) / result.fun - 1 < 1e-50
    assert result.success
    assert np.abs(np.diff([peak > 0 for peak in peaks])).sum() == 5


def test_bundle_subproblem():
    bundle, limits, x, result = load("bundle_subproblem")["main"]()
    assert result.success and len(x) == 10**6 and abs(x).max() <= 1
    # A feasible point whose value equals a dual value is optimal.
    assert np.all(bundle @ x - limits <= 1e-4 * abs(limits).max())
    assert x @ x / 2 == pytest.approx(result.fun, rel=1e-4)


def test_two_stage_on_dask():
    distributed = pytest.importorskip("distributed")
    example = load("two_stage_dask")
    network = example["generate"](120, plants=5, markets=4, reach=2)
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )  # fmt: skip
    with cluster, distributed.Client(cluster) as client:
        result = example["solve"](network, client)
    optimum = example["solve_whole"](network).fun
    assert result.success and result.certificate.separators and result.nfev < 30
    assert [result.fun, float(result.certificate.check())] == pytest.approx([optimum] * 2, rel=2e-7)


@pytest.mark.lengthy
def test_the_beam_under_libensemble(tmp_path):
    pytest.importorskip("libensemble")
    command = [sys.executable, EXAMPLES / "libensemble_beam.py"]
    child = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert child.returncode == 0, child.stderr
    # For each width, the least height that meets the limits on stress and sag has a closed form.
    widths = np.arange(10, 61)
    heights = np.maximum((6 * 2000 * 1500 / 160 / widths) ** 0.5, np.cbrt(8000 * 1500**3 / 1260e3 / widths))
    least = (7.85e-6 * 1500 * widths * heights)[heights <= 5 * widths].min()
    assert float(re.search(r"(\S+) kg", child.stdout)[1]) == pytest.approx(least, rel=2e-3)


@pytest.mark.lengthy
def test_trade_off(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = load("trade_off")
    results, separate = example["main"]()
    # By Lagrange's rule, the heights are proportional to the fourth roots of the coefficients.
    limits = example["SAG_LIMITS"]
    masses = 0.0624 * (example["BENDING"] ** 0.25).sum() ** (4 / 3) * limits ** (-1 / 3)
    assert [result.fun for result in results] == pytest.approx(masses, rel=2e-4)
    assert [result.prices["sag"] for result in results] == pytest.approx(-masses / (3 * limits), rel=0.05)
    assert results[-1].nfev < sum(result.nfev for result in separate) and Path("trade_off.png").exists()
