import importlib.util
from pathlib import Path

import pytest

SHARED_PROBLEMS = Path(__file__).resolve().parents[2] / "shared" / "yardstick" / "problems.py"


@pytest.fixture(scope="session")
def shared_problems():
    """Readers for the public test problems, which are kept beside the checkout."""
    if not SHARED_PROBLEMS.exists():
        pytest.skip("the public test data in ../shared is absent")
    spec = importlib.util.spec_from_file_location("shared_problems", SHARED_PROBLEMS)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
