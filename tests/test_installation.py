import os
import subprocess
import sys
from pathlib import Path

import pytest

import scp

ROOT = Path(__file__).parents[1]


def run_python(program, *folders):
    path = os.pathsep.join(map(str, (ROOT, *folders)))
    child = subprocess.run(
        [sys.executable, "-c", program],
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert child.returncode == 0, child.stderr
    return child.stdout.strip()


def test_importing_loads_nothing_slow():
    slow = {"numba", "scipy.optimize", "sympy", "matplotlib", "typer", "rich", "dask", "gmpy2", "pydantic"}
    assert run_python(f"import sys, scp; print(sorted({slow} & set(sys.modules)))") == "[]"


def test_everything_works_without_the_fast_extra():
    program = (
        "import sys; sys.modules.update(numba=None, gmpy2=None)\n"
        "import scp\n"
        "from tests.solver.oracles import distance, precise_distance\n"
        "print(scp.minimize(distance(), [0] * 5, radius=3, memory=0).status,"
        " scp.minimize(distance(), [0] * 5).status,"
        " scp.minimize(precise_distance(), [0, 0], digits=60).status)"
    )
    assert run_python(program) == "optimal optimal optimal"


def test_the_ssh_package_of_the_same_name_stays_usable(tmp_path):
    (tmp_path / "scp.py").write_text(
        "class SCPException(Exception): pass\nclass SCPClient:\n    error = SCPException\n"
    )
    program = "from scp import SCPClient, SCPException, Optimizer; print(SCPClient.error is SCPException)"
    assert run_python(program, tmp_path) == "True"


def test_without_the_ssh_package_the_clash_is_explained(monkeypatch):
    monkeypatch.setattr(sys, "path", [])
    with pytest.raises(AttributeError, match="pip install scp"):
        _ = scp.SCPClient


def test_without_gest_api_the_extra_is_named():
    program = (
        "import sys; sys.modules['gest_api'] = None\n"
        "import scp\n"
        "try: scp.gest\n"
        "except ImportError as error: print(error)"
    )
    assert "scp-solver[gest]" in run_python(program)
