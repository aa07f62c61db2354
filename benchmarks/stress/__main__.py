"""`python -m benchmarks.stress COUNT`: prints each run that does not end optimal, and then a table."""

import argparse
import statistics
import sys
from collections import Counter

from benchmarks.stress.flaws import KINDS, PROMISED
from benchmarks.stress.trial import FALSE, Trial, trial


def table(trials: list[Trial]) -> str:
    lines = [
        "| Answers | Runs | Calls | Optimal | False bound | False optimal | Other |",
        "| --- |" + " --: |" * 5 + " --- |",
    ]
    for kind in KINDS:
        if chosen := [each for each in trials if each.kind == kind]:
            counts = Counter(each.outcome for each in chosen)
            calls = statistics.geometric_mean(max(each.calls, 1) for each in chosen)
            named = " | ".join(str(counts.pop(outcome, 0)) for outcome in ("optimal", *FALSE))
            others = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
            lines.append(f"| {kind} | {len(chosen)} | {calls:.1f} | {named} | {others} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stress", description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    trials = []
    try:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
            trials.append(done := trial(seed))
            if done.outcome != "optimal":
                print(
                    f"seed {seed}: {done.outcome} after {done.calls} calls; {done.kind}, {done.description}",
                    flush=True,
                )
    except KeyboardInterrupt:
        print(f"Stopped after {len(trials)} runs.")
    print(table(trials))
    return any(each.outcome in FALSE and each.kind in PROMISED for each in trials)


if __name__ == "__main__":
    sys.exit(main())
