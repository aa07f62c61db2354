"""Runs planted problems with flawed answers. It prints each false result at once, and a table at the end."""

import argparse
import signal
import statistics
import sys
import warnings
from collections import Counter

from benchmarks.stress.flaws import KINDS
from benchmarks.stress.trial import DOUBTFUL, FALSE, MODES, Trial, trial


def table(trials: list[Trial]) -> str:
    lines = [
        "| Answers | Runs | Calls | Optimal | False, not marked | False estimate | Unseen flaw | Other |",
        "| --- |" + " --: |" * 6 + " --- |",
    ]
    for name in (*KINDS, *MODES):
        if chosen := [each for each in trials if name in (each.kind, each.mode)]:
            counts = Counter(each.outcome for each in chosen)
            calls = statistics.geometric_mean(max(each.calls, 1) for each in chosen)
            columns = [["optimal"], FALSE, *([outcome] for outcome in DOUBTFUL)]
            named = " | ".join(str(sum(counts.pop(outcome, 0) for outcome in column)) for column in columns)
            others = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
            title = f"All with {name}" if name in MODES else name
            lines.append(f"| {title} | {len(chosen)} | {calls:.1f} | {named} | {others} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stress", description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kind", choices=KINDS, help="only this flaw")
    parser.add_argument("--mode", choices=MODES, help="only this way of telling answers")
    parser.add_argument("--verbose", action="store_true", help="print each run that does not end optimal")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.simplefilter("ignore")
    trials = []
    try:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
            trials.append(done := trial(seed, arguments.kind, arguments.mode))
            if done.outcome in (*FALSE, *DOUBTFUL) or (arguments.verbose and done.outcome != "optimal"):
                facts = f"{done.kind}; {done.mode}; {done.description}"
                print(f"seed {seed}: {done.outcome} after {done.calls} calls; {facts}", flush=True)
    except KeyboardInterrupt:
        print(f"Stopped after {len(trials)} runs.")
    print(table(trials))
    return any(each.outcome in FALSE for each in trials)


if __name__ == "__main__":
    sys.exit(main())
