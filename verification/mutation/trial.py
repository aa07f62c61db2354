"""Tries one mutant against a list of tests, in a process of its own."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pytest

from verification.mutation.mutants import Mutant

#: A test hangs if it takes this many times as long as it did, plus these seconds.
_SLOWDOWN, _GRACE = 5, 15
#: These seconds are added where kernels must be compiled anew.
_COMPILING = 60
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["hypothesis", "numba", "pytest", "scipy.optimize", "sympy", __name__])


class _Selection:
    """A pytest plugin that runs the tests in the order given, until one fails or the time is spent."""

    def __init__(self, tests: dict[str, float], seconds: float, grace: float) -> None:
        self.tests, self.seconds_left, self.grace = tests, seconds, grace

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[name] for name in self.tests if name in by_name]

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        if self.seconds_left < 0:
            pytest.exit("The time is spent.", returncode=pytest.ExitCode.OK)
        # The signal ends the process, even inside a compiled loop.
        signal.setitimer(signal.ITIMER_VIRTUAL, _SLOWDOWN * self.tests[nodeid] + self.grace)
        self.begun = time.process_time()

    def pytest_runtest_logfinish(self, nodeid: str) -> None:
        # Compiling must not use up the time.
        self.seconds_left -= min(time.process_time() - self.begun, self.tests[nodeid])


def _run_tests(tree: Path, tests: dict[str, float], seconds: float, recompile: bool) -> None:
    import numba

    os.setsid()
    os.chdir(tree)
    sys.path.insert(0, str(tree))
    sys.dont_write_bytecode = True
    os.environ |= {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": "1"}
    if recompile:
        numba.config.CACHE_DIR = tempfile.mkdtemp(dir=tree)
    # The copy's own package must be imported in place of this one.
    for name in [name for name in sys.modules if name.partition(".")[0] == "verification"]:
        del sys.modules[name]
    with (tree / "last.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    files = sorted({test.partition("::")[0] for test in tests})
    options = ["-x", "-q", "--tb=line", "-p", "no:cacheprovider", "-p", "no:cov", f"--basetemp={tree}/tmp"]
    selection = _Selection(tests, seconds, _GRACE + _COMPILING * recompile)
    code = pytest.main([*options, *files], plugins=[selection])
    sys.stdout.flush()
    os._exit(code)


@contextlib.contextmanager
def _planted(tree: Path, mutant: Mutant) -> Iterator[str]:
    """The file gets its old date back too, so that Numba's cache stays valid."""
    file = tree / mutant.path
    original = shutil.copy2(file, tree / "original")
    source = mutant.applied_to(file.read_text(encoding="utf-8"))
    file.write_text(source, encoding="utf-8")
    try:
        yield source
    finally:
        shutil.copy2(original, file)


def is_caught(tree: Path, mutant: Mutant, tests: dict[str, float], seconds: float) -> bool:
    """`tests` has each test's usual time. No test is begun after `seconds` of processor time."""
    if not tests:
        return False
    with _planted(tree, mutant) as source:
        # A cached kernel would not see the edit.
        recompile = "@kernel" in source or "@stands_for" in source
        process = _PROCESSES.Process(target=_run_tests, args=(tree, tests, seconds, recompile))
        process.start()
        process.join(_SLOWDOWN * (seconds + _GRACE + _COMPILING + max(tests.values())))
        code = process.exitcode
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()
    return code not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)
