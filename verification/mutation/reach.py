"""Finds which tests reach each line, and how long they take, so that a mutant meets only those."""

import collections
import json
import os
import subprocess
import sys
from pathlib import Path

import coverage

from verification.mutation.mutants import PACKAGES, Mutant

#: These read the source as text, or run it only in other processes.
_LEFT_OUT = ("verification/test_faults.py", "verification/test_harness.py", "tests/test_docs.py")
_LOG = "reports.jsonl"


def measure(tree: Path, workers: int) -> None:
    """Run all tests once, on the unchanged code. They must pass, or a failure would prove nothing."""
    command = [sys.executable, "-m", "pytest", "-qx", f"-n{workers}", f"--report-log={_LOG}"]
    command += [f"--ignore={path}" for path in _LEFT_OUT]
    command += [*(f"--cov={package}" for package in PACKAGES), "--cov-context=test", "--cov-report="]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    done = subprocess.run(command, cwd=tree, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{done.stdout[-4000:]}{done.stderr}\nThe tests fail without any mutant.")


class Reach:
    def __init__(self, tree: Path) -> None:
        self.tree = tree
        self.data = coverage.CoverageData(str(tree / ".coverage"))
        self.data.read()
        self.seconds: dict[str, float] = collections.defaultdict(float)
        for report in map(json.loads, (tree / _LOG).read_text(encoding="utf-8").splitlines()):
            if report["$report_type"] == "TestReport":
                self.seconds[report["nodeid"]] += report["duration"]

    def tests_of(self, mutant: Mutant) -> list[str]:
        """The quickest case of every test function first, then the second quickest of each, and so on."""
        turns: collections.Counter[str] = collections.Counter()

        def turn(test: str) -> int:
            function = test.partition("[")[0]
            turns[function] += 1
            return turns[function]

        return sorted(sorted(self._reaching(mutant), key=lambda test: (self.seconds[test], test)), key=turn)

    def _reaching(self, mutant: Mutant) -> set[str]:
        by_line = self._tests_by_line(mutant.path)
        is_compiled = Path(mutant.path).name.startswith("compiled_")
        if not is_compiled and (tests := by_line.get(mutant.line)):
            return tests
        # Constants are set on import, and get the file's tests. Compiled lines are not traced, and get the
        # tests that load a kernel.
        if is_compiled or not any(by_line.values()):
            by_line = self._tests_by_line("scp/geometry/kernels.py")
        return set().union(*by_line.values())

    def _tests_by_line(self, path: str) -> dict[int, set[str]]:
        contexts = self.data.contexts_by_lineno(str(self.tree / path))
        return {
            line: {name.rpartition("|")[0] for name in names} & self.seconds.keys()
            for line, names in contexts.items()
        }
