"""Mutate the geometry, the prover, the checker and the accuracy code, and see which tests notice."""

import argparse
import queue
import shutil
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from verification.mutation.mutants import PACKAGES, Mutant, shuffled_mutants
from verification.mutation.reach import Reach, measure
from verification.mutation.trial import is_caught

ROOT = Path(__file__).resolve().parents[2]
COPIED = ("scp", "tests", "verification", "benchmarks", "examples", "docs", "pyproject.toml", "README.md")
#: In the order in which they are tried.
SUITES = ("verification/", "tests/")
SURVIVED = "survived"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m verification.mutation", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the size of the sample")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10, help="the time for each suite on one mutant")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--only", type=int, nargs="+", metavar="N", help="try only these mutants of the sample"
    )
    parser.add_argument(
        "--folder", type=Path, help="keep the measured copy of the checkout here, or use the one kept there"
    )
    return parser.parse_args()


def measured_copy(tree: Path, workers: int) -> Path:
    if not (tree / "measured").exists():
        tree.mkdir(parents=True)
        for name in COPIED:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy2)(ROOT / name, tree / name)
        measure(tree, workers)
        (tree / "measured").touch()
    return tree


def table(outcomes: dict[Mutant, str]) -> str:
    lines = ["| Code | Mutants | Caught by the audit | With tests/ |", "| --- | --: | --: | --: |"]
    for package in (*PACKAGES, ""):
        counts = Counter(outcome for mutant, outcome in outcomes.items() if mutant.path.startswith(package))
        if total := counts.total():
            by_audit, by_both = counts[SUITES[0]] / total, 1 - counts[SURVIVED] / total
            lines.append(f"| {package or 'All'} | {total} | {by_audit:.0%} | {by_both:.0%} |")
    return "\n".join(lines)


def main(options: argparse.Namespace, scratch: Path) -> None:
    tree = measured_copy((options.folder or scratch / "measured").resolve(), options.workers)
    reach, mutants = Reach(tree), shuffled_mutants(tree, options.seed)
    numbers = options.only or range(min(options.count, len(mutants)))
    print(f"Trying {len(numbers)} of {len(mutants)} mutants.", flush=True)
    reaching = {number: reach.tests_of(mutants[number]) for number in numbers}
    free: queue.SimpleQueue[Path] = queue.SimpleQueue()
    for worker in range(options.workers):
        free.put(shutil.copytree(tree, scratch / str(worker)))

    def outcome_of(number: int) -> str:
        copy = free.get()
        try:
            for suite in SUITES:
                tests = {test: reach.seconds[test] for test in reaching[number] if test.startswith(suite)}
                if is_caught(copy, mutants[number], tests, options.seconds):
                    return suite
            return SURVIVED
        finally:
            free.put(copy)

    outcomes = {}
    with ThreadPoolExecutor(options.workers) as pool:
        for number, outcome in zip(numbers, pool.map(outcome_of, numbers), strict=True):
            mutant = mutants[number]
            outcomes[mutant] = outcome
            verdict = outcome if outcome == SURVIVED else f"caught by {outcome}"
            print(f"{number}: {mutant.path}:{mutant.line} {verdict}", flush=True)
            if outcome == SURVIVED:
                print(mutant.difference((tree / mutant.path).read_text(encoding="utf-8")), flush=True)
    print(table(outcomes))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(arguments(), Path(folder).resolve())
